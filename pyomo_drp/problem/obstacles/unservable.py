"""Orders that no plan could serve, each with a reason that is a proof."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from pyomo_drp.problem.groups import FlyingGroup
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles.access import Access, crowded_out, surely_open
from pyomo_drp.problem.obstacles.least_times import LeastTimes
from pyomo_drp.problem.obstacles.reach import Bar, Kind, bars, by_group, shared
from pyomo_drp.problem.obstacles.wording import (
    FERRY,
    MORE_TRIPS,
    day_end,
    in_zone,
    moment,
    named,
    not_before,
    of,
    range_field,
    range_unit,
    rounded_down,
)
from pyomo_drp.problem.plan import served_by
from pyomo_drp.problem.sites import Hive
from pyomo_drp.problem.under_way import loosened

SKIP_ADVICE = (
    "--skip-unservable (in Python, read_instance with skip_unservable=True) plans the rest, "
    "without the orders that no plan could serve"
)
_PRECEDENCE = sorted(Kind, key=lambda kind: kind is not Kind.CUT_OFF)
_MOST_TOLD = 3  # Hindrances told for one parcel, which may have one for each group and hive.


def unservable(instance: Instance, among: Collection[str]) -> dict[str, str]:
    """The first reason for each of these customers that has one, in the instance's order."""
    still_to_serve = set(among) - served_by(instance.flown)
    rest = loosened(instance)
    strandings = Strandings(rest)
    found = bars(rest, still_to_serve)
    return {customer: _reasons(rest, barring, strandings) for customer, barring in found.items()}


def _reasons(instance: Instance, barring: list[Bar], strandings: "Strandings") -> str:
    """What bars each group from one customer. Groups that have the same reason share it."""
    groups_of: dict[str, list[str]] = {}
    for bar in first_bars(barring):
        groups_of.setdefault(reason(instance, bar, strandings), []).append(repr(bar.group.name))
    if len(groups_of) == 1 and len(instance.fleet) == len(first_bars(barring)):
        return next(iter(groups_of))
    told = []
    for cause, names in groups_of.items():
        noun = "groups" if len(names) > 1 else "group"
        told.append(f"{cause} ({noun} {', '.join(names)})")
    return "; ".join(told)


def first_bars(barring: list[Bar]) -> list[Bar]:
    """One bar for each group. A kind that bars them all goes before the others."""
    kinds = sorted(_PRECEDENCE, key=lambda kind: shared(barring, kind) is None)
    return [min(theirs, key=lambda bar: kinds.index(bar.kind)) for theirs in by_group(barring)]


def isolation(instance: Instance, bar: Bar) -> str:
    """What cuts a customer off."""
    if bar.customer in instance.zone_of:
        return f"it is {in_zone(instance, bar.customer)}"
    narrowed = bar.group.base or instance.customer(bar.customer).hives
    hive = "a hive that its trip could use" if narrowed else "a hive"
    if instance.no_fly:
        return f"no-fly zones close every way to it from {hive}"
    ways = []
    if not bar.way_in:
        ways.append(f"to it from {hive}")
    if not bar.way_out:
        ways.append(f"from it to {hive}")
    return f"no allowed legs lead {', or '.join(ways)}"


def reason(instance: Instance, bar: Bar, strandings: "Strandings") -> str:
    least = bar.least
    limit = bar.limit
    match bar.kind:
        case Kind.CUT_OFF:
            return f"cut off: {isolation(instance, bar)}"
        case Kind.STRANDED:
            action = "launch" if instance.customer(bar.customer).delivers else "land"
            return f"no drone can {action} with it: {strandings.explain([bar]).cause}"
        case Kind.HEAVY:
            return f"too heavy: {least:.10g} kg against a payload of {limit:.10g} kg"
        case Kind.DISTANT:
            unit = range_unit(bar.group)
            needed = f"it takes at least {rounded_down(least, limit)} {unit}"
            return f"out of reach: {needed} of the usable {limit:.10g} {unit.split()[0]}"
        case Kind.LATE:
            soonest = f"no drone can be there before {not_before(instance, least, limit)}"
            return f"due too soon: by {moment(instance, limit)}, and {soonest}"
        case Kind.LATE_BACK:
            soonest = f"no drone can land with it before {not_before(instance, least, limit)}"
            return f"due back too soon: by {moment(instance, limit)}, and {soonest}"
    soonest = f"no drone can serve it and land before {not_before(instance, least, limit)}"
    return f"past {day_end(instance, limit)}: {soonest}"


class Hindrance(NamedTuple):
    cause: str
    remedy: str


class Strandings:
    """Why no drone can launch with a parcel, and what would let one. Thousands may share this."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._told: dict[object, Hindrance] = {}

    def explain(self, stranded: list[Bar]) -> Hindrance:
        """Why each of these groups cannot launch with one customer's parcel, and a remedy."""
        hives = self._instance.customer(stranded[0].customer).hives
        groups = tuple(bar.group for bar in stranded)
        key = hives, groups
        if key not in self._told:
            stocks: Sequence[str | None] = hives or (None,)
            found = [self._hindrance(group, hive) for group in groups for hive in stocks]
            causes = [*dict.fromkeys(cause for cause, _ in found)]
            if len(causes) > _MOST_TOLD:
                causes[_MOST_TOLD:] = ["and so on"]
            self._told[key] = Hindrance("; ".join(causes), found[0].remedy)
        return self._told[key]

    @cached_property
    def _access(self) -> dict[FlyingGroup, Access]:
        instance = self._instance
        return {
            group: Access(instance, group, LeastTimes(instance, group, hasty=True))
            for group in instance.fleet.values()
        }

    def _hindrance(self, group: FlyingGroup, hive_id: str | None) -> Hindrance:
        instance = self._instance
        if not group.count:
            return Hindrance(f"the count{of(group)} is 0", "raise that count")
        if hive_id is None or not self._access[group].starts.any():
            # A group with drones and no base can start wherever another can.
            base = instance.hives[instance.site_index[group.base or instance.hives[0].id]]
            cause, remedy = self._shut(base) or _no_room(base)
            return Hindrance(f"the drones{of(group)} cannot start, as {cause}", remedy)
        hive = instance.hives[instance.site_index[hive_id]]
        if shut := self._shut(hive):
            return shut
        no_base = [_no_room(hive)] if hive.capacity == 0 else []
        if group.base not in (None, hive_id):
            cause = f"the drones{of(group)} start at {group.base!r}"
            no_base.append(Hindrance(cause, f"base group {group.name!r} at {hive_id!r}"))
        no_way = list(self._no_way(group, hive)) or [self._too_far(group, hive)]
        cause = ", and ".join(hindrance.cause for hindrance in (*no_base, no_way[0]))
        return Hindrance(cause, f"{_all_remedies(no_base)}, or {_all_remedies(no_way)}")

    def _shut(self, hive: Hive) -> Hindrance | None:
        instance = self._instance
        if hive.id in instance.zone_of:
            cause = f"hive {hive.id!r} is {in_zone(instance, hive.id)}"
            return Hindrance(cause, "check the zones")
        if hive.id in crowded_out(instance):
            opened = sorted(surely_open(instance))
            return Hindrance(
                f"hive {hive.id!r} cannot open beside {named('hive', opened)} with max_hives at "
                f"{len(opened)}",
                f"raise max_hives to {len(opened) + 1}",
            )
        return None

    def _no_way(self, group: FlyingGroup, hive: Hive) -> Iterator[Hindrance]:
        """Each rule that keeps a drone from landing at the hive and launching again."""
        instance = self._instance
        access = self._access[group]
        if not access.opens[instance.site_index[hive.id]]:
            cause = f"none can land at {hive.id!r}, which is not always open"
            yield Hindrance(cause, f"make {hive.id!r} always_open")
        if not instance.reloads:
            yield Hindrance("each drone flies only one trip", f"allow more trips with {MORE_TRIPS}")
        if instance.landing == "home":
            yield Hindrance("every trip lands at home", "let drones land elsewhere with --landing")
        if not (access.leavable & access.starts).any():
            yield Hindrance(
                f"no trip leads to {hive.id!r}, as there is no ferry and no parcel to take along",
                f"allow ferry flights with {FERRY}",
            )

    def _too_far(self, group: FlyingGroup, hive: Hive) -> Hindrance:
        cause = f"no trips in their range lead to {hive.id!r}"
        if self._instance.max_trips:
            cause += f" within max_trips of {self._instance.max_trips}"
        return Hindrance(cause, f"raise {range_field(group)}{of(group)}")


def _all_remedies(hindrances: list[Hindrance]) -> str:
    return " and ".join(hindrance.remedy for hindrance in hindrances)


def _no_room(hive: Hive) -> Hindrance:
    return Hindrance(f"hive {hive.id!r} has a capacity of 0", f"raise the capacity of {hive.id!r}")
