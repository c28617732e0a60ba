"""What the benchmarks share: reference values in, a Markdown table out."""

import csv
import sys
from pathlib import Path

REFERENCE = Path(__file__).with_name("reference")


def reference(name: str) -> list[dict[str, str]]:
    """The rows of a table in reference/."""
    with (REFERENCE / f"{name}.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def print_table(rows: list[dict]) -> None:
    """Print rows that share their keys."""
    if not rows:
        sys.exit("no case matched")
    lines = [list(rows[0]), ["---"] * len(rows[0]), *([*map(_cell, r.values())] for r in rows)]
    print("\n".join(f"| {' | '.join(line)} |" for line in lines), flush=True)


def peak_memory_mb() -> float:
    """The most memory that this process has held; NaN on Windows."""
    if sys.platform == "win32":
        return float("nan")
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def _cell(value: object) -> str:
    if value is None:
        return "-"
    return f"{value:.2f}" if isinstance(value, float) else str(value)
