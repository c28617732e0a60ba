"""Presolve moves what it can of an extension into the network: costs, bans, limits and deadlines.

There the search sees them, and pricing enforces them schedule by schedule. A row of the master only holds
on average over fractional schedules, which is far weaker.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_drp.engines.routing.least_times import least_waits_s
from pyomo_drp.engines.routing.network import FORBIDDEN, HOME, LIMIT_TOLERANCE, LOAD, Network
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.side_constraints.ceilings import Ceilings
from pyomo_drp.engines.side_constraints.constraints import (
    ANY,
    FLOWN,
    OBJECTIVE,
    OVERDUE,
    WAIT,
    SideConstraints,
    apply_to_legs,
    based_variables,
    built_in_variables,
    charged,
    charged_for_variables,
    concern,
    with_layers,
)

Problem = tuple[Networks, SideConstraints]


def presolved(nets: Networks, side: SideConstraints) -> tuple[Networks, SideConstraints | None]:
    """A problem with the same plans at the same costs. No extension is left if none is needed."""
    terms = side.terms
    variable_terms = side.variable_terms
    side = replace(
        side,
        terms=terms[terms["coefficient"] != 0],
        variable_terms=variable_terms[variable_terms["coefficient"] != 0],
    )
    for step in _bounds, _bans, _limits, _least_waits, _soft_deadlines, _costs, _built_in_bounds:
        nets, side = step(nets, side)
    stock = SideConstraints.none(nets)
    based = based_variables(nets)
    idle = not side.cost.any() and (side.lower <= side.upper).all()
    idle &= (side.lower[: len(stock.lower)] <= stock.lower).all()
    idle &= (side.upper[based] >= stock.upper[based]).all()
    idle &= not (side.integer & (np.ceil(side.lower) > side.upper)).any()
    return nets, None if idle and not len(side.row_lower) and not side.carried else side


def with_needed_hives(nets: Networks, side: SideConstraints | None) -> SideConstraints | None:
    """The extension, with the hives held open at which a flown trip has landed."""
    needed = np.flatnonzero(np.any([net.sites["must_open"] for net in nets], axis=0))
    if not len(needed):
        return side
    side = side or SideConstraints.none(nets)
    lower = side.lower.copy()
    lower[needed] = lower[needed].clip(1)
    return replace(side, lower=lower)


def simplified(nets: Networks, side: SideConstraints | None) -> Networks:
    """Easier networks with the same optimum."""
    nets = nets.each(_with_drones_that_can_fly)
    if nets.shared.drones == nets.shared.max_trips == 1:
        nets = nets.each(_with_one_launch)
    return nets if side else nets.each(_without_idle_energy)


def _with_drones_that_can_fly(net: Network) -> Network:
    always = net.sites["always_open"][: net.hives] & net.carrier_hives
    largest_first = np.sort(net.capacity[~always & ~net.is_origin])[::-1]
    others = largest_first[: max(net.max_hives - always.sum(), 0)]
    drones = min(net.fresh, int(net.capacity[always].sum() + others.sum()), len(net.servable))
    drones += net.origins
    if net.max_hives > 1 or net.is_origin.any():
        return net._replace(drones=drones)
    trips = min(net.max_trips, len(net.customers))  # At one hive, the three landing rules are one.
    return net._replace(drones=drones, landing=HOME, ferry=False, max_trips=trips)


def _with_one_launch(net: Network) -> Network:
    """The one trip waits for every parcel that it must carry."""
    released_s = net.sites["release_s"].max(where=~net.sites["optional"], initial=0)
    is_customer = np.arange(len(net.sites)) >= net.hives
    return net.with_sites(release_s=np.maximum(net.sites["release_s"], released_s * is_customer))


def _without_idle_energy(net: Network) -> Network:
    """Energy that nothing limits is not tracked, and a drone that may land anywhere flies home."""
    if net.tracks_energy:
        return net
    free = net.max_trips == 1 and not (net.landings_matter or net.origins)
    return net._replace(wh_per_s=0.0, landing=HOME if free else net.landing)


def _by_terms(nets: Networks, change: Callable[..., Network], *arrays: np.ndarray) -> Networks:
    """Change each network by the terms that concern it, and by their values in other arrays."""
    return Networks(
        change(net, *(own[concern(arrays[0], number)] for own in arrays))
        for number, net in enumerate(nets)
    )


def _counts(side: SideConstraints) -> tuple[np.ndarray, np.ndarray]:
    """[row]: how many terms and how many variable terms it has."""
    rows = len(side.row_lower)
    terms = np.bincount(side.terms["row"] + 1, minlength=rows + 1)[1:]
    return terms, np.bincount(side.variable_terms["row"], minlength=rows)


def _ranges(side: SideConstraints, alone: np.ndarray) -> np.ndarray:
    """[2, term]: the least and the most that rows allow of their only terms."""
    rows = alone["row"]
    return np.sort(
        np.array([side.row_lower[rows], side.row_upper[rows]]) / alone["coefficient"], axis=0
    )


def _bounds(nets: Networks, side: SideConstraints) -> Problem:
    """A row over one variable is a bound."""
    terms, variables = _counts(side)
    rows = np.flatnonzero((terms == 0) & (variables == 1))
    alone = side.variable_terms[np.isin(side.variable_terms["row"], rows)]
    lower = side.lower.copy()
    upper = side.upper.copy()
    least, most = _ranges(side, alone)
    np.maximum.at(lower, alone["variable"], least)
    np.minimum.at(upper, alone["variable"], most)
    lower = np.where(side.integer, np.ceil(lower - LIMIT_TOLERANCE), lower)
    upper = np.where(side.integer, np.floor(upper + LIMIT_TOLERANCE), upper)
    return nets, replace(side.without_rows(rows), lower=lower, upper=upper)


def _bans(nets: Networks, side: SideConstraints) -> Problem:
    """Rows over legs alone that hold exactly if none of them is flown."""
    rows = side.terms["row"]
    coefficients = side.terms["coefficient"]
    at_most_0 = np.flatnonzero((side.row_upper == 0) & (side.row_lower <= 0))
    at_least_0 = np.flatnonzero((side.row_lower == 0) & (side.row_upper >= 0))
    banning = np.setdiff1d(
        np.r_[
            np.setdiff1d(at_most_0, rows[coefficients < 0]),
            np.setdiff1d(at_least_0, rows[coefficients > 0]),
        ],
        np.r_[side.variable_terms["row"], rows[side.terms["measure"] != FLOWN]],
    )
    banned = side.terms[np.isin(rows, banning)]
    nets = _by_terms(nets, _capped, banned, np.full(len(banned), FORBIDDEN))
    return nets, side.without_rows(banning)


def _limits(nets: Networks, side: SideConstraints) -> Problem:
    """Rows that only keep one load or one wait from above."""
    terms, variables = _counts(side)
    alone = side.terms[np.isin(side.terms["row"], np.flatnonzero((terms == 1) & (variables == 0)))]
    least, most = _ranges(side, alone)
    loads, waits = (
        (alone["measure"] == measure) & (most >= 0) & (most < math.inf) for measure in (LOAD, WAIT)
    )
    nets = _by_terms(
        nets, lambda net, own, s: net.with_longest_waits(own["head"], s), alone[waits], most[waits]
    )
    nets = _by_terms(nets, _capped, alone[loads], most[loads] + LIMIT_TOLERANCE)
    return nets, side.without_rows(alone["row"][(loads | waits) & (least <= 0)])


def _capped(net: Network, legs: np.ndarray, most_kg: np.ndarray) -> Network:
    if not len(legs):
        return net
    limits = with_layers(net.most_kg, legs, len(net.sites), math.inf)
    loops = np.arange(net.hives, len(net.sites))
    limits[:, loops, loops] = FORBIDDEN
    return net._replace(most_kg=apply_to_legs(np.minimum, limits, legs, most_kg))


def _least_waits(nets: Networks, side: SideConstraints) -> Problem:
    """A variable that is above the wait of a customer who must be served is above its least."""
    parts = Ceilings(side).sole
    served = ~nets[0].sites["optional"] | (side.upper[: len(nets[0].sites)] < 1)
    parts = parts[served[parts["customer"]] & ((parts["subproblem"] == ANY) | (len(nets) == 1))]
    if not len(parts):
        return nets, side
    least_s = np.min([least_waits_s(net) for net in nets], axis=0)
    lower = side.lower.copy()
    needed = (least_s[parts["customer"]] - LIMIT_TOLERANCE - parts["base_s"]) / parts["per_x"]
    np.maximum.at(lower, parts["variable"], needed)
    return nets, replace(side, lower=lower)


def _soft_deadlines(nets: Networks, side: SideConstraints) -> Problem:
    """`x >= a * wait + b` with `x >= least` says that `x >= least + a * overdue`.

    That is exact for each schedule, where the first row would average a late one with an early one.
    If nothing else holds x up, its cost becomes a price of being overdue.
    """
    ceilings = Ceilings(side)
    terms = side.terms.copy()
    lower = side.lower.copy()
    row_lower = side.row_lower.copy()
    row_upper = side.row_upper.copy()
    overdue_from_s = np.array([net.sites["overdue_from_s"] for net in nets])
    priced = []
    uses = np.bincount(side.variable_terms["variable"], minlength=len(lower))
    over = np.bincount(ceilings.sole["variable"], minlength=len(lower))
    for row, term, customer, x, subproblem, per_x, base_s in ceilings.sole.tolist():
        own = np.s_[slice(None) if subproblem == ANY else subproblem, customer]
        grace_s = max(base_s + per_x * lower[x], 0.0)
        lower[x] = (grace_s - base_s) / per_x
        if over[x] > 1 or side.integer[x] or overdue_from_s[own].min() < math.inf:
            continue
        overdue_from_s[own] = nets[0].sites["waits_from_s"][customer] + grace_s
        terms["measure"][term] = OVERDUE
        row_lower[row] -= terms["coefficient"][term] * grace_s
        row_upper[row] -= terms["coefficient"][term] * grace_s
        if uses[x] == 1 and side.cost[x] >= 0 and side.upper[x] == math.inf:
            terms["row"][term] = OBJECTIVE
            terms["coefficient"][term] = side.cost[x] / per_x
            priced.append(row)
    side = replace(side, terms=terms, lower=lower, row_lower=row_lower, row_upper=row_upper)
    pairs = zip(nets, overdue_from_s, strict=True)
    nets = Networks(net.with_sites(overdue_from_s=own) for net, own in pairs)
    return nets, side.without_rows(priced)


def _costs(nets: Networks, side: SideConstraints) -> Problem:
    """The costs of schedules and built-in variables, and of variables that rest at their lower bound."""
    stock = built_in_variables(nets)
    priced = side.terms["row"] == OBJECTIVE
    resting = (side.cost > 0) & np.isfinite(side.lower)
    resting[:stock] = resting[side.variable_terms["variable"]] = False
    offset = float(nets[0].offset + side.cost[resting] @ side.lower[resting])
    nets = charged_for_variables(nets, side.cost).each(lambda net: net._replace(offset=offset))
    nets = _by_terms(nets, lambda net, terms: charged(net, terms, 1.0), side.terms[priced])
    cost = np.where(resting | (np.arange(len(resting)) < stock), 0.0, side.cost)
    return nets, replace(side, cost=cost, terms=side.terms[~priced])


def _built_in_bounds(nets: Networks, side: SideConstraints) -> Problem:
    """Hives that are closed or smaller, and customers who must be served."""

    def bounded(net: Network, based: np.ndarray) -> Network:
        closed = np.minimum(side.upper[: net.hives], side.upper[based]) < 1
        room = side.upper[len(net.sites) : len(net.sites) + net.hives].clip(0, net.capacity)
        capacity = np.where(closed, 0, room).astype(np.int64)
        optional = net.sites["optional"] & (side.upper[: len(net.sites)] >= 1)
        return net.with_sites(optional=optional)._replace(capacity=capacity)

    return Networks(map(bounded, nets, based_variables(nets))), side
