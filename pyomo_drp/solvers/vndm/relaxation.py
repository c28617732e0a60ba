"""The parts of a model that the engines can solve, each of some fleets that rows tie together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyomo_drp.blocks.built_in import BuiltInBlockData
from pyomo_drp.blocks.internal_api import Internals
from pyomo_drp.engines.rules.extension import FLOWN, Extension, stock_variables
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


class Relaxation:
    """The optima of a model's relaxations add up to a bound on its own.

    Each has the rows over what the engines measure of its fleets, and a copy of the free variables.
    """

    def __init__(
        self, statement: Statement, fleets: Sequence[Fleet], rows: list[Row], cost: Terms
    ) -> None:
        from pyomo_drp.engines.rules.resource import with_resource  # This loads Numba.

        self.joint = joint = JointFleets(statement, fleets, rows)
        self.extension, offset = Translation(statement, joint).extension(joint.rows, cost)
        offset += statement.offset if statement.fleets[0] in fleets else 0.0
        self.nets = joint.nets.each(lambda net: net._replace(offset=float(offset)))
        self.alone = len(fleets) == len(statement.fleets)
        # Branching on routes gains little where free variables are tied to them arc by arc, as by
        # big-M rows of times. A MIP solver's cuts do better.
        self.first_tie = None
        ties = self._ties(self.extension)
        if len(ties) > _TIES_PER_CUSTOMER * len(self.nets[0].customers):
            written = self.extension
            self.extension = with_resource(self.nets.shared, written)
            if not self._resource_says_all(written):
                self.first_tie = joint.rows[ties[0]]

    def _ties(self, extension: Extension) -> np.ndarray:
        """The rows that have both an arc and a free variable."""
        variables = extension.variable_terms
        with_free = variables["row"][variables["variable"] >= stock_variables(self.nets)]
        with_arc = extension.terms["row"][extension.terms["measure"] == FLOWN]
        return np.intersect1d(with_free, with_arc)

    def _resource_says_all(self, written: Extension) -> bool:
        """Whether pricing has taken over the ties, and their variables have nothing but limits."""
        left = self.extension
        if left.resource is None:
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
    for fleet in statement.fleets:
        twice = not fleet.unsupported and _may_visit_twice(statement, fleet)
        for name in ["visit_once"] if twice else sorted(fleet.unsupported):
            return [], Obstacle(f"{fleet.routing.name}.{name}", "is deactivated or altered")
    found = [Obstacle(constraint.name, "is nonlinear") for constraint in statement.curved]
    found += [
        Obstacle(statement.linear.objects[key].name, "is integer") for key in statement.integral
    ]
    cost = {key: value for key, value in statement.cost.items() if _is_known(statement, key)}
    unpriced = [value for key, value in statement.cost.items() if key not in cost]
    by_cost = [Obstacle(statement.objective.name, _UNMEASURED)] if unpriced else []
    if (
        min(unpriced, default=0) < 0
    ):  # What the engines do not measure is only known to be at least 0.
        return [], (found + by_cost)[0]
    rows = [row for row in statement.rows if _is_readable(statement, row)]
    parts = _tied_fleets(statement, rows)
    own_rows = [[row for row in rows if _fleets_in(statement, row) <= {*part}] for part in parts]
    payers: dict[int, int] = {}  # The first part whose routes it is tied to pays for a variable.
    for number, own in enumerate(own_rows):
        payers = {
            k: number for row in own if _fleets_in(statement, row) for k in row.terms
        } | payers
    payers |= {
        k: n for n, part in enumerate(parts) for k in cost if (statement.role(k) or [0])[0] in part
    }
    relaxations = [
        Relaxation(statement, part, own, {k: x for k, x in cost.items() if payers.get(k, 0) == n})
        for n, (part, own) in enumerate(zip(parts, own_rows, strict=True))
    ]
    ties = (relaxation.first_tie for relaxation in relaxations)
    found += [Obstacle(tie.source.name, "ties a variable to single arcs") for tie in ties if tie]
    readable, kept = set(map(id, rows)), {id(row) for own in own_rows for row in own}
    left_out = next((row for row in statement.rows if id(row) not in kept), None)
    if left_out is not None:
        reason = (
            "joins more fleets than fit in one master" if id(left_out) in readable else _UNMEASURED
        )
        found.append(Obstacle(left_out.source.name, reason))
    return relaxations, next(iter(found + by_cost), None)


def _tied_fleets(statement: Statement, rows: list[Row]) -> list[list[Fleet]]:
    """The fleets that rows join, directly or through variables. Too many are taken one by one."""
    if len(statement.fleets) == 1:
        return [statement.fleets]
    leader: dict[object, object] = {}

    def root(member: object) -> object:
        while (above := leader.setdefault(member, member)) != member:
            leader[member], member = leader[above], above
        return member

    for row in rows:
        roots = [root((statement.role(key) or [key])[0]) for key in row.terms]
        leader |= dict.fromkeys(roots, roots[0] if roots else None)
    parts: dict[object, list[Fleet]] = {}
    for fleet in statement.fleets:
        parts.setdefault(root(fleet), []).append(fleet)

    def fits(part: list[Fleet]) -> bool:
        sites = sum(len(fleet.instance.sites) for fleet in part)
        return sum(len(fleet.instance.fleet) for fleet in part) * sites**2 <= _MOST_JOINT_ARCS

    return [
        own for part in parts.values() for own in ([part] if fits(part) else [[f] for f in part])
    ]


def _may_visit_twice(statement: Statement, fleet: Fleet) -> bool:
    """Whether neither `visit_once` nor rows in its place keep each customer from a second visit."""
    if "visit_once" not in fleet.lifted(fleet.routing):
        return False
    sets = (visits for row in statement.rows for visits in exclusive_visits(statement, row))
    limited = {c for visits in sets for owner, c in visits if owner is fleet}
    return len(limited) < len(fleet.routing.customers)


def _fleets_in(statement: Statement, row: Row) -> set[Fleet]:
    return {role[0] for role in map(statement.role, row.terms) if role}


def _is_known(statement: Statement, key: int) -> bool:
    """Whether it is a free variable, or something that the engines measure."""
    return (role := statement.role(key)) is None or is_measured(*role)


def _is_readable(statement: Statement, row: Row) -> bool:
    # The rows left of a broken block are many, and no use without the others.
    block, name = row.source.parent_block(), row.source.parent_component().local_name
    whole = any(block in fleet.blocks for fleet in statement.fleets)
    if isinstance(block, BuiltInBlockData) and not whole and name in Internals(block).formulas:
        return False
    if all(_is_known(statement, key) for key in row.terms):
        return True
    return len(_fleets_in(statement, row)) == 1 and Choice.of(statement, row) is not None
