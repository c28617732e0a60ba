"""The starts of annealing runs: crossovers, rounding and a mutation. All keep the hive rules.

`district_crossover` follows the selective route exchange of Nagata and Kobayashi (2010).
"""

from collections import Counter
from collections.abc import Sequence
from itertools import chain, islice, pairwise, repeat

import numpy as np

from pyomo_drp.engines.parameters import STARTS
from pyomo_drp.engines.routing.network import Network, Path
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.plans import keeps_hive_rules
from pyomo_drp.engines.routing.schedule_arrays import (
    array_of,
    bases_of,
    leg_figures,
    owned_paths,
)
from pyomo_drp.engines.search.run import flown_schedules
from pyomo_drp.engines.search.siting import seated

TimedTrip = tuple[float, Path]  # A trip's launch time, and its stops but the landing.


def district_crossover(
    nets: Networks, base: Sequence[Path], donor: Sequence[Path], rng: np.random.Generator
) -> list[Path]:
    """The base plan with the donor's schedules of one district. Some customers are left out."""
    net = nets.shared
    from_centre_s = net.time_s[rng.integers(net.hives, len(net.time_s))]
    givers = [drone for drone, path in enumerate(donor) if len(path) > 2]
    givers.sort(key=lambda drone: from_centre_s[list(donor[drone][1:-1])].mean())
    share = rng.uniform(*STARTS.inherited_shares)
    givers = givers[: max(1, round(len(givers) * share))]

    given = {site for giver in givers for site in donor[giver] if site >= net.hives}
    child = [tuple(site for site in path if site not in given) for path in base]
    sites_of = {drone: set(path) for drone, path in enumerate(base) if path}
    giver_of = {}
    for giver in givers[: len(sites_of)]:
        taker = max(sites_of, key=lambda drone: len(sites_of[drone].intersection(donor[giver])))
        child[taker] = base[taker][0], *donor[giver][1:-1], base[taker][-1]
        giver_of[taker] = giver
        del sites_of[taker]
    return _in_their_fleets(nets, child, giver_of) if len(nets) > 1 else child


def _in_their_fleets(nets: Networks, child: list[Path], giver_of: dict[int, int]) -> list[Path]:
    """The child with inherited schedules flown by their givers' kinds of drone, if that may be."""
    moved = [() if drone in giver_of else path for drone, path in enumerate(child)]
    for taker, giver in giver_of.items():
        fleet = np.flatnonzero(nets.of_drone == nets.of_drone[giver])
        idle = [drone for drone in fleet if not moved[drone]]
        if idle:  # Otherwise the schedule is left out, and its customers are served anew.
            moved[idle[0]] = child[taker]
    origins = sum(nets.shared.is_origin[path[0]] for path in filter(None, moved))
    valid = origins == nets.shared.origins and keeps_hive_rules(nets, flown_schedules(nets, moved))
    return moved if valid else child


def time_crossover(
    nets: Networks, base: Sequence[Path], donor: Sequence[Path], rng: np.random.Generator
) -> list[Path]:
    """The base plan with the donor's trips before or after some time of day. It too is partial."""
    net = nets.shared
    ours = _trips_by_drone(net, base)
    theirs = _trips_by_drone(net, donor)
    cut_s = rng.choice([launch_s for trips in ours.values() for launch_s, _ in trips] or [0.0])
    donates_early = rng.random() < 0.5

    inherited = list(_one_side(theirs, cut_s, donates_early).values())[: len(ours)]
    given = {site for stops in inherited for site in stops if site >= net.hives}
    donations = chain(inherited, repeat(()))
    child = list(base)
    for drone, stops in _one_side(ours, cut_s, not donates_early).items():
        donated = next(donations)
        kept = tuple(site for site in stops if site not in given)
        joined = donated + kept if donates_early else kept + donated
        child[drone] = base[drone][0], *joined[1:], base[drone][-1]
    return child


def _one_side(days: dict[int, list[TimedTrip]], cut_s: float, early: bool) -> dict[int, Path]:
    """Each drone's stops before or after a time, in the order in which the drones cross it."""

    def crossing_s(drone: int) -> float:
        return min((launch_s for launch_s, _ in days[drone] if launch_s >= cut_s), default=np.inf)

    return {
        drone: sum((trip for launch_s, trip in days[drone] if (launch_s < cut_s) == early), ())
        for drone in sorted(days, key=crossing_s)
    }


def _trips_by_drone(net: Network, paths: Sequence[Path]) -> dict[int, list[TimedTrip]]:
    days: dict[int, list[TimedTrip]] = {d: [] for d, path in enumerate(paths) if len(path) > 2}
    legs = leg_figures(net, array_of(paths[drone] for drone in days))[::-1]
    departures_s = iter((legs["reach_s"] - legs["leg_s"]).tolist())
    for drone in reversed(days):
        stops = paths[drone][:-1]
        left_s = list(islice(departures_s, len(stops)))
        launches = [place for place, site in enumerate(stops) if site < net.hives]
        days[drone] = [(left_s[a], stops[a:b]) for a, b in pairwise([*launches, len(stops)])]
    return days


def rounded(
    nets: Networks, schedules: np.ndarray, flown: np.ndarray, rng: np.random.Generator
) -> list[Path]:
    """A partial plan from a fractional one, whose schedules are drawn by how much they are flown.

    The master sees the whole at once, and so knows which drones and hives a good plan is likely to
    have. Annealing rarely finds those, as changing them takes many steps that each cost much.
    """
    shared = nets.shared
    order = np.argsort(-flown * rng.lognormal(0, STARTS.rounding_noise, len(flown)))
    room = shared.capacity * (_most_open(nets, schedules, flown, rng) | shared.is_origin)
    idle = [net.drones for net in nets]
    served = set[int]()
    taken: list[tuple[Path, int]] = []
    for path, subproblem in owned_paths(schedules[order]):
        base = path[0]
        customers = {site for site in path if site >= shared.hives}
        mostly_new = len(customers - served) > STARTS.least_new_share * len(customers)
        if not (idle[subproblem] and room[base] and mostly_new):
            continue
        stops = []
        for site in path[:-1]:
            if site not in served:
                stops.append(site)
            if site >= shared.hives:
                served.add(site)
        taken.append(((*stops, int(shared.locations[base])), subproblem))
        idle[subproblem] -= 1
        room[base] -= 1
    return seated(nets, taken, rng)


def _most_open(
    nets: Networks, schedules: np.ndarray, flown: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """[hive]: whether to open it. A hive is as open as the most that it serves of any customer."""
    net = nets.shared
    row, column = np.nonzero(schedules >= net.hives)
    served = np.zeros((net.hives, len(net.sites)))
    np.add.at(served, (bases_of(schedules)[row], schedules[row, column]), flown[row])
    openness = served.max(axis=1) * rng.lognormal(0, STARTS.opening_noise, net.hives)
    openness[net.always_open] = np.inf
    chosen = np.zeros(net.hives, bool)
    for carrier in (nets[members[0]] for members in nets.carriers):
        hives = np.flatnonzero(carrier.carrier_hives)
        chosen[hives[np.argsort(-openness[hives], kind="stable")[: carrier.max_hives]]] = True
    return chosen


def with_hive_moved(
    nets: Networks, paths: Sequence[Path], rng: np.random.Generator
) -> tuple[list[Path], int, int] | None:
    """The plan with a hive's work given to a closed one, most likely nearby, and the two hives."""
    net = nets.shared
    launches = Counter(path[0] for path in paths if path)
    if not (bases := [hive for hive in launches if not net.is_origin[hive]]):
        return None
    old = int(rng.choice(bases))
    able = [h for h in range(net.hives) if h not in launches and net.capacity[h] >= launches[old]]
    if not able:
        return None
    able.sort(key=lambda hive: net.time_s[old, hive])
    new = able[(rng.geometric(STARTS.nearest_hive_share) - 1) % len(able)]
    moved = with_hive_replaced(nets, paths, old, new)
    return (moved, old, new) if moved else None


def with_hive_replaced(
    nets: Networks, paths: Sequence[Path], old: int, new: int
) -> list[Path] | None:
    """The plan with all of one hive's work at another, if that keeps the rules on hives."""
    moved = [tuple(new if site == old else site for site in path) for path in paths]
    return moved if keeps_hive_rules(nets, flown_schedules(nets, moved)) else None
