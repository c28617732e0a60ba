"""Figures and names as the obstacles tell them. A shortfall is rounded down, so it stays true."""

import math
from collections.abc import Iterable

from pyomo_drp.phrases import abridged
from pyomo_drp.problem.groups import FlyingGroup
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.sites import Customer

MOST_NAMED = 5  # Customers named for one cause, or names in one list; the rest are counted.
MORE_TRIPS = "--trips (in Python, max_trips=)"
FERRY = "--ferry (in Python, ferry=True)"


def rounded_down(figure: float, limit: float = 0.0) -> str:
    """With the digits that it takes to show that the figure is above the limit."""
    digits = 1 if figure - limit >= 0.1 else 6
    return f"{math.floor(figure * 10**digits) / 10**digits:.{digits}f}"


def moment(instance: Instance, seconds: float) -> str:
    """A time that the instance states: by the clock if the day has a start, or else in seconds."""
    return instance.clock_time(seconds, brief=True) or f"{seconds:.10g} s"


def not_before(instance: Instance, seconds: float, limit_s: float) -> str:
    """A time that cannot be beaten."""
    by_clock = instance.clock_time(math.floor(seconds)) if seconds - limit_s >= 1 else None
    return by_clock or f"{rounded_down(seconds, limit_s)} s"


def day_end(instance: Instance, limit_s: float) -> str:
    """The time by which a drone must have landed, and what sets it."""
    end = "the horizon of" if limit_s == instance.horizon_s else "the shift's end at"
    return f"{end} {moment(instance, limit_s)}"


def named(kind: str, names: Iterable[str | None], joint: str = "and") -> str:
    """Such as "hive 'A'", or "hives 'A', 'B' and 'C'"."""
    *others, last = abridged([*map(repr, names)], MOST_NAMED)
    if not others:
        return f"{kind} {last}"
    noun = f"{kind}s" if joint == "and" else kind
    return f"{noun} {', '.join(others)} {joint} {last.removeprefix('and ')}"


def of(*groups: FlyingGroup) -> str:
    """Such as " of group 'small'", or nothing where the instance has no groups."""
    if groups[0].name is None:
        return ""
    return f" of {named('group', (group.name for group in groups))}"


def in_zone(instance: Instance, site: str) -> str:
    """Where a site lies that a zone shuts off, such as "inside the no-fly zone 'jail'"."""
    zone = f"the no-fly zone {instance.zone_of[site].name!r}"
    if instance.clearance_m:
        return f"in {zone} or its clearance of {instance.clearance_m:g} m"
    return f"inside {zone}"


def cargo_of(customer: Customer) -> str:
    """Such as "the parcel of 'C1'"."""
    return f"the {'parcel' if customer.delivers else 'pickup'} of {customer.id!r}"


def range_unit(group: FlyingGroup) -> str:
    return "Wh" if group.drone.endurance_s is None else "s aloft"


def range_field(group: FlyingGroup) -> str:
    return "battery_wh" if group.drone.endurance_s is None else "endurance_s"
