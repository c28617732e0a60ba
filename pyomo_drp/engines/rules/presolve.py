"""Presolve moves what it can of an extension into the network: costs, bans, limits and deadlines.

There the search sees them, and pricing enforces them route by route. A row of the master only holds
on average over fractional routes, which is far weaker.
"""

import math
from dataclasses import replace

import numpy as np

from pyomo_drp.engines.routing.network import FORBIDDEN, HOME, LIMIT_TOLERANCE, LOAD, Network
from pyomo_drp.engines.rules.ceilings import Ceilings
from pyomo_drp.engines.rules.extension import (
    FLOWN,
    OBJECTIVE,
    OVERDUE,
    WAIT,
    Extension,
    apply_to_legs,
    charged,
    stock_variables,
    with_layers,
)

Problem = tuple[Network, Extension]


def presolved(net: Network, extension: Extension) -> tuple[Network, Extension | None]:
    """A problem with the same plans at the same costs. No extension is left if none is needed."""
    terms, variable_terms = extension.terms, extension.variable_terms
    ext = replace(
        extension,
        terms=terms[terms["coefficient"] != 0],
        variable_terms=variable_terms[variable_terms["coefficient"] != 0],
    )
    for step in _bounds, _bans, _limits, _soft_deadlines, _costs, _stock_bounds:
        net, ext = step(net, ext)
    stock = stock_variables(net)
    idle = not ext.cost.any() and (ext.lower <= ext.upper).all() and not ext.lower[:stock].any()
    idle &= not (ext.integer & (np.ceil(ext.lower) > ext.upper)).any()
    return net, None if idle and not len(ext.row_lower) and not ext.resource else ext


def simplified(net: Network, extension: Extension | None) -> Network:
    """An easier network with the same optimum."""
    launchable = int(np.sort(net.capacity)[-net.max_hives :].sum())
    net = net._replace(drones=min(net.drones, launchable))
    if net.max_hives == 1:  # The three landing rules are then one.
        net = net._replace(landing=HOME)
    if net.drones == net.max_trips == 1:  # The one trip waits for every parcel that it must carry.
        released_s = net.sites["release_s"].max(where=~net.sites["optional"], initial=0)
        is_customer = np.arange(len(net.sites)) >= net.hives
        net = net.with_sites(release_s=np.maximum(net.sites["release_s"], released_s * is_customer))
    if net.meters_energy or extension:
        return net
    # Energy need not be tracked, and a drone that may land anywhere can as well fly home.
    free = net.max_trips == 1 and not net.landings_matter
    return net._replace(wh_per_s=0.0, landing=HOME if free else net.landing)


def _counts(ext: Extension) -> tuple[np.ndarray, np.ndarray]:
    """[row]: how many terms and how many variable terms it has."""
    rows = len(ext.row_lower)
    terms = np.bincount(ext.terms["row"] + 1, minlength=rows + 1)[1:]
    return terms, np.bincount(ext.variable_terms["row"], minlength=rows)


def _ranges(ext: Extension, alone: np.ndarray) -> np.ndarray:
    """[2, term]: the least and the most that rows allow of their only terms."""
    rows = alone["row"]
    return np.sort(
        np.array([ext.row_lower[rows], ext.row_upper[rows]]) / alone["coefficient"], axis=0
    )


def _bounds(net: Network, ext: Extension) -> Problem:
    """A row over one variable is a bound."""
    terms, variables = _counts(ext)
    rows = np.flatnonzero((terms == 0) & (variables == 1))
    alone = ext.variable_terms[np.isin(ext.variable_terms["row"], rows)]
    lower, upper = ext.lower.copy(), ext.upper.copy()
    least, most = _ranges(ext, alone)
    np.maximum.at(lower, alone["variable"], least)
    np.minimum.at(upper, alone["variable"], most)
    lower = np.where(ext.integer, np.ceil(lower - LIMIT_TOLERANCE), lower)
    upper = np.where(ext.integer, np.floor(upper + LIMIT_TOLERANCE), upper)
    return net, replace(ext.without_rows(rows), lower=lower, upper=upper)


def _bans(net: Network, ext: Extension) -> Problem:
    """Rows over legs alone that hold exactly if none of them is flown."""
    rows, coefficients = ext.terms["row"], ext.terms["coefficient"]
    at_most_0 = np.flatnonzero((ext.row_upper == 0) & (ext.row_lower <= 0))
    at_least_0 = np.flatnonzero((ext.row_lower == 0) & (ext.row_upper >= 0))
    banning = np.setdiff1d(
        np.r_[
            np.setdiff1d(at_most_0, rows[coefficients < 0]),
            np.setdiff1d(at_least_0, rows[coefficients > 0]),
        ],
        np.r_[ext.variable_terms["row"], rows[ext.terms["measure"] != FLOWN]],
    )
    banned = ext.terms[np.isin(rows, banning)]
    return _capped(net, banned, np.full(len(banned), FORBIDDEN)), ext.without_rows(banning)


def _limits(net: Network, ext: Extension) -> Problem:
    """Rows that only keep one load or one wait from above."""
    terms, variables = _counts(ext)
    alone = ext.terms[np.isin(ext.terms["row"], np.flatnonzero((terms == 1) & (variables == 0)))]
    least, most = _ranges(ext, alone)
    loads, waits = (
        (alone["measure"] == measure) & (most >= 0) & (most < math.inf) for measure in (LOAD, WAIT)
    )
    net = net.with_longest_waits(alone["head"][waits], most[waits])
    net = _capped(net, alone[loads], most[loads] + LIMIT_TOLERANCE)
    return net, ext.without_rows(alone["row"][(loads | waits) & (least <= 0)])


def _capped(net: Network, legs: np.ndarray, most_kg: np.ndarray) -> Network:
    if not len(legs):
        return net
    limits = with_layers(net.most_kg, legs, len(net.sites), math.inf)
    loops = np.arange(net.hives, len(net.sites))
    limits[:, loops, loops] = FORBIDDEN
    return net._replace(most_kg=apply_to_legs(np.minimum, limits, legs, most_kg))


def _soft_deadlines(net: Network, ext: Extension) -> Problem:
    """`x >= a * wait + b` with `x >= least` says that `x >= least + a * overdue`.

    That is exact for each route, where the first row would average a late one with an early one.
    If nothing else holds x up, its cost becomes a price of being overdue.
    """
    ceilings, terms = Ceilings(ext), ext.terms.copy()
    lower, row_lower, row_upper = ext.lower.copy(), ext.row_lower.copy(), ext.row_upper.copy()
    overdue_from_s, priced = net.sites["overdue_from_s"].copy(), []
    uses = np.bincount(ext.variable_terms["variable"], minlength=len(lower))
    over = np.bincount(ceilings.sole["variable"], minlength=len(lower))
    for row, term, customer, x, per_x, base_s in ceilings.sole.tolist():
        grace_s = max(base_s + per_x * lower[x], 0.0)
        lower[x] = (grace_s - base_s) / per_x
        if over[x] > 1 or ext.integer[x] or overdue_from_s[customer] < math.inf:
            continue
        overdue_from_s[customer] = net.sites["waits_from_s"][customer] + grace_s
        terms["measure"][term] = OVERDUE
        row_lower[row] -= terms["coefficient"][term] * grace_s
        row_upper[row] -= terms["coefficient"][term] * grace_s
        if uses[x] == 1 and ext.cost[x] >= 0 and ext.upper[x] == math.inf:
            terms["row"][term], terms["coefficient"][term] = OBJECTIVE, ext.cost[x] / per_x
            priced.append(row)
    ext = replace(ext, terms=terms, lower=lower, row_lower=row_lower, row_upper=row_upper)
    return net.with_sites(overdue_from_s=overdue_from_s), ext.without_rows(priced)


def _costs(net: Network, ext: Extension) -> Problem:
    """The costs of routes and stock variables, and of variables that rest at their lower bound."""
    sites, stock, priced = len(net.sites), stock_variables(net), ext.terms["row"] == OBJECTIVE
    per_drone = net.sites["per_drone"].copy()
    per_drone[: net.hives] += ext.cost[sites:stock]
    net = net.with_sites(fee=net.sites["fee"] + ext.cost[:sites], per_drone=per_drone)
    resting = (ext.cost > 0) & np.isfinite(ext.lower)
    resting[:stock] = resting[ext.variable_terms["variable"]] = False
    net = net._replace(offset=float(net.offset + ext.cost[resting] @ ext.lower[resting]))
    cost = np.where(resting | (np.arange(len(resting)) < stock), 0.0, ext.cost)
    return charged(net, ext.terms[priced], 1.0), replace(ext, cost=cost, terms=ext.terms[~priced])


def _stock_bounds(net: Network, ext: Extension) -> Problem:
    """Hives that are closed or smaller, and customers who must be served."""
    opened, based = ext.upper[: net.hives], ext.upper[len(net.sites) : stock_variables(net)]
    capacity = np.where(opened < 1, 0, based.clip(0, net.capacity)).astype(np.int64)
    optional = net.sites["optional"] & (ext.upper[: len(net.sites)] >= 1)
    return net.with_sites(optional=optional)._replace(capacity=capacity), ext
