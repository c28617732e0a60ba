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
    visits, rest = defaultdict[Visit, float](float), dict(terms)
    layered: dict[Visit, list[int]] = defaultdict(list)
    for key in terms:
        if (role := statement.role(key)) and role[1] == "served":
            visits[role[0], statement.linear.objects[key].index()] += rest.pop(key)
        elif role and role[1] == "position":
            layered[role[0], statement.linear.objects[key].index()[0]].append(key)
    for (fleet, c), keys in layered.items():
        made, value = members(fleet.routing.position), terms[keys[-1]]
        positions = (made.get((c, r)) for r in range(1, fleet.most_stops + 1))
        possible = (v for v in positions if v is None or not v.fixed or v.value)
        if all(terms.get(id(v)) == value for v in possible):
            visits[fleet, c] += value
            for key in keys:
                del rest[key]
    return visits, rest


def exclusive_visits(statement: Statement, row: Row) -> Iterator[list[Visit]]:
    """Sets of visits of which a row allows one at most, and that one only once."""
    visits, rest = visits_in(statement, row.terms)
    by_group: dict[Visit, list[float]] = defaultdict(list)
    for key, value in rest.items():
        fleet, name = statement.role(key) or (None, "")
        if fleet is None or name != "served_by":
            return
        by_group[fleet, statement.linear.objects[key].index()[0]].append(value)
    for (fleet, c), values in by_group.items():  # A visit by any group is a visit.
        if values != values[:1] * len(fleet.routing.groups):
            return
        visits[fleet, c] += values[0]
    for sign, most in (1, row.upper), (-1, -row.lower):
        if all(sign * value > 0 for value in visits.values()):
            yield [visit for visit, value in visits.items() if 2 * sign * value > most + TOLERANCE]


class Choice(NamedTuple):
    """A row over nothing but the ways to serve one customer, which a network can keep by itself."""

    row: Row
    visits: dict[Visit, float]  # Each has its coefficient, which may be 0.
    others: dict[tuple[Fleet, str, str], float]  # These are by fleet, component and group or hive.

    @classmethod
    def of(cls, statement: Statement, row: Row) -> "Choice | None":
        (visits, rest), others = visits_in(statement, row.terms), {}
        for key, value in rest.items():
            fleet, name = statement.role(key) or (None, "")
            if fleet is None or name not in ("served_by", "home"):
                return None
            c, way = statement.linear.objects[key].index()
            others[fleet, name, way], visits[fleet, c] = value, visits[fleet, c]
        return cls(row, visits, others) if len({c for _, c in visits}) == 1 else None

    @property
    def customer(self) -> str:
        return next(iter(self.visits))[1]

    @property
    def allows_skipping(self) -> bool:
        return within(0, self.row.lower, self.row.upper)

    def allows(self, fleet: Fleet, group: str | None, hive: str) -> bool:
        """Whether the customer's only visit may be by a drone of that group, from that hive."""
        value = self.visits.get((fleet, self.customer), 0)
        value += self.others.get((fleet, "home", hive), 0)
        value += self.others.get((fleet, "served_by", group or ""), 0)
        return within(value, self.row.lower, self.row.upper)
