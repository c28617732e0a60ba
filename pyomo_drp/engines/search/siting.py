"""First choices of drones and hives, by a p-median problem that stands in for the schedules.

It is solved greedily, and then by the interchange heuristic of Teitz and Bart (1968).
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.parameters import STARTS
from pyomo_drp.engines.routing.extent import usual_schedule_stops, usual_stops
from pyomo_drp.engines.routing.leg import empty_cost_per_s
from pyomo_drp.engines.routing.network import BALANCED, Network, Path
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.plans import keeps_hive_rules
from pyomo_drp.engines.routing.schedule_arrays import array_of

_TIE_BREAK = 1e-3  # A customer whose distance is free weighs this share of a usual one.
_OUT_OF_REACH = 10  # A hive that cannot serve is this times farther than the farthest.
_SWAP_WORK = 10_000_000  # The swaps may look at so many entries, in about a tenth of a second.


class _Hives(NamedTuple):
    """Each array is by the hives that may be chosen."""

    capacity: np.ndarray
    fixed_cost: np.ndarray
    kept: np.ndarray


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

    reach = reach_costs(net)
    always = net.always_open & net.carrier_hives
    needed = _needed(nets, counts)
    needed = needed[~always[needed]]
    kept = np.r_[np.flatnonzero(always), needed][: nets[0].max_hives]
    hives = _open_hives(net, reach, kept, rng, 1.0 if noisy else 0.0)
    nearest_to = np.bincount(reach[hives].argmin(axis=0), minlength=len(hives))
    wanted = nearest_to * net.drones / nearest_to.sum()
    return _shared_out(nets, _turns(nets, counts)[: net.drones], hives, wanted, needed)


def reach_costs(net: Network) -> np.ndarray:
    """[hive, customer]: about what the distance costs, or far more if the hive cannot serve."""
    reach_s = net.time_s[: net.hives, net.hives :].clip(max=1e20)
    cannot_serve = net.customers["release_s"] + reach_s > net.customers["due_s"]
    cannot_serve |= net.customers["release_s"] + 2 * reach_s > net.customers["return_by_s"]
    for table in net.inventory, net.intake:
        if len(table):
            cannot_serve |= ~table[net.hives :].T
    # A trip's stops share its way out and back, which also delays the drone's later trips.
    stops = usual_stops(net)
    per_s = net.customers["per_wait_s"].clip(0) * max(usual_schedule_stops(net) / stops, 1)
    per_s += 2 * max(empty_cost_per_s(net), 0) / stops
    per_s += _TIE_BREAK * (per_s.mean() or 1)
    out_of_reach = _OUT_OF_REACH * reach_s.max() * np.maximum(per_s, per_s.mean())
    reach = (reach_s * per_s + cannot_serve * out_of_reach).clip(max=1e30).astype(np.float32)
    barred = net.customers["barred"]
    return reach if barred.all() else reach[:, ~barred]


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
    sites = nets.shared.sites
    hurries = nets.shared.max_trips > 1 and sites["per_wait_s"].any()
    fewer_may_pay = not hurries or any(net.sites["per_drone"].any() for net in nets)
    if noisy and fewer_may_pay and (least < most).any() and rng.random() < STARTS.small_fleet_share:
        is_largest = np.arange(len(nets)) == most.argmax()  # One of its drones always flies.
        return rng.integers(np.maximum(least, is_largest), most + 1)
    return most


def _needed(nets: Networks, counts: np.ndarray) -> np.ndarray:
    """The hives that are some drones' only base, or an order's only hive, the surest first."""
    shared = nets.shared
    flying = [net for net, count in zip(nets, counts, strict=True) if count]
    choices = [net.capacity > 0 for net in sorted(flying, key=lambda net: -net.min_drones)]
    required = ~(shared.sites["optional"] | shared.sites["barred"])
    for table in shared.inventory, shared.intake:
        if len(table):
            choices += list(np.unique(table[required], axis=0))
    needed = np.flatnonzero(shared.sites["must_open"]).tolist()
    for choice in choices:
        hives = np.flatnonzero(choice & shared.carrier_hives).tolist()
        if len(hives) == 1 and hives[0] not in needed:
            needed += hives
    return np.array(needed, np.int64)


def _open_hives(
    net: Network, reach: np.ndarray, kept: np.ndarray, rng: np.random.Generator, noise: float
) -> np.ndarray:
    """The kept hives, and others that are close to the customers and can launch the whole fleet.

    With noise, customers weigh in unevenly, so that repeated calls try different good sets.
    """
    usable = np.union1d(np.flatnonzero(net.capacity > 0), kept)
    fixed_cost = net.sites["fixed_cost"][usable] * ~net.always_open[usable]
    most = min(net.max_hives, len(usable))
    if net.max_trips > 1:  # Only a hive with a drone is open, and others would be missed.
        most = min(most, net.drones + net.always_open[kept].sum())
    if len(usable) == most and not fixed_cost.any():
        return usable
    reach = reach[usable]
    reach *= rng.lognormal(0, noise, (1, reach.shape[1])).astype(np.float32)
    reach *= rng.lognormal(0, noise / 10, (len(usable), 1)).astype(np.float32)
    fixed_cost *= rng.lognormal(0, noise)
    hives = _Hives(net.capacity[usable], fixed_cost, np.isin(usable, kept))
    chosen = _greedy(reach, hives, most, net.drones)
    for _ in range(_SWAP_WORK // reach.size):  # The search exchanges hives as well.
        if not _swap(reach, hives, chosen, net.drones):
            break
    return usable[chosen]


def _greedy(reach: np.ndarray, hives: _Hives, count: int, drones: int) -> np.ndarray:
    """Add the hive that helps most, among those that leave room for the fleet, while that pays."""
    capacity, fixed_cost, kept = hives
    chosen = kept.copy()
    nearest = np.vstack([reach[kept], reach.max(axis=0)]).min(axis=0)
    gain = (nearest - reach).clip(0).sum(axis=1, dtype=float) - fixed_cost
    for left in range(count - kept.sum() - 1, -1, -1):
        largest = np.sort(capacity[~chosen])[::-1]
        room = capacity[chosen].sum() + largest[:left].sum() + np.minimum(capacity, largest[left])
        hive = np.where(
            ~chosen & (room >= min(drones, room[~chosen].max())), gain, -np.inf
        ).argmax()
        is_enough = chosen.any() and capacity[chosen].sum() >= drones
        if is_enough and fixed_cost[hive] > 0 and gain[hive] < 0:
            break
        chosen[hive] = True
        won = np.flatnonzero(reach[hive] < nearest)
        both_save = nearest[won] - np.maximum(reach[:, won], reach[hive, won])
        gain -= np.maximum(both_save, 0).sum(axis=1)
        nearest[won] = reach[hive, won]
    return np.flatnonzero(chosen)


def _swap(reach: np.ndarray, hives: _Hives, chosen: np.ndarray, drones: int) -> bool:
    """Make the best exchange of a chosen hive for another, if one helps."""
    capacity, fixed_cost, kept = hives
    total = reach_after_exchanges(reach, chosen) + fixed_cost - fixed_cost[chosen, None]
    total[capacity[chosen].sum() - capacity[chosen, None] + capacity < drones] = np.inf
    total[:, chosen] = total[kept[chosen]] = np.inf
    place, hive = np.unravel_index(total.argmin(), total.shape)
    if total[place, hive] >= reach[chosen].min(axis=0).sum() * (1 - 1e-5):
        return False
    chosen[place] = hive
    return True


def reach_after_exchanges(reach: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """[place of the old hive among the chosen, new hive]: the sum over the customers."""
    padded = np.vstack([reach[chosen], reach.max(axis=0)])
    first, second = np.partition(padded, 1, axis=0)[:2]
    server = padded.argmin(axis=0)
    with_new = np.minimum(reach, first)
    lost = np.minimum(reach, second) - with_new
    losses = [lost[:, server == place].sum(axis=1) for place in range(len(chosen))]
    return with_new.sum(axis=1) + np.array(losses)
