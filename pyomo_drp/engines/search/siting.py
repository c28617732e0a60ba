"""First choices of drones and hives, by a p-median problem that stands in for the schedules.

It is solved greedily, and then by the interchange heuristic of Teitz and Bart (1968).
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from pyomo_drp.engines.parameters import STARTS
from pyomo_drp.engines.routing.extent import usual_schedule_stops
from pyomo_drp.engines.routing.network import BALANCED, Network, Path
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.plans import keeps_hive_rules
from pyomo_drp.engines.routing.schedule_arrays import array_of

_SWAP_WORK = 10_000_000  # The swaps may look at so many entries, in about a tenth of a second.


def empty_schedules(nets: Networks, rng: np.random.Generator, noisy: bool) -> list[Path]:
    """[drone]: most of them at good hives, in proportion to the customers nearest to each."""
    fresh = nets.each(_without_origins) if nets.shared.origins else nets
    paths = [_homeward(net) for net in nets]
    for members in nets.carriers:
        carrier = fresh if len(members) == len(nets) else Networks(fresh[m] for m in members)
        for subproblem, bases in zip(members, _bases(carrier, rng, noisy), strict=True):
            paths[subproblem] += [(base, base) for base in bases]
    return _by_drone(nets, paths)


def seated(
    nets: Networks, given: Sequence[tuple[Path, int]], rng: np.random.Generator
) -> list[Path]:
    """[drone]: the paths as they are if their hives keep the rules, and else at new hives."""
    is_origin = nets.shared.is_origin
    by_fleet: list[list[Path]] = [[] for _ in nets]
    for path, subproblem in given:
        by_fleet[subproblem].append(path)
    from_origin = {path[0]: path for path, _ in given if is_origin[path[0]]}
    plan = array_of((path for path, _ in given), subproblems=[owner for _, owner in given])
    if not keeps_hive_rules(nets, plan):
        return _at_new_hives(nets, by_fleet, from_origin, rng)
    for net, paths in zip(nets, by_fleet, strict=True):
        staying = (origin for origin, _ in _homeward(net) if origin not in from_origin)
        paths += [(origin, int(net.locations[origin])) for origin in staying]
    return _by_drone(nets, by_fleet)


def _at_new_hives(
    nets: Networks,
    by_fleet: list[list[Path]],
    from_origin: dict[int, Path],
    rng: np.random.Generator,
) -> list[Path]:
    """Empty schedules at good hives take the stops of these paths, the longest first."""
    waiting = [
        deque(sorted((path for path in paths if path[0] not in from_origin), key=len, reverse=True))
        for paths in by_fleet
    ]
    seats = empty_schedules(nets, rng, noisy=False)
    for drone, subproblem in enumerate(nets.of_drone):
        if not seats[drone]:
            continue
        base, landing = seats[drone]
        if nets.shared.is_origin[base]:
            path = from_origin.get(base, ())
        else:
            path = waiting[subproblem].popleft() if waiting[subproblem] else ()
        seats[drone] = base, *path[1:-1], landing
    return seats


def _without_origins(net: Network) -> Network:
    return net._replace(drones=net.fresh, origins=0, capacity=net.capacity * ~net.is_origin)


def _homeward(net: Network) -> list[Path]:
    """Each drone under way with its last landing, which is where it is unless balance forbids."""
    owed = net.owed if net.landing == BALANCED else np.zeros(net.hives, int)
    paths: list[Path] = []
    for origin in np.flatnonzero(net.is_origin & (net.capacity > 0)).tolist():
        landing = location = int(net.locations[origin])
        if owed[location] < 0:
            landing = int(np.where(owed > 0, net.time_s[location, : net.hives], np.inf).argmin())
            owed[location] += 1
            owed[landing] -= 1
        paths.append((origin, landing))
    return paths


def _by_drone(nets: Networks, by_fleet: list[list[Path]]) -> list[Path]:
    """The paths of each subproblem in turn, with an empty one for each idle drone."""
    by_drone: list[Path] = []
    for net, paths in zip(nets, by_fleet, strict=True):
        by_drone += paths + [()] * (net.drones - len(paths))
    return by_drone


def _bases(nets: Networks, rng: np.random.Generator, noisy: bool) -> list[list[int]]:
    """[subproblem]: the bases of one carrier's drones."""
    counts = _fleet_sizes(nets, rng, noisy)
    if not counts.any():
        return [[] for _ in nets]
    net = nets.shared._replace(drones=min(int(counts.sum()), nets.shared.drones))
    if noisy and net.sites["fixed_cost"][: net.hives].any():  # Fewer hives may cost less.
        fewest = 1 + int(np.searchsorted(np.sort(net.capacity)[::-1].cumsum(), net.drones))
        max_hives = rng.integers(min(fewest, net.max_hives), net.max_hives + 1)
        net = net._replace(max_hives=int(max_hives))

    reach_s = _reach_s(net)
    always = net.always_open & net.carrier_hives
    needed = _needed(nets, counts)
    needed = needed[~always[needed]]
    kept = np.r_[np.flatnonzero(always), needed][: nets[0].max_hives]
    hives = _open_hives(net, reach_s, kept, rng, 1.0 if noisy else 0.0)
    nearest_to = np.bincount(reach_s[hives].argmin(axis=0), minlength=len(hives))
    wanted = nearest_to * net.drones / nearest_to.sum()
    return _shared_out(nets, _turns(nets, counts)[: net.drones], hives, wanted, needed)


def _reach_s(net: Network) -> np.ndarray:
    """[hive, customer]: the flight time, and far more where the hive lacks the parcel."""
    reach_s = net.time_s[: net.hives, net.hives :].clip(max=1e30).astype(np.float32)
    if len(net.inventory):
        reach_s += 10 * reach_s.max() * ~net.inventory[net.hives :].T
    barred = net.customers["barred"]
    return reach_s if barred.all() else reach_s[:, ~barred]


def _turns(nets: Networks, counts: np.ndarray) -> list[int]:
    """The subproblem of each drone: first those that must fly, and those with least choice."""
    turns = [
        (drone >= net.min_drones, np.count_nonzero(net.capacity), drone / count, subproblem)
        for subproblem, (net, count) in enumerate(zip(nets, counts.tolist(), strict=True))
        for drone in range(count)
    ]
    return [subproblem for *_, subproblem in sorted(turns)]


def _shared_out(
    nets: Networks, turns: list[int], hives: np.ndarray, wanted: np.ndarray, needed: np.ndarray
) -> list[list[int]]:
    """Base each drone in turn at the hive that has fewest of the drones that it wants."""
    bases: list[list[int]] = [[] for _ in nets]
    given = np.zeros(len(hives), np.int64)
    must_open = np.isin(hives, needed)
    for subproblem in turns:
        claims = np.where(must_open & (given == 0), np.inf, (wanted + 0.5) / (given + 0.5))
        has_room = given < nets[subproblem].capacity[hives]
        if has_room.any():
            chosen = np.where(has_room, claims, -1).argmax()
            given[chosen] += 1
            bases[subproblem].append(int(hives[chosen]))
    return [*map(sorted, bases)]


def _fleet_sizes(nets: Networks, rng: np.random.Generator, noisy: bool) -> np.ndarray:
    """[subproblem]: how many drones to start with. The search launches and grounds more."""
    least, drones = np.array([(net.min_drones, net.drones) for net in nets]).T
    usual = len(nets.shared.customers) / usual_schedule_stops(nets.shared)
    share = min(usual / max(drones.sum(), 1), 1)
    most = np.maximum(least, np.ceil(drones * share - 1e-9).astype(np.int64))
    if noisy and (least < most).any() and rng.random() < STARTS.small_fleet_share:
        is_largest = np.arange(len(nets)) == most.argmax()  # One of its drones always flies.
        return rng.integers(np.maximum(least, is_largest), most + 1)
    return most


def _needed(nets: Networks, counts: np.ndarray) -> np.ndarray:
    """The hives that are some drones' only base, or that alone hold a parcel, the surest first."""
    shared = nets.shared
    flying = [net for net, count in zip(nets, counts, strict=True) if count]
    choices = [net.capacity > 0 for net in sorted(flying, key=lambda net: -net.min_drones)]
    if len(shared.inventory):
        required = ~(shared.sites["optional"] | shared.sites["barred"])
        choices += list(np.unique(shared.inventory[required], axis=0))
    needed = np.flatnonzero(shared.sites["must_open"]).tolist()
    for choice in choices:
        hives = np.flatnonzero(choice & shared.carrier_hives).tolist()
        if len(hives) == 1 and hives[0] not in needed:
            needed += hives
    return np.array(needed, np.int64)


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
