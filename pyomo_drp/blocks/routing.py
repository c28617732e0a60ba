"""Hives and routes on the layered network: equations (2)-(14) and the latency (34).

m = pyo.ConcreteModel()
m.routing = RoutingBlock(instance=instance)
m.total_wait = pyo.Objective(expr=m.routing.latency)
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import declare_custom_block
from pyomo.core.base.var import VarData

from pyomo_drp.blocks.built_in import Amounts, Values, members
from pyomo_drp.blocks.routes import groups, hives, network, plans
from pyomo_drp.blocks.routes.base import RoutingBase
from pyomo_drp.blocks.routes.implicit import declare_implicit, drop_implicit
from pyomo_drp.blocks.signatures import Given
from pyomo_drp.blocks.size import check_model
from pyomo_drp.formats.messages import warn
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.evaluation import (
    Itinerary,
    evaluate,
    fly_all,
    itineraries,
    trips_of,
    with_bound,
)
from pyomo_drp.problem.faults import LIMITS, TOLERANCE
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, Route, open_hives


@declare_custom_block("RoutingBlock", rule="build")
class RoutingBlockData(RoutingBase):
    """Hives and routes, made by `RoutingBlock(instance=..., assume_limits=False, implicit=False)`.

    Args:
        instance: The `Instance`.
        assume_limits: Drop the layers that the fleet size, payload and battery rule out. The model
            is then smaller, and right only while those limits are in force.
        implicit: Have no layers at all, here or in the blocks built on this one, until
            `drp.layers` adds them.

    Attributes:
        open: `open[h]` is 1 if hive h is open.
        position: `position[c, r]` is 1 if c is the r-th last stop of its route.
        arc: `arc[a, b]` is 1 if a drone flies from site a to site b.
        served: `served[c]` is 1 if c is served.
        served_by: `served_by[c, group]` is the same for one group, where there are groups.
        launches: `launches[h]` counts the drones based at h.
        latency: The sum of the waits, in seconds.
    """

    open: pyo.Var
    position: pyo.Var
    arc: pyo.Expression
    served: pyo.Expression
    served_by: pyo.Expression
    launches: pyo.Expression
    latency: pyo.Expression
    hives: pyo.Set
    customers: pyo.Set
    arcs: pyo.Set
    visit_once: pyo.Constraint
    fleet_size: pyo.Constraint
    hive_limit: pyo.Constraint
    launch_capacity: pyo.Constraint
    landing_rule: pyo.Constraint

    _solved_as: int | None = None  # This is the fingerprint of the model that gave the plan.

    def build(
        self, *index: Any, instance: Any = None, assume_limits: bool = False, implicit: bool = False
    ) -> None:
        self._instance = self._argument("instance", instance, Instance, index)
        if type(self).flight_s is not RoutingBlockData.flight_s:
            # Energy, the evaluator and the engines would all go on using the instance's times.
            raise TypeError("flight_s cannot be overridden; give the Instance a flight_time_s")
        layers = check_model(self.instance, assume_limits, implicit)
        self._start_building()
        self._implicit = bool(implicit)
        # A proof is the days that a solver loaded, and a bound on the objective of any plan.
        self._proof: tuple[set[Itinerary], float] | None = None
        with PauseGC():
            network.declare_sets(self, layers)
            network.declare_variables(self)
            if implicit:
                declare_implicit(self)
            else:
                self._declare_algebra()

    def add_component(self, name: str, val: Any) -> None:
        """A program may have had these names first. Its components then replace the built-in."""
        if name in ("served", "served_by") and self._forget_formulas(name):
            self.del_component(name)
        super().add_component(name, val)

    def plan(self) -> Plan:
        """The plan that the variables hold, with the proof of the solve that loaded it."""
        if not self._holds_values():
            raise ValueError(f"{self.name} holds no plan: solve the model or call load_plan first")
        days = self._held_days()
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
        proven_days, bound = self._proof
        proven = itineraries(trips_of(self.instance, proven_days))  # Old pickles have bare stops.
        return with_bound(plan, bound) if set(proven) == set(days) else plan

    def load_plan(self, plan: Plan) -> None:
        """Set the variables of this block, and of those built on it, to a plan."""
        if not isinstance(plan, Plan):
            raise TypeError(f"load_plan takes a Plan, not {type(plan).__name__}")
        values = self._all_values(self._checked_plan(plan).routes)
        for variable, value in values:
            if variable.fixed and abs(variable.value - value) > TOLERANCE:
                raise ValueError(
                    f"the plan needs {variable.name} = {value:g}, but it is fixed at "
                    f"{variable.value:g}; unfix it first"
                )
        for variable, value in values:
            variable.set_value(value, skip_validation=True)
        self._proof = None
        self._solved_as = None

    def _declare_algebra(self) -> None:
        instance = self.instance
        network.declare_expressions(self)
        network.declare_visits(self)
        network.declare_trips(self)
        if instance.flight.forbids:
            network.declare_forbidden_legs(self)
        if instance.groups:
            groups.declare_groups(self)
        if any(group.drone.max_parcels for group in instance.fleet.values()):
            groups.declare_parcel_limits(self)
        if "_flown_s" in self._built_in_formulas:  # The objective of an implicit model may hold it.
            flown_s = {number: part.legs_s() for number, part in enumerate(self._parts())}
            self._add_expressions("_flown_s", list(flown_s), "", flown_s)
        hives.declare_bases(self)
        if hives.has_homes(instance):
            hives.declare_home_variables(self)
            hives.declare_home_rows(self)
        if any(customer.hives for customer in instance.customers):
            hives.declare_hives_of_orders(self)
        hives.declare_landings(self)
        if instance.reloads:
            hives.declare_reloads(self)
            hives.declare_trip_counts(self)

    def _write_layers(self, layers: int) -> dict[int, Any]:
        """Make it and its dependants layered. Returns what each stand-in stood for, by id."""
        has_plan = self._holds_values()
        days = self._held_days() if has_plan else []
        blocks = [self, *self._dependants()]
        self.layers.set_value(range(1, layers + 1))
        self.hop_layers.set_value(range(1, layers))
        for block in blocks:
            block._implicit = False
        network.declare_variables(self)
        for block in blocks:
            block._declare_algebra()
        stood_for = drop_implicit(self, blocks)
        routes = fly_all(self.instance, trips_of(self.instance, days))
        for variable, value in self._all_values(routes):
            if not variable.fixed:
                variable.set_value(value if has_plan else None, skip_validation=True)
        return stood_for

    def _holds_values(self) -> bool:
        variables = self.open if self._implicit else self.launch
        return all(variable.value is not None for variable in variables.values())

    def _held_days(self) -> list[Itinerary]:
        return plans.read_days(self, lambda variable: variable.value or 0)

    def _values(self, day: Sequence[Route]) -> Values:
        return plans.day_values(self.instance, day)

    def _amounts(self, routes: Sequence[Route]) -> Amounts:
        return plans.plan_amounts(self, routes)

    def _plan_values(self, routes: Sequence[Route]) -> Iterator[tuple[VarData, float]]:
        for hive in open_hives(self.instance, routes):
            yield self.open[hive], 1
        if self._implicit:
            yield from plans.listed_stops(self, routes)
        yield from super()._plan_values(routes)

    def _all_values(self, routes: Sequence[Route]) -> list[tuple[VarData, float]]:
        """The value of every built-in variable here and in the blocks built on this one."""
        values = []
        for block in self, *self._dependants():
            given = {id(variable): value for variable, value in block._plan_values(routes)}
            for component in block._built_in_variables.values():
                variables = members(component).values()
                values += [(variable, given.get(id(variable), 0)) for variable in variables]
        return values

    def _checked_plan(self, given: Plan | Sequence[Itinerary]) -> Plan:
        """The routes through the evaluator, which holds them to the rules still in force."""
        plan, faults = evaluate(self.instance, given)
        if plan is not None:
            if faults:
                faults = self._faults_by_rules_in_force(given)
            if any(len(trip.customers) > len(self.layers) for trip in plan.routes):
                faults.append(f"a route has more stops than the {len(self.layers)} layers")
            if not self._implicit and not all(trip.customers for trip in plan.routes):
                faults.append("the layers hold no ferry flight")
        if plan is None or faults:
            raise InstanceError(f"{self.name}: not a valid plan: {'; '.join(faults)}")
        return plan

    def _faults_by_rules_in_force(self, given: Plan | Sequence[Itinerary]) -> list[str]:
        if not self._is_intact():
            return []
        waived = set(LIMITS)
        for block in self._dependants():
            if block._is_intact():
                waived -= set(block.LIMITS)
        if "payload" in waived:  # Energy is worked out from the loads.
            waived.add("battery")
        _, faults = evaluate(self.instance, given, waive=waived)
        return faults


if TYPE_CHECKING:  # Pyomo makes this class as the module runs, where no editor can see it.

    class RoutingBlock(RoutingBlockData):
        def __init__(
            self,
            *index: Any,
            instance: Given[Instance],
            assume_limits: bool = False,
            implicit: bool = False,
            **options: Any,
        ) -> None: ...

        def __getitem__(self, index: Any) -> RoutingBlockData: ...
