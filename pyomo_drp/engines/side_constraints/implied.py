"""Steps of presolve that find what several rows imply of each single trip."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.routing.network import (
    FORBIDDEN,
    LEG_WH,
    LIMIT_TOLERANCE,
    ONWARD_WH,
    SPENT_WH,
    Network,
)
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.side_constraints.constraints import (
    ANY,
    OBJECTIVE,
    WAIT,
    SideConstraints,
    concern,
)

_ROUNDING = 1e-5  # A row counts as broken only by more than this.


def as_batteries(nets: Networks, side: SideConstraints) -> tuple[Networks, SideConstraints]:
    """Rows that limit the energy of every trip, by its launch or by its landing, are a battery."""
    terms = side.terms
    is_energy = np.isin(terms["measure"], (LEG_WH, ONWARD_WH, SPENT_WH))
    if not is_energy.any():
        return nets, side
    others = np.r_[OBJECTIVE, terms["row"][~is_energy], side.variable_terms["row"]]
    terms = terms[~np.isin(terms["row"], others)]
    with_batteries = []
    is_implied = np.isin(np.arange(len(side.row_lower)), terms["row"])
    for subproblem, net in enumerate(nets):
        its_terms = terms[concern(terms, subproblem)]
        limits = _trip_limits(net, side, its_terms)
        if net.load_drains and not net.ferry:  # No such row counts a ferry flight.
            net = net._replace(battery_wh=min(net.battery_wh, _least_cover(net, limits)))
        kept = [
            limit.row for limit in limits if limit.most_wh >= net.battery_wh and net.load_drains
        ]
        is_implied[np.setdiff1d(its_terms["row"], kept)] = False
        with_batteries.append(net)
    is_implied &= _are_of_one_customer(terms, len(is_implied))  # Only one trip then counts in it.
    return Networks(with_batteries), side.without_rows(np.flatnonzero(is_implied))


class _TripLimit(NamedTuple):
    """A row that says only that a trip which flies one of these arcs takes at most so much."""

    row: int
    arcs: list[tuple[int, int]]
    most_wh: float


def _trip_limits(net: Network, side: SideConstraints, terms: np.ndarray) -> list[_TripLimit]:
    by_row = defaultdict(list)
    for row, *term in terms[["row", "measure", "tail", "head", "coefficient"]].tolist():
        by_row[row].append(term)
    limits = []
    for row, parts in by_row.items():
        measures, tails, heads, coefficients = map(set, zip(*parts, strict=True))
        arcs = list({(tail, head) for _, tail, head, _ in parts})
        by_launch = measures == {LEG_WH, ONWARD_WH} and len(parts) == 2 and len(arcs) == 1
        by_launch = by_launch and min(tails) < net.hives
        by_landing = measures == {SPENT_WH} and len(tails) == 1 and len(arcs) == len(parts)
        by_landing = by_landing and max(heads) < net.hives
        if (by_launch or by_landing) and len(coefficients) == 1:
            (coefficient,) = coefficients
            least, most = sorted(np.array([side.row_lower[row], side.row_upper[row]]) / coefficient)
            if least <= 0 <= most:
                limits.append(_TripLimit(row, arcs, float(most) + LIMIT_TOLERANCE))
    return limits


def _least_cover(net: Network, limits: list[_TripLimit]) -> float:
    """The least energy that the limits keep every trip under."""
    most_wh = np.full(net.time_s.shape, np.inf)
    for limit in limits:
        np.minimum.at(most_wh, tuple(np.array(limit.arcs).T), limit.most_wh)
    hives = np.flatnonzero(net.carrier_hives | net.is_origin)
    landings = np.flatnonzero(net.carrier_hives & ~net.is_origin)
    customers = np.flatnonzero(net.is_customer & ~net.sites["barred"])
    by_launch = most_wh[np.ix_(hives, customers)].max(initial=0)
    by_landing = most_wh[np.ix_(customers, landings)].max(initial=0)
    return float(min(by_launch, by_landing)) if len(customers) else np.inf


def _are_of_one_customer(terms: np.ndarray, rows: int) -> np.ndarray:
    """[row]"""
    customers = np.maximum(terms["tail"], terms["head"])
    pairs = np.unique(np.c_[terms["row"], customers], axis=0)
    return np.bincount(pairs[:, 0], minlength=rows) == 1


class _Spacing(NamedTuple):
    """`lower <= per_s * (wait of second - wait of first) + per_x * x <= upper`, with x binary."""

    per_s: float
    per_x: float
    lower: float
    upper: float

    def holds(self, later_s: float, x: int) -> bool:
        return (
            self.lower - _ROUNDING
            <= self.per_s * later_s + self.per_x * x
            <= self.upper + _ROUNDING
        )


def by_probing(nets: Networks, side: SideConstraints) -> tuple[Networks, SideConstraints]:
    """Forbid the arcs between two customers that would break rows on the time between them.

    Flying such an arc fixes that time, unless the drone may wait at its head. The rows may depend
    on one binary, as where either customer may come first, and then both of its values are tried.
    """
    spacings = _spacings(side)
    if not spacings:
        return nets, side
    return nets.each(lambda net: _without_close_arcs(net, spacings)), side


def _spacings(side: SideConstraints) -> dict[tuple[int, int, int], list[_Spacing]]:
    """By the two customers, and the binary or else ANY."""
    rows = len(side.row_lower)
    terms = side.terms[side.terms["row"] != OBJECTIVE]
    is_wait = (terms["measure"] == WAIT) & (terms["subproblem"] == ANY)
    fits = np.bincount(terms["row"], minlength=rows) == 2
    fits &= np.bincount(terms["row"][is_wait], minlength=rows) == 2
    fits &= np.bincount(side.variable_terms["row"], minlength=rows) <= 1
    variable_of = {row: (x, per_x) for row, x, per_x in side.variable_terms.tolist() if fits[row]}
    is_binary = side.integer & (side.lower >= 0) & (side.upper <= 1)

    spacings = defaultdict(list)
    for first, second in np.sort(terms[fits[terms["row"]]], order=["row", "head"]).reshape(-1, 2):
        row = int(first["row"])
        x, per_x = variable_of.get(row, (ANY, 0.0))
        if first["coefficient"] == -second["coefficient"] and (x == ANY or is_binary[x]):
            spacing = _Spacing(
                second["coefficient"], per_x, side.row_lower[row], side.row_upper[row]
            )
            spacings[int(first["head"]), int(second["head"]), x].append(spacing)
    return spacings


def _without_close_arcs(
    net: Network, spacings: dict[tuple[int, int, int], list[_Spacing]]
) -> Network:
    most_kg = net.most_kg.copy() if len(net.most_kg) else np.full((1, *net.time_s.shape), np.inf)
    sites = net.sites
    for (first, second, _), rows in spacings.items():
        for tail, head, sign in (first, second, 1), (second, first, -1):
            later_s = sites["service_s"][tail] + net.time_s[tail, head]
            later_s -= sites["waits_from_s"][head] - sites["waits_from_s"][tail]
            is_possible = any(all(row.holds(sign * later_s, x) for row in rows) for x in (0, 1))
            if not (is_possible or sites["ready_s"][head]):
                most_kg[:, tail, head] = FORBIDDEN
    return net._replace(most_kg=most_kg) if (most_kg < np.inf).any() else net
