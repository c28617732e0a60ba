"""The keys and sections of a VRPLIB file, as the vrplib package parses them once screened."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pyomo_drp.formats.benchmarks.lines import filled_lines, numbers_in
from pyomo_drp.formats.benchmarks.vrplib_pickups import restate_pickups
from pyomo_drp.formats.limits import MOST_COLUMNS, check_size
from pyomo_drp.formats.messages import brief
from pyomo_drp.optional import require
from pyomo_drp.problem.errors import InstanceError

_LONGEST_KEY = 200
_WEIGHT_TYPES = ("EUC_2D", "EXACT_2D", "CEIL_2D", "FLOOR_2D", "EXPLICIT")
# The indices that a stream fills, and their offset from the diagonal. The matrix is symmetric,
# so one triangle by columns is the other by rows.
_TRIANGLES = {
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_COL": (np.triu_indices, 1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_COL": (np.triu_indices, 0),
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_COL": (np.tril_indices, -1),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_DIAG_COL": (np.tril_indices, 0),
}
_LAYOUTS = ("FULL_MATRIX", *_TRIANGLES)


def parse_sections(text: str, columns: dict[str, int]) -> dict[str, Any]:
    """Each key and section by its name in lower case. Those in `columns` keep their rows."""
    parser = require("vrplib.parse", "Reading a VRPLIB file")
    # vrplib unfolds only one of the triangles, so it is asked for the numbers as they stand.
    screened = "".join(["EDGE_WEIGHT_FORMAT: FULL_MATRIX", *_screened(text, columns)])
    try:
        data = parser.parse_vrplib(screened, compute_edge_weights=False)
    except (ValueError, TypeError, RuntimeError, IndexError) as error:
        raise InstanceError(f"the vrplib package cannot read it: {error}") from None
    if is_section(data, "vehicles"):
        raise InstanceError(
            "VEHICLES_SECTION has no agreed columns; replace it with one line, VEHICLES : NUMBER, "
            "and give a mixed fleet in CAPACITY_SECTION"
        )
    restate_pickups(data)
    for section in "demand", "depot":
        if not isinstance(data.get(section), np.ndarray):
            raise InstanceError(f"{section.upper()}_SECTION is missing")
    if (kind := data.get("edge_weight_type")) not in _WEIGHT_TYPES:
        raise InstanceError(
            f"EDGE_WEIGHT_TYPE is {kind or 'missing'}; use {', '.join(_WEIGHT_TYPES)}"
        )
    if (needed := "edge_weight" if kind == "EXPLICIT" else "node_coord") not in data:
        raise InstanceError(f"{needed.upper()}_SECTION is missing")
    return data


def _screened(text: str, columns: dict[str, int]) -> Iterator[str]:
    """The text, checked line by line and rid of what vrplib would misread without a word.

    It stops at "EOF" inside a comment, lets a repeated key win, and drops node numbers on trust.
    """
    section = ""
    seen = set()
    rows = 0
    for number, line in filled_lines(text):
        key = line[:_LONGEST_KEY].partition(":")[0].strip().upper()
        if line.startswith("#") or key == "COMMENT":
            continue
        if "EOF" in seen:
            raise InstanceError(f"line {number}: there is more after EOF")
        if key.endswith("_SECTION") or key == "EOF" or ":" in line:
            if key in seen:
                raise InstanceError(f"line {number}: {key} is repeated")
            seen.add(key)
            section = key if key.endswith("_SECTION") else ""
            rows = 0
            yield f"\n{_heading(key, line)}"
        elif not section:
            raise InstanceError(f"line {number}: expected KEY : VALUE, not {brief(line)}")
        else:
            if section in columns:
                rows += 1
            check_size(rows, what=section)
            yield _data_row(section, line, number, columns.get(section))


def _heading(key: str, line: str) -> str:
    if key == "NAME":
        return "" if "EOF" in line or "_SECTION" in line else line
    if key == "EDGE_WEIGHT_FORMAT":
        return line.upper().replace("FORMAT", "LAYOUT", 1)
    if key == "BACKHAUL_SECTION":
        return f"{key}\n0"  # vrplib drops the first number of the stream.
    return f"{key}\n" if key.endswith("_SECTION") else line.upper()


def _data_row(section: str, line: str, number: int, columns: int | None) -> str:
    if section in ("EDGE_WEIGHT_SECTION", "DEPOT_SECTION", "BACKHAUL_SECTION"):
        numbers_in(line, number)
        return f" {line}"  # One stream, wherever its lines wrap.
    if columns is None:
        return ""
    check_size(1, len(line.split(maxsplit=MOST_COLUMNS)), section)
    values = numbers_in(line, number)
    if len(values) != columns or not values[0].is_integer():
        raise InstanceError(
            f"line {number}: a row of {section} is a node number and {columns - 1} more, "
            f"not {brief(line)}"
        )
    return f"\n0 {line}"  # vrplib drops the first column, and so keeps the node number.


def by_node(data: dict[str, Any], key: str) -> dict[int, list[Any]]:
    if not isinstance(data[key], np.ndarray):
        raise InstanceError(f"{key.upper()} must be a section, {key.upper()}_SECTION")
    rows: dict[int, list[Any]] = {}
    for node, *values in sorted(data[key].tolist()):
        if node in rows:
            raise InstanceError(f"{key.upper()}_SECTION: node {node:g} is repeated")
        rows[int(node)] = values
    return rows


def is_section(data: dict[str, Any], key: str) -> bool:
    return isinstance(data.get(key), np.ndarray)


def check_nodes(data: dict[str, Any], demand: dict[int, Any], others: dict[str, Any]) -> None:
    for section, rows in others.items():
        if odd := set(rows) ^ set(demand):
            lacking = section if min(odd) in demand else "DEMAND_SECTION"
            raise InstanceError(f"{lacking} has no row for node {min(odd)}")
    if data.get("dimension", len(demand)) != len(demand):
        raise InstanceError(f"DIMENSION is {data['dimension']}, but there are {len(demand)} nodes")


def unfolded(stream: np.ndarray, layout: str | None, size: int) -> np.ndarray:
    """The square matrix of `size` nodes, from any of TSPLIB's nine ways to write one."""
    if layout not in _LAYOUTS:
        raise InstanceError(
            f"EDGE_WEIGHT_FORMAT is {layout or 'missing'}; use {', '.join(_LAYOUTS)}"
        )
    indices, offset = _TRIANGLES.get(layout, (None, 0))
    needed = size * size
    if indices:
        side = size - abs(offset)
        needed = side * (side + 1) // 2
    if stream.size != needed:
        raise InstanceError(
            f"EDGE_WEIGHT_SECTION does not fit {size} nodes: {layout} takes {needed} numbers, "
            f"not {stream.size}"
        )
    if indices is None:
        return stream.reshape(size, size)
    rows, columns = indices(size, offset)
    matrix = np.zeros((size, size))
    matrix[rows, columns] = matrix[columns, rows] = stream.ravel()
    return matrix
