"""How a region with a fractional solution is split in two."""

import math
from dataclasses import replace

import numpy as np

from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.program import ZERO, Solution
from pyomo_drp.engines.proof.master.region import Region
from pyomo_drp.engines.tables import Arcs, arcs_of, junctions_of, legs_flown, waits_of

WIDE = 0.02  # A ceiling is split first if its routes need this share more of it than it has.


def split(form: Formulation, region: Region, solution: Solution) -> list[Region]:
    """Split on a ceiling or a hive if one is undecided, and else on `split_routes`."""
    return (
        _ceiling_split(form, region, solution)
        or _variable_split(form, region, solution, np.arange(form.net.hives))
        or split_routes(form, region, solution)
    )


def undecided_above_routes(form: Formulation, region: Region, solution: Solution) -> bool:
    """Whether `split` would not come to the routes, where cuts on them are of little use yet."""
    hives = np.arange(form.net.hives)
    return bool(
        _ceiling_split(form, region, solution) or _variable_split(form, region, solution, hives)
    )


def split_routes(form: Formulation, region: Region, solution: Solution) -> list[Region]:
    """Split on an integer variable, an arc or a junction, in that order of preference.

    No regions if the solution is a plan: whole flows on all of these leave only whole routes.
    """
    if regions := _variable_split(form, region, solution, np.arange(len(form.cost))):
        return regions
    # An arc early in a route, or a long one, decides more of the cost.
    legs, net = legs_flown(form.net, solution.table), form.net
    stakes = legs["leg_s"] * (np.abs(legs["weight"]) + (net.sites["per_wait_s"].mean() == 0))
    if arc := _most_doubtful(form, solution, arcs_of(solution.table), stakes):
        return [
            replace(r, arcs={**r.arcs, arc: r is not region})
            for r in (_serving(form, region, arc), region)
        ]
    junctions = junctions_of(solution.table, net.hives)
    reloads = Arcs(
        *(part[np.minimum(junctions.tail, junctions.head) >= net.hives] for part in junctions)
    )
    if arc := _most_doubtful(form, solution, reloads, np.ones(len(reloads.route))):
        return [
            replace(r, junctions={**r.junctions, arc: r is not region})
            for r in (_serving(form, region, arc), region)
        ]
    return []


def _variable_split(
    form: Formulation, region: Region, solution: Solution, variables: np.ndarray
) -> list[Region]:
    values = solution.variables[variables]
    doubt = np.abs(values - values.round()) * form.integer[variables]
    if doubt.max() <= ZERO:
        return []
    value = values[doubt.argmax()]
    return _at(region, variables[doubt.argmax()], math.floor(value), math.ceil(value))


def _ceiling_split(form: Formulation, region: Region, solution: Solution) -> list[Region]:
    """Split a variable that is under some routes' waits, and only above their average."""
    if not len(form.ceilings.sole):
        return []
    arcs, waits_s = arcs_of(solution.table), np.zeros((len(solution.table), form.sites))
    np.maximum.at(
        waits_s, (arcs.route, arcs.head), waits_of(form.net, legs_flown(form.net, solution.table))
    )
    for variable in np.unique(form.ceilings.sole["variable"]).tolist():
        value, needs = solution.variables[variable], form.ceilings.needs(variable, waits_s)
        most = needs.max(initial=value)
        if form.cost[variable] * (most - value) > WIDE * abs(solution.duals.value) + ZERO:
            middle = (value + most) / 2
            if form.integer[variable]:
                return _at(region, variable, math.floor(middle), math.floor(middle) + 1)
            return _at(region, variable, middle, middle)
    return []


def _at(region: Region, variable: int, at_most: float, at_least: float) -> list[Region]:
    lower, upper = region.lower.copy(), region.upper.copy()
    lower[variable], upper[variable] = at_least, at_most
    return [replace(region, lower=lower), replace(region, upper=upper)]


def _most_doubtful(
    form: Formulation, solution: Solution, arcs: Arcs, stakes: np.ndarray
) -> tuple[int, int] | None:
    pairs, place = np.unique(arcs.tail * form.sites + arcs.head, return_inverse=True)
    flow = np.bincount(place, solution.flown[arcs.route])
    doubt = np.minimum(flow, 1 - flow)
    if doubt.max(initial=0) <= ZERO:
        return None
    stake = np.bincount(place, solution.flown[arcs.route] * stakes) / flow
    score = np.where(doubt > ZERO, doubt * np.sqrt(stake + 1e-6), -1)
    return divmod(int(pairs[score.argmax()]), form.sites)


def _serving(form: Formulation, region: Region, arc: tuple[int, int]) -> Region:
    """The region in which an arc's customers are not skipped."""
    upper = region.upper.copy()
    upper[[site for site in arc if site >= form.net.hives]] = 0
    return replace(region, upper=upper)
