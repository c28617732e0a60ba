"""The part of a model that the engines can solve for one fleet."""

from typing import NamedTuple

import numpy as np

from pyomo_drp.blocks.face import Face
from pyomo_drp.blocks.stock import StockBlockData
from pyomo_drp.engines.rules.extension import FLOWN, stock_variables
from pyomo_drp.solvers.reading.fleet import Fleet
from pyomo_drp.solvers.reading.linear import Row, Terms
from pyomo_drp.solvers.reading.statement import Statement
from pyomo_drp.solvers.vndm.translation import MEASURED, Translation

_TIES_PER_CUSTOMER = 3


class Relaxation:
    """The optima of all fleets' relaxations add up to a bound on the model's.

    A row is left out unless it is over what the engines measure of this fleet, and free variables.
    Each fleet has its own copy of those, and `payers` says which one bears a variable's cost.
    """

    def __init__(
        self, statement: Statement, fleet: Fleet, rows: list[Row], payers: dict[int, Fleet]
    ) -> None:
        from pyomo_drp.engines.rules.resource import with_resource  # This loads Numba.

        self._statement, self.fleet, self._rows, self._payers = statement, fleet, rows, payers
        cost, estimated = self._own_cost()
        self.extension, offset = Translation(statement, fleet).extension(rows, cost)
        offset += statement.offset if fleet is statement.fleets[0] else 0.0
        self.net = fleet.net._replace(offset=float(offset))
        self.alone = len(statement.fleets) == 1
        left_out = len(rows) < len(statement.rows) or statement.curved or statement.integral
        self.first_tie = rows[self._ties()[0]] if self.tangled else None
        if self.tangled:
            self.extension, left_out = with_resource(fleet.net, self.extension), True
        self.whole = self.alone and not (left_out or estimated)

    @property
    def tangled(self) -> bool:
        """Whether free variables are tied to the routes arc by arc, as big-M rows of times are.

        Branching on routes gains little against such rows, where a MIP solver's cuts do.
        """
        return len(self._ties()) > _TIES_PER_CUSTOMER * len(self.net.customers)

    def _ties(self) -> np.ndarray:
        """The rows over both a free variable and an arc."""
        terms, variables = self.extension.terms, self.extension.variable_terms
        with_free = variables["row"][variables["variable"] >= stock_variables(self.net)]
        return np.intersect1d(with_free, terms["row"][terms["measure"] == FLOWN])

    def with_rows(self, rows: list[Row]) -> "Relaxation":
        return Relaxation(self._statement, self.fleet, self._rows + rows, self._payers)

    def _own_cost(self) -> tuple[Terms, bool]:
        """This fleet's part of the objective, and whether some of that is counted as 0."""
        statement, cost, estimated = self._statement, {}, False
        for key, value in statement.cost.items():
            owner, name = statement.role(key) or (self._payers.get(key, statement.fleets[0]), "")
            if owner is self.fleet and name and name not in MEASURED:
                estimated = True
            elif owner is self.fleet:
                cost[key] = value
        return cost, estimated


def relax(statement: Statement) -> list[Relaxation]:
    """One relaxation for each fleet, or none where the engines can give no bound."""
    if not all(f.standard and _visits_at_most_once(statement, f) for f in statement.fleets):
        return []
    for key, cost in statement.cost.items():
        role = statement.role(key)
        if role and role[1] not in MEASURED and cost < 0:
            return []  # What the engines do not measure is only known to be at least 0.
    rows = [[row for row in statement.rows if _fits(statement, f, row)] for f in statement.fleets]
    payers: dict[int, Fleet] = {}
    for fleet, own in zip(statement.fleets, rows, strict=True):
        tied = (row for row in own if any(statement.role(key) for key in row.terms))
        payers = {key: fleet for row in tied for key in row.terms} | payers
    return [
        Relaxation(statement, fleet, own, payers)
        for fleet, own in zip(statement.fleets, rows, strict=True)
    ]


class Obstacle(NamedTuple):
    """A part of a model that keeps the engines from solving it alone."""

    name: str
    reason: str  # This follows the name in a sentence.


def obstacle_to_engines(statement: Statement, relaxations: list[Relaxation]) -> Obstacle | None:
    """The first such part, if there is any."""
    for fleet in statement.fleets:
        lifted = sorted(fleet.unsupported) or ["visit_once"] * (
            not _visits_at_most_once(statement, fleet)
        )
        for name in lifted:
            return Obstacle(f"{fleet.routing.name}.{name}", "is deactivated or altered")
    for constraint in statement.curved:
        return Obstacle(constraint.name, "is nonlinear")
    for key in statement.integral:
        return Obstacle(statement.linear.objects[key].name, "is integer")
    for relaxation in relaxations:
        if relaxation.first_tie:
            return Obstacle(relaxation.first_tie.source.name, "ties a variable to single arcs")
    for row in () if relaxations and relaxations[0].whole else statement.rows:
        if not any(_fits(statement, fleet, row) for fleet in statement.fleets):
            return Obstacle(
                row.source.name, "joins fleets, or has terms that pricing cannot measure"
            )
    if any((role := statement.role(key)) and role[1] not in MEASURED for key in statement.cost):
        return Obstacle(statement.objective.name, "has terms that pricing cannot measure")
    return None


def _visits_at_most_once(statement: Statement, fleet: Fleet) -> bool:
    """Whether `visit_once`, or rows in its place, keep each customer from a second visit."""
    if "visit_once" not in fleet.lifted(fleet.routing):
        return True
    translation, limited = Translation(statement, fleet), set()
    for row in statement.rows:
        if _fits(statement, fleet, row):
            visits, others = translation.visits(row.terms)
            for sign, most in (1, row.upper), (-1, -row.lower):
                if not others and all(sign * value > 0 for value in visits.values()):
                    limited |= {c for c, value in visits.items() if 2 * sign * value > most + 1e-6}
    return len(limited) == len(fleet.routing.customers)


def _fits(statement: Statement, fleet: Fleet, row: Row) -> bool:
    # The rows left of a broken block are many, and no use without the others.
    block, name = row.source.parent_block(), row.source.parent_component().local_name
    if (
        isinstance(block, StockBlockData)
        and block not in fleet.blocks
        and name in Face(block).formulas
    ):
        return False
    roles = filter(None, map(statement.role, row.terms))
    return all(owner is fleet and name in MEASURED for owner, name in roles)
