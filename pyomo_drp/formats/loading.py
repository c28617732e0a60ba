"""Opening an input: what kind it is, and its text or its sheets."""

import os
import re
from functools import partial
from pathlib import Path
from typing import Any

from pyomo_drp.formats.instance_json import instance_bytes
from pyomo_drp.formats.limits import MOST_BYTES
from pyomo_drp.formats.messages import at, brief
from pyomo_drp.formats.tables.choices import TableChoices
from pyomo_drp.formats.tables.columns.specs import Role
from pyomo_drp.formats.tables.sheet import Sheet
from pyomo_drp.formats.tables.sources.delimited import delimited_sheet
from pyomo_drp.formats.tables.sources.frames import frame_sheet, is_frame
from pyomo_drp.formats.tables.sources.workbook import is_workbook, workbook_sheets
from pyomo_drp.formats.tables.table import header_score
from pyomo_drp.formats.text import decode, read_bytes
from pyomo_drp.problem.errors import InstanceError

_KIND_BY_SUFFIX = {
    ".json": "json",
    ".vrp": "vrplib",
    ".vrpspd": "vrplib",
    ".csv": "table",
    ".tsv": "table",
}
_KIND_BY_CONTENT = {
    "json": r'\A\s*\{\s*"',
    "cheng": r"(?i)^[^\S\n]*CustNum\s+\d+\s*$",
    "vrplib": r"(?i)^[^\S\n]*(NODE_COORD|EDGE_WEIGHT|DEMAND)_SECTION",
    "solomon": r"(?i)^[^\S\n]*VEHICLE\s+NUMBER\s+CAPACITY",
    "pyomo": r"^[^\S\n]*(param|set)\b.*:=",
    # Four sizes, lines of two numbers, and then a node's five or more.
    "cordeau": r"\A\s*\d([ \t]+\d+){3}( *\n\s*[\d.]+[ \t]+[\d.]+)+ *\n\s*[01]([ \t]+\S+){4}",
    "dat": r"\A\s*\d+\s+\d+\s",
}
_TELLING_LENGTH = 100_000  # The characters at the start of a file that show its kind.
# These may hold matrices, so a valid file can be far larger than one of another kind.
_MAY_HOLD_MATRICES: dict[str | None, Any] = {"json": instance_bytes, "vrplib": read_bytes}


def place_of(source: object, content: str) -> str:
    """What messages call a source."""
    if is_frame(source):
        return f"the DataFrame of {content}"
    if not isinstance(source, str | os.PathLike):
        raise InstanceError(f"the {content} must be a path or a DataFrame, not {brief(source)}")
    return os.fspath(source)


def load(
    source: Any, place: str, encoding: str | None, choices: TableChoices, role: Role
) -> tuple[str, Any]:
    """The kind of input, and its sheets if it is a table or else its text."""
    if is_frame(source):
        return "table", [frame_sheet(source, place)]
    suffix = Path(source).suffix.lower()
    kind = _KIND_BY_SUFFIX.get(suffix)
    data = _MAY_HOLD_MATRICES.get(kind, partial(read_bytes, most=MOST_BYTES))(source)
    if is_workbook(data) or (data and suffix == ".xlsx"):
        return "table", workbook_sheets(data, place, choices.skip_hidden)
    text = decode(data, place, encoding)
    start = text[:_TELLING_LENGTH]
    matches = (k for k, form in _KIND_BY_CONTENT.items() if re.search(form, start, re.MULTILINE))
    kind = kind or next(matches, "dat" if suffix == ".dat" else "table")
    scoring = partial(header_score, choices=choices, role=role)
    return kind, [delimited_sheet(text, place, scoring)] if kind == "table" else text


def table_sheets(
    source: Any, role: Role, encoding: str | None, choices: TableChoices
) -> list[Sheet]:
    """The sheets of a file that must be a table."""
    content = {"groups": "fleet", "power": "power table"}.get(role, role)
    place = place_of(source, content)
    with at(place):
        kind, sheets = load(source, place, encoding, choices, role)
        if kind != "table":
            raise InstanceError(f"the {content} must be a CSV file or a workbook")
    return sheets
