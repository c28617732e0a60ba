"""First choices of hives, by a p-median problem that stands in for the routes.

It is solved greedily, and then by the interchange heuristic of Teitz and Bart (1968).
"""

from collections.abc import Sequence
from itertools import chain, repeat

import numpy as np

from pyomo_drp.engines.routing.network import BALANCED, Network, Path

_SWAP_WORK = 10_000_000  # The swaps may look at so many entries, in about a tenth of a second.


def empty_routes(net: Network, rng: np.random.Generator, noisy: bool) -> list[Path]:
    """Every drone at a good hive, in proportion to the customers that each is nearest to."""
    if noisy and net.min_drones < net.drones and rng.random() < 0.5:  # Fewer may cost less.
        net = net._replace(drones=int(rng.integers(max(net.min_drones, 1), net.drones + 1)))
    if noisy and net.sites["fee"][: net.hives].any():
        fewest = 1 + np.searchsorted(np.sort(net.capacity)[::-1].cumsum(), net.drones)
        net = net._replace(max_hives=int(rng.integers(fewest, net.max_hives + 1)))
    hives = _open_hives(net, rng, 1.0 if noisy else 0.0)
    nearest = net.time_s[hives, net.hives :].argmin(axis=0)
    wanted = np.bincount(nearest, minlength=len(hives)) * net.drones / len(nearest)
    given = np.zeros(len(hives), np.int64)
    for _ in range(net.drones):
        given[
            np.where(given < net.capacity[hives], (wanted + 0.5) / (given + 0.5), -1).argmax()
        ] += 1
    return [(hive, hive) for hive in np.repeat(hives, given).tolist()]


def seated(net: Network, paths: Sequence[Path], rng: np.random.Generator) -> list[Path]:
    """The routes as they are if their bases and landings keep the rules, and else at new hives."""
    bases, landings = (
        np.bincount([path[end] for path in paths], minlength=net.hives) for end in (0, -1)
    )
    fleet = net.min_drones <= len(paths) <= net.drones and np.count_nonzero(bases) <= net.max_hives
    if (
        fleet
        and (bases <= net.capacity).all()
        and (net.landing != BALANCED or (bases == landings).all())
    ):
        return list(paths)
    stops = chain((path[1:-1] for path in sorted(paths, key=len, reverse=True)), repeat(()))
    return [
        (hive, *own, hive)
        for (hive, _), own in zip(empty_routes(net, rng, False), stops, strict=False)
    ]


def _open_hives(net: Network, rng: np.random.Generator, noise: float) -> np.ndarray:
    """Hives that are close to the customers and can launch the whole fleet.

    With noise, customers weigh in unevenly, so that repeated calls try different good sets.
    """
    usable = np.flatnonzero(net.capacity > 0)
    if len(usable) <= net.max_hives:
        return usable
    reach_s = net.time_s[usable, net.hives :].astype(np.float32)
    reach_s *= rng.lognormal(0, noise, (1, reach_s.shape[1])).astype(np.float32)
    reach_s *= rng.lognormal(0, noise / 10, (len(usable), 1)).astype(np.float32)
    chosen = _greedy(reach_s, net.capacity[usable], net.max_hives, net.drones)
    for _ in range(_SWAP_WORK // reach_s.size):  # The search exchanges hives as well.
        if not _swap(reach_s, net.capacity[usable], chosen, net.drones):
            break
    return usable[chosen]


def _greedy(reach_s: np.ndarray, capacity: np.ndarray, count: int, drones: int) -> np.ndarray:
    """Add the hive that helps most, among those that leave room for the whole fleet."""
    chosen = np.zeros(len(reach_s), bool)
    nearest_s = reach_s.max(axis=0)
    gain = (nearest_s - reach_s).sum(axis=1, dtype=float)
    for left in range(count - 1, -1, -1):
        largest = np.sort(capacity[~chosen])[::-1]
        room = capacity[chosen].sum() + largest[:left].sum() + np.minimum(capacity, largest[left])
        hive = np.where(~chosen & (room >= drones), gain, -np.inf).argmax()
        chosen[hive] = True
        won = np.flatnonzero(reach_s[hive] < nearest_s)
        gain -= np.maximum(nearest_s[won] - np.maximum(reach_s[:, won], reach_s[hive, won]), 0).sum(
            axis=1
        )
        nearest_s[won] = reach_s[hive, won]
    return np.flatnonzero(chosen)


def _swap(reach_s: np.ndarray, capacity: np.ndarray, chosen: np.ndarray, drones: int) -> bool:
    """Make the best exchange of a chosen hive for another, if one helps."""
    padded_s = np.vstack([reach_s[chosen], reach_s.max(axis=0)])
    first_s, second_s = np.partition(padded_s, 1, axis=0)[:2]
    server, with_s = padded_s.argmin(axis=0), np.minimum(reach_s, first_s)
    lost_s = np.minimum(reach_s, second_s) - with_s
    losses_s = [lost_s[:, server == place].sum(axis=1) for place in range(len(chosen))]
    total_s = with_s.sum(axis=1) + np.array(losses_s)  # [place of the old hive, new hive]
    total_s[capacity[chosen].sum() - capacity[chosen, None] + capacity < drones] = np.inf
    total_s[:, chosen] = np.inf
    place, hive = np.unravel_index(total_s.argmin(), total_s.shape)
    if total_s[place, hive] >= first_s.sum() * (1 - 1e-5):
        return False
    chosen[place] = hive
    return True
