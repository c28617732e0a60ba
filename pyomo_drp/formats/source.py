"""The main input: which kind of file it is, which options suit it, and what it gives."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pyomo_drp.formats.benchmarks.cheng import parse_cheng
from pyomo_drp.formats.benchmarks.cordeau import parse_cordeau
from pyomo_drp.formats.benchmarks.location_routing import parse_location_routing
from pyomo_drp.formats.benchmarks.original import ORIGINAL
from pyomo_drp.formats.benchmarks.solomon import parse_solomon
from pyomo_drp.formats.benchmarks.vrplib_file import parse_vrplib
from pyomo_drp.formats.instance_json import parse_instance
from pyomo_drp.formats.loading import load, place_of
from pyomo_drp.formats.messages import at
from pyomo_drp.formats.tables.choices import TableChoices
from pyomo_drp.formats.tables.sheet import Sheet
from pyomo_drp.formats.tables.sources.frames import is_frame
from pyomo_drp.formats.text import FilePath
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.fields import field_values
from pyomo_drp.problem.instance import Instance

CHENG_OPTIONS = ("layout", "metres_per_unit")

_PARSERS = {"cordeau": parse_cordeau, "dat": parse_location_routing}
_PARSERS_WITH_ORIGINAL = {"vrplib": parse_vrplib, "solomon": parse_solomon}


class Source(NamedTuple):
    """The kind of a source, what messages call it, and the arguments of Instance that it gives.

    A table's `sheets` are yet to be read.
    """

    kind: str
    place: str
    parts: dict[str, Any]
    sheets: list[Sheet]


def read_source(
    source: Any, options: Mapping[str, Any], encoding: str | None, choices: TableChoices
) -> Source:
    if isinstance(source, Instance):
        check_options("instance", options)
        return Source("instance", source.name or "the instance", field_values(source), [])
    place = place_of(source, "orders")
    with at(place):
        kind, content = load(source, place, encoding, choices, "customers")
        check_options(kind, options)
        if kind == "table":
            name = "" if is_frame(source) else Path(source).stem
            return Source(kind, place, {"name": name}, content)
        parts = _parse(kind, content, source, options["layout"], options["metres_per_unit"])
    return Source(kind, place, parts, [])


def check_options(kind: str, options: Mapping[str, object]) -> None:
    for name, value in options.items():
        kinds = ["table"]
        use = "a table of orders"
        if name == "layout" and value == ORIGINAL:
            name = f"layout {ORIGINAL!r}"
            kinds = ["cheng", *_PARSERS_WITH_ORIGINAL]
            use = "Cheng's, Solomon's and VRPLIB files"
        elif name in CHENG_OPTIONS:
            kinds = ["cheng"]
            use = "Cheng's files"
        if value is not None and value is not False and kind not in kinds:
            raise InstanceError(f"the option {name} applies only to {use}")


def _parse(
    kind: str, text: str, path: FilePath, layout: str | None, metres_per_unit: float | None
) -> dict[str, Any]:
    if kind == "json":
        return parse_instance(text, path)
    if kind == "cheng":
        return parse_cheng(text, path, layout or "centered", metres_per_unit)
    if kind == "pyomo":
        raise InstanceError("it is a Pyomo data file; load it with an AbstractModel")
    if kind in _PARSERS_WITH_ORIGINAL:
        return _PARSERS_WITH_ORIGINAL[kind](text, path, original=layout == ORIGINAL)
    return _PARSERS[kind](text, path)
