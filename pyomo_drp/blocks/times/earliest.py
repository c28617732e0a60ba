"""The timing block's rows that bound times from above, so that no drone dawdles.

A delivery starts at the later of the drone's coming and `ready_s`. A trip launches at the latest of
its turnaround's end or its shift's start, its parcels' releases, and the moment that brings it to
its first customer at `ready_s`. Lateness is the larger of 0 and the time since `due_s`. The other
rows keep a time after each of its causes. Here, binary *selectors* pick one cause that the time may
not pass.

These components are private, so that they take no name that a user's own may have.
"""

import math
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from pyomo_drp.blocks.built_in import Values, total
from pyomo_drp.blocks.routes.base import GroupPart
from pyomo_drp.blocks.times.deadlines import RETURN, VISIT, kinds_of
from pyomo_drp.blocks.times.flow import TimingBase
from pyomo_drp.problem.evaluation import overdue_s
from pyomo_drp.problem.plan import Route

PREFIX = "_earliest_"  # The name of every component declared here starts with this.
SELECTORS = (
    "_earliest_by_ready",
    "_earliest_by_release",
    "_earliest_by_turnaround",
    "_earliest_by_due",
    "_earliest_by_due_back",
)
_BACK = {VISIT: "", RETURN: "_back"}  # The names for each kind of deadline end in this.


def declare_earliest(block: TimingBase) -> None:
    instance = block.routing.instance
    if any(customer.ready_s for customer in instance.customers):
        _declare_arrivals(block)
    if any(customer.release_s for customer in instance.customers):
        _declare_releases(block)
        _declare_kept_launch_times(block)
    if instance.reloads:
        _declare_turnarounds(block)
    if not block.routing._launches_at_zero():
        _declare_launches(block)
    if instance.soft_deadlines:
        _declare_lateness(block)


def _add_selector(block: TimingBase, name: str, customers: list[str], doc: str) -> pyo.Var:
    block._add_variables(name, customers, pyo.Binary, doc)
    return block.component(name)


def _declare_arrivals(block: TimingBase) -> None:
    """A drone is idle only until `ready_s`, and for its first customer it waits at the hive."""
    routing = block.routing
    customers = block.routing.customers
    ready_s = {c.id: c.ready_s for c in routing.instance.customers if c.ready_s}
    by_ready = _add_selector(block, "_earliest_by_ready", [*ready_s], "It starts at ready_s")
    at_ready = {}
    on_coming = {}
    at_hive = {}
    for c, chosen in by_ready.items():
        later_s = block._ceiling_s * (routing._visits(c) - chosen)
        at_ready[c] = block.arrival_s[c] <= ready_s[c] * chosen + later_s
        idle_s = block.arrival_s[c] - block._reached_s(c)
        on_coming[c] = idle_s <= ready_s[c] * chosen
        at_hive[c] = idle_s <= ready_s[c] * sum(routing.arc[i, c] for i in customers if i != c)
    block._add_rows("_earliest_at_ready", customers, "A delivery starts at ready_s", at_ready)
    block._add_rows("_earliest_on_coming", customers, "Or when the drone comes", on_coming)
    block._add_rows("_earliest_idle_at_hive", customers, "A launch is just in time", at_hive)


def _declare_releases(block: TimingBase) -> None:
    """`_earliest_release_s[c]` is at most the last release among c and the stops that follow it."""
    routing = block.routing
    customers = routing.customers
    release_s = {customer.id: customer.release_s for customer in routing.instance.customers}
    most_s = max(release_s.values())
    released_late = [c for c in customers if release_s[c]]
    doc = "No later stop's is later"
    by_release = _add_selector(block, "_earliest_by_release", released_late, doc)
    block._add_variables("_earliest_release_s", customers, pyo.NonNegativeReals, "From here on")
    last_s = block._earliest_release_s
    chosen = {c: by_release[c] if release_s[c] else 0 for c in customers}

    here = {}
    for c in customers:
        here[c, "chosen"] = last_s[c] <= most_s - (most_s - release_s[c]) * chosen[c]
        # With no stop to follow, the release can only be this customer's.
        here[c, "last"] = last_s[c] <= most_s - (most_s - release_s[c]) * routing.position[c, 1]
    block._add_rows("_earliest_own_release", list(here), "The last release is the stop's own", here)

    later = {
        (i, j): last_s[i] <= last_s[j] + most_s * (1 - routing.arc[i, j]) + release_s[i] * chosen[i]
        for i, j in routing.hops
    }
    block._add_rows("_earliest_later_release", routing.hops, "Or that of a later stop", later)


def _declare_kept_launch_times(block: TimingBase) -> None:
    customers = block.routing.customers
    kept = {}
    for c in customers:
        handed_on_s = total(block.launched_s[c, j] for j in customers if j != c)
        is_last = block.routing.position[c, 1]
        kept[c] = block._launched_s(c) <= handed_on_s + block._ceiling_s * is_last
    block._add_rows("_earliest_launch_kept", customers, "The launch time is handed on whole", kept)


def _declare_turnarounds(block: TimingBase) -> None:
    routing = block.routing
    ended = {}
    for c, h in routing.land:
        junctions = [(c, h, j) for j in routing.customers if j != c]
        end_s = block.leave_s[c, h] + block._turnaround_s(c, h)
        ended[c, h] = total(block.free_s[key] for key in junctions) <= end_s
    block._add_rows("_earliest_free", routing.land.index_set(), "A reload takes no longer", ended)


def _declare_launches(block: TimingBase) -> None:
    """Rows by a trip's first customer. For any other the launch time here is 0, so they hold."""
    routing = block.routing
    last_release_s = max(customer.release_s for customer in routing.instance.customers)
    shifts = [part for part in routing._parts() if part.group.from_s]
    has_both_causes = last_release_s and (routing.instance.reloads or shifts)
    if has_both_causes:
        doc = "It ends after the releases"
        _add_selector(block, "_earliest_by_turnaround", list(routing.customers), doc)
    rows: dict[tuple[str, str], Any] = {}
    for c in routing.customers:
        launch_s = total(block.leave_s[h, c] for h in routing.hives)
        if ready_s := routing.instance.customer(c).ready_s:
            launch_s = launch_s - ready_s * block._earliest_by_ready[c]
        free_s = _drone_free_s(block, c, shifts)
        if has_both_causes:
            chosen = block._earliest_by_turnaround[c]
            released_s = block._earliest_release_s[c]
            rows[c, "turnaround"] = launch_s <= free_s + last_release_s * (1 - chosen)
            rows[c, "release"] = launch_s <= released_s + block._ceiling_s * chosen
        elif last_release_s:
            rows[c, "release"] = launch_s <= block._earliest_release_s[c]
        else:
            rows[c, "turnaround"] = launch_s <= free_s
    block._add_rows("_earliest_launch", list(rows), "A trip launches as soon as it may", rows)


def _drone_free_s(block: TimingBase, c: str, shifts: list[GroupPart]) -> Any:
    """When the drone that launches to c ends its turnaround, or starts its shift."""
    routing = block.routing
    hives = routing.hives
    free_s = 0
    if routing.instance.reloads:
        free_s = total(block.free_s[i, h, c] for i in routing.customers if i != c for h in hives)
    return free_s + sum(part.group.from_s * part.starts(h, c) for part in shifts for h in hives)


def _declare_lateness(block: TimingBase) -> None:
    customers = block.routing.instance.customers
    rows = {}
    for kind in kinds_of(block):
        due_s = {c.id: kind.of(c) for c in customers if kind.of(c) is not None}
        time_s = block.component(kind.time)
        late_s = block.component(kind.late)
        back = _BACK[kind]
        for c, chosen in _add_selector(
            block, f"_earliest_by_due{back}", [*due_s], "It is late"
        ).items():
            rows[c, f"late{back}"] = late_s[c] <= time_s[c] - due_s[c] * chosen
            rows[c, f"in time{back}"] = late_s[c] <= block._ceiling_s * chosen
    block._add_rows("_earliest_lateness", [*rows], "Lateness is no more than it is", rows)


def earliest_values(block: TimingBase, day: Sequence[Route]) -> Values:
    """What a drone's trips give these variables. A block pickled before they existed has none."""
    instance = block.routing.instance
    values = {}
    free_s = instance.fleet[day[0].group].from_s
    for route in day:
        last_s = 0.0
        for c, arrival_s in zip(route.customers[::-1], route.arrival_s[::-1], strict=True):
            customer = instance.customer(c)
            at_ready = math.isclose(arrival_s, customer.ready_s, rel_tol=1e-15, abs_tol=1e-9)
            values["_earliest_by_ready", c] = float(at_ready)
            values["_earliest_by_due", c] = float(overdue_s(arrival_s, customer.due_s) > 0)
            late_back_s = overdue_s(route.landing_s, customer.return_by_s)
            values["_earliest_by_due_back", c] = float(late_back_s > 0)
            values["_earliest_by_release", c] = float(customer.release_s >= last_s)
            last_s = max(last_s, customer.release_s)
            values["_earliest_release_s", c] = last_s
        values["_earliest_by_turnaround", route.customers[0]] = float(free_s > last_s)
        free_s = route.landing_s + instance.turnaround_s
    for (name, c), value in values.items():
        if c in block._built_in_variables.get(name, ()):
            yield name, c, value
