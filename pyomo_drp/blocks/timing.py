"""The time of day as a flow along the routes, with releases, windows, shifts and the horizon.

m.timing = TimingBlock(routing=m.routing)
m.lunch = pyo.Constraint(expr=m.timing.arrival_s["C1"] <= 600)
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, cast

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import declare_custom_block
from pyomo.core.base.var import VarData

from pyomo_drp.blocks.earliest import PREFIX, declare_earliest, earliest_values
from pyomo_drp.blocks.groups import GroupPart
from pyomo_drp.blocks.routing import RoutingBlockData
from pyomo_drp.blocks.stock import StockBlockData, Values, total
from pyomo_drp.problem.evaluation import lateness_s, waits_s
from pyomo_drp.problem.plan import Route, served_by

TimingBlock: Any  # Made by declare_custom_block.

_SAME_S = 0.01  # Times that differ by less do so through a solver's tolerances.


@declare_custom_block("TimingBlock", rule="build")
class TimingBlockData(StockBlockData):
    """`TimingBlock(routing=...)`: build on `arrival_s[c]` and `wait_s[c]`, 0 if c is not served.

    Each delivery is as early as it can be. `deadline` and `horizon` hold the instance's limits.
    Where lateness has a price, `late_s[c]` takes the deadline's place. Where a drone may have to
    wait or reload, or groups differ in speed, this block gives the routing block its `latency`.
    """

    LIMITS = ("deadline", "horizon")

    def build(self, *index: Any, routing: Any = None) -> None:
        self._start_stock(self._argument("routing", routing, RoutingBlockData, index))
        with PauseGC():
            self._declare_times()
            self._give_latency()
            if self._implicit:
                self._declare_deadlines()
                self._add_unwritten("arrive", "horizon")
            else:
                self._declare_algebra()

    @property
    def routing(self) -> RoutingBlockData:
        return cast(RoutingBlockData, self._base[0])

    def _declare_times(self) -> None:
        customers, reals = self.routing.customers, pyo.NonNegativeReals
        self._add_variables("arrival_s", customers, reals, "When the delivery starts")
        self._add_variables("wait_s", customers, reals, "Since the release or ready")
        if self.routing.instance.soft_deadlines:
            self._add_variables("late_s", customers, reals, "Since it was due")

    def _declare_algebra(self) -> None:
        routing, instance = self.routing, self.routing.instance
        self._ceiling_s = self._longest_day_s()
        doc = "When a drone sets out on the arc"
        self._add_variables("leave_s", routing.arcs, pyo.NonNegativeReals, doc)
        self._declare_flow()
        self._declare_deadlines()
        self._declare_horizon()
        if routing._layers_tell_waits():  # Whole routes imply this row, and fractions do not.
            adds_up = total(self.wait_s.values()) == routing._stock_formulas["latency"][None]
            self._add_rows("latency_rule", None, "The waits add up to (34)", adds_up)
        if instance.groups:
            self._declare_floors()
        if instance.soft_deadlines:
            self._declare_lateness()
        if any(group.from_s for group in instance.fleet.values()):
            self._declare_shifts()
        if any(customer.release_s for customer in instance.customers):
            self._declare_releases()
        if instance.reloads:
            self._declare_turnarounds()
        declare_earliest(self)

    def _longest_day_s(self) -> float:
        """No drone that dawdles nowhere is out later, whatever the deadlines and the horizon."""
        instance, time_s = self.routing.instance, np.max([*self.routing._times_s.values()], axis=0)
        hives, customers = len(instance.hives), instance.customers
        return_s = time_s[hives:, :hives].max(axis=1) + instance.turnaround_s
        day_s = time_s[:, hives:].max(axis=0).sum() + sum(c.service_s for c in customers)
        day_s += return_s.sum() if instance.reloads else return_s.max()
        shift_s = max(group.from_s for group in instance.fleet.values())
        return float(day_s + max(shift_s, *(customer.waits_from_s for customer in customers)))

    def _reached_s(self, c: str) -> Any:
        """When the drone comes to a customer, who may not be ready yet."""
        parts = self.routing._parts()
        return sum(
            self.leave_s[a, c] + sum(part.flight_s(a, c) * part.arc[a, c] for part in parts)
            for a in self.routing.instance.site_index
            if a != c
        )

    def _turnaround_s(self, c: str, h: str) -> Any:
        """From leaving c until the drone is free again, or 0 unless it then reloads at h."""
        turnaround_s = self.routing.instance.turnaround_s
        return sum(
            (part.flight_s(c, h) + turnaround_s) * part.reloads_after(c, h)
            for part in self.routing._parts()
        )

    def _launched_s(self, c: str) -> Any:
        """When a customer's trip launches. It needs the flow that releases bring."""
        first_s = total(self.leave_s[h, c] for h in self.routing.hives)
        return first_s + total(self.launched_s[i, c] for i in self.routing.customers if i != c)

    def _declare_flow(self) -> None:
        routing, leave_s, arrival_s = self.routing, self.leave_s, self.arrival_s
        instance, arc = routing.instance, routing.arc
        late_launches = not routing._launches_at_zero()
        flown = {
            (a, b): leave_s[a, b]
            <= (self._ceiling_s * arc[a, b] if late_launches or a in routing.customers else 0)
            for a, b in routing.arcs
        }
        self._add_rows("time_needs_arc", routing.arcs, "Time flows on flown arcs", flown)
        rows: dict[str, dict[str, Any]] = {name: {} for name in ("arrive", "depart", "waiting")}
        for customer in instance.customers:
            c, served = customer.id, routing._visits(customer.id)
            others = [site for site in instance.site_index if site != c]
            reached_s = self._reached_s(c)
            rows["arrive"][c] = (
                reached_s <= arrival_s[c] if customer.ready_s else reached_s == arrival_s[c]
            )
            left_s = total(leave_s[c, b] for b in others)
            rows["depart"][c] = left_s == arrival_s[c] + customer.service_s * served
            rows["waiting"][c] = self.wait_s[c] == arrival_s[c] - customer.waits_from_s * served
        self._add_rows("arrive", routing.customers, "A leg takes its flight time", rows["arrive"])
        self._add_rows("depart", routing.customers, "A drone leaves once done", rows["depart"])
        self._add_rows("waiting", routing.customers, "No delivery is early", rows["waiting"])

    def _declare_deadlines(self) -> None:
        routing, instance = self.routing, self.routing.instance
        gone = served_by(instance.flown)
        due = {
            c.id: self.arrival_s[c.id] <= c.due_s * routing._visits(c.id)
            for c in instance.customers
            if c.due_s is not None and not (instance.soft_deadlines or c.id in gone)
        }
        self._add_rows("deadline", routing.customers, "No delivery is late", due)

    def _declare_horizon(self) -> None:
        routing, parts = self.routing, self.routing._parts()

        def latest_s(part: GroupPart, c: str, h: str) -> float:
            until_s = part.group.until_s
            return self._ceiling_s if until_s is None else until_s - part.flight_s(c, h)

        landed = {
            (c, h): self.leave_s[c, h] <= sum(latest_s(p, c, h) * p.land[c, h] for p in parts)
            for c, h in routing.land
            if any(part.group.until_s is not None for part in parts)
        }
        self._add_rows("horizon", routing.land.index_set(), "Every drone lands in time", landed)

    def _declare_floors(self) -> None:
        """Whole routes imply these rows. Fractions could send all their time down one landing."""
        routing, parts, done_s = self.routing, self.routing._parts(), {}
        for part in parts:
            way_s = routing._least_from_hive(part.group.flight.finite_matrix_s())
            for c in routing.instance.customers:
                comes_s = max(part.group.from_s, c.release_s) + way_s[c.id]
                done_s[part, c.id] = max(comes_s, c.ready_s) + c.service_s
        floors = {
            (i, j): sum(done_s[part, i] * part.arc[i, j] for part in parts) <= self.leave_s[i, j]
            for i, j in routing.hops
        }
        self._add_rows("way_out", routing.hops, "A drone has come from a hive", floors)

    def _declare_lateness(self) -> None:
        routing, late = self.routing, {}
        for customer in routing.instance.customers:
            c, due_s = customer.id, customer.due_s
            if due_s is None:
                late[c] = self.late_s[c] == 0
            else:
                late[c] = self.arrival_s[c] - due_s * routing._visits(c) <= self.late_s[c]
        self._add_rows("lateness", routing.customers, "Each second past due_s counts", late)

    def _declare_shifts(self) -> None:
        routing, parts = self.routing, self.routing._parts()
        begun = {
            (c, h): sum(part.group.from_s * part.arc[h, c] for part in parts) <= self.leave_s[h, c]
            for c, h in routing.land
        }
        self._add_rows("shift_start", routing.land.index_set(), "No launch is before it", begun)

    def _give_latency(self) -> None:
        routing, all_waits_s = self.routing, total(self.wait_s.values())
        if routing._layers_tell_waits():
            return
        if routing.component("latency") is None:
            routing._add_expressions("latency", None, "Sum of the waits, in s", all_waits_s)
        elif not any(
            isinstance(b, TimingBlockData) and b is not self for b in routing._dependants()
        ):
            # The block that gave the latency was deleted.
            routing.latency.set_value(all_waits_s)
            routing._stock_formulas["latency"][None] = routing.latency.expr

    def _declare_releases(self) -> None:
        """A trip's launch time rides along with it, and each stop checks it against its release."""
        routing, customers = self.routing, self.routing.customers
        self._add_variables("launched_s", routing.hops, pyo.NonNegativeReals, "The trip's launch")
        launched_s, handed, released = self.launched_s, {}, {}
        flown = {hop: launched_s[hop] <= self._ceiling_s * routing.arc[hop] for hop in routing.hops}
        self._add_rows("launch_time_needs_arc", routing.hops, "It flows on flown arcs", flown)
        for c in customers:
            own_s = self._launched_s(c)
            handed[c] = total(launched_s[c, j] for j in customers if j != c) <= own_s
            released[c] = routing.instance.customer(c).release_s * routing._visits(c) <= own_s
        self._add_rows("launch_time", customers, "A trip has one launch time", handed)
        self._add_rows("release", customers, "A trip waits for its parcels", released)

    def _declare_turnarounds(self) -> None:
        routing, reload, leave_s = self.routing, self.routing.reload, self.leave_s
        self._add_variables("free_s", reload.index_set(), pyo.NonNegativeReals, "Turnaround's end")
        free_s, ceiling_s, turned, relaunched = self.free_s, self._ceiling_s, {}, {}
        taken = {key: free_s[key] <= ceiling_s * variable for key, variable in reload.items()}
        self._add_rows("time_needs_reload", reload.index_set(), "It flows on reloads", taken)
        for (c, h), land in routing.land.items():
            others = [other for other in routing.customers if other != c]
            goes_on = total(reload[c, h, j] for j in others)
            ready_s = leave_s[c, h] + self._turnaround_s(c, h) - ceiling_s * (land - goes_on)
            turned[c, h] = ready_s <= total(free_s[c, h, j] for j in others)
            relaunched[c, h] = total(free_s[i, h, c] for i in others) <= leave_s[h, c]
        self._add_rows("turnaround", routing.land.index_set(), "A reload takes time", turned)
        self._add_rows("relaunch", routing.land.index_set(), "The next trip follows", relaunched)

    def _departure(self, routes: Sequence[Route]) -> VarData | None:
        if self._is_intact() or not self.active:
            return None
        for variable, planned_s in self._plan_values(routes):
            is_time = not variable.parent_component().local_name.startswith(PREFIX)
            if is_time and variable.value is not None and abs(variable.value - planned_s) > _SAME_S:
                return variable
        return None

    def _values(self, day: Sequence[Route]) -> Values:
        instance = self.routing.instance
        for route in day:
            yield "leave_s", route.stops[:2], route.launch_s
            times_s = route.arrival_s, waits_s(instance, route), lateness_s(instance, route)
            for (c, b), arrival_s, wait_s, late_s in zip(
                pairwise(route.stops[1:]), *times_s, strict=True
            ):
                yield "arrival_s", c, arrival_s
                yield "wait_s", c, wait_s
                yield "late_s", c, late_s
                yield "leave_s", (c, b), arrival_s + instance.customer(c).service_s
            yield from (("launched_s", hop, route.launch_s) for hop in pairwise(route.customers))
        for earlier, later in pairwise(day):
            junction = earlier.customers[-1], later.launch, later.customers[0]
            yield "free_s", junction, earlier.landing_s + instance.turnaround_s
        yield from earliest_values(self, day)
