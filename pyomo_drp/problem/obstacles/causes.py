"""Single causes that prove an instance has no plan, in a planner's terms.

A customer with a skip cost is never a cause, since a plan may leave it out.
A shortfall is rounded down, so that it stays true. A remedy is rounded up, so that it removes
its cause; another cause may hide behind it, which `pyomo_drp.analysis.diagnosis` looks for.
"""

import math
from collections.abc import Iterator

from pyomo_drp.phrases import abridged
from pyomo_drp.problem.errors import InfeasibleError
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles.fleet_causes import fleet_causes
from pyomo_drp.problem.obstacles.reach import Bar, Kind, bars, shared, worst_first
from pyomo_drp.problem.obstacles.stranding import Strandings
from pyomo_drp.problem.obstacles.strays import strays
from pyomo_drp.problem.obstacles.unservable import SKIP_ADVICE, first_bars, isolation, reason
from pyomo_drp.problem.obstacles.wording import (
    MOST_NAMED,
    moment,
    named,
    not_before,
    of,
    range_field,
    range_unit,
    rounded_down,
)
from pyomo_drp.problem.under_way import loosened, past_causes

_OTHERS = {
    Kind.HEAVY: "parcels that are too heavy, which `diagnose` names:",
    Kind.STRANDED: "parcels that no drone can launch with, which `diagnose` names:",
    Kind.CUT_OFF: "customers that are cut off, which `diagnose` names:",
    Kind.DISTANT: "customers that are out of reach, which `diagnose` names: at least",
    Kind.LATE: "deadlines that cannot be met, which `diagnose` names: at least",
    Kind.AFTER_HOURS: "customers beyond the {end}, which `diagnose` names: at least",
}


def obstacles(instance: Instance, most_named: int | None = MOST_NAMED) -> list[str]:
    """Each proven cause with its remedy. An empty list does not mean that a plan exists."""
    rest = loosened(instance)
    return [*past_causes(instance), *_by_customer(rest, most_named), *fleet_causes(rest)]


def skip_advice(instance: Instance) -> list[str]:
    """A line that names the flag, if any order that must be served cannot be."""
    return [SKIP_ADVICE] if bars(loosened(instance)) else []


def refuse_if_obstructed(instance: Instance) -> None:
    """Raise InfeasibleError with every obstacle, if there is one."""
    if causes := obstacles(instance):
        raise InfeasibleError("no plan exists: " + "\n".join([*causes, *skip_advice(instance)]))


def _by_customer(instance: Instance, most_named: int | None) -> Iterator[str]:
    if not (found := bars(instance)):
        return
    teller = _Teller(instance, found)
    for kind, others in _OTHERS.items():
        alike = worst_first(found, kind)
        yield from map(teller.cause, alike[:most_named])
        if rest := alike[len(alike[:most_named]) :]:
            end = "horizon" if all(bar.limit == instance.horizon_s for bar in rest) else "shifts"
            yield f"other {others.format(end=end)} {len(rest)}"
    mixed = [own for own in found.values() if not any(shared(own, kind) for kind in Kind)]
    yield from map(teller.mixed_cause, mixed[:most_named])
    if others_left := len(mixed) - len(mixed[:most_named]):
        yield f"other customers that no group can serve, which `diagnose` names: {others_left}"


class _Teller:
    """The words for the customers that no group can serve."""

    def __init__(self, instance: Instance, found: dict[str, list[Bar]]) -> None:
        self._instance, self._found = instance, found
        self._strays = strays(instance, worst_first(found, Kind.DISTANT))
        self._strandings = Strandings(instance)

    def cause(self, bar: Bar) -> str:
        """Where one kind bars every group, it is told of the group that comes nearest."""
        if bar.kind is Kind.DISTANT and self._strays.misplaced(bar):
            return self._out_of_reach(bar)
        return f"{self._fact(bar)}; {self._remedy(bar)}{self._other_groups(bar)}"

    def mixed_cause(self, own: list[Bar]) -> str:
        """Where groups fail in different ways, each has a sentence with its own remedy."""
        each = [
            f"Group {bar.group.name!r}: {reason(self._instance, bar, self._strandings)}; "
            f"{self._remedy(bar)}"
            for bar in first_bars(own)
        ]
        told = ". ".join(abridged(each, MOST_NAMED))
        return (
            f"no group can serve customer {own[0].customer!r}{self._other_groups(own[0])}. {told}"
        )

    def _fact(self, bar: Bar) -> str:
        instance, group, least, limit = self._instance, bar.group, bar.least, bar.limit
        customer, who = instance.customer(bar.customer), f"customer {bar.customer!r}"
        groups = len({own.group for own in self._found[bar.customer]})
        best = ", which comes nearest" * (groups > 1)
        which = "" if group.name is None else f" (group {group.name!r}{best})"
        match bar.kind:
            case Kind.HEAVY:
                return (
                    f"the parcel of {who} is too heavy: {least:.10g} kg "
                    f"against a payload of {limit:.10g} kg{which}"
                )
            case Kind.STRANDED:
                stranded = [own for own in self._found[bar.customer] if own.kind is bar.kind]
                cause = self._strandings.explain(stranded).cause
                if customer.hives is None:
                    return f"no group that may serve {who} can fly: {cause}"
                hives = named("hive", customer.hives, "or")
                return f"the parcel of {who} lies at {hives}, which cannot be reached: {cause}"
            case Kind.CUT_OFF:
                return f"{who} is cut off: {isolation(instance, bar)}"
            case Kind.DISTANT:
                unit, stray = range_unit(group).split()[0], bar.customer in self._strays.km
                return (
                    f"{self._out_of_reach(bar)}{'. Otherwise, ' * stray}"
                    f"serving it takes at least {rounded_down(least)} {range_unit(group)}, "
                    f"{rounded_down(least - limit)} {unit} more than the usable {limit:.10g} "
                    f"{unit}{which}"
                )
            case Kind.LATE:
                held = f", as its parcel is released at {moment(instance, customer.release_s)}"
                if group.from_s > customer.release_s:
                    held = f", as the shift starts at {moment(instance, group.from_s)}"
                return (
                    f"the deadline of {who} cannot be met: it is due at {moment(instance, limit)}, "
                    f"and no drone can be there before {not_before(instance, least, limit)}"
                    f"{held if customer.release_s or group.from_s else ''}{which}"
                )
        end = "the horizon of" if limit == instance.horizon_s else "the shift's end at"
        return (
            f"{end} {moment(instance, limit)} is too early for {who}: no drone can serve it and "
            f"land before {not_before(instance, least, limit)}{which}"
        )

    def _out_of_reach(self, bar: Bar) -> str:
        narrowed = bar.group.base or self._instance.customer(bar.customer).hives
        hives = "every hive that its trip could use" if narrowed else "every hive"
        cause = f"customer {bar.customer!r} is out of reach of {hives}: "
        if (km := self._strays.km.get(bar.customer)) is None:
            return cause
        return f"{cause}it is {km:,.1f} km from the nearest, " + (
            "like all the others, so check the hives' positions"
            if self._strays.hives_astray
            else "far beyond the other sites, so check its position"
        )

    def _remedy(self, bar: Bar) -> str:
        instance, group = self._instance, bar.group
        match bar.kind:
            case Kind.HEAVY if bar.unmeasured:
                most_kg = group.drone.measured_kg
                return f"split it, as the power{of(group)} is measured only up to {most_kg:.10g} kg"
            case Kind.HEAVY:
                return f"split it, or raise payload_kg{of(group)} to {bar.least:.10g}"
            case Kind.STRANDED:
                return self._strandings.explain([bar]).remedy
            case Kind.CUT_OFF:
                remedy = "check the zones" if instance.no_fly else "allow a leg in flight_time_s"
                return f"{remedy}, or give it a skip_cost"
            case Kind.DISTANT:
                nearer = "add a nearer hive" if group.base is None else "choose a nearer base"
                if instance.customer(bar.customer).hives:
                    nearer = "stock its parcel at a nearer hive"
                enough = _enough(bar, "round trip", 1 - group.drone.reserve)
                return f"{nearer}, or raise {range_field(group)}{of(group)}{enough}"
            case Kind.LATE:
                return f"give it a skip_cost, or raise its due_s{_enough(bar, 'flight')}"
        end = "horizon_s" if bar.limit == instance.horizon_s else f"until_s{of(group)}"
        return f"give it a skip_cost, or raise {end}{_enough(bar, 'round trip')}"

    def _other_groups(self, bar: Bar) -> str:
        """A last remedy, where the customer's `groups` rule out one that could lift its parcel."""
        customer = self._instance.customer(bar.customer)
        others = [
            name
            for name, group in self._instance.fleet.items()
            if group.count
            and not group.may_serve(customer)
            and customer.demand_kg <= group.drone.payload_kg
        ]
        return f"; its groups leave out {named('group', others)}" if others else ""


def _enough(bar: Bar, flight: str, share: float = 1.0) -> str:
    """The limit at which a direct flight would do, if one is allowed."""
    if bar.direct == math.inf:
        return ""
    return f" to {math.ceil(bar.direct / share)} for the {flight} from {bar.hive!r}"
