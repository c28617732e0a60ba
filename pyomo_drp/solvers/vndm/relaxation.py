"""The parts of a model that the engines can solve, each of some fleets that rows tie together."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyomo_drp.blocks.built_in import BuiltInBlockData
from pyomo_drp.blocks.internal_api import Internals
from pyomo_drp.engines.side_constraints.big_m import with_carried_quantity
from pyomo_drp.engines.side_constraints.constraints import (
    FLOWN,
    SideConstraints,
    built_in_variables,
)
from pyomo_drp.solvers.reading.fleet import Fleet
from pyomo_drp.solvers.reading.linear import Row, Terms
from pyomo_drp.solvers.reading.statement import Statement
from pyomo_drp.solvers.vndm.choices import Choice, exclusive_visits
from pyomo_drp.solvers.vndm.joining import JointFleets
from pyomo_drp.solvers.vndm.translation import Translation, is_measured

_TIES_PER_CUSTOMER = 3
_MOST_JOINT_ARCS = 20_000_000  # The subproblems of one master may have so many arcs between them.
_UNMEASURED = "has terms that pricing cannot measure"


class Obstacle(NamedTuple):
    """A part of a model that keeps the engines from solving it alone."""

    name: str
    reason: str  # This follows the name in a sentence.

    def __str__(self) -> str:
        return f"{self.name} {self.reason}"


class _ModelPart(NamedTuple):
    """Fleets that share a master, and the rows that have no other fleet."""

    fleets: list[Fleet]
    rows: list[Row]


class Relaxation:
    """The optima of a model's relaxations add up to a bound on its own.

    Each has the rows over what the engines measure of its fleets, and a copy of the free variables.
    """

    def __init__(
        self, statement: Statement, fleets: Sequence[Fleet], rows: list[Row], cost: Terms
    ) -> None:
        joint = JointFleets(statement, fleets, rows)
        self.joint = joint
        self.side_constraints, offset = Translation(statement, joint).of(joint.rows, cost)
        if statement.fleets[0] in fleets:  # Only one relaxation may count the model's constant.
            offset += statement.offset
        self.nets = joint.nets.each(lambda net: net._replace(offset=float(offset)))
        self.tied_variables = _tied_variables(statement, rows)
        self.alone = len(fleets) == len(statement.fleets)
        # Branching on routes gains little where free variables are tied to them arc by arc, as by
        # big-M rows of times. A MIP solver's cuts do better.
        self.first_tie = None
        ties = self._ties(self.side_constraints)
        if len(ties) > _TIES_PER_CUSTOMER * len(self.nets[0].customers):
            written = self.side_constraints
            self.side_constraints = with_carried_quantity(self.nets.shared, written)
            if not self._carrying_says_all(written):
                self.first_tie = joint.rows[ties[0]]

    def _ties(self, rows: SideConstraints) -> np.ndarray:
        """The rows that have both an arc and a free variable."""
        variables = rows.variable_terms
        with_free = variables["row"][variables["variable"] >= built_in_variables(self.nets)]
        with_arc = rows.terms["row"][rows.terms["measure"] == FLOWN]
        return np.intersect1d(with_free, with_arc)

    def _carrying_says_all(self, written: SideConstraints) -> bool:
        """Whether pricing has taken over the ties, and their variables have nothing but limits."""
        left = self.side_constraints
        if left.carried is None:
            return False
        if len(self._ties(left)) > _TIES_PER_CUSTOMER * len(self.nets[0].customers):
            return False
        count = len(left.cost)
        uses_before = np.bincount(written.variable_terms["variable"], minlength=count)
        uses_left = np.bincount(left.variable_terms["variable"], minlength=count)
        carried = uses_left < uses_before
        rows = left.variable_terms["row"][carried[left.variable_terms["variable"]]]
        row_of_each_term = np.r_[left.variable_terms["row"], left.terms["row"]]
        only_limits = np.isin(row_of_each_term, rows).sum() == len(np.unique(rows))
        return bool(only_limits and not left.cost[carried].any())


def relax(statement: Statement) -> tuple[list[Relaxation], Obstacle | None]:
    """The relaxations, if the engines can give a bound; and the first thing that they leave out."""
    if obstacle := _lifted_rule(statement):
        return [], obstacle
    obstacles = _nonlinear_or_integer(statement)
    cost = {key: value for key, value in statement.cost.items() if _is_known(statement, key)}
    unpriced = [value for key, value in statement.cost.items() if key not in cost]
    by_cost = [Obstacle(statement.objective.name, _UNMEASURED)] if unpriced else []
    # What the engines do not measure is only known to be at least 0, so it must earn no reward.
    if min(unpriced, default=0) < 0:
        return [], (obstacles + by_cost)[0]

    readable = [row for row in statement.rows if _is_readable(statement, row)]
    parts = _parts(statement, readable)
    costs = _shared_out(statement, cost, parts)
    relaxations = [
        Relaxation(statement, part.fleets, part.rows, part_cost)
        for part, part_cost in zip(parts, costs, strict=True)
    ]
    for relaxation in relaxations:
        if tie := relaxation.first_tie:
            obstacles.append(Obstacle(tie.source.name, "ties a variable to single arcs"))
    if obstacle := _row_left_out(statement, readable, parts):
        obstacles.append(obstacle)
    return relaxations, next(iter(obstacles + by_cost), None)


def _lifted_rule(statement: Statement) -> Obstacle | None:
    """A routing rule that the engines cannot do without, and that is not in force."""
    for fleet in statement.fleets:
        if fleet.unsupported:
            name = min(fleet.unsupported)
        elif _may_visit_twice(statement, fleet):
            name = "visit_once"
        else:
            continue
        return Obstacle(f"{fleet.routing.name}.{name}", "is deactivated or altered")
    return None


def _nonlinear_or_integer(statement: Statement) -> list[Obstacle]:
    obstacles = [Obstacle(constraint.name, "is nonlinear") for constraint in statement.curved]
    for key in statement.integral:
        obstacles.append(Obstacle(statement.linear.objects[key].name, "is integer"))
    return obstacles


def _row_left_out(
    statement: Statement, readable: list[Row], parts: list[_ModelPart]
) -> Obstacle | None:
    kept = {id(row) for part in parts for row in part.rows}
    for row in statement.rows:
        if id(row) in kept:
            continue
        if any(row is other for other in readable):
            return Obstacle(row.source.name, "joins more fleets than fit in one master")
        return Obstacle(row.source.name, _UNMEASURED)
    return None


def _shared_out(statement: Statement, cost: Terms, parts: list[_ModelPart]) -> list[Terms]:
    """[part]: the terms of the objective that it pays.

    A built-in term goes to its fleet's part. A free variable is shared evenly among the parts whose
    routes it is tied to, or else goes to the first of all.
    """
    payers: dict[object, list[int]] = defaultdict(list)
    for number, part in enumerate(parts):
        for payer in (*part.fleets, *_tied_variables(statement, part.rows)):
            payers[payer].append(number)
    costs: list[Terms] = [{} for _ in parts]
    for key, value in cost.items():
        numbers = payers[statement.fleet_of(key) or key] or [0]
        for number in numbers:
            costs[number][key] = value / len(numbers)
    return costs


def _tied_variables(statement: Statement, rows: list[Row]) -> set[int]:
    """The keys of the free variables that share a row with some fleet."""
    tied: set[int] = set()
    for row in rows:
        free = row.terms.keys() & statement.free.keys()
        if len(free) < len(row.terms):
            tied |= free
    return tied


def _parts(statement: Statement, rows: list[Row]) -> list[_ModelPart]:
    """Fleets that rows tie together share a part. Too many for one master are taken one by one."""
    sets = []
    for fleets in _tied_fleets(statement, rows):
        sites = sum(len(fleet.instance.sites) for fleet in fleets)
        groups = sum(len(fleet.instance.fleet) for fleet in fleets)
        if groups * sites**2 <= _MOST_JOINT_ARCS:
            sets.append(fleets)
        else:
            sets += [[fleet] for fleet in fleets]
    return [
        _ModelPart(fleets, [row for row in rows if _fleets_in(statement, row) <= set(fleets)])
        for fleets in sets
    ]


def _tied_fleets(statement: Statement, rows: list[Row]) -> list[list[Fleet]]:
    """The sets of fleets that rows join, directly or through free variables, by union-find."""
    if len(statement.fleets) == 1:
        return [statement.fleets]
    leader: dict[object, object] = {}

    def root(member: object) -> object:
        while (above := leader.setdefault(member, member)) != member:
            leader[member] = leader[above]  # This shortens the path for the next time.
            member = above
        return member

    for row in rows:
        roots = [root(statement.fleet_of(key) or key) for key in row.terms]
        for other in roots[1:]:
            leader[other] = roots[0]
    tied: dict[object, list[Fleet]] = {}
    for fleet in statement.fleets:
        tied.setdefault(root(fleet), []).append(fleet)
    return list(tied.values())


def _may_visit_twice(statement: Statement, fleet: Fleet) -> bool:
    """Whether neither `visit_once` nor rows in its place keep each customer from a second visit."""
    if "visit_once" not in fleet.lifted(fleet.routing):
        return False
    sets = (visits for row in statement.rows for visits in exclusive_visits(statement, row))
    limited = {c for visits in sets for owner, c in visits if owner is fleet}
    return len(limited) < len(fleet.routing.customers)


def _fleets_in(statement: Statement, row: Row) -> set[Fleet]:
    return {role.fleet for role in map(statement.role, row.terms) if role}


def _is_known(statement: Statement, key: int) -> bool:
    """Whether it is a free variable, or something that the engines measure."""
    return (role := statement.role(key)) is None or is_measured(*role)


def _is_readable(statement: Statement, row: Row) -> bool:
    # The rows left of a broken block are many, and no use without the others.
    block = row.source.parent_block()
    name = row.source.parent_component().local_name
    whole = any(block in fleet.blocks for fleet in statement.fleets)
    if isinstance(block, BuiltInBlockData) and not whole and name in Internals(block).formulas:
        return False
    if all(_is_known(statement, key) for key in row.terms):
        return True
    return len(_fleets_in(statement, row)) == 1 and Choice.of(statement, row) is not None
