"""The timing block's rows on deadlines: that of a visit, and that of a pickup's return."""

from typing import Any, NamedTuple

import pyomo.environ as pyo

from pyomo_drp.blocks.times.flow import TimingBase
from pyomo_drp.problem.plan import served_by
from pyomo_drp.problem.sites import Customer


class DeadlineKind(NamedTuple):
    """The names of a customer's field, of the time that it limits, and of how late that is."""

    field: str
    time: str
    late: str

    def of(self, customer: Customer) -> float | None:
        return getattr(customer, self.field)

    def key(self, customer: str) -> Any:
        """The index of its row, in a constraint that holds those of both kinds."""
        return customer if self is VISIT else (customer, "return")


VISIT = DeadlineKind("due_s", "arrival_s", "late_s")
RETURN = DeadlineKind("return_by_s", "return_s", "late_back_s")
DEADLINES = VISIT, RETURN


def kinds_of(block: TimingBase) -> tuple[DeadlineKind, ...]:
    return DEADLINES if block.routing.instance.has_pickups else (VISIT,)


def declare_deadlines(block: TimingBase) -> None:
    routing = block.routing
    instance = routing.instance
    delivered = served_by(instance.flown)
    due = {}
    hard_kinds = () if instance.soft_deadlines else kinds_of(block)
    for kind in hard_kinds:
        time_s = block.component(kind.time)
        for c in instance.customers:
            if kind.of(c) is not None and c.id not in delivered:
                due[kind.key(c.id)] = time_s[c.id] <= kind.of(c) * routing._visits(c.id)
    block._add_rows("deadline", routing._index_of(due), "No delivery is late", due)


def declare_late_variables(block: TimingBase) -> None:
    for kind in kinds_of(block):
        index = block.component(kind.time).index_set()
        block._add_variables(kind.late, index, pyo.NonNegativeReals, "Since it was due")


def declare_lateness(block: TimingBase) -> None:
    routing = block.routing
    late = {}
    for kind in kinds_of(block):
        time_s = block.component(kind.time)
        for c, late_s in block.component(kind.late).items():
            due_s = kind.of(routing.instance.customer(c))
            if due_s is None:
                late[kind.key(c)] = late_s == 0
            else:
                late[kind.key(c)] = time_s[c] - due_s * routing._visits(c) <= late_s
    block._add_rows("lateness", routing._index_of(late), "Each second past due_s counts", late)
