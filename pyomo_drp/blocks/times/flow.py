"""Time as a flow along the arcs, and the rows that keep each time after its causes."""

from typing import Any, cast

import numpy as np
import pyomo.environ as pyo

from pyomo_drp.blocks.built_in import BuiltInBlockData, total
from pyomo_drp.blocks.routes.base import GroupPart
from pyomo_drp.blocks.routing import RoutingBlockData


class TimingBase(BuiltInBlockData):
    """A timing block, as its parts see it."""

    _ceiling_s: float  # This is the big-M of the rows, which `longest_day_s` gives.

    @property
    def routing(self) -> RoutingBlockData:
        return cast(RoutingBlockData, self._built_on)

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
        if_first_s = total(self.leave_s[h, c] for h in self.routing.hives)
        if_later_s = total(self.launched_s[i, c] for i in self.routing.customers if i != c)
        return if_first_s + if_later_s


def longest_day_s(routing: RoutingBlockData) -> float:
    """No drone that dawdles nowhere is out later, whatever the deadlines and the horizon."""
    instance = routing.instance
    hives = len(instance.hives)
    slowest_s = np.max(list(routing._times_s.values()), axis=0)
    service_s = sum(customer.service_s for customer in instance.customers)
    delivering_s = slowest_s[:, hives:].max(axis=0).sum() + service_s
    return_s = slowest_s[hives:, :hives].max(axis=1) + instance.turnaround_s
    returning_s = return_s.sum() if instance.reloads else return_s.max()
    last_shift_s = max(group.from_s for group in instance.fleet.values())
    last_order_s = max(customer.waits_from_s for customer in instance.customers)
    return float(delivering_s + returning_s + max(last_shift_s, last_order_s))


def declare_departures(block: TimingBase) -> None:
    routing = block.routing
    doc = "When a drone sets out on the arc"
    block._add_variables("leave_s", routing.arcs, pyo.NonNegativeReals, doc)
    launches_at_zero = routing._launches_at_zero()
    flown = {}
    for a, b in routing.arcs:
        if launches_at_zero and a not in routing.customers:
            flown[a, b] = block.leave_s[a, b] <= 0
        else:
            flown[a, b] = block.leave_s[a, b] <= block._ceiling_s * routing.arc[a, b]
    block._add_rows("time_needs_arc", routing.arcs, "Time flows on flown arcs", flown)


def declare_deliveries(block: TimingBase) -> None:
    routing = block.routing
    arrive = {}
    depart = {}
    waiting: dict[Any, Any] = {}
    for customer in routing.instance.customers:
        c = customer.id
        served = routing._visits(c)
        arrival_s = block.arrival_s[c]
        reached_s = block._reached_s(c)
        left_s = total(block.leave_s[c, b] for b in routing.instance.site_index if b != c)
        arrive[c] = reached_s <= arrival_s if customer.ready_s else reached_s == arrival_s
        depart[c] = left_s == arrival_s + customer.service_s * served
        done_s = block.return_s[c] if customer.pickup_kg else arrival_s
        waiting[c] = block.wait_s[c] == done_s - customer.waits_from_s * served
        if customer.pickup_kg and customer.ready_s:
            waiting[c, "visit"] = customer.ready_s * served <= arrival_s
    block._add_rows("arrive", routing.customers, "A leg takes its flight time", arrive)
    block._add_rows("depart", routing.customers, "A drone leaves once done", depart)
    block._add_rows("waiting", routing._index_of(waiting), "No delivery is early", waiting)


def declare_returns(block: TimingBase) -> None:
    """The time of a trip's landing flows back along its arcs, to each of its pickups."""
    routing = block.routing
    customers = routing.customers
    parts = routing._parts()
    block._add_variables("lands_s", routing.deliveries, pyo.NonNegativeReals, "The trip's landing")
    lands_s = block.lands_s
    flown = {arc: lands_s[arc] <= block._ceiling_s * routing.arc[arc] for arc in routing.deliveries}
    block._add_rows("landing_time_needs_arc", routing.deliveries, "It flows on flown arcs", flown)

    def landing_s(c: str, h: str) -> Any:
        return block.leave_s[c, h] + sum(part.flight_s(c, h) * part.land[c, h] for part in parts)

    handed_back = {}
    returned = {}
    for c in customers:
        its_trip_s = total(lands_s[a, c] for a in routing.instance.site_index if a != c)
        if_last_s = sum(landing_s(c, h) for h in routing.hives)
        handed_back[c] = its_trip_s == if_last_s + total(lands_s[c, j] for j in customers if j != c)
        if c in block.return_s:
            returned[c] = block.return_s[c] == its_trip_s
    block._add_rows("landing_time", customers, "A trip has one landing time", handed_back)
    block._add_rows("returning", customers, "A pickup is back when its trip lands", returned)


def declare_horizon(block: TimingBase) -> None:
    routing = block.routing
    parts = routing._parts()

    def latest_s(part: GroupPart, c: str, h: str) -> float:
        until_s = part.group.until_s
        return block._ceiling_s if until_s is None else until_s - part.flight_s(c, h)

    landed = {}
    if any(part.group.until_s is not None for part in parts):
        for c, h in routing.land:
            limit_s = sum(latest_s(part, c, h) * part.land[c, h] for part in parts)
            landed[c, h] = block.leave_s[c, h] <= limit_s
    block._add_rows("horizon", routing.land.index_set(), "Every drone lands in time", landed)


def declare_latency_rule(block: TimingBase) -> None:
    """Whole trips imply this row, and fractions do not."""
    layered_latency = block.routing._built_in_formulas["latency"][None]
    adds_up = total(block.wait_s.values()) == layered_latency
    block._add_rows("latency_rule", None, "The waits add up to (34)", adds_up)


def declare_floors(block: TimingBase) -> None:
    """Whole trips imply these rows. Fractions could send all their time down one landing."""
    routing = block.routing
    parts = routing._parts()
    done_s = {}
    for part in parts:
        way_s = routing._least_from_hive(part.group.flight.finite_matrix_s())
        for c in routing.instance.customers:
            comes_s = max(part.group.from_s, c.release_s) + way_s[c.id]
            done_s[part, c.id] = max(comes_s, c.ready_s) + c.service_s
    floors = {
        (i, j): sum(done_s[part, i] * part.arc[i, j] for part in parts) <= block.leave_s[i, j]
        for i, j in routing.hops
    }
    block._add_rows("way_out", routing.hops, "A drone has come from a hive", floors)


def declare_shifts(block: TimingBase) -> None:
    routing = block.routing
    parts = routing._parts()
    begun = {
        (c, h): sum(part.group.from_s * part.arc[h, c] for part in parts) <= block.leave_s[h, c]
        for c, h in routing.land
    }
    block._add_rows("shift_start", routing.land.index_set(), "No launch is before it", begun)


def declare_releases(block: TimingBase) -> None:
    """A trip's launch time rides along with it, and each stop checks it against its release."""
    routing = block.routing
    customers = routing.customers
    block._add_variables("launched_s", routing.hops, pyo.NonNegativeReals, "The trip's launch")
    launched_s = block.launched_s
    flown = {hop: launched_s[hop] <= block._ceiling_s * routing.arc[hop] for hop in routing.hops}
    block._add_rows("launch_time_needs_arc", routing.hops, "It flows on flown arcs", flown)
    handed_on = {}
    released = {}
    for c in customers:
        launch_s = block._launched_s(c)
        handed_on[c] = total(launched_s[c, j] for j in customers if j != c) <= launch_s
        released[c] = routing.instance.customer(c).release_s * routing._visits(c) <= launch_s
    block._add_rows("launch_time", customers, "A trip has one launch time", handed_on)
    block._add_rows("release", customers, "A trip waits for its parcels", released)


def declare_turnarounds(block: TimingBase) -> None:
    """`free_s` carries the end of a turnaround over a reload, to the next launch."""
    routing = block.routing
    reload = routing.reload
    block._add_variables("free_s", reload.index_set(), pyo.NonNegativeReals, "Turnaround's end")
    free_s = block.free_s
    taken = {key: free_s[key] <= block._ceiling_s * variable for key, variable in reload.items()}
    block._add_rows("time_needs_reload", reload.index_set(), "It flows on reloads", taken)
    turned = {}
    relaunched = {}
    for (c, h), land in routing.land.items():
        others = [other for other in routing.customers if other != c]
        ends_day = land - total(reload[c, h, j] for j in others)
        ready_s = block.leave_s[c, h] + block._turnaround_s(c, h) - block._ceiling_s * ends_day
        turned[c, h] = ready_s <= total(free_s[c, h, j] for j in others)
        relaunched[c, h] = total(free_s[i, h, c] for i in others) <= block.leave_s[h, c]
    block._add_rows("turnaround", routing.land.index_set(), "A reload takes time", turned)
    block._add_rows("relaunch", routing.land.index_set(), "The next trip follows", relaunched)
