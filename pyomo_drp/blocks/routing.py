"""Hives and routes on the layered network: equations (2)-(14) and the latency (34).

m = pyo.ConcreteModel()
m.routing = RoutingBlock(instance=instance)
m.total_wait = pyo.Objective(expr=m.routing.latency)
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import declare_custom_block
from pyomo.core.base.var import VarData
from pyomo.core.expr import MonomialTermExpression

from pyomo_drp.blocks.size import count_layers
from pyomo_drp.blocks.stock import StockBlockData, Values, total
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.evaluation import TOLERANCE, Stops, evaluate, with_bound
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, Route

RoutingBlock: Any  # Made by declare_custom_block.


@declare_custom_block("RoutingBlock", rule="build")
class RoutingBlockData(StockBlockData):
    """`RoutingBlock(instance=...)`: build on `open`, `arc`, `position`, `launches`, `latency`.

    `assume_limits=True` drops the layers that the fleet size, payload and battery rule out. The
    model is then smaller, and right only while those limits are in force.
    """

    def build(self, *index: Any, instance: Any = None, assume_limits: bool = False) -> None:
        self._instance = self._argument("instance", instance, Instance, index)
        if type(self).flight_s is not RoutingBlockData.flight_s:
            # Energy, the evaluator and the engines would all go on using the instance's times.
            raise TypeError("flight_s cannot be overridden; give the Instance a flight_time_s")
        layers = count_layers(self.instance, assume_limits)
        self._start_stock()
        self._proof: tuple[set[Stops], float] | None = None  # Routes, and a bound on latency.
        self._worst_s = self.instance.flight.worst_matrix_s().tolist()
        with PauseGC():
            self._declare_sets(layers)
            self._declare_variables()
            self._declare_expressions()
            self._declare_route_rows()
            self._declare_hive_rows()
            self._declare_landing_rule()

    @property
    def instance(self) -> Instance:
        return self._instance

    @instance.setter
    def instance(self, _: Instance) -> None:
        raise AttributeError(f"{self.name} has its instance built into its rows; build a new block")

    def flight_s(self, tail: str, head: str) -> float:
        """The worst-case flight time between two sites."""
        index = self.instance.site_index
        return self._worst_s[index[tail]][index[head]]

    def plan(self) -> Plan:
        """The plan that the variables hold, with the proof of the solve that loaded it."""
        if any(variable.value is None for variable in self.launch.values()):
            raise ValueError(f"{self.name} holds no plan: solve the model or call load_plan first")
        routes = self._routes(lambda variable: variable.value or 0)
        plan = self._checked_plan(routes)
        if self._proof is not None and self._proof[0] == set(routes):
            return with_bound(plan, self._proof[1])
        return plan

    def load_plan(self, plan: Plan) -> None:
        """Set the variables of this block, and of its load and energy blocks, to a plan."""
        if not isinstance(plan, Plan):
            raise TypeError(f"load_plan takes a Plan, not {type(plan).__name__}")
        routes = self._checked_plan(route.stops for route in plan.routes).routes
        values = self._all_values(routes)
        for variable, value in values:
            if variable.fixed and abs(variable.value - value) > TOLERANCE:
                raise ValueError(
                    f"the plan needs {variable.name} = {value:g}, but it is fixed at "
                    f"{variable.value:g}; unfix it first"
                )
        for variable, value in values:
            variable.set_value(value, skip_validation=True)
        self._proof = None

    def _declare_sets(self, layers: int) -> None:
        hives = [hive.id for hive in self.instance.hives]
        customers = [customer.id for customer in self.instance.customers]
        launches = [(h, c) for h in hives for c in customers]
        hops = [(i, j) for i in customers for j in customers if i != j]
        landings = [(c, h) for c in customers for h in hives]
        self.hives = pyo.Set(initialize=hives)
        self.customers = pyo.Set(initialize=customers)
        self.layers = pyo.Set(initialize=range(1, layers + 1), doc="1 is a route's last stop")
        self.hop_layers = pyo.Set(initialize=range(1, layers), dimen=1)
        self.hops = pyo.Set(initialize=hops, dimen=2, doc="Arcs between customers")
        self.deliveries = pyo.Set(initialize=launches + hops, doc="Arcs that end at a customer")
        self.arcs = pyo.Set(initialize=launches + hops + landings)

    def _declare_variables(self) -> None:
        hives, customers, layers = self.hives, self.customers, self.layers
        for name, index, doc in (
            ("open", hives, "z: the hive launches a drone"),
            ("position", customers * layers, "x: the customer is its route's r-th last stop"),
            ("launch", hives * customers * layers, "w: a route of r stops starts on this arc"),
            ("hop", self.hops * self.hop_layers, "y: the arc leads to its route's r-th last stop"),
            ("land", customers * hives, "w: a route ends on this arc"),
        ):
            self._add_variables(name, index, pyo.Binary, doc)

    def _declare_expressions(self) -> None:
        by_layer: dict[tuple[str, str], list[VarData]] = {arc: [] for arc in self.arcs}
        for component in self.launch, self.hop, self.land:
            for key, variable in component.items():
                by_layer[key[:2]].append(variable)
        flown = {arc: total(variables) for arc, variables in by_layer.items()}
        self._add_expressions("arc", self.arcs, "1 if a drone flies the arc", flown)
        launches = {h: sum(self.arc[h, c] for c in self.customers) for h in self.hives}
        self._add_expressions("launches", self.hives, "Drones that the hive launches", launches)

        # A flight delays its head and the stops after it; the hover delays only those after it.
        service_s = {customer.id: customer.service_s for customer in self.instance.customers}
        delays = [
            MonomialTermExpression((r * flight_s + (r - 1) * service_s[b], variable))
            for a, b in self.deliveries
            for flight_s in [self.flight_s(a, b)]
            for r, variable in enumerate(by_layer[a, b], 1)
        ]
        self._add_expressions("latency", None, "(34) Sum of arrival times, in s", total(delays))

    def _declare_route_rows(self) -> None:
        customers, position = self.customers, self.position
        entering: dict[tuple[str, int], list[VarData]] = {stop: [] for stop in position}
        leaving: dict[tuple[str, int], list[VarData]] = {stop: [] for stop in position}
        for (_, c, r), variable in self.launch.items():
            entering[c, r].append(variable)
        for (i, j, r), variable in self.hop.items():
            entering[j, r].append(variable)
            leaving[i, r + 1].append(variable)
        for (c, _), variable in self.land.items():
            leaving[c, 1].append(variable)

        once = {c: total(position[c, r] for r in self.layers) == 1 for c in customers}
        self._add_rows("visit_once", customers, "(2)", once)
        fleet = sum(self.launches.values()) == self.instance.drones
        self._add_rows("fleet_size", None, "(3)", fleet)
        for name, doc, arcs in ("enter", "(6)-(8)", entering), ("leave", "(5), (12)", leaving):
            rows = {stop: total(arcs[stop]) == position[stop] for stop in position}
            self._add_rows(name, position.index_set(), doc, rows)

    def _declare_hive_rows(self) -> None:
        instance, hives, is_open = self.instance, self.hives, self.open
        needs_open = {(h, c): self.arc[h, c] <= is_open[h] for h in hives for c in self.customers}
        self._add_rows("launch_needs_open", hives * self.customers, "(9)", needs_open)
        needs_launch = {h: is_open[h] <= self.launches[h] for h in hives}
        self._add_rows("open_needs_launch", hives, "The converse of (9)", needs_launch)
        limit = total(is_open.values()) <= (instance.max_hives or len(hives))
        self._add_rows("hive_limit", None, "(10)", limit)
        capacities = {
            hive.id: self.launches[hive.id] <= hive.capacity * is_open[hive.id]
            for hive in instance.hives
            if hive.capacity is not None
        }
        self._add_rows("launch_capacity", hives, "(11)", capacities)

    def _declare_landing_rule(self) -> None:
        hives, customers, land = self.hives, self.customers, self.land
        if self.instance.landing == "balanced":
            even = {h: total(land[c, h] for c in customers) == self.launches[h] for h in hives}
            self._add_rows("landing_rule", hives, "(14)", even)
        elif self.instance.landing == "open":
            at_open = {(c, h): land[c, h] <= self.open[h] for c, h in land}
            self._add_rows("landing_rule", land.index_set(), "(14), as its prose has it", at_open)
        else:
            self._declare_homes()

    def _declare_homes(self) -> None:
        """Each customer has one home hive, which its launch hands down the route to the landing."""
        hives, customers, arc, pairs = self.hives, self.customers, self.arc, self.land.index_set()
        self._add_variables("home", pairs, pyo.UnitInterval, "The customer's drone is this hive's")
        home = self.home
        one = {c: total(home[c, h] for h in hives) == 1 for c in customers}
        self._add_rows("one_home", customers, "A drone belongs to one hive", one)
        launched = {(c, h): arc[h, c] <= home[c, h] for c, h in pairs}
        self._add_rows("launch_from_home", pairs, "A drone starts at its hive", launched)
        kept = {
            (i, j, h): home[i, h] + arc[i, j] + arc[j, i] <= home[j, h] + 1
            for i, j in self.hops
            for h in hives
        }
        self._add_rows("keep_home", self.hops * hives, "Consecutive stops share a drone", kept)
        landed = {(c, h): self.land[c, h] <= home[c, h] for c, h in pairs}
        self._add_rows("landing_rule", pairs, "(14) without sharing", landed)

    def _values(self, route: Route) -> Values:
        stops = len(route.customers)
        yield self.open[route.launch], 1
        yield self.land[route.customers[-1], route.landing], 1
        for r, (a, b) in zip(range(stops, 0, -1), pairwise(route.stops), strict=False):
            yield (self.launch if r == stops else self.hop)[a, b, r], 1
            yield self.position[b, r], 1
            if "home" in self._stock_variables:
                yield self.home[b, route.launch], 1

    def _all_values(self, routes: Sequence[Route]) -> list[tuple[VarData, float]]:
        """The value of every stock variable here and in the blocks built on this one."""
        values = []
        for block in self, *self._dependants():
            given = {id(v): value for route in routes for v, value in block._values(route)}
            for component in block._stock_variables.values():
                values += [(v, given.get(id(v), 0)) for v in component.values()]
        return values

    def _routes(self, value_of: Callable[[VarData], float]) -> list[Stops]:
        """Algorithm 2, run forward from each launch."""

        def flown_head(tail: str, arcs: Iterable[tuple[str, VarData]]) -> str:
            for head, variable in arcs:
                if value_of(variable) > 0.5:
                    return head
            raise ValueError(f"{self.name} holds no whole plan: a route breaks off at {tail!r}")

        routes: list[Stops] = []
        for (hive, first, count), launch in self.launch.items():
            if value_of(launch) > 0.5:
                stops = [hive, first]
                for r in range(count - 1, 0, -1):
                    i = stops[-1]
                    hops = ((j, self.hop[i, j, r]) for j in self.customers if j != i)
                    stops.append(flown_head(i, hops))
                landings = ((h, self.land[stops[-1], h]) for h in self.hives)
                routes.append((*stops, flown_head(stops[-1], landings)))
        return routes

    def _checked_plan(self, routes: Iterable[Stops]) -> Plan:
        """The routes through the evaluator, which holds them to the rules still in force."""
        routes = list(routes)
        plan, faults = evaluate(self.instance, routes)
        if plan is not None and faults:
            kept = {block.LIMIT for block in self._dependants() if block._is_intact()}
            waive = {"payload", "battery"} - (kept if "payload" in kept else set())
            faults = evaluate(self.instance, routes, waive=waive)[1] if self._is_intact() else []
        if any(len(stops) - 2 > len(self.layers) for stops in routes):
            faults.append(f"a route has more stops than the {len(self.layers)} layers")
        if plan is None or faults:
            raise InstanceError(f"{self.name}: not a valid plan: {'; '.join(faults)}")
        return plan
