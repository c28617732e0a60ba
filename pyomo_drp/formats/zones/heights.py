"""The floor and the top of a zone, as ED-269 and ED-318 give them.

Whatever cannot be read raises ValueError.
"""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from pyomo_drp.formats.tables.columns.specs import LENGTH
from pyomo_drp.formats.zones.members import code_of

_GROUND = ("AGL", "SFC", "GND")
_WITH_UNIT = re.compile(r"(?i)\s*([\d.]+)\s*(m|ft)\b\s*([a-z]*)\s*")  # Such as "400 ft AGL".


class Height(NamedTuple):
    metres: float
    from_ground: bool


GROUND = Height(0.0, from_ground=True)


def height_of(layer: Mapping[str, Any], side: str) -> Height | None:
    """The "lower" or "upper" limit of a layer, if it has one. Of two, the lower counts."""
    values = [layer[key] for key in (side, f"{side} limit") if key in layer]
    return min((_height(value, layer, side) for value in values), default=None)


def _height(value: object, layer: Mapping[str, Any], side: str) -> Height:
    if code_of(value) in _GROUND:
        return GROUND
    unit = layer.get("uom dimensions", layer.get("uom"))
    reference = layer.get(f"{side} reference", layer.get(f"{side} vertical reference"))
    if written := _WITH_UNIT.fullmatch(str(value)):
        value = written[1]
        unit = written[2]
        reference = written[3] or reference
    number = float(str(value))
    if number == 0:
        return GROUND
    # In text, 1.500 may be a fraction or a thousand and a half.
    ambiguous = isinstance(value, str) and re.search(r"\.\d{3}\s*$", value)
    metres_per_unit = LENGTH.get(code_of(unit).lower())
    if ambiguous or metres_per_unit is None or not math.isfinite(number):
        raise ValueError("it is not a height with a unit")
    return Height(number * float(metres_per_unit), from_ground=code_of(reference) in _GROUND)
