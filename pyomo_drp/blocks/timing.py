"""The time of day as a flow along the routes, with releases, windows, shifts and the horizon.

m.timing = TimingBlock(routing=m.routing)
m.lunch = pyo.Constraint(expr=m.timing.arrival_s["C1"] <= 600)
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import declare_custom_block
from pyomo.core.base.var import VarData

from pyomo_drp.blocks.built_in import Values, total
from pyomo_drp.blocks.routing import RoutingBlockData
from pyomo_drp.blocks.signatures import Given
from pyomo_drp.blocks.times import deadlines, flow
from pyomo_drp.blocks.times.earliest import PREFIX, declare_earliest, earliest_values
from pyomo_drp.problem.evaluation import overdue_s, waits_s
from pyomo_drp.problem.plan import Route

_SAME_S = 0.01  # Times that differ by less do so through a solver's tolerances.


@declare_custom_block("TimingBlock", rule="build")
class TimingBlockData(flow.TimingBase):
    """The time of each visit, made by `TimingBlock(routing=...)`. Each is as early as it can be.

    Where a drone may wait, reload or collect, or groups differ in speed, this block gives the
    routing block its `latency`.

    Attributes:
        arrival_s: `arrival_s[c]` is when the visit to c starts, and 0 if c is not served.
        wait_s: `wait_s[c]` is how long c has waited.
        late_s: `late_s[c]` is the time past c's `due_s`, where lateness has a price.
        return_s: `return_s[c]` is when c's pickup lands.
        late_back_s: `late_back_s[c]` is the time past its `return_by_s`, as for `late_s`.
        deadline: The rows for hard deadlines.
        horizon: The rows for the horizon and the ends of shifts.
    """

    arrival_s: pyo.Var
    wait_s: pyo.Var
    late_s: pyo.Var
    return_s: pyo.Var
    late_back_s: pyo.Var
    deadline: pyo.Constraint
    horizon: pyo.Constraint

    LIMITS = ("deadline", "horizon")

    def build(self, *index: Any, routing: Any = None) -> None:
        self._start_building(self._argument("routing", routing, RoutingBlockData, index))
        with PauseGC():
            self._declare_times()
            self._give_latency()
            if self._implicit:
                deadlines.declare_deadlines(self)
                self._add_unwritten("arrive", "horizon")
            else:
                self._declare_algebra()

    def _declare_times(self) -> None:
        customers = self.routing.customers
        reals = pyo.NonNegativeReals
        self._add_variables("arrival_s", customers, reals, "When the delivery starts")
        self._add_variables("wait_s", customers, reals, "Since the release or ready")
        instance = self.routing.instance
        if pickups := [customer.id for customer in instance.customers if customer.pickup_kg]:
            self._add_variables("return_s", pickups, reals, "When the pickup lands")
        if instance.soft_deadlines:
            deadlines.declare_late_variables(self)

    def _declare_algebra(self) -> None:
        instance = self.routing.instance
        self._ceiling_s = flow.longest_day_s(self.routing)
        flow.declare_departures(self)
        flow.declare_deliveries(self)
        if instance.has_pickups:
            flow.declare_returns(self)
        deadlines.declare_deadlines(self)
        flow.declare_horizon(self)
        if self.routing._layers_tell_waits():
            flow.declare_latency_rule(self)
        if instance.groups:
            flow.declare_floors(self)
        if instance.soft_deadlines:
            deadlines.declare_lateness(self)
        if any(group.from_s for group in instance.fleet.values()):
            flow.declare_shifts(self)
        if any(customer.release_s for customer in instance.customers):
            flow.declare_releases(self)
        if instance.reloads:
            flow.declare_turnarounds(self)
        declare_earliest(self)

    def _give_latency(self) -> None:
        routing = self.routing
        if routing._layers_tell_waits():
            return
        all_waits_s = total(self.wait_s.values())
        others = (block for block in routing._dependants() if block is not self)
        if routing.component("latency") is None:
            routing._add_expressions("latency", None, "Sum of the waits, in s", all_waits_s)
        elif not any(isinstance(block, TimingBlockData) for block in others):
            # The block that gave the latency was deleted.
            routing.latency.set_value(all_waits_s)
            routing._built_in_formulas["latency"][None] = routing.latency.expr

    def _departure(self, routes: Sequence[Route]) -> VarData | None:
        if self._is_intact() or not self.active:
            return None
        for variable, planned_s in self._plan_values(routes):
            is_time = not variable.parent_component().local_name.startswith(PREFIX)
            if is_time and variable.value is not None and abs(variable.value - planned_s) > _SAME_S:
                return variable
        return None

    def _values(self, day: Sequence[Route]) -> Values:
        for trip in day:
            yield from self._trip_values(trip)
        for earlier, later in pairwise(day):
            junction = earlier.customers[-1], later.launch, later.customers[0]
            yield "free_s", junction, earlier.landing_s + self.routing.instance.turnaround_s
        yield from earliest_values(self, day)

    def _trip_values(self, trip: Route) -> Values:
        instance = self.routing.instance
        yield "leave_s", trip.stops[:2], trip.launch_s
        visits = zip(pairwise(trip.stops[1:]), trip.arrival_s, waits_s(instance, trip), strict=True)
        for (c, next_stop), arrival_s, wait_s in visits:
            customer = instance.customer(c)
            yield "arrival_s", c, arrival_s
            yield "wait_s", c, wait_s
            yield "late_s", c, overdue_s(arrival_s, customer.due_s)
            yield "leave_s", (c, next_stop), arrival_s + customer.service_s
            if customer.pickup_kg:
                yield "return_s", c, trip.landing_s
                yield "late_back_s", c, overdue_s(trip.landing_s, customer.return_by_s)
        for arc in pairwise(trip.stops[:-1]):
            yield "lands_s", arc, trip.landing_s
        for hop in pairwise(trip.customers):
            yield "launched_s", hop, trip.launch_s


if TYPE_CHECKING:  # Pyomo makes this class as the module runs, where no editor can see it.

    class TimingBlock(TimingBlockData):
        def __init__(
            self, *index: Any, routing: Given[RoutingBlockData], **options: Any
        ) -> None: ...

        def __getitem__(self, index: Any) -> TimingBlockData: ...
