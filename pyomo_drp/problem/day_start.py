"""A day under way keeps its start, as the times of its flown trips count from there."""

import datetime
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pyomo_drp.problem.clock import DAY_S, DayStart
from pyomo_drp.problem.fields import declarations

if TYPE_CHECKING:
    from pyomo_drp.problem.instance import Instance


def starts_later_s(instance: "Instance", day_start: str | None) -> int:
    """How long after this start the instance's day starts; 0 if either is not known."""
    if instance.day_start is None or day_start is None:
        return 0
    new = DayStart.of(instance.day_start)
    old = DayStart.of(day_start)
    later_s = new.seconds - old.seconds
    if new.date and old.date:
        return later_s + (new.date - old.date).days * DAY_S
    # Without dates, the two starts are taken to lie within 12 hours of each other.
    return (later_s + DAY_S // 2) % DAY_S - DAY_S // 2


def counted_from(instance: "Instance", day_start: str | None) -> "Instance":
    """The instance with another start, and with every time where it was on the clock."""
    later_s = starts_later_s(instance, day_start)
    if not later_s:
        return instance
    given = DayStart.of(instance.day_start)
    days, seconds = divmod(given.seconds - later_s, DAY_S)
    date = given.date and given.date + datetime.timedelta(days)
    flown = [
        replace(
            trip,
            launch_s=trip.launch_s + later_s,
            arrival_s=tuple(arrival_s + later_s for arrival_s in trip.arrival_s),
        )
        for trip in instance.flown
    ]
    return replace(
        instance,
        day_start=str(DayStart(seconds, date)),
        customers=[replace(order, **_moved(order, later_s)) for order in instance.customers],
        groups=[replace(group, **_moved(group, later_s)) for group in instance.groups],
        flown=flown,
        **_moved(instance, later_s),
    )


def _moved(part: Any, later_s: float) -> dict[str, Any]:
    """Those moments of a part that are given, each so much later. A default is none given."""
    moments = [each for each in declarations(part.__class__) if each.moment]
    given = [each.name for each in moments if getattr(part, each.name) != each.default]
    return {name: max(0.0, getattr(part, name) + later_s) for name in given}
