"""For which flights an instance has all its zones, where reading left some out."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import TYPE_CHECKING

from pyomo_drp.problem.clock import DAY_S, DayStart
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.fields import Fields, declared
from pyomo_drp.problem.values import Number

if TYPE_CHECKING:
    from pyomo_drp.problem.instance import Instance

Span = tuple[datetime, datetime]

_LEAST_HEADROOM_M = 1.0  # No drone holds its height more closely.


@dataclass(frozen=True)
class ZoneScope:
    """What was left out applies to no flight below `below_m`, from `start` to `end`.

    Those two are dates with times on the town's clock, in ISO 8601. None sets no limit.
    """

    below_m: float | None = declared(Number(positive=True), None)
    start: str | None = None
    end: str | None = None

    def __post_init__(self) -> None:
        fields = Fields(self, "no_fly_scope")
        fields.check_declared()
        if (self.start, self.end) != (None, None):
            for name in "start", "end":
                try:
                    fields.store(name, _text(datetime.fromisoformat(getattr(self, name))))
                except (TypeError, ValueError):
                    raise fields.error(f"{name} must be such as '2026-12-01T08:00:00'") from None

    def excess(self, instance: "Instance", with_headroom: bool = True) -> str | None:
        """How the instance's flights go beyond this scope, if they do."""
        if self.below_m is not None:
            if not 0 < instance.altitude_m < self.below_m:
                return f"an altitude below {self.below_m:g} m"
            if with_headroom and instance.altitude_m + headroom_m(instance) > self.below_m:
                return f"an altitude that keeps its clearance from a floor at {self.below_m:g} m"
        if self.start and self.end:
            span = span_of(instance)
            if span is None or _text(span[0]) < self.start or _text(span[1]) > self.end:
                return f"the time from {self.start} to {self.end}"
        return None


def headroom_m(instance: "Instance") -> float:
    """How far above the altitude a zone's floor must be for drones to pass under it."""
    return max(instance.clearance_m, _LEAST_HEADROOM_M)


def check_scope(instance: "Instance", with_headroom: bool = True) -> None:
    """Refuse an altitude or a day at which a zone that was left out might apply."""
    if instance.no_fly_scope and (limit := instance.no_fly_scope.excess(instance, with_headroom)):
        raise InstanceError(
            f"the no-fly zones were read for {limit}, and others may apply now; "
            "give all their files again with --no-fly (in Python, no_fly=)"
        )


def span_of(instance: "Instance") -> Span | None:
    """When drones may be flying, on the town's clock, if the day has a date.

    A day with no horizon is taken to end 24 hours after the last order or shift can start.
    """
    if instance.day_start is None:
        return None
    start = DayStart.of(instance.day_start)
    if start.date is None:
        return None
    starts_s = [max(order.release_s, order.ready_s) for order in instance.customers]
    starts_s += [group.from_s for group in instance.groups]
    length_s = instance.horizon_s or DAY_S + max(starts_s)
    first = datetime.combine(start.date, time()) + timedelta(seconds=start.seconds)
    try:
        return first, first + timedelta(seconds=length_s)
    except OverflowError:
        return first, datetime.max


def _text(moment: datetime) -> str:
    """Such texts sort as their moments do."""
    return moment.replace(tzinfo=None).isoformat(timespec="seconds")
