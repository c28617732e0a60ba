"""read_instance: tell what kind of input this is, and hand it to its reader."""

import re
from pathlib import Path
from typing import Any

from pyomo_drp.formats.cheng import parse_cheng
from pyomo_drp.formats.instance_json import parse_instance
from pyomo_drp.formats.location_routing import parse_location_routing
from pyomo_drp.formats.messages import at
from pyomo_drp.formats.settings import build_instance, check_names
from pyomo_drp.formats.text import decode, read_bytes
from pyomo_drp.formats.vrplib_file import parse_vrplib
from pyomo_drp.problem.instance import Instance


def read_instance(
    source: Any, *, hives: Any = None, layout: str | None = None, **settings: Any
) -> Instance:
    """Read an instance from a file."""
    check_names(settings)
    with at(source):
        text = decode(read_bytes(source), source)
        suffix = Path(source).suffix.lower()
        if re.match(r"\s*CustNum", text):
            parts = parse_cheng(text, source, layout or "centered")
        elif suffix == ".vrp":
            parts = parse_vrplib(text, source)
        elif suffix == ".dat":
            parts = parse_location_routing(text, source)
        else:
            parts = parse_instance(text)
        return build_instance(parts, settings)
