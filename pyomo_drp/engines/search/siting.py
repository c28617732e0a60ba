"""First choices of drones and hives, by a p-median problem that stands in for the schedules.

It is solved greedily, and then by the interchange heuristic of Teitz and Bart (1968).
"""

from collections.abc import Sequence
from itertools import chain, repeat

import numpy as np

from pyomo_drp.engines.routing.extent import usual_schedule_stops
from pyomo_drp.engines.routing.network import BALANCED, Network, Path
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule_arrays import array_of, keeps_hive_rules

_SWAP_WORK = 10_000_000  # The swaps may look at so many entries, in about a tenth of a second.


def empty_schedules(nets: Networks, rng: np.random.Generator, noisy: bool) -> list[Path]:
    """[drone]: most of them at good hives, in proportion to the customers nearest to each."""
    bases: dict[int, list[int]] = {}
    fresh = nets.each(_without_origins) if nets.shared.origins else nets
    for members in nets.carriers:
        own = fresh if len(members) == len(nets) else Networks(fresh[k] for k in members)
        bases |= zip(members, _bases(own, rng, noisy), strict=True)
    paths = ([*_homeward(net), *((h, h) for h in bases[k])] for k, net in enumerate(nets))
    return _by_drone(nets, list(paths))


def seated(
    nets: Networks, schedules: Sequence[tuple[Path, int]], rng: np.random.Generator
) -> list[Path]:
    """[drone]: the schedules as they are if their hives keep the rules, and else at new hives."""
    own = [[path for path, owner in schedules if owner == k] for k in range(len(nets))]
    from_origin = {path[0]: path for path, _ in schedules if nets.shared.is_origin[path[0]]}
    if keeps_hive_rules(
        nets, array_of((path for path, _ in schedules), 0, [k for _, k in schedules])
    ):
        for net, paths in zip(nets, own, strict=True):
            paths += [(o, int(net.locations[o])) for o, _ in _homeward(net) if o not in from_origin]
        return _by_drone(nets, own)
    fresh = ([path for path in paths if path[0] not in from_origin] for paths in own)
    stops = [chain(sorted(paths, key=len, reverse=True), repeat(())) for paths in fresh]

    def schedule_from(base: int, k: int) -> Path:
        return from_origin.get(base, ()) if nets.shared.is_origin[base] else next(stops[k])

    return [
        path and (path[0], *schedule_from(path[0], k)[1:-1], path[-1])
        for path, k in zip(empty_schedules(nets, rng, False), nets.of_drone, strict=True)
    ]


def _without_origins(net: Network) -> Network:
    return net._replace(drones=net.fresh, origins=0, capacity=net.capacity * ~net.is_origin)


def _homeward(net: Network) -> list[Path]:
    """Each drone under way with its last landing, which is where it is unless balance forbids."""
    owed = net.owed * (net.landing == BALANCED)
    paths = list[Path]()
    for origin in np.flatnonzero(net.is_origin & (net.capacity > 0)).tolist():
        hive = place = int(net.locations[origin])
        if owed[place] < 0:
            hive = int(np.where(owed > 0, net.time_s[place, : net.hives], np.inf).argmin())
            owed[place], owed[hive] = owed[place] + 1, owed[hive] - 1
        paths.append((origin, hive))
    return paths


def _by_drone(nets: Networks, paths: list[list[Path]]) -> list[Path]:
    """The paths of each subproblem in turn, with an empty one for each idle drone."""
    return [
        p
        for net, own in zip(nets, paths, strict=True)
        for p in (*own, *[()] * (net.drones - len(own)))
    ]


def _bases(nets: Networks, rng: np.random.Generator, noisy: bool) -> list[list[int]]:
    """[subproblem]: the bases of one carrier's drones. Those with least choice go first."""
    net = nets.shared
    counts = _fleet_sizes(nets, rng, noisy)
    bases: list[list[int]] = [[] for _ in nets]
    if not counts.any():
        return bases
    net = net._replace(drones=min(int(counts.sum()), net.drones))
    if noisy and net.sites["fixed_cost"][: net.hives].any():
        fewest = 1 + int(np.searchsorted(np.sort(net.capacity)[::-1].cumsum(), net.drones))
        net = net._replace(
            max_hives=int(rng.integers(min(fewest, net.max_hives), net.max_hives + 1))
        )
    reach_s = net.time_s[: net.hives, net.hives :].clip(max=1e30).astype(np.float32)
    if len(net.inventory):
        reach_s += 10 * reach_s.max() * ~net.inventory[net.hives :].T
    if not (barred := net.customers["barred"]).all():
        reach_s = reach_s[:, ~barred]
    always = net.sites["always_open"][: net.hives] & net.carrier_hives
    needed = _needed(nets, counts)
    kept = np.r_[np.flatnonzero(always), needed[~always[needed]]][: nets[0].max_hives]
    hives = _open_hives(net, reach_s, kept, rng, 1.0 if noisy else 0.0)
    wanted = np.bincount(reach_s[hives].argmin(axis=0), minlength=len(hives))
    wanted = wanted * net.drones / wanted.sum()
    given = np.zeros(len(hives), np.int64)
    lacks_one = np.isin(hives, needed) & ~always[hives]
    turns = (
        (drone >= own.min_drones, np.count_nonzero(own.capacity), drone / count, k)
        for k, (own, count) in enumerate(zip(nets, counts.tolist(), strict=True))
        for drone in range(count)
    )
    for *_, k in sorted(turns)[: net.drones]:
        claims = np.where(lacks_one & (given == 0), np.inf, (wanted + 0.5) / (given + 0.5))
        if (room := given < nets[k].capacity[hives]).any():
            given[place := np.where(room, claims, -1).argmax()] += 1
            bases[k].append(int(hives[place]))
    return [sorted(own) for own in bases]


def _fleet_sizes(nets: Networks, rng: np.random.Generator, noisy: bool) -> np.ndarray:
    """[subproblem]: how many drones to start with. The search launches and grounds more."""
    least, most = np.array([(net.min_drones, net.drones) for net in nets]).T
    usual = len(nets.shared.customers) / usual_schedule_stops(nets.shared)
    most = np.maximum(
        least, np.ceil(most * min(usual / max(most.sum(), 1), 1) - 1e-9).astype(np.int64)
    )
    if noisy and (least < most).any() and rng.random() < 0.5:  # Fewer may cost less.
        return rng.integers(np.maximum(least, np.arange(len(nets)) == most.argmax()), most + 1)
    return most


def _needed(nets: Networks, counts: np.ndarray) -> np.ndarray:
    """The hives that are some drones' only base, or that alone hold a parcel, the surest first."""
    net = nets.shared
    bases = sorted(zip(nets, counts, strict=True), key=lambda own: -own[0].min_drones)
    choices = [own.capacity > 0 for own, count in bases if count]
    if len(net.inventory):
        choices += list(
            np.unique(net.inventory[~(net.sites["optional"] | net.sites["barred"])], axis=0)
        )
    sole = (
        int(own.argmax()) for own in (own & net.carrier_hives for own in choices) if own.sum() == 1
    )
    used = np.flatnonzero(net.sites["must_open"]).tolist()
    return np.array([*dict.fromkeys([*used, *sole])], np.int64)


def _open_hives(
    net: Network, reach_s: np.ndarray, kept: np.ndarray, rng: np.random.Generator, noise: float
) -> np.ndarray:
    """The kept hives, and others that are close to the customers and can launch the whole fleet.

    With noise, customers weigh in unevenly, so that repeated calls try different good sets.
    """
    usable = np.union1d(np.flatnonzero(net.capacity > 0), kept)
    if len(usable) <= net.max_hives:
        return usable
    reach_s = reach_s[usable]
    is_kept = np.isin(usable, kept)
    reach_s *= rng.lognormal(0, noise, (1, reach_s.shape[1])).astype(np.float32)
    reach_s *= rng.lognormal(0, noise / 10, (len(usable), 1)).astype(np.float32)
    chosen = _greedy(reach_s, net.capacity[usable], is_kept, net.max_hives, net.drones)
    for _ in range(_SWAP_WORK // reach_s.size):  # The search exchanges hives as well.
        if not _swap(reach_s, net.capacity[usable], chosen, is_kept, net.drones):
            break
    return usable[chosen]


def _greedy(
    reach_s: np.ndarray, capacity: np.ndarray, kept: np.ndarray, count: int, drones: int
) -> np.ndarray:
    """Add the hive that helps most, among those that leave room for the whole fleet."""
    chosen = kept.copy()
    nearest_s = np.vstack([reach_s[kept], reach_s.max(axis=0)]).min(axis=0)
    gain = (nearest_s - reach_s).clip(0).sum(axis=1, dtype=float)
    for left in range(count - kept.sum() - 1, -1, -1):
        largest = np.sort(capacity[~chosen])[::-1]
        room = capacity[chosen].sum() + largest[:left].sum() + np.minimum(capacity, largest[left])
        hive = np.where(
            ~chosen & (room >= min(drones, room[~chosen].max())), gain, -np.inf
        ).argmax()
        chosen[hive] = True
        won = np.flatnonzero(reach_s[hive] < nearest_s)
        both_save_s = nearest_s[won] - np.maximum(reach_s[:, won], reach_s[hive, won])
        gain -= np.maximum(both_save_s, 0).sum(axis=1)
        nearest_s[won] = reach_s[hive, won]
    return np.flatnonzero(chosen)


def _swap(
    reach_s: np.ndarray, capacity: np.ndarray, chosen: np.ndarray, kept: np.ndarray, drones: int
) -> bool:
    """Make the best exchange of a chosen hive for another, if one helps."""
    padded_s = np.vstack([reach_s[chosen], reach_s.max(axis=0)])
    first_s, second_s = np.partition(padded_s, 1, axis=0)[:2]
    server = padded_s.argmin(axis=0)
    with_s = np.minimum(reach_s, first_s)
    lost_s = np.minimum(reach_s, second_s) - with_s
    losses_s = [lost_s[:, server == place].sum(axis=1) for place in range(len(chosen))]
    total_s = with_s.sum(axis=1) + np.array(losses_s)  # [place of the old hive, new hive]
    total_s[capacity[chosen].sum() - capacity[chosen, None] + capacity < drones] = np.inf
    total_s[:, chosen] = total_s[kept[chosen]] = np.inf
    place, hive = np.unravel_index(total_s.argmin(), total_s.shape)
    if total_s[place, hive] >= first_s.sum() * (1 - 1e-5):
        return False
    chosen[place] = hive
    return True
