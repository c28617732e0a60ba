"""Hives and routes on the layered network: equations (2)-(14) and the latency (34).

m = pyo.ConcreteModel()
m.routing = RoutingBlock(instance=instance)
m.total_wait = pyo.Objective(expr=m.routing.latency)
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import declare_custom_block
from pyomo.core.base.var import VarData
from pyomo.core.expr import MonomialTermExpression

from pyomo_drp.blocks.groups import GroupPart, declare_groups, declare_parcel_limits, group_values
from pyomo_drp.blocks.hive_rules import (
    declare_bases,
    declare_days,
    declare_landings,
    declare_visits,
)
from pyomo_drp.blocks.implicit import days_held, declare_implicit, drop_implicit, held_values
from pyomo_drp.blocks.lazy import LegSet
from pyomo_drp.blocks.size import check_model
from pyomo_drp.blocks.stock import STAND_IN, Amounts, StockBlockData, Values, members, total
from pyomo_drp.formats.messages import warn
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.evaluation import (
    TOLERANCE,
    Itinerary,
    evaluate,
    fly_all,
    itineraries,
    trips_of,
    waits_s,
    with_bound,
)
from pyomo_drp.problem.faults import LIMITS, flown_s
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, Route, days_of, open_hives

RoutingBlock: Any  # Made by declare_custom_block.


@declare_custom_block("RoutingBlock", rule="build")
class RoutingBlockData(StockBlockData):
    """`RoutingBlock(instance=...)`: build on `open`, `arc`, `position`, `served`, `latency`.

    `assume_limits=True` drops the layers that the fleet size, payload and battery rule out. The
    model is then smaller, and right only while those limits are in force. With `implicit=True` it
    has no layers at all, and nor have the blocks built on it, until `drp.layers` adds them.
    """

    _solved_as: int | None = None  # This is the fingerprint of the model that gave the plan.

    def build(
        self, *index: Any, instance: Any = None, assume_limits: bool = False, implicit: bool = False
    ) -> None:
        self._instance = self._argument("instance", instance, Instance, index)
        if type(self).flight_s is not RoutingBlockData.flight_s:
            # Energy, the evaluator and the engines would all go on using the instance's times.
            raise TypeError("flight_s cannot be overridden; give the Instance a flight_time_s")
        layers = check_model(self.instance, assume_limits, implicit)
        self._start_stock()
        self._implicit = bool(implicit)
        self._proof: tuple[set[Itinerary], float] | None = None  # Days, and a bound on their cost.
        with PauseGC():
            self._declare_sets(layers)
            self._declare_variables()
            if implicit:
                declare_implicit(self)
            else:
                self._declare_algebra()

    @property
    def instance(self) -> Instance:
        return self._instance

    @instance.setter
    def instance(self, _: Instance) -> None:
        raise AttributeError(f"{self.name} has its instance built into its rows; build a new block")

    def add_component(self, name: str, val: Any) -> None:
        """A program may have had these names first. Its own then take the stock ones' place."""
        stock = self.__dict__.get("_stock_formulas", {})
        if name in ("served", "served_by") and stock.pop(name, None):
            self.del_component(name)
        super().add_component(name, val)

    def flight_s(self, tail: str, head: str, group: str | None = None) -> float:
        """The worst-case flight time between two sites; on a forbidden leg, a long finite one.

        Where there are groups, it is that of the one named.
        """
        index, times_s = self.instance.site_index, self._times_s
        if group not in times_s:
            known = ", ".join(map(repr, times_s))
            raise ValueError(f"{self.name}.flight_s: group must be one of {known}, not {group!r}")
        return times_s[group].item(index[tail], index[head])

    def plan(self) -> Plan:
        """The plan that the variables hold, with the proof of the solve that loaded it."""
        if not self._holds_values():
            raise ValueError(f"{self.name} holds no plan: solve the model or call load_plan first")
        days = self._days(lambda variable: variable.value or 0)
        plan = self._checked_plan(days)
        for block in self._dependants():
            if (variable := block._departure(plan.routes)) is not None:
                warn(
                    variable.name,
                    f"is {variable.value:g} in the altered model, but a Plan has each time as "
                    "early as the instance allows; read the times from the variables",
                )
                return plan
        if self._proof is None:
            return plan
        proven = itineraries(trips_of(self.instance, self._proof[0]))  # Old pickles have stops.
        return with_bound(plan, self._proof[1]) if set(proven) == set(days) else plan

    def load_plan(self, plan: Plan) -> None:
        """Set the variables of this block, and of those built on it, to a plan."""
        if not isinstance(plan, Plan):
            raise TypeError(f"load_plan takes a Plan, not {type(plan).__name__}")
        routes = self._checked_plan(plan).routes
        values = self._all_values(routes)
        for variable, value in values:
            if variable.fixed and abs(variable.value - value) > TOLERANCE:
                raise ValueError(
                    f"the plan needs {variable.name} = {value:g}, but it is fixed at "
                    f"{variable.value:g}; unfix it first"
                )
        for variable, value in values:
            variable.set_value(value, skip_validation=True)
        self._proof = self._solved_as = None

    @cached_property
    def _times_s(self) -> dict[str | None, np.ndarray]:
        """[group][tail, head]"""
        return {name: group.flight.finite_matrix_s() for name, group in self.instance.fleet.items()}

    def _holds_values(self) -> bool:
        return all(
            v.value is not None for v in (self.open if self._implicit else self.launch).values()
        )

    def _parts(self) -> list[GroupPart]:
        return [GroupPart(self, group) for group in self.instance.fleet.values()]

    def _least_from_hive(self, lengths: np.ndarray) -> dict[str, float]:
        """Shortest paths by a matrix over legs, since a direct flight need not be the shortest."""
        least = lengths[: len(self.hives)].min(axis=0)
        least[: len(self.hives)] = 0
        while ((shorter := (least[:, None] + lengths).min(axis=0)) < least).any():
            least = np.minimum(least, shorter)
        return dict(zip(self.instance.site_index, least.tolist(), strict=True))

    def _declare_sets(self, layers: int) -> None:
        hives = [hive.id for hive in self.instance.hives]
        customers = [customer.id for customer in self.instance.customers]
        launches, hops, landings = (hives, customers), (customers, customers), (customers, hives)
        self.hives = pyo.Set(initialize=hives)
        self.customers = pyo.Set(initialize=customers)
        self.layers = pyo.Set(initialize=range(1, layers + 1), doc="1 is a route's last stop")
        self.hop_layers = pyo.Set(initialize=range(1, layers), dimen=1)
        for name, parts, doc in (
            ("hops", [hops], "Arcs between customers"),
            ("deliveries", [launches, hops], "Arcs that end at a customer"),
            ("arcs", [launches, hops, landings], None),
        ):
            legs = LegSet(*parts, doc=doc)
            listed = legs if self._implicit else pyo.Set(initialize=[*legs], dimen=2, doc=doc)
            self.add_component(name, listed)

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
        if self.instance.reloads and not self._implicit:
            self.junctions = pyo.Set(
                initialize=[(i, h, j) for i, j in self.hops for h in hives], dimen=3
            )
            self._add_variables("reload", self.junctions, pyo.Binary, "A drone reloads in between")

    def _declare_algebra(self) -> None:
        self._declare_expressions()
        declare_visits(self)
        self._declare_route_rows()
        if self.instance.groups:
            declare_groups(self)
        if any(group.drone.max_parcels for group in self.instance.fleet.values()):
            declare_parcel_limits(self)
        if "_flown_s" in self._stock_formulas:  # The objective of an implicit model may hold it.
            flying = {number: part.legs_s() for number, part in enumerate(self._parts())}
            self._add_expressions("_flown_s", [*flying], "", flying)
        declare_bases(self)
        declare_landings(self)
        if self.instance.reloads:
            declare_days(self)

    def _write_layers(self, layers: int) -> dict[int, Any]:
        """Make it and its dependants layered. Returns what each stand-in stood for, by id."""
        days = self._days(lambda variable: variable.value or 0) if self._holds_values() else None
        blocks = [self, *self._dependants()]
        for own, count in (self.layers, layers), (self.hop_layers, layers - 1):
            own.set_value(range(1, count + 1))
        for block in blocks:
            block._implicit = False
        self._declare_variables()
        for block in blocks:
            block._declare_algebra()
        stood_for = drop_implicit(self, blocks)
        for variable, value in self._all_values(
            fly_all(self.instance, trips_of(self.instance, days or ()))
        ):
            if not variable.fixed:
                variable.set_value(None if days is None else value, skip_validation=True)
        return stood_for

    def _declare_expressions(self) -> None:
        by_layer: dict[tuple[str, str], list[VarData]] = {arc: [] for arc in self.arcs}
        for component in self.launch, self.hop, self.land:
            for key, variable in members(component).items():
                by_layer[key[:2]].append(variable)
        flown = {arc: total(variables) for arc, variables in by_layer.items()}
        self._add_expressions("arc", self.arcs, "1 if a drone flies the arc", flown)
        launches = {h: sum(self.arc[h, c] for c in self.customers) for h in self.hives}
        for h in self.hives if self.instance.reloads else ():
            launches[h] -= total(self.reload[i, h, j] for i, j in self.hops)
        self._add_expressions("launches", self.hives, "Drones based at the hive", launches)
        visits = {c: self._visits(c) for c in self.customers}
        self._add_expressions("served", self.customers, "1 if the customer is served", visits)
        if not self._layers_tell_waits():
            return  # A TimingBlock then adds the latency.

        # A flight delays its head and the stops after it; the hover delays only those after it.
        service_s = {customer.id: customer.service_s for customer in self.instance.customers}
        delays = [
            MonomialTermExpression((r * flight_s + (r - 1) * service_s[b], variable))
            for a, b in self.deliveries
            for flight_s in [self.flight_s(a, b, next(iter(self.instance.fleet)))]
            for r, variable in enumerate(by_layer[a, b], 1)
        ]
        self._add_expressions("latency", None, "(34) Sum of arrival times, in s", total(delays))

    def _visits(self, customer: str) -> Any:
        """`served`, as the stock rows use it: a change to that expression must not alter them."""
        if self._implicit:
            return self._stock_variables[STAND_IN + "served"][customer]
        return total(self.position[customer, r] for r in self.layers)

    def _launches_at_zero(self) -> bool:
        instance = self.instance
        waits = any(customer.waits_from_s for customer in instance.customers)
        shifts = any(group.from_s for group in instance.fleet.values())
        return not (instance.reloads or waits or shifts or instance.under_way)

    def _layers_tell_waits(self) -> bool:
        """They do not know when a trip launches, nor which group flies it."""
        first, *others = self.instance.fleet
        alike = (np.array_equal(self._times_s[first], self._times_s[name]) for name in others)
        return self._launches_at_zero() and all(alike)

    def _declare_route_rows(self) -> None:
        position = self.position
        entering: dict[tuple[str, int], list[VarData]] = {stop: [] for stop in position}
        leaving: dict[tuple[str, int], list[VarData]] = {stop: [] for stop in position}
        for (_, c, r), variable in members(self.launch).items():
            entering[c, r].append(variable)
        for (i, j, r), variable in members(self.hop).items():
            entering[j, r].append(variable)
            leaving[i, r + 1].append(variable)
        for (c, _), variable in self.land.items():
            leaving[c, 1].append(variable)

        for name, doc, arcs in ("enter", "(6)-(8)", entering), ("leave", "(5), (12)", leaving):
            rows = {stop: total(arcs[stop]) == position[stop] for stop in position}
            self._add_rows(name, position.index_set(), doc, rows)
        if self.instance.flight.forbids:
            time_s, site = self.instance.flight.worst_matrix_s(), self.instance.site_index
            banned = {
                (a, b): arc == 0
                for (a, b), arc in self.arc.items()
                if time_s[site[a], site[b]] == math.inf
            }
            self._add_rows("forbidden", self.arcs, "Legs with no flight time", banned)

    def _values(self, day: Sequence[Route]) -> Values:
        yield from group_values(day)
        for earlier, route in enumerate(day):
            stops = len(route.customers)
            yield "land", (route.customers[-1], route.landing), 1
            for r, (a, b) in zip(range(stops, 0, -1), pairwise(route.stops), strict=False):
                yield "launch" if r == stops else "hop", (a, b, r), 1
                yield "position", (b, r), 1
                yield "home", (b, route.launch), 1
                yield "earlier_trips", b, earlier
            if earlier:
                yield "reload", (day[earlier - 1].customers[-1], *route.stops[:2]), 1

    def _amounts(self, routes: Sequence[Route]) -> Amounts:
        instance, firsts = self.instance, [day[0] for day in days_of(routes).values()]
        return {
            "arc": Counter(arc for r in routes if r.customers for arc in pairwise(r.stops)),
            "launches": Counter(first.launch for first in firsts),
            "launches_by": Counter((first.launch, first.group) for first in firsts),
            "served": Counter(c for route in routes for c in route.customers),
            "served_by": Counter((c, route.group) for route in routes for c in route.customers),
            "latency": {None: sum(sum(waits_s(instance, route)) for route in routes)},
            "_flown_s": {
                number: sum(flown_s(instance, route) for route in routes if route.group == name)
                for number, name in enumerate(instance.fleet)
                if "_flown_s" in self._stock_formulas
            },
        }

    def _plan_values(self, routes: Sequence[Route]) -> Iterator[tuple[VarData, float]]:
        yield from ((self.open[hive], 1) for hive in open_hives(self.instance, routes))
        yield from held_values(self, routes) if self._implicit else ()
        yield from super()._plan_values(routes)

    def _all_values(self, routes: Sequence[Route]) -> list[tuple[VarData, float]]:
        """The value of every stock variable here and in the blocks built on this one."""
        values = []
        for block in self, *self._dependants():
            given = {id(v): value for v, value in block._plan_values(routes)}
            for component in block._stock_variables.values():
                values += [(v, given.get(id(v), 0)) for v in members(component).values()]
        return values

    def _trips(self, value_of: Callable[[VarData], float]) -> Iterator[tuple[str, ...]]:
        """Algorithm 2, run forward from each launch."""

        def flown_head(tail: str, arcs: Iterable[tuple[str, VarData]]) -> str:
            for head, variable in arcs:
                if value_of(variable) > 0.5:
                    return head
            raise ValueError(f"{self.name} holds no whole plan: a route breaks off at {tail!r}")

        for (hive, first, count), launch in self.launch.items():
            if value_of(launch) > 0.5:
                stops = [hive, first]
                for r in range(count - 1, 0, -1):
                    i = stops[-1]
                    hops = ((j, self.hop[i, j, r]) for j in self.customers if j != i)
                    stops.append(flown_head(i, hops))
                landings = ((h, self.land[stops[-1], h]) for h in self.hives)
                yield (*stops, flown_head(stops[-1], landings))

    def _days(self, value_of: Callable[[VarData], float]) -> list[Itinerary]:
        """Each drone's group and stops: the trips, joined where it reloads."""
        if self._implicit:
            return days_held(self, value_of)
        days = list(self._trips(value_of))
        for (i, h, j), reload in self.reload.items() if self.instance.reloads else ():
            if value_of(reload) > 0.5:
                before = next((day for day in days if day[-2:] == (i, h)), None)
                after = next((day for day in days if day[:2] == (h, j)), None)
                if before is None or after is None or before is after:
                    raise ValueError(
                        f"{self.name} holds no whole plan: {reload.name} joins no two trips"
                    )
                days[days.index(before)] = before + after[1:]
                days.remove(after)
        return [Itinerary(day, self._group_on(day[:2], value_of)) for day in days]

    def _group_on(self, arc: tuple[str, ...], value_of: Callable[[VarData], float]) -> str | None:
        for name in self.instance.fleet:
            if name is None or value_of(self.arc_by[*arc, name]) > 0.5:
                return name
        raise ValueError(f"{self.name} holds no whole plan: no group flies the arc {arc}")

    def _checked_plan(self, given: Plan | Sequence[Itinerary]) -> Plan:
        """The routes through the evaluator, which holds them to the rules still in force."""
        plan, faults = evaluate(self.instance, given)
        if plan is not None and faults:
            kept = {limit for b in self._dependants() if b._is_intact() for limit in b.LIMITS}
            waive = set(LIMITS) - kept | ({"battery"} if "payload" not in kept else set())
            faults = evaluate(self.instance, given, waive=waive)[1] if self._is_intact() else []
        if plan is not None and any(len(r.customers) > len(self.layers) for r in plan.routes):
            faults.append(f"a route has more stops than the {len(self.layers)} layers")
        if (
            plan is not None
            and not self._implicit
            and not all(route.customers for route in plan.routes)
        ):
            faults.append("the layers hold no ferry flight")
        if plan is None or faults:
            raise InstanceError(f"{self.name}: not a valid plan: {'; '.join(faults)}")
        return plan
