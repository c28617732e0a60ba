"""How a region with a fractional solution is split in two."""

import math
from dataclasses import replace

import numpy as np

from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.program import ZERO, Region, Solution
from pyomo_drp.engines.tables import arcs_of


def split(form: Formulation, region: Region, solution: Solution) -> list[Region]:
    """Split on a hive, another integer variable or an arc, in that order of preference.

    No regions if the solution is a plan: whole flows on all arcs leave only whole routes.
    """
    hives, others = np.split(np.arange(len(form.cost)), [form.net.hives])
    return (
        _variable_split(form, region, solution, hives)
        or _variable_split(form, region, solution, others)
        or _arc_split(form, region, solution)
    )


def _variable_split(
    form: Formulation, region: Region, solution: Solution, variables: np.ndarray
) -> list[Region]:
    values = solution.variables[variables]
    doubt = np.abs(values - values.round()) * form.integer[variables]
    if doubt.max() <= ZERO:
        return []
    variable, value = variables[doubt.argmax()], values[doubt.argmax()]
    lower, upper = region.lower.copy(), region.upper.copy()
    lower[variable], upper[variable] = math.ceil(value), math.floor(value)
    return [replace(region, lower=lower), replace(region, upper=upper)]


def _arc_split(form: Formulation, region: Region, solution: Solution) -> list[Region]:
    arcs = arcs_of(solution.table)
    pairs, place = np.unique(arcs.tail * form.sites + arcs.head, return_inverse=True)
    flow = np.bincount(place, solution.flown[arcs.route])
    doubt = np.minimum(flow, 1 - flow)
    if doubt.max() <= ZERO:
        return []
    # An arc early in a route, or a long one, decides more of the latency.
    latency_s = arcs.position * form.net.time_s[arcs.tail, arcs.head]
    stake = np.bincount(place, solution.flown[arcs.route] * latency_s) / flow
    score = np.where(doubt > ZERO, doubt * np.sqrt(stake + 1e-6), -1)
    arc = divmod(int(pairs[score.argmax()]), form.sites)
    return [replace(region, arcs={**region.arcs, arc: flown}) for flown in (True, False)]
