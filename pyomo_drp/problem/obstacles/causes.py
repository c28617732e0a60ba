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
from pyomo_drp.problem.obstacles.strays import strays
from pyomo_drp.problem.obstacles.unservable import (
    SKIP_ADVICE,
    Strandings,
    first_bars,
    isolation,
    reason,
)
from pyomo_drp.problem.obstacles.wording import (
    MOST_NAMED,
    day_end,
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
    Kind.LATE_BACK: "pickups that cannot be back in time, which `diagnose` names: at least",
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
    mixed = [barring for barring in found.values() if _in_different_ways(barring)]
    yield from map(teller.mixed_cause, mixed[:most_named])
    if others_left := len(mixed) - len(mixed[:most_named]):
        yield f"other customers that no group can serve, which `diagnose` names: {others_left}"


def _in_different_ways(barring: list[Bar]) -> bool:
    return not any(shared(barring, kind) for kind in Kind)


class _Teller:
    """The words for the customers that no group can serve."""

    def __init__(self, instance: Instance, found: dict[str, list[Bar]]) -> None:
        self._instance = instance
        self._found = found
        self._strays = strays(instance, worst_first(found, Kind.DISTANT))
        self._strandings = Strandings(instance)

    def cause(self, bar: Bar) -> str:
        """Where one kind bars every group, it is told of the group that comes nearest."""
        if bar.kind is Kind.DISTANT and self._strays.misplaced(bar):
            return self._out_of_reach(bar)
        return f"{self._fact(bar)}; {self._remedy(bar)}{self._other_groups(bar)}"

    def mixed_cause(self, barring: list[Bar]) -> str:
        """Where groups fail in different ways, each has a sentence with a remedy."""
        each = [
            f"Group {bar.group.name!r}: {reason(self._instance, bar, self._strandings)}; "
            f"{self._remedy(bar)}"
            for bar in first_bars(barring)
        ]
        told = ". ".join(abridged(each, MOST_NAMED))
        first = barring[0]
        return f"no group can serve customer {first.customer!r}{self._other_groups(first)}. {told}"

    def _fact(self, bar: Bar) -> str:
        instance = self._instance
        who = f"customer {bar.customer!r}"
        match bar.kind:
            case Kind.STRANDED:
                return self._stranded(bar)
            case Kind.CUT_OFF:
                return f"{who} is cut off: {isolation(instance, bar)}"
            case Kind.HEAVY:
                is_parcel = instance.customer(bar.customer).demand_kg == bar.least
                cargo = "parcel" if is_parcel else "pickup"
                fact = (
                    f"the {cargo} of {who} is too heavy: {bar.least:.10g} kg "
                    f"against a payload of {bar.limit:.10g} kg"
                )
            case Kind.DISTANT:
                fact = self._distant(bar)
            case Kind.LATE:
                fact = self._late(bar)
            case Kind.LATE_BACK:
                fact = (
                    f"the pickup of {who} cannot be brought back in time: it is due at the hive at "
                    f"{moment(instance, bar.limit)}, and no drone can land with it before "
                    f"{not_before(instance, bar.least, bar.limit)}"
                )
            case Kind.AFTER_HOURS:
                fact = (
                    f"{day_end(instance, bar.limit)} is too early for {who}: no drone can serve it "
                    f"and land before {not_before(instance, bar.least, bar.limit)}"
                )
        return fact + self._which_group(bar)

    def _which_group(self, bar: Bar) -> str:
        if bar.group.name is None:
            return ""
        if all(other.group is bar.group for other in self._found[bar.customer]):
            return f" (group {bar.group.name!r})"
        return f" (group {bar.group.name!r}, which comes nearest)"

    def _stranded(self, bar: Bar) -> str:
        stranded = [other for other in self._found[bar.customer] if other.kind is Kind.STRANDED]
        cause = self._strandings.explain(stranded).cause
        customer = self._instance.customer(bar.customer)
        who = f"customer {bar.customer!r}"
        if customer.hives is None:
            return f"no group that may serve {who} can fly: {cause}"
        fact = f"the parcel of {who} lies at"
        if not customer.delivers:
            fact = f"the pickup of {who} must go to"
        return f"{fact} {named('hive', customer.hives, 'or')}, which cannot be reached: {cause}"

    def _distant(self, bar: Bar) -> str:
        fact = self._out_of_reach(bar)
        if bar.customer in self._strays.km:
            fact += ". Otherwise, "
        unit = range_unit(bar.group)
        symbol = unit.split()[0]
        return (
            f"{fact}serving it takes at least {rounded_down(bar.least)} {unit}, "
            f"{rounded_down(bar.least - bar.limit)} {symbol} more than the usable "
            f"{bar.limit:.10g} {symbol}"
        )

    def _late(self, bar: Bar) -> str:
        instance = self._instance
        release_s = instance.customer(bar.customer).release_s
        fact = (
            f"the deadline of customer {bar.customer!r} cannot be met: "
            f"it is due at {moment(instance, bar.limit)}, "
            f"and no drone can be there before {not_before(instance, bar.least, bar.limit)}"
        )
        if bar.group.from_s > release_s:
            return f"{fact}, as the shift starts at {moment(instance, bar.group.from_s)}"
        if release_s:
            return f"{fact}, as its parcel is released at {moment(instance, release_s)}"
        return fact

    def _out_of_reach(self, bar: Bar) -> str:
        narrowed = bar.group.base or self._instance.customer(bar.customer).hives
        hives = "every hive that its trip could use" if narrowed else "every hive"
        cause = f"customer {bar.customer!r} is out of reach of {hives}: "
        if bar.customer not in self._strays.km:
            return cause
        cause += f"it is {self._strays.km[bar.customer]:,.1f} km from the nearest"
        if self._strays.hives_astray:
            return f"{cause}, like all the others, so check the hives' positions"
        return f"{cause}, far beyond the other sites, so check its position"

    def _remedy(self, bar: Bar) -> str:
        instance = self._instance
        group = bar.group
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
                if instance.customer(bar.customer).launch_hives:
                    nearer = "stock its parcel at a nearer hive"
                elif instance.customer(bar.customer).landing_hives:
                    nearer = "let a nearer hive take its pickup"
                enough = _enough(bar, "round trip", 1 - group.drone.reserve)
                return f"{nearer}, or raise {range_field(group)}{of(group)}{enough}"
            case Kind.LATE:
                return f"give it a skip_cost, or raise its due_s{_enough(bar, 'flight')}"
            case Kind.LATE_BACK:
                return f"give it a skip_cost, or raise its return_by_s{_enough(bar, 'round trip')}"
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
            and customer.heavier_kg <= group.drone.payload_kg
        ]
        return f"; its groups leave out {named('group', others)}" if others else ""


def _enough(bar: Bar, flight: str, share: float = 1.0) -> str:
    """The limit at which a direct flight would do, if one is allowed."""
    if bar.direct == math.inf:
        return ""
    return f" to {math.ceil(bar.direct / share)} for the {flight} from {bar.hive!r}"
