"""Presolve moves what it can of side constraints into the network: costs, bans and limits.

There the search sees them, and pricing enforces them schedule by schedule. A row of the master only
holds on average over fractional schedules, which is far weaker.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_drp.engines.resources import energy, time
from pyomo_drp.engines.routing.network import FORBIDDEN, HOME, LIMIT_TOLERANCE, LOAD, Network
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.side_constraints.ceilings import Ceilings
from pyomo_drp.engines.side_constraints.constraints import (
    ANY,
    FLOWN,
    OBJECTIVE,
    OVERDUE,
    RETURN,
    RETURN_OVERDUE,
    WAITS,
    SideConstraints,
    apply_to_legs,
    based_variables,
    built_in_variables,
    charged,
    charged_for_variables,
    concern,
    with_layers,
)
from pyomo_drp.engines.side_constraints.implied import as_batteries, by_probing
from pyomo_drp.engines.support import LEAST_WAITS, SIMPLER_NETWORK

Problem = tuple[Networks, SideConstraints]


def presolved(nets: Networks, side: SideConstraints) -> tuple[Networks, SideConstraints | None]:
    """A problem with the same plans at the same costs, and side constraints if it needs any."""
    side = replace(
        side,
        terms=side.terms[side.terms["coefficient"] != 0],
        variable_terms=side.variable_terms[side.variable_terms["coefficient"] != 0],
    )
    if (rules := side.rules) and not len(nets[0].rule_prices):
        nets = nets.each(lambda net: net._replace(rule_prices=rules.first_prices))
    limits = _bounds, _bans, _limits, as_batteries, by_probing, _least_waits
    for step in *limits, _soft_deadlines, _costs, _built_in_bounds:
        nets, side = step(nets, side)
    return nets, None if _add_nothing(side, nets) else side


def _add_nothing(side: SideConstraints, nets: Networks) -> bool:
    """Whether the networks alone have the same plans at the same costs."""
    if len(side.row_lower) or side.carried or side.rules or side.cost.any():
        return False
    plain = SideConstraints.none(nets)
    based = based_variables(nets)
    least = np.where(side.integer, np.ceil(side.lower), side.lower)
    return bool(
        (least <= side.upper).all()
        and (side.lower[: len(plain.lower)] <= plain.lower).all()
        and (side.upper[based] >= plain.upper[based]).all()
    )


def with_needed_hives(nets: Networks, side: SideConstraints | None) -> SideConstraints | None:
    """The side constraints, with the hives held open at which a flown trip has landed."""
    needed = np.flatnonzero(np.any([net.sites["must_open"] for net in nets], axis=0))
    if not len(needed):
        return side
    side = side or SideConstraints.none(nets)
    lower = side.lower.copy()
    lower[needed] = lower[needed].clip(1)
    return replace(side, lower=lower)


def simplified(nets: Networks, side: SideConstraints | None) -> Networks:
    """Easier networks with the same optimum."""
    if not SIMPLER_NETWORK.supports(*nets):
        return nets
    nets = nets.each(_with_drones_that_can_fly)
    if nets.shared.drones == nets.shared.max_trips == 1:
        nets = nets.each(_with_one_launch)
    return nets if side else nets.each(_without_idle_energy)


def _with_drones_that_can_fly(net: Network) -> Network:
    always = net.always_open & net.carrier_hives
    largest_first = np.sort(net.capacity[~always & ~net.is_origin])[::-1]
    others = largest_first[: max(net.max_hives - always.sum(), 0)]
    room = int(net.capacity[always].sum() + others.sum())
    drones = min(net.fresh, room, len(net.servable)) + net.origins
    if net.max_hives > 1 or net.is_origin.any():
        return net._replace(drones=drones)
    trips = min(net.max_trips, len(net.customers))  # At one hive, the three landing rules are one.
    return net._replace(drones=drones, landing=HOME, ferry=False, max_trips=trips)


def _with_one_launch(net: Network) -> Network:
    """The one trip waits for every parcel that it must carry."""
    release_s = net.sites["release_s"]
    launch_s = release_s.max(where=~net.sites["optional"], initial=0)
    return net.with_sites(release_s=np.where(net.is_customer, release_s.clip(launch_s), release_s))


def _without_idle_energy(net: Network) -> Network:
    """Energy that nothing limits is not tracked, and a drone that may land anywhere flies home."""
    if energy.matters(net):
        return net
    if net.max_trips == 1 and not (net.landings_matter or net.origins):
        net = net._replace(landing=HOME)
    return energy.untracked(net)


def _by_terms(
    nets: Networks,
    change: Callable[[Network, np.ndarray, np.ndarray], Network],
    terms: np.ndarray,
    values: np.ndarray,
) -> Networks:
    """Change each network by the terms that concern it, each of which has a value."""
    changed = []
    for subproblem, net in enumerate(nets):
        applies = concern(terms, subproblem)
        changed.append(change(net, terms[applies], values[applies]))
    return Networks(changed)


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
    rows = np.flatnonzero((terms == 1) & (variables == 0))
    alone = side.terms[np.isin(side.terms["row"], rows)]
    least, most = _ranges(side, alone)
    limits = (most >= 0) & (most < math.inf)
    on_load = limits & (alone["measure"] == LOAD)
    on_wait = limits & np.isin(alone["measure"], WAITS)
    nets = _by_terms(nets, _with_deadlines, alone[on_wait], most[on_wait])
    nets = _by_terms(nets, _capped, alone[on_load], most[on_load] + LIMIT_TOLERANCE)
    return nets, side.without_rows(alone["row"][(on_load | on_wait) & (least <= 0)])


def _with_deadlines(net: Network, waits: np.ndarray, most_s: np.ndarray) -> Network:
    return net.with_longest_waits(waits["head"], most_s, waits["measure"] == RETURN)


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
    for_all_drones = (parts["subproblem"] == ANY) | (len(nets) == 1)
    parts = parts[served[parts["customer"]] & for_all_drones]
    if not (len(parts) and LEAST_WAITS.supports(*nets)):
        return nets, side
    least_s = np.min([time.least_waits_s(net) for net in nets], axis=0)
    needed = (least_s[parts["customer"]] - LIMIT_TOLERANCE - parts["base_s"]) / parts["per_x"]
    lower = side.lower.copy()
    np.maximum.at(lower, parts["variable"], needed)
    return nets, replace(side, lower=lower)


def _soft_deadlines(nets: Networks, side: SideConstraints) -> Problem:
    """`x >= a * wait + b` with `x >= least` says that `x >= least + a * overdue`.

    That is exact for each schedule, where the first row would average a late one with an early
    one. If nothing else holds x up, its cost becomes a price of being overdue.
    """
    parts = Ceilings(side).sole
    side = replace(
        side,
        terms=side.terms.copy(),
        lower=side.lower.copy(),
        row_lower=side.row_lower.copy(),
        row_upper=side.row_upper.copy(),
    )
    sites = np.array([net.sites for net in nets])
    rows_with = np.bincount(side.variable_terms["variable"], minlength=len(side.lower))
    waits_under = np.bincount(parts["variable"], minlength=len(side.lower))
    priced_rows = []
    for row, index, customer, x, subproblem, per_x, base_s, to_landing in parts.tolist():
        overdue_from_s = sites["return_overdue_from_s" if to_landing else "overdue_from_s"]
        grace_s = max(base_s + per_x * side.lower[x], 0.0)
        side.lower[x] = (grace_s - base_s) / per_x
        subproblems = slice(None) if subproblem == ANY else subproblem
        has_deadline = overdue_from_s[subproblems, customer].min() < math.inf
        if waits_under[x] > 1 or side.integer[x] or has_deadline:
            continue
        overdue_from_s[subproblems, customer] = nets[0].sites["waits_from_s"][customer] + grace_s
        term = side.terms[index]
        term["measure"] = RETURN_OVERDUE if to_landing else OVERDUE
        side.row_lower[row] -= term["coefficient"] * grace_s
        side.row_upper[row] -= term["coefficient"] * grace_s
        if rows_with[x] == 1 and side.cost[x] >= 0 and side.upper[x] == math.inf:
            term["row"] = OBJECTIVE
            term["coefficient"] = side.cost[x] / per_x
            priced_rows.append(row)
    pairs = zip(nets, sites, strict=True)
    nets = Networks(net._replace(sites=its_sites).with_sites() for net, its_sites in pairs)
    return nets, side.without_rows(priced_rows)


def _costs(nets: Networks, side: SideConstraints) -> Problem:
    """The costs of schedules and built-in variables, and of those that rest at a lower bound."""
    built_in = np.arange(len(side.cost)) < built_in_variables(nets)
    resting = (side.cost > 0) & np.isfinite(side.lower) & ~built_in
    resting[side.variable_terms["variable"]] = False
    offset = float(nets[0].offset + side.cost[resting] @ side.lower[resting])
    nets = charged_for_variables(nets, side.cost).each(lambda net: net._replace(offset=offset))
    priced = side.terms["row"] == OBJECTIVE
    nets = _by_terms(nets, charged, side.terms[priced], np.ones(priced.sum()))
    cost = np.where(resting | built_in, 0.0, side.cost)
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
