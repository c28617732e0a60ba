"""read_instance: tell what kind of input this is, and hand it to its reader."""

import os
import re
from pathlib import Path
from typing import Any

from pyomo_drp.formats.benchmarks.cheng import parse_cheng
from pyomo_drp.formats.benchmarks.location_routing import parse_location_routing
from pyomo_drp.formats.benchmarks.vrplib_file import parse_vrplib
from pyomo_drp.formats.instance_json import parse_instance
from pyomo_drp.formats.messages import at, brief
from pyomo_drp.formats.settings import SETTINGS, build_instance, check_names, check_values, vary
from pyomo_drp.formats.tables.pairing import parse_tables
from pyomo_drp.formats.tables.sheet import Sheet
from pyomo_drp.formats.tables.sources.delimited import delimited_sheet
from pyomo_drp.formats.tables.sources.frames import frame_sheet, is_frame
from pyomo_drp.formats.tables.sources.xlsx import workbook_sheets
from pyomo_drp.formats.text import FilePath, decode, read_bytes
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.instance import Instance

READING_OPTIONS = ("hives", "layout", "decimal", "encoding")

_KIND_BY_SUFFIX = {".json": "json", ".vrp": "vrplib", ".csv": "table", ".tsv": "table"}
_KIND_BY_CONTENT = {
    "json": re.compile(r'\A\s*\{\s*"'),
    "cheng": re.compile(r"^\s*CustNum\s+\d+\s*$", re.IGNORECASE | re.MULTILINE),
    "vrplib": re.compile(r"^\s*(NODE_COORD|DEMAND)_SECTION", re.IGNORECASE | re.MULTILINE),
    "pyomo": re.compile(r"^\s*(param|set)\b.*:=", re.MULTILINE),
    "dat": re.compile(r"\A\s*\d+\s+\d+\s"),
}
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_instance(
    source: Any,
    *,
    hives: Any = None,
    layout: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **settings: Any,
) -> Instance:
    """Read an instance. Bad input raises InstanceError; whatever is left unused gets a warning.

    `source` is the path of an instance file, a Cheng, VRPLIB or location-routing file, a CSV file
    or an .xlsx workbook; or a DataFrame of orders; or an Instance to vary.

    `hives` is the CSV file, workbook or DataFrame of hives that goes with a table of orders.
    `layout` places the hives for a Cheng file: "centered" (the default) or "marginal".
    `decimal`, "point" or "comma", settles a table's numbers such as 1,250.
    `encoding` is needed only for text that is not UTF-8, UTF-16 or Windows-1252.

    `settings` set or override what the source gives: `drones`, `max_hives`, `hive_capacity`,
    `landing`, `psi`, `relative_deviation`, `wind_speed_m_s`, `wind_from_deg`,
    `air_density_kg_m3`, `name`, any field of Drone, or a whole `drone`, `uncertainty` or `wind`.
    """
    check_names(settings, (*SETTINGS, *READING_OPTIONS))
    check_values(settings)
    if isinstance(source, Instance):
        _check_options("instance", hives=hives, layout=layout, decimal=decimal)
        return vary(source, settings)
    place = _place(source, "orders")
    with at(place):
        kind, content = _load(source, place, encoding)
        _check_options(kind, hives=hives, layout=layout, decimal=decimal)
        if kind != "table":
            return build_instance(_parse(kind, content, source, layout), settings)
    sites = parse_tables(content, None if hives is None else _hive_sheets(hives, encoding), decimal)
    with at(place):
        name = "" if is_frame(source) else Path(source).stem
        return build_instance({"name": name, **sites}, settings)


def _place(source: object, content: str) -> str:
    if is_frame(source):
        return f"the DataFrame of {content}"
    if not isinstance(source, str | os.PathLike):
        raise InstanceError(f"the {content} must be a path or a DataFrame, not {brief(source)}")
    return os.fspath(source)


def _load(source: Any, place: str, encoding: str | None) -> tuple[str, Any]:
    """The kind of input, and its sheets if it is a table or else its text."""
    if is_frame(source):
        return "table", [frame_sheet(source, place)]
    data = read_bytes(source)
    if data.startswith(_OLD_OFFICE):
        raise InstanceError("it is an .xls workbook or has a password; save it as .xlsx or CSV")
    suffix = Path(source).suffix.lower()
    if data.startswith(_ZIP) or suffix == ".xlsx":
        return "table", workbook_sheets(data, place)
    text = decode(data, place, encoding)
    matches = (kind for kind, pattern in _KIND_BY_CONTENT.items() if pattern.search(text))
    kind = _KIND_BY_SUFFIX.get(suffix) or next(matches, "dat" if suffix == ".dat" else "table")
    return kind, [delimited_sheet(text, place)] if kind == "table" else text


def _check_options(kind: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None and kind != ("cheng" if name == "layout" else "table"):
            use = "Cheng's files" if name == "layout" else "a table of orders"
            raise InstanceError(f"the option {name} applies only to {use}")


def _parse(kind: str, text: str, path: FilePath, layout: str | None) -> dict[str, Any]:
    if kind == "json":
        return parse_instance(text)
    if kind == "cheng":
        return parse_cheng(text, path, layout or "centered")
    if kind == "vrplib":
        return parse_vrplib(text, path)
    if kind == "pyomo":
        raise InstanceError("it is a Pyomo data file; load it with an AbstractModel")
    return parse_location_routing(text, path)


def _hive_sheets(hives: Any, encoding: str | None) -> list[Sheet]:
    place = _place(hives, "hives")
    with at(place):
        kind, sheets = _load(hives, place, encoding)
        if kind != "table":
            raise InstanceError("the hives must be a CSV file or an .xlsx workbook")
    return sheets
