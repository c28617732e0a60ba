"""How a region with a fractional solution is split in two."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.master import ZERO, LpSolution, Master
from pyomo_drp.engines.proof.master.region import Region
from pyomo_drp.engines.routing.tables import Arcs, arcs_of, junctions_of, leg_figures, waits_of

WIDE = 0.02  # A ceiling is split if its routes need this share of the objective more of it.
TRIALS = 7  # Splits whose two halves are tried before one is chosen.
LARGEST_TRIED = 500  # Rows. In a larger master, trials cost more than they save.

Split = tuple[Region, Region]


def is_plan(form: Formulation, region: Region, solution: LpSolution) -> bool:
    """Whole variables, and whole flows on all arcs and junctions, leave only whole routes."""
    return not any(_route_splits(form, region, solution))


def undecided_above_routes(form: Formulation, region: Region, solution: LpSolution) -> bool:
    """Whether a split on a ceiling or a hive comes first."""
    return any(_first_splits(form, region, solution))


def strong_branching(master: Master, solution: LpSolution, cutoff: float, clock: Clock) -> Split:
    """Of the likeliest splits, the one whose halves both cost most more with the routes at hand.

    The master is left in some other region.
    """
    form, region, value = master.form, master.region, solution.duals.value
    first = list(islice(_first_splits(form, region, solution), TRIALS))
    splits = first or list(islice(_route_splits(form, region, solution), TRIALS))
    if len(splits) == 1 or master.rows > LARGEST_TRIED:
        return splits[0]
    master.solve(clock)  # Cuts or routes may have gone since.
    gap = min(cutoff - value, 0.1 * abs(value) + 1)

    def rise(half: Region) -> float:
        clock.check()
        return min(max(master.glance(half, cutoff) - value, 1e-4 * gap), gap)

    best, most = splits[0], 0.0
    for split in splits:
        if (score := rise(split[1])) * gap > most and (score := score * rise(split[0])) > most:
            best, most = split, score
    return best


def _first_splits(form: Formulation, region: Region, solution: LpSolution) -> Iterator[Split]:
    ceilings = list(_ceiling_splits(form, region, solution))
    return (
        iter(ceilings)
        if ceilings
        else _variable_splits(form, region, solution, np.arange(form.net.hives))
    )


def _route_splits(form: Formulation, region: Region, solution: LpSolution) -> Iterator[Split]:
    """Splits on the totals, on a few other variables, on arcs, and last on junctions."""
    net, table = form.net, solution.table
    yield from _variable_splits(form, region, solution, form.totals)
    yield from islice(
        _variable_splits(form, region, solution, np.arange(form.totals[0])), TRIALS // 3
    )
    legs = leg_figures(
        net, table
    )  # An arc early in a route, or a long one, decides more of the cost.
    stakes = legs["leg_s"] * (np.abs(legs["weight"]) + (not net.sites["per_wait_s"].any()))
    for arc in _doubtful(form, solution, arcs_of(table), stakes):
        if arc[1] < net.hives and form.lands_anywhere:  # The other arcs decide it.
            continue
        flown = replace(_serving(form, region, arc), arcs={**region.arcs, arc: True})
        yield flown, replace(region, arcs={**region.arcs, arc: False})
    junctions = junctions_of(table, net.hives)
    reloads = Arcs(
        *(part[np.minimum(junctions.tail, junctions.head) >= net.hives] for part in junctions)
    )
    for arc in _doubtful(form, solution, reloads, np.ones(len(reloads.route))):
        flown = replace(_serving(form, region, arc), junctions={**region.junctions, arc: True})
        yield flown, replace(region, junctions={**region.junctions, arc: False})


def _variable_splits(
    form: Formulation, region: Region, solution: LpSolution, variables: np.ndarray
) -> Iterator[Split]:
    values = solution.variables[variables]
    doubt = np.abs(values - values.round()) * form.integer[variables]
    for place in np.argsort(-doubt, kind="stable")[: np.count_nonzero(doubt > ZERO)]:
        yield _at(region, variables[place], math.floor(values[place]), math.ceil(values[place]))


def _ceiling_splits(form: Formulation, region: Region, solution: LpSolution) -> Iterator[Split]:
    """Splits on the variables that are above the routes' waits on average, but well below some."""
    if not len(form.ceilings.sole):
        return
    arcs, waits_s = arcs_of(solution.table), np.zeros((len(solution.table), form.sites))
    legs = leg_figures(form.net, solution.table)
    np.maximum.at(waits_s, (arcs.route, arcs.head), waits_of(form.net, legs))
    for variable in np.unique(form.ceilings.sole["variable"]).tolist():
        value = solution.variables[variable]
        most = form.ceilings.needs(variable, waits_s).max(initial=value)
        if form.cost[variable] * (most - value) > WIDE * abs(solution.duals.value) + ZERO:
            middle, whole = (value + most) / 2, form.integer[variable]
            yield _at(
                region, variable, *((middle // 1, middle // 1 + 1) if whole else (middle, middle))
            )


def _at(region: Region, variable: int, at_most: float, at_least: float) -> Split:
    lower, upper = region.lower.copy(), region.upper.copy()
    lower[variable], upper[variable] = at_least, at_most
    return replace(region, lower=lower), replace(region, upper=upper)


def _doubtful(
    form: Formulation, solution: LpSolution, arcs: Arcs, stakes: np.ndarray
) -> Iterator[tuple[int, int]]:
    """The arcs with a fractional flow, those with most doubt and most at stake first."""
    pairs, place = np.unique(arcs.tail * form.sites + arcs.head, return_inverse=True)
    flow = np.bincount(place, solution.flown[arcs.route])
    doubt = np.minimum(flow, 1 - flow)
    stake = np.bincount(place, solution.flown[arcs.route] * stakes) / flow
    score = np.where(doubt > ZERO, doubt * np.sqrt(stake + 1e-6), -1)
    for pair in pairs[np.argsort(-score, kind="stable")[: np.count_nonzero(doubt > ZERO)]].tolist():
        yield divmod(pair, form.sites)


def _serving(form: Formulation, region: Region, arc: tuple[int, int]) -> Region:
    """The region in which an arc's customers are not skipped."""
    upper = region.upper.copy()
    upper[[site for site in arc if site >= form.net.hives]] = 0
    return replace(region, upper=upper)
