"""The layered network: its sets and variables, the sums of those, and the rows that make trips."""

import math

import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr import MonomialTermExpression

from pyomo_drp.blocks.built_in import members, total
from pyomo_drp.blocks.lazy import LegSet
from pyomo_drp.blocks.routes.base import RoutingBase

_ByArc = dict[tuple[str, str], list[VarData]]  # Each arc has its variables, from layer 1 on.


def declare_sets(block: RoutingBase, layers: int) -> None:
    hives = [hive.id for hive in block.instance.hives]
    customers = [customer.id for customer in block.instance.customers]
    block.hives = pyo.Set(initialize=hives)
    block.customers = pyo.Set(initialize=customers)
    block.layers = pyo.Set(initialize=range(1, layers + 1), doc="1 is a route's last stop")
    block.hop_layers = pyo.Set(initialize=range(1, layers), dimen=1)
    launches = hives, customers
    hops = customers, customers
    landings = customers, hives
    for name, parts, doc in (
        ("hops", [hops], "Arcs between customers"),
        ("deliveries", [launches, hops], "Arcs that end at a customer"),
        ("arcs", [launches, hops, landings], None),
    ):
        legs = LegSet(*parts, doc=doc)
        if not block._implicit:
            legs = pyo.Set(initialize=list(legs), dimen=2, doc=doc)
        block.add_component(name, legs)


def declare_variables(block: RoutingBase) -> None:
    hives = block.hives
    customers = block.customers
    layers = block.layers
    for name, index, doc in (
        ("open", hives, "z: the hive launches a drone"),
        ("position", customers * layers, "x: the customer is its route's r-th last stop"),
        ("launch", hives * customers * layers, "w: a route of r stops starts on this arc"),
        ("hop", block.hops * block.hop_layers, "y: the arc leads to its route's r-th last stop"),
        ("land", customers * hives, "w: a route ends on this arc"),
    ):
        block._add_variables(name, index, pyo.Binary, doc)
    if block.instance.reloads and not block._implicit:
        junctions = [(i, h, j) for i, j in block.hops for h in hives]
        block.junctions = pyo.Set(initialize=junctions, dimen=3)
        block._add_variables("reload", block.junctions, pyo.Binary, "A drone reloads in between")


def declare_expressions(block: RoutingBase) -> None:
    by_arc: _ByArc = {arc: [] for arc in block.arcs}
    for component in block.launch, block.hop, block.land:
        for key, variable in members(component).items():
            by_arc[key[:2]].append(variable)
    flown = {arc: total(variables) for arc, variables in by_arc.items()}
    block._add_expressions("arc", block.arcs, "1 if a drone flies the arc", flown)
    _declare_launches(block)
    visits = {c: block._visits(c) for c in block.customers}
    block._add_expressions("served", block.customers, "1 if the customer is served", visits)
    if block._layers_tell_waits():  # Otherwise a TimingBlock adds the latency.
        _declare_latency(block, by_arc)


def _declare_launches(block: RoutingBase) -> None:
    launches = {h: sum(block.arc[h, c] for c in block.customers) for h in block.hives}
    if block.instance.reloads:
        for h in block.hives:
            launches[h] -= total(block.reload[i, h, j] for i, j in block.hops)
    block._add_expressions("launches", block.hives, "Drones based at the hive", launches)


def _declare_latency(block: RoutingBase, by_arc: _ByArc) -> None:
    """A flight delays its head and the stops after it. The hover delays only those after it."""
    service_s = {customer.id: customer.service_s for customer in block.instance.customers}
    any_group = next(iter(block.instance.fleet))
    delays = []
    for a, b in block.deliveries:
        flight_s = block.flight_s(a, b, any_group)
        for r, variable in enumerate(by_arc[a, b], 1):
            delay_s = r * flight_s + (r - 1) * service_s[b]
            delays.append(MonomialTermExpression((delay_s, variable)))
    block._add_expressions("latency", None, "(34) Sum of arrival times, in s", total(delays))


def declare_visits(block: RoutingBase) -> None:
    once = {}
    for customer in block.instance.customers:
        visits = block._visits(customer.id)
        once[customer.id] = visits == 1 if customer.skip_cost is None else visits <= 1
    block._add_rows("visit_once", block.customers, "(2)", once)


def declare_trips(block: RoutingBase) -> None:
    """One arc enters each stop in its layer, and one leaves it for the layer below."""
    position = block.position
    entering: dict[tuple[str, int], list[VarData]] = {stop: [] for stop in position}
    leaving: dict[tuple[str, int], list[VarData]] = {stop: [] for stop in position}
    for (_, c, r), variable in members(block.launch).items():
        entering[c, r].append(variable)
    for (i, j, r), variable in members(block.hop).items():
        entering[j, r].append(variable)
        leaving[i, r + 1].append(variable)
    for (c, _), variable in block.land.items():
        leaving[c, 1].append(variable)

    entered = {stop: total(arcs) == position[stop] for stop, arcs in entering.items()}
    block._add_rows("enter", position.index_set(), "(6)-(8)", entered)
    left = {stop: total(arcs) == position[stop] for stop, arcs in leaving.items()}
    block._add_rows("leave", position.index_set(), "(5), (12)", left)


def declare_forbidden_legs(block: RoutingBase) -> None:
    time_s = block.instance.flight.worst_matrix_s()
    site = block.instance.site_index
    banned = {
        (a, b): arc == 0
        for (a, b), arc in block.arc.items()
        if time_s[site[a], site[b]] == math.inf
    }
    block._add_rows("forbidden", block.arcs, "Legs with no flight time", banned)
