"""Which zones apply to a day's flights.

A zone is left out only on its own evidence, and only if none of that says otherwise. What its file
or its folder says of dates may earn a warning, but frees no air.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from pyomo_drp.formats.messages import warn
from pyomo_drp.formats.zones.heights import GROUND, height_of
from pyomo_drp.formats.zones.members import code_of, plain_members
from pyomo_drp.formats.zones.periods import FlyingTime, periods_of
from pyomo_drp.problem.flight.scope import ZoneScope, headroom_m, span_of
from pyomo_drp.problem.instance import Instance

_RESTRICTING = ("PROHIBITED", "REQAUTHORISATION", "REQAUTHORIZATION", "CONDITIONAL", "USPACE")
_UNREADABLE = (ValueError, OverflowError)  # InstanceError is a ValueError.


class ZoneFilter:
    """Judges zones for an instance, and counts its verdicts until they are told.

    Each `_by` method gives its reason to leave a zone out, or None. It adds to `doubts` why a zone
    that it keeps might not apply.
    """

    def __init__(self, instance: Instance) -> None:
        self.geographic = instance.geographic
        self._altitude_m = instance.altitude_m
        self._headroom_m = headroom_m(instance)
        self._span = span_of(instance)
        self._time = FlyingTime(self._span, instance.hives[0].lon) if self._span else None
        self._left_out: Counter[str] = Counter()
        self._doubted: Counter[str] = Counter()
        earlier = instance.no_fly_scope
        if earlier is None or earlier.excess(instance):
            # Zones given beyond the instance's scope are taken to be the same files, read anew.
            earlier = ZoneScope()
        self._below_m = earlier.below_m
        self._dates = (earlier.start, earlier.end)

    @property
    def scope(self) -> ZoneScope | None:
        """For which flights the verdicts hold, unless they hold for all."""
        scope = ZoneScope(self._below_m, *self._dates)
        return None if scope == ZoneScope() else scope

    @property
    def has_left_out(self) -> bool:
        return bool(self._left_out)

    def keeps(self, properties: Mapping[str, Any], layers: Sequence[object]) -> bool:
        """Whether a zone may apply. `layers` has each account that it gives of its heights."""
        doubts: list[str] = []
        reason = (
            _by_kind(properties)
            or self._by_height(layers, doubts)
            or self._by_date(properties, doubts)
        )
        if reason:
            self._left_out[reason] += 1
        else:
            self._doubted.update(doubts)
        return not reason

    def check_validity(self, metadata: object, place: str) -> None:
        """Warn unless an ED-318 file is valid for the whole day, or now if the day has no date."""
        if not isinstance(metadata, Mapping):
            return
        given = plain_members(metadata)
        start = given.get("valid from")
        end = given.get("valid to")
        now = datetime.now(UTC)
        try:
            if (self._time or FlyingTime((now, now), lon=None)).is_within(start, end):
                return
        except _UNREADABLE:
            warn(place, "its validFrom or validTo cannot be read; check that it holds on the day")
            return
        dates = [f"{word} {date}" for word, date in (("from", start), ("until", end)) if date]
        missed = "may not cover the whole day" if self._time else "does not cover today"
        warn(
            place,
            f"it is valid only {' '.join(dates)}, which {missed}; "
            "get the zones that hold on the day",
        )

    def tell(self, place: str) -> None:
        for counts, verdict in (
            (self._left_out, "zones left out, as they do not apply"),
            (self._doubted, "zones avoided, though they might not apply"),
        ):
            if counts:
                reasons = [f"{count:,} {reason}" for reason, count in counts.items()]
                warn(place, f"{verdict}: {'; '.join(reasons)}")
            counts.clear()

    def _by_height(self, layers: Sequence[object], doubts: list[str]) -> str | None:
        """Drones climb from the ground, so only a floor above the cruise frees them of a zone."""
        try:
            floors_m = [self._floor_overhead_m(plain_members(layer), doubts) for layer in layers]
        except _UNREADABLE:
            doubts.append("whose heights cannot be read")
            return None
        del doubts[1:]  # A zone is counted once, however many layers are in doubt.
        if not all(floors_m):
            return None
        self._below_m = min(*floors_m, self._below_m or math.inf)
        return f"above the altitude of {self._altitude_m:g} m"

    def _floor_overhead_m(self, layer: Mapping[str, Any], doubts: list[str]) -> float:
        """The layer's floor if drones surely pass under it, or else 0."""
        floor = height_of(layer, "lower") or GROUND
        try:
            top = height_of(layer, "upper")
        except _UNREADABLE:
            top = None  # A top such as "unlimited" does not put the floor in doubt.
        if floor.metres <= 0 or (floor.from_ground and floor.metres <= self._altitude_m):
            if top is not None and top.from_ground and 0 < top.metres < self._altitude_m:
                doubts.append("with a top below the altitude, as no zone is flown over")
        elif not floor.from_ground:
            doubts.append("whose floor is not measured from the ground, and terrain is not known")
        elif top is not None and top.metres <= floor.metres:
            doubts.append("whose floor is not below their top")
        elif not self._altitude_m:
            doubts.append("with a floor above the ground (give --altitude)")
        elif floor.metres < self._altitude_m + self._headroom_m:
            doubts.append(f"with a floor less than {self._headroom_m:g} m above the altitude")
        else:
            return floor.metres
        return 0.0

    def _by_date(self, properties: Mapping[str, Any], doubts: list[str]) -> str | None:
        try:
            periods = periods_of(properties)
            if not periods:
                return None
            if not self._span or not self._time:
                doubts.append('with dates (give the day\'s, as in --day-start "2026-12-01 08:00")')
            elif not any(map(self._time.meets, periods)):
                first, last = self._span
                self._dates = (first.isoformat(), last.isoformat())
                return f"not in force on {first.date()}"
        except _UNREADABLE:
            doubts.append("whose dates cannot be read")
        return None


def _by_kind(properties: Mapping[str, Any]) -> str | None:
    """ED-269 gives the kind as the restriction, and ED-318 as the type."""
    kind = code_of(properties.get("restriction", properties.get("type")))
    if kind == "NORESTRICTION" and code_of(properties.get("type")) not in _RESTRICTING:
        return "with no restriction"
    return None
