"""Branching candidates, and strong branching among them (Achterberg, Koch and Martin, 2005)."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.master import ZERO, LpSolution, Master
from pyomo_drp.engines.proof.master.region import Region
from pyomo_drp.engines.routing.schedule_arrays import (
    Arcs,
    arcs_of,
    junctions_of,
    subproblems_of,
    waits_of,
)

Children = tuple[Region, Region]


def is_integral(master: Master, solution: LpSolution) -> bool:
    """Whether a solution is a plan. With nothing left to branch on, its schedules are whole."""
    return not any(_on_schedules(master, solution))


def branches_above_schedules(master: Master, solution: LpSolution) -> bool:
    """Whether a ceiling or a hive is still to be branched on, which comes before any schedule."""
    return any(_above_schedules(master, solution))


def splits_a_great_cost(master: Master, solution: LpSolution) -> bool:
    """Whether it pays part of a fixed cost above all its flying. Only branching closes that gap."""
    return any(_on_great_costs(master, solution))


def strong_branching(master: Master, solution: LpSolution, cutoff: float) -> Children:
    """Of the likeliest candidates, the one whose children's gains have the greatest product.

    The gains are estimated without pricing. The master is left in some other region.
    """
    context = master.context
    params = context.parameters.branching
    context.count(nodes=2)
    context.at_root = False
    candidates = list(islice(_above_schedules(master, solution), params.candidates))
    candidates = candidates or list(islice(_on_schedules(master, solution), params.candidates))
    if len(candidates) == 1 or master.rows > params.most_rows:
        return candidates[0]
    master.solve()  # Cuts or schedules may have gone since the solution.
    value = solution.duals.value
    most_gain = min(cutoff - value, params.most_gain * abs(value) + 1)

    def gain(child: Region) -> float:
        context.clock.check()
        estimate = master.estimate(child, cutoff, params.pivots)
        return min(max(estimate - value, params.least_gain * most_gain), most_gain)

    best = candidates[0]
    best_score = 0.0
    for first, second in candidates:
        score = gain(second)
        if score * most_gain <= best_score:
            continue
        score *= gain(first)
        if score > best_score:
            best = first, second
            best_score = score
    return best


def _above_schedules(master: Master, solution: LpSolution) -> Iterator[Children]:
    hives = np.arange(master.form.net.hives)
    first = [*_on_great_costs(master, solution)] or [*_on_ceilings(master, solution)]
    return iter(first or _on_variables(master, solution, hives))


def _on_great_costs(master: Master, solution: LpSolution) -> Iterator[Children]:
    """Candidates on the totals of drones and of skipped customers, where those cost very much."""
    form = master.form
    costs = np.zeros(len(form.cost))
    costs[form.fleet_sizes] = form.cost[form.based].max(axis=1)
    costs[form.all_drones] = costs[form.fleet_sizes].max()
    costs[form.all_skipped] = np.median(form.cost[form.customers])
    if not costs.any():
        return iter(())
    flying = solution.flown @ np.abs(form.schedule_costs(solution.schedules))
    return _on_variables(master, solution, np.flatnonzero(costs > flying))


def _on_schedules(master: Master, solution: LpSolution) -> Iterator[Children]:
    """Candidates on the totals, on a few other variables, on subproblems, arcs and junctions."""
    form = master.form
    yield from _on_variables(master, solution, form.totals)
    others = np.delete(np.arange(form.totals[0]), form.based[0])  # Those follow from the rest.
    few = max(1, master.context.parameters.branching.candidates // 3)
    yield from islice(_on_variables(master, solution, others), few)
    if len(form.subproblems) > 1:
        yield from islice(_on_subproblems(master, solution), few)
    yield from _on_arcs(master, solution)
    yield from _on_junctions(master, solution)


def _on_arcs(master: Master, solution: LpSolution) -> Iterator[Children]:
    form = master.form
    region = master.region
    hives = form.net.hives
    # An arc that is long, or early in its schedule, decides more of the cost.
    legs = form.legs(solution.schedules)
    per_s = np.abs(legs["per_delay_s"]) + (0 if form.net.sites["per_wait_s"].any() else 1)
    for arc in _fractional(form, solution, arcs_of(solution.schedules), legs["leg_s"] * per_s):
        tail, head = arc
        # Junctions settle the ferry flights. A landing needs no branch if any hive is as good.
        if head >= hives or (tail >= hives and not form.lands_anywhere):
            flown = replace(_serving(form, region, arc), arcs=region.arcs | {arc: True})
            yield flown, replace(region, arcs=region.arcs | {arc: False})


def _on_junctions(master: Master, solution: LpSolution) -> Iterator[Children]:
    form = master.form
    region = master.region
    junctions = junctions_of(solution.schedules, form.net.hives)
    if not form.net.ferry:  # Those at a base or a landing are then arcs.
        at_reload = np.minimum(junctions.tail, junctions.head) >= form.net.hives
        junctions = Arcs(*(part[at_reload] for part in junctions))
    for arc in _fractional(form, solution, junctions, 1.0):
        flown = replace(_serving(form, region, arc), junctions=region.junctions | {arc: True})
        yield flown, replace(region, junctions=region.junctions | {arc: False})


def _on_variables(
    master: Master, solution: LpSolution, variables: np.ndarray
) -> Iterator[Children]:
    if len(master.form.subproblems) == 1:  # Its drones are the whole fleet.
        variables = variables[variables != master.form.fleet_sizes[0]]
    values = solution.variables[variables]
    fraction = np.abs(values - values.round()) * master.form.integer[variables]
    for index in np.argsort(-fraction, kind="stable")[: np.count_nonzero(fraction > ZERO)]:
        value = values[index]
        yield _split(master.region, variables[index], math.floor(value), math.ceil(value))


def _on_subproblems(master: Master, solution: LpSolution) -> Iterator[Children]:
    """A customer that several subproblems share is closed to one of them, or to all others."""
    form = master.form
    arcs = arcs_of(solution.schedules)
    served = np.zeros((len(form.subproblems), form.sites))
    owners = subproblems_of(solution.schedules)[arcs.schedule]
    np.add.at(served, (owners, arcs.head), solution.flown[arcs.schedule])
    shared = (served.sum(axis=0) - served.max(axis=0))[form.customers]
    for customer in form.net.hives + np.argsort(-shared, kind="stable")[: (shared > ZERO).sum()]:
        into = np.arange(form.sites) == customer
        is_main = (np.arange(len(served)) == served[:, customer].argmax())[:, None, None]
        yield master.region.without(~is_main & into), master.region.without(is_main & into)


def _on_ceilings(master: Master, solution: LpSolution) -> Iterator[Children]:
    """Candidates on the variables that are above the waits on average, but below some."""
    form = master.form
    if not len(form.ceilings.sole):
        return
    schedules = solution.schedules
    arcs = arcs_of(schedules)
    waits_s = np.zeros((len(schedules), form.sites, 2))
    np.maximum.at(waits_s, (arcs.schedule, arcs.head), waits_of(form.net, form.legs(schedules)).T)
    least_stake = master.context.parameters.branching.ceiling_gain * abs(solution.duals.value)
    for variable in np.unique(form.ceilings.sole["variable"]).tolist():
        value = solution.variables[variable]
        needed = form.ceilings.needs(variable, waits_s, subproblems_of(schedules)).max(
            initial=value
        )
        if form.cost[variable] * (needed - value) <= least_stake + ZERO:
            continue
        middle = (value + needed) / 2
        if form.integer[variable]:
            yield _split(master.region, variable, math.floor(middle), math.floor(middle) + 1)
        else:
            yield _split(master.region, variable, middle, middle)


def _split(region: Region, variable: int, at_most: float, at_least: float) -> Children:
    lower = region.lower.copy()
    upper = region.upper.copy()
    lower[variable] = at_least
    upper[variable] = at_most
    return replace(region, lower=lower), replace(region, upper=upper)


def _fractional(
    form: Formulation, solution: LpSolution, arcs: Arcs, stakes: np.ndarray | float
) -> Iterator[tuple[int, int]]:
    """The arcs with a fractional flow, those nearest a half and with most at stake first."""
    pairs, pair_of = np.unique(arcs.tail * form.sites + arcs.head, return_inverse=True)
    flow = np.bincount(pair_of, solution.flown[arcs.schedule])
    fraction = np.minimum(flow, 1 - flow)
    stake = np.bincount(pair_of, solution.flown[arcs.schedule] * stakes) / flow
    score = np.where(fraction > ZERO, fraction * np.sqrt(stake + 1e-6), -1)
    for pair in pairs[np.argsort(-score, kind="stable")[: (fraction > ZERO).sum()]].tolist():
        yield divmod(pair, form.sites)


def _serving(form: Formulation, region: Region, arc: tuple[int, int]) -> Region:
    """The region in which an arc's customers are not skipped."""
    upper = region.upper.copy()
    upper[[site for site in arc if site >= form.net.hives]] = 0
    return replace(region, upper=upper)
