"""The search for sets of customers that violate a rounded capacity cut.

A set is grown greedily from a seed, and the best on the way is improved by tabu search (Augerat,
Belenguer, Benavent, Corberán and Naddef, 1998).
"""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.parameters import CutParameters
from pyomo_drp.engines.resources import load
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import Record, inline, inner, kernel

_TENURE = 10  # A customer that has joined or left stays so for so many steps.
_ZERO = 1e-6
_TIE = 1e-3
_TOTALS = np.dtype(
    [("size", "f8"), ("within", "f8"), ("out_kg", "f8"), ("back_kg", "f8")], align=True
)


class _Search(NamedTuple):
    """The flows and loads, and the one set that is being changed. Arrays go by site."""

    joint: np.ndarray  # [site, site]: the flow both ways.
    out_kg: np.ndarray  # These are 0 for a customer that may be skipped.
    back_kg: np.ndarray
    tie_break: np.ndarray  # These are small and random. Each step starts at another.
    inside: np.ndarray
    joined_by: np.ndarray  # This is the flow between each site and the set.
    free_from: np.ndarray  # It may join or leave from this step on.
    totals: np.ndarray  # [1]


class ViolatedSets(NamedTuple):
    """The best from each seed. One with no violation is empty."""

    members: np.ndarray  # [seed, site]
    limit: np.ndarray  # So many arcs may lie within it.
    violation: np.ndarray


def violated_sets(
    net: Network, flows: np.ndarray, params: CutParameters, turn: int
) -> ViolatedSets:
    """`flows[tail, head]` is how much each arc is flown. Each `turn` has other seeds and ties."""
    sites = len(net.sites)
    steps = min(params.tabu_steps_per_site * sites, params.most_tabu_steps)
    random = np.random.default_rng(turn)
    seeds = random.permutation(np.arange(net.hives, sites))[: params.most_seeds]
    joint = flows + flows.T
    np.fill_diagonal(joint, 0)
    is_needed = ~net.sites["optional"]
    search = _Search(
        joint=joint,
        out_kg=is_needed * net.sites["demand_kg"],
        back_kg=is_needed * net.sites["pickup_kg"],
        tie_break=_TIE * random.random(sites + steps + len(seeds)),
        inside=np.zeros(sites, bool),
        joined_by=np.zeros(sites),
        free_from=np.zeros(sites, np.int64),
        totals=np.zeros(1, _TOTALS),
    )
    found = ViolatedSets(np.zeros((len(seeds), sites), bool), *np.zeros((2, len(seeds))))
    _search_from(net, search, seeds, steps, found)
    return found


@kernel
def _search_from(
    net: Network, search: _Search, seeds: np.ndarray, steps: int, found: ViolatedSets
) -> None:
    for row in range(len(seeds)):
        site = seeds[row]
        while site >= 0:
            _toggle(search, site)
            _keep_if_best(net, search, found, row)
            site = _best_joined(net, search)

        for site in range(net.hives, len(net.sites)):
            search.free_from[site] = 0
            if not (found.members[row, site] or site == seeds[row]):
                _toggle(search, site)
        for step in range(steps):
            site = _best_move(net, search, step, row)
            if site >= 0:
                _toggle(search, site)
                _keep_if_best(net, search, found, row)
                search.free_from[site] = step + _TENURE
        _clear(search)


@inner
def _toggle(search: _Search, site: int) -> None:
    """Put a customer into the set, or take it out."""
    totals = search.totals[0]
    sign = -1.0 if search.inside[site] else 1.0
    search.inside[site] = sign > 0
    totals.size += sign
    totals.within += sign * search.joined_by[site]
    totals.out_kg += sign * search.out_kg[site]
    totals.back_kg += sign * search.back_kg[site]
    for other in range(len(search.joined_by)):
        search.joined_by[other] += sign * search.joint[site, other]


@inline
def _clear(search: _Search) -> None:
    totals = search.totals[0]
    totals.size = totals.within = totals.out_kg = totals.back_kg = 0.0
    for site in range(len(search.inside)):
        search.inside[site] = False
        search.joined_by[site] = 0.0


@inline
def _trips(net: Network, totals: Record, more_out_kg: float, more_back_kg: float) -> float:
    load_kg = max(totals.out_kg + more_out_kg, totals.back_kg + more_back_kg)
    return load.fewest_trips(net, load_kg)


@inner
def _keep_if_best(net: Network, search: _Search, found: ViolatedSets, row: int) -> None:
    totals = search.totals[0]
    limit = totals.size - _trips(net, totals, 0.0, 0.0)
    if totals.within - limit > found.violation[row] + _ZERO:
        found.violation[row] = totals.within - limit
        found.limit[row] = limit
        for site in range(len(search.inside)):
            found.members[row, site] = search.inside[site]


@inline
def _best_joined(net: Network, search: _Search) -> int:
    """The customer outside the set with the most flow to it, or -1 if there is none."""
    best = -1
    most = -1.0
    for site in range(net.hives, len(net.sites)):
        if search.joined_by[site] > most and not search.inside[site]:
            best = site
            most = search.joined_by[site]
    return best


@inline
def _best_move(net: Network, search: _Search, step: int, row: int) -> int:
    """The customer whose joining or leaving gives the most violation, or -1 if none may."""
    totals = search.totals[0]
    best = -1
    most = -np.inf
    for site in range(net.hives, len(net.sites)):
        leaves = search.inside[site]
        may_move = totals.size > 1 if leaves else search.joined_by[site] > _ZERO
        if may_move and search.free_from[site] <= step:
            sign = -1.0 if leaves else 1.0
            trips = _trips(net, totals, sign * search.out_kg[site], sign * search.back_kg[site])
            gain = sign * (search.joined_by[site] - 1) + trips
            gain += search.tie_break[row + step + site]
            if gain > most:
                best = site
                most = gain
    return best
