"""Algorithm 1 and its relatives: rows that take a candidate out of the master."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

from pyomo_drp.blocks.internal_api import EnergyInternals
from pyomo_drp.problem.plan import Route
from pyomo_drp.solvers.reading.candidate import Candidate, broken_parts
from pyomo_drp.solvers.reading.expressions import variables_in
from pyomo_drp.solvers.reading.fleet import ROUTE_VARIABLES, Fleet
from pyomo_drp.solvers.reading.linear import Point, Row
from pyomo_drp.solvers.reading.statement import Statement


def type_one(fleet: Fleet, route: Route, rhs: int) -> Row:
    """(38): drop at least `rhs` of a route's arcs, or all of them if it has fewer.

    At `rhs` 1 this removes that route from that hive to that hive, and nothing else. Another
    group may still fly it.
    """
    flown = fleet.internals.arcs_of(route.group)
    arcs = {id(flown[arc]): 1.0 for arc in pairwise(route.stops)}
    return Row(arcs, upper=max(len(arcs) - rhs, 0))


def type_two(statement: Statement, candidate: Candidate, rhs: int) -> Row:
    """(39): differ from a plan in at least `rhs` launch or customer arcs."""
    keys = [key for f in statement.fleets for key in _arc_keys(f, f.routing.deliveries)]
    return _differ(keys, candidate.point, rhs)


def no_good(statement: Statement, candidate: Candidate) -> Row:
    """Removes one plan, landings, reloads and groups included, and no other."""
    keys = [key for fleet in statement.fleets for key in _arc_keys(fleet, fleet.routing.arcs)]
    for fleet in statement.fleets:
        keys += map(id, fleet.internals.variables.get("reload", {}).values())
    return _differ(keys, candidate.point, 1)


def valid_cuts(statement: Statement, candidate: Candidate) -> list[Row]:
    """Rows that every solution satisfies, and that teach the master what it got wrong here."""
    routes = [type_one(fleet, route, 1) for fleet, route in candidate.overruns]
    tangents = _tangents(statement, candidate)
    patterns = _pattern_cuts(statement, candidate)
    return [*routes, *tangents, *patterns, *cost_cuts(statement, candidate)]


def cost_cuts(statement: Statement, candidate: Candidate) -> Iterator[Row]:
    """Each rule's total is at least the costs of those of these routes that are flown.

    A route counts its cost once, less once for each arc that it lacks (Laporte and Louveaux, 1993).
    """
    for fleet in statement.fleets:
        routes = [route for route in candidate.routes(fleet) if not fleet.overruns(route)]
        for number, rule in enumerate(fleet.rules.costs):
            terms = {id(rule.total): 1.0}
            lower = 0.0
            for route in routes:
                cost = fleet.rules.of(route).costs[number]
                arcs = type_one(fleet, route, 1)
                terms |= dict.fromkeys(arcs.terms, -cost)
                lower -= cost * arcs.upper
            yield Row(terms, lower=lower)


def _tangents(statement: Statement, candidate: Candidate) -> Iterator[Row]:
    """Tangents of power's convex envelope never overstate energy. Each is at a leg's load."""
    for fleet, route in candidate.flights:
        if fleet.energy is not None:
            stops = route.stops if fleet.instance.has_pickups else route.stops[:-1]
            for (a, b), load_kg in zip(pairwise(stops), route.load_kg, strict=False):
                smaller, larger = EnergyInternals(fleet.energy).tangent(a, b, load_kg).args
                terms, constant = statement.linear.linear_form(smaller - larger)
                yield Row(terms, upper=-constant)


def _pattern_cuts(statement: Statement, candidate: Candidate) -> Iterator[Row]:
    """A nonlinear row over binaries fails again unless one of its own variables changes."""
    broken = {id(part) for part in broken_parts(statement, candidate.point)}
    for constraint in statement.curved:
        keys = [id(variable) for variable in variables_in(constraint.expr)]
        roles = map(statement.role, keys)
        over_binaries = all(role and role.name in (*ROUTE_VARIABLES, "open") for role in roles)
        if id(constraint) in broken and over_binaries:
            yield _differ(keys, candidate.point, 1)


def _arc_keys(fleet: Fleet, arcs: Iterable[tuple[str, str]]) -> list[int]:
    """The same arc flown by another group counts as another arc."""
    by_group = map(fleet.internals.arcs_of, fleet.instance.fleet)
    return [id(flown[arc]) for flown in by_group for arc in arcs]


def _differ(keys: list[int], point: Point, rhs: int) -> Row:
    terms = {key: -1.0 if point.get(key) else 1.0 for key in keys}
    return Row(terms, lower=rhs - sum(value < 0 for value in terms.values()))
