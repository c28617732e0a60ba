"""The subproblem: fly a master's routes, and judge them by the whole model at exact values."""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace

from pyomo.core.base.component import ComponentData

from pyomo_drp.blocks.internal_api import Internals
from pyomo_drp.engines.clock import Clock
from pyomo_drp.problem.evaluation import Itinerary, Stops, fly_all, trips_of
from pyomo_drp.problem.plan import Route
from pyomo_drp.solvers.mip.highs import Highs
from pyomo_drp.solvers.mip.matrix import Matrix
from pyomo_drp.solvers.reading.expressions import value_at
from pyomo_drp.solvers.reading.fleet import Fleet
from pyomo_drp.solvers.reading.linear import Point, Row, activity, bounded, within
from pyomo_drp.solvers.reading.statement import Statement, variable_limits

_LEAST_FIX_AND_SOLVE_S = 0.3  # A plan found at the last moment still needs its free variables.
Flights = tuple[tuple[Fleet, Route], ...]


class UnboundedModelError(Exception):
    """A valid plan has free variables that improve the objective without end."""


@dataclass(frozen=True)
class Candidate:
    """`objective` is infinite unless every active constraint holds at `point`."""

    flights: Flights
    point: Point
    objective: float = math.inf
    bound: float = math.inf  # This bounds any solution with these routes.

    @property
    def valid(self) -> bool:
        return self.objective < math.inf

    @property
    def overruns(self) -> Flights:
        """The routes that are past the payload or the battery, or that a rule refuses."""
        return tuple((fleet, route) for fleet, route in self.flights if fleet.overruns(route))

    def routes(self, fleet: Fleet) -> list[Route]:
        return [route for owner, route in self.flights if owner is fleet]


def read_candidate(statement: Statement, point: Point, clock: Clock) -> Candidate:
    """The candidate that a master's solution stands for."""
    routes = [f.internals.days(lambda v: point.get(id(v), 0)) for f in statement.fleets]
    for fleet, days in zip(statement.fleets, routes, strict=True):
        served = [stop for day in days for stop in day.stops if stop in fleet.routing.customers]
        if len(set(served)) < len(served):
            raise ValueError(
                f"without {fleet.routing.name}.visit_once the model serves a customer twice, "
                "which is not supported; add a row that allows at most one visit"
            )
    return make_candidate(statement, routes, point, clock)


def make_candidate(
    statement: Statement, routes: Sequence[Sequence[Itinerary | Stops]], hint: Point, clock: Clock
) -> Candidate:
    """Each fleet's days, with the best free variables. `hint` suggests values for those."""
    fleets = list(zip(statement.fleets, routes, strict=True))
    flights = tuple(flight for fleet, days in fleets for flight in flights_of(fleet, days))
    bare = Candidate(flights, {})
    if bare.overruns or not all(fleet.admits(days) for fleet, days in fleets):
        return Candidate(flights, _blocks_point(statement, flights))
    exact = exact_point(statement, flights)
    bare = Candidate(flights, exact)
    hinted = _judged(statement, bare, hint)
    if statement.unsettled_parts():
        return replace(hinted, bound=-math.inf)
    if not statement.free:
        return replace(hinted, bound=hinted.objective)
    if broken_parts(statement, exact, statement.free):
        return bare
    return _fix_and_solve(statement, bare, hinted, clock.at_least(_LEAST_FIX_AND_SOLVE_S))


def broken_parts(
    statement: Statement, point: Point, unknown: Container[int] = ()
) -> list[ComponentData]:
    """The user's constraints and variables that fail at a point, less rows over `unknown` keys."""
    broken = [
        row.source
        for row in statement.rows
        if not row.holds(point) and not any(key in unknown for key in row.terms)
    ]
    for key in statement.integral:
        if not within(point.get(key, 0) - round(point.get(key, 0)), 0, 0):
            broken.append(statement.linear.objects[key])
    for constraint in statement.curved:
        lower, body, upper = bounded(constraint)
        if not within(value_at(body, point), lower, upper):
            broken.append(constraint)
    return broken


def flights_of(fleet: Fleet, days: Sequence[Itinerary | Stops]) -> Flights:
    return tuple(
        (fleet, route) for route in fly_all(fleet.instance, trips_of(fleet.instance, days))
    )


def exact_point(statement: Statement, flights: Flights) -> dict[int, float]:
    """The values that the routes give the blocks' variables and atoms, and the rules' totals."""
    point = _blocks_point(statement, flights)
    for fleet in statement.fleets:
        point.update(fleet.rules.totals([route for owner, route in flights if owner is fleet]))
    return point


def _blocks_point(statement: Statement, flights: Flights) -> dict[int, float]:
    """The same without the totals, as no rule should be asked about a trip that cannot fly."""
    point: dict[int, float] = {}
    for fleet in statement.fleets:
        routes = [route for owner, route in flights if owner is fleet]
        for block in fleet.blocks:
            values = Internals(block).values(routes)
            point.update((id(v), x) for v, x in values if id(v) not in statement.free)
            for name, amounts in Internals(block).amounts(routes).items():
                atoms = block.component(name)
                if atoms is not None and statement.has_atoms(atoms):
                    point.update((id(atoms[index]), amount) for index, amount in amounts.items())
    return point


def _judged(statement: Statement, bare: Candidate, values: Point) -> Candidate:
    point = dict(bare.point)
    for key, variable in statement.free.items():
        lower, upper = variable_limits(variable)
        value = min(max(values.get(key, 0.0), lower), upper)
        point[key] = round(value) if variable.is_integer() else value
        if not within(point[key], lower, upper):
            return bare
    if broken_parts(statement, point):
        return bare
    objective = activity(statement.cost, point) + statement.offset
    if statement.curved_objective:
        objective = statement.scale * value_at(statement.objective.expr, point)
    return replace(bare, point=point, objective=objective)


def _fix_and_solve(
    statement: Statement, bare: Candidate, hinted: Candidate, clock: Clock
) -> Candidate:
    """Fix the variables that the plan settles, and solve for the free ones."""
    free = statement.free
    rows = []
    for row in statement.rows:
        if terms := {key: value for key, value in row.terms.items() if key in free}:
            settled = activity(row.terms, bare.point)
            rows.append(Row(terms, row.lower - settled, row.upper - settled))
    columns = {key: (*variable_limits(v), v.is_integer()) for key, v in free.items()}
    offset = statement.offset + activity(statement.cost, bare.point)
    matrix = Matrix.of(columns, statement.cost, offset, statement.units).with_rows(rows)
    highs = Highs({"mip_feasibility_tolerance": 1e-7, "threads": 1})
    result = highs.solve(matrix, clock, hinted.point if hinted.valid else None)
    if result.unbounded:
        result = highs.solve(replace(matrix, cost=0 * matrix.cost), clock)
        if result.points:
            raise UnboundedModelError
        return replace(bare, bound=math.inf if result.finished else -math.inf)
    if result.interrupted:
        raise KeyboardInterrupt
    options = [*(_judged(statement, bare, point) for point in result.points[-1:]), hinted]
    best = min(options, key=lambda candidate: candidate.objective)
    return replace(best, bound=min(result.bound, best.objective))
