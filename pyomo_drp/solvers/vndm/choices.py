"""What rows say of a customer's visits: how many at most, by which drones and from which hive."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from pyomo_drp.blocks.built_in import members
from pyomo_drp.problem.faults import TOLERANCE
from pyomo_drp.solvers.reading.fleet import Fleet
from pyomo_drp.solvers.reading.linear import Row, Terms, within
from pyomo_drp.solvers.reading.statement import Statement

Visit = tuple[Fleet, str]  # This is a fleet's visit to a customer.


def visits_in(statement: Statement, terms: Terms) -> tuple[dict[Visit, float], Terms]:
    """The multiples of each `served`, even if summed over layers; and the other terms."""
    visits: dict[Visit, float] = defaultdict(float)
    rest = dict(terms)
    positions: dict[Visit, list[int]] = defaultdict(list)
    for key in terms:
        match statement.role(key):
            case (fleet, "served"):
                visits[fleet, statement.index_of(key)] += rest.pop(key)
            case (fleet, "position"):
                customer, _ = statement.index_of(key)
                positions[fleet, customer].append(key)
    for visit, keys in positions.items():
        coefficient = terms[keys[-1]]
        if _is_on_every_position(visit, coefficient, terms):
            visits[visit] += coefficient
            for key in keys:
                del rest[key]
    return visits, rest


def _is_on_every_position(visit: Visit, coefficient: float, terms: Terms) -> bool:
    """Whether the terms have this coefficient on each position that the customer can take."""
    fleet, customer = visit
    made = members(fleet.routing.position)
    for r in range(1, fleet.most_stops + 1):
        position = made.get((customer, r))
        ruled_out = position is not None and position.fixed and not position.value
        if not ruled_out and terms.get(id(position)) != coefficient:
            return False
    return True


def exclusive_visits(statement: Statement, row: Row) -> Iterator[list[Visit]]:
    """Sets of visits of which a row allows one at most, and that one only once."""
    visits = _only_visits(statement, row.terms)
    if visits is None:
        return
    for sign, most in (1, row.upper), (-1, -row.lower):
        if all(sign * value > 0 for value in visits.values()):
            yield [visit for visit, value in visits.items() if 2 * sign * value > most + TOLERANCE]


def _only_visits(statement: Statement, terms: Terms) -> dict[Visit, float] | None:
    """The terms as multiples of visits, or None if they say more than who is served."""
    visits, rest = visits_in(statement, terms)
    by_group: dict[Visit, list[float]] = defaultdict(list)
    for key, value in rest.items():
        role = statement.role(key)
        if role is None or role.name != "served_by":
            return None
        customer, _ = statement.index_of(key)
        by_group[role.fleet, customer].append(value)
    for (fleet, customer), values in by_group.items():  # A visit by any group is a visit.
        if len(values) != len(fleet.routing.groups) or len(set(values)) > 1:
            return None
        visits[fleet, customer] += values[0]
    return visits


class Choice(NamedTuple):
    """A row over nothing but the ways to serve one customer, which a network can keep by itself."""

    row: Row
    visits: dict[Visit, float]  # Each has its coefficient, which may be 0.
    others: dict[tuple[Fleet, str, str], float]  # These are by fleet, component and group or hive.

    @classmethod
    def of(cls, statement: Statement, row: Row) -> "Choice | None":
        visits, rest = visits_in(statement, row.terms)
        others = {}
        for key, value in rest.items():
            role = statement.role(key)
            if role is None or role.name not in ("served_by", "home"):
                return None
            customer, group_or_hive = statement.index_of(key)
            others[role.fleet, role.name, group_or_hive] = value
            visits.setdefault((role.fleet, customer), 0.0)
        customers = {customer for _, customer in visits}
        return cls(row, visits, others) if len(customers) == 1 else None

    @property
    def customer(self) -> str:
        _, customer = next(iter(self.visits))
        return customer

    @property
    def allows_skipping(self) -> bool:
        return within(0, self.row.lower, self.row.upper)

    def allows(self, fleet: Fleet, group: str | None, hive: str) -> bool:
        """Whether the customer's only visit may be by a drone of that group, from that hive."""
        value = self.visits.get((fleet, self.customer), 0)
        value += self.others.get((fleet, "home", hive), 0)
        value += self.others.get((fleet, "served_by", group or ""), 0)
        return within(value, self.row.lower, self.row.upper)
