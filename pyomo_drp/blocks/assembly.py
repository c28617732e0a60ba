"""The blocks and the objective, put together."""

from collections.abc import Iterator

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr.numvalue import NumericValue

from pyomo_drp.blocks.energy import EnergyBlock, EnergyBlockData, check_form
from pyomo_drp.blocks.load_flow import LoadFlowBlock
from pyomo_drp.blocks.routing import RoutingBlock, RoutingBlockData
from pyomo_drp.blocks.size import check_model, is_large
from pyomo_drp.blocks.times.deadlines import DEADLINES
from pyomo_drp.blocks.timing import TimingBlock, TimingBlockData
from pyomo_drp.problem.instance import Instance

_Term = tuple[float | None, NumericValue]  # A term is a rate and the amount that it is paid on.


def build_model(
    instance: Instance, *, energy_form: str = "flow", implicit: bool = False
) -> pyo.ConcreteModel:
    """The robust model: `routing`, `load_flow`, `energy`, and `timing` if the instance needs it.

    The objective is `total_wait`, or `total_cost` where that is not the plain latency.
    `energy_form` is "flow" or the paper's "big_m". An `implicit` model has the same names but no
    layers, so it suits any size and takes ferry flights. Only `drp.vndm` solves it as it is.

    Raises InstanceError, at once, if the layers would not fit in memory, or if a drone could ferry
    or charges on the pad.
    """
    if not isinstance(instance, Instance):
        raise TypeError(f"build_model takes an Instance, such as read_instance gives: {instance!r}")
    check_form(energy_form)
    large = is_large(instance)
    check_model(instance, large, implicit)  # Here Pyomo does not log the error as well.
    with PauseGC():
        m = pyo.ConcreteModel(name=instance.name or "drone routing")
        m.routing = RoutingBlock(instance=instance, assume_limits=large, implicit=implicit)
        m.load_flow = LoadFlowBlock(routing=m.routing)
        m.energy = EnergyBlock(load_flow=m.load_flow, form=energy_form)
        if _needs_timing(m.routing):
            m.timing = TimingBlock(routing=m.routing)
        name = "total_wait" if instance.minimises_latency else "total_cost"
        cost = cost_of_plan(m.routing, m.energy, m.component("timing"))
        m.add_component(name, pyo.Objective(expr=cost, doc="(34), with the instance's costs"))
    return m


def cost_of_plan(
    routing: RoutingBlockData, energy: EnergyBlockData | None, timing: TimingBlockData | None
) -> NumericValue | None:
    """The instance's objective, or None if that needs a block which is not given."""
    if routing.instance.minimises_latency:
        return routing.component("latency")
    terms = _time_terms(routing, timing)
    if terms is None:
        return None
    if per_wh := routing.instance.costs.per_wh:
        if energy is None:
            return None
        terms.append((per_wh, energy.total))
    for part in routing._parts():
        if part.group.per_flight_s:
            terms.append((part.group.per_flight_s, part.flown_s()))
    terms += _fixed_cost_terms(routing)
    return sum(rate * amount for rate, amount in terms if rate)


def _time_terms(routing: RoutingBlockData, timing: TimingBlockData | None) -> list[_Term] | None:
    """The costs of waiting and of lateness, or None if they need a timing block."""
    customers = routing.instance.customers
    rates = routing.instance.costs
    terms: list[_Term] = []
    if rates.per_wait_s:
        waits_s = _weighted_waits_s(routing, timing)
        if waits_s is None:
            return None
        terms.append((rates.per_wait_s, waits_s))
    for kind in DEADLINES:
        due = [c for c in customers if kind.of(c) is not None]
        if rates.per_late_s and due:
            if timing is None:
                return None
            late_s = timing.component(kind.late)
            terms.append((rates.per_late_s, sum(c.priority * late_s[c.id] for c in due)))
    return terms


def _weighted_waits_s(
    routing: RoutingBlockData, timing: TimingBlockData | None
) -> NumericValue | None:
    customers = routing.instance.customers
    if all(c.priority == 1 for c in customers):
        return routing.component("latency")
    if timing is None:
        return None
    return sum(c.priority * timing.wait_s[c.id] for c in customers)


def _fixed_cost_terms(routing: RoutingBlockData) -> Iterator[_Term]:
    """The costs of drones, of hives and of skipped customers."""
    for part in routing._parts():
        for h in routing.hives:
            yield part.group.per_drone, part.launches[h]
    for hive in routing.instance.hives:
        yield hive.cost, routing.open[hive.id]
    for customer in routing.instance.customers:
        if customer.skip_cost:
            yield customer.skip_cost, 1 - routing.served[customer.id]


def _needs_timing(routing: RoutingBlockData) -> bool:
    instance = routing.instance
    timed = any(c.due_s is not None or c.priority != 1 for c in instance.customers)
    ends = any(group.until_s is not None for group in instance.fleet.values())
    return timed or ends or instance.soft_deadlines or not routing._layers_tell_waits()
