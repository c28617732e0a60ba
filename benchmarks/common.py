"""What the benchmarks share: reference values in, a Markdown table out."""

import csv
import resource
import sys
from pathlib import Path


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def optima(data_folder: Path | str) -> dict[str, float | None]:
    """The proven latency of each file, such as `paper/x.json`; None where it has no plan."""
    rows = read_rows(Path(data_folder) / "optima.csv")
    return {row["file"]: float(row["latency_s"]) if row["latency_s"] else None for row in rows}


def print_table(rows: list[dict]) -> None:
    """Print rows that share their keys."""
    if not rows:
        sys.exit("no case matched")
    lines = [list(rows[0]), ["---"] * len(rows[0]), *([*map(_cell, r.values())] for r in rows)]
    print("\n".join(f"| {' | '.join(line)} |" for line in lines), flush=True)


def peak_memory_mb() -> float:
    """The most memory that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def _cell(value: object) -> str:
    if value is None:
        return "-"
    return f"{value:.2f}" if isinstance(value, float) else str(value)
