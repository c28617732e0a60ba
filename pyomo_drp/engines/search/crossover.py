"""The starts of annealing runs: crossovers, rounding and a mutation. All keep the hive rules.

`schedule_crossover` follows the selective schedule exchange of Nagata and Kobayashi (2010).
"""

from collections import Counter
from collections.abc import Sequence
from itertools import chain, islice, pairwise, repeat

import numpy as np

from pyomo_drp.engines.routing.network import Network, Path
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule_arrays import (
    array_of,
    bases_of,
    keeps_hive_rules,
    leg_figures,
    paths_of,
    subproblems_of,
)
from pyomo_drp.engines.search.run import flown_schedules
from pyomo_drp.engines.search.siting import seated

TimedTrip = tuple[float, Path]  # A trip's launch time, and its stops but the landing.


def schedule_crossover(
    nets: Networks, base: Sequence[Path], donor: Sequence[Path], rng: np.random.Generator
) -> list[Path]:
    """The base plan with the donor's schedules of one district. Some customers are left unserved."""
    net = nets.shared
    from_centre_s = net.time_s[rng.integers(net.hives, len(net.time_s))]
    flown = [k for k, path in enumerate(donor) if len(path) > 2]
    nearest = sorted(flown, key=lambda k: from_centre_s[list(donor[k][1:-1])].mean())
    inherited = nearest[: max(1, round(len(nearest) * rng.uniform(0.15, 0.6)))]
    given = {customer for k in inherited for customer in donor[k] if customer >= net.hives}
    child = [tuple(site for site in path if site not in given) for path in base]
    free = {k: set(path) for k, path in enumerate(base) if path}
    takers = {}
    for giver in inherited[: len(free)]:
        k = max(free, key=lambda k: len(free[k].intersection(donor[giver])))
        child[k] = (base[k][0], *donor[giver][1:-1], base[k][-1])
        takers[k] = giver
        del free[k]
    return _in_their_classes(nets, child, takers) if len(nets) > 1 else child


def _in_their_classes(nets: Networks, child: list[Path], takers: dict[int, int]) -> list[Path]:
    """The child with inherited schedules flown by their donors' kinds of drone, if the rules allow."""
    moved = [() if k in takers else path for k, path in enumerate(child)]
    for k, giver in takers.items():
        idle = [
            own for own in np.flatnonzero(nets.of_drone == nets.of_drone[giver]) if not moved[own]
        ]
        if idle:  # Otherwise the schedule is left out, and its customers are served anew.
            moved[idle[0]] = child[k]
    origins = sum(nets.shared.is_origin[path[0]] for path in filter(None, moved))
    whole = origins == nets.shared.origins and keeps_hive_rules(nets, flown_schedules(nets, moved))
    return moved if whole else child


def time_crossover(
    nets: Networks, base: Sequence[Path], donor: Sequence[Path], rng: np.random.Generator
) -> list[Path]:
    """The base plan with the donor's trips before or after some time of day. It too is partial."""
    net = nets.shared
    ours, theirs = (_trips_by_schedule(net, paths) for paths in (base, donor))
    cut_s = rng.choice(
        [launch_s for schedule in ours.values() for launch_s, _ in schedule] or [0.0]
    )
    donates_early = rng.random() < 0.5

    def parts(schedules: dict[int, list[TimedTrip]], early: bool) -> list[tuple[int, Path]]:
        """Each schedule's stops on one side of the cut, in the order in which the schedules cross it."""
        order = sorted(
            schedules, key=lambda k: min((s for s, _ in schedules[k] if s >= cut_s), default=np.inf)
        )
        return [
            (k, sum((trip for s, trip in schedules[k] if (s < cut_s) == early), ())) for k in order
        ]

    inherited = [stops for _, stops in parts(theirs, donates_early)][: len(ours)]
    given = {site for stops in inherited for site in stops if site >= net.hives}
    child = list(base)
    for (k, stops), donated in zip(
        parts(ours, not donates_early), chain(inherited, repeat(())), strict=False
    ):
        kept = tuple(site for site in stops if site not in given)
        child[k] = (
            base[k][0],
            *(donated + kept if donates_early else kept + donated)[1:],
            base[k][-1],
        )
    return child


def _trips_by_schedule(net: Network, paths: Sequence[Path]) -> dict[int, list[TimedTrip]]:
    schedules: dict[int, list[TimedTrip]] = {k: [] for k, path in enumerate(paths) if len(path) > 2}
    legs = leg_figures(net, array_of(paths[k] for k in schedules))[::-1]
    left_s = iter((legs["reach_s"] - legs["leg_s"]).tolist())
    for k in reversed(schedules):
        stops = paths[k][:-1]
        times_s = list(islice(left_s, len(paths[k]) - 1))
        launches = [place for place, site in enumerate(stops) if site < net.hives]
        schedules[k] = [(times_s[a], stops[a:b]) for a, b in pairwise([*launches, len(stops)])]
    return schedules


def rounded(
    nets: Networks, schedules: np.ndarray, flown: np.ndarray, rng: np.random.Generator
) -> list[Path]:
    """A partial plan from a fractional one, whose schedules are drawn by how much they are flown.

    The master sees the whole at once, and so knows which drones and hives a good plan is likely to
    have. Annealing rarely finds those, as changing them takes many steps that each cost much.
    """
    hives = nets.shared.hives
    order = np.argsort(-flown * rng.lognormal(0, 0.5, len(flown)))
    routes: list[tuple[Path, int]] = []
    served = set[int]()
    idle = [net.drones for net in nets]
    room = nets.shared.capacity * (_most_open(nets, schedules, flown, rng) | nets.shared.is_origin)
    for path, k in zip(
        paths_of(schedules[order]), subproblems_of(schedules[order]).tolist(), strict=True
    ):
        customers = {site for site in path if site >= hives}
        if idle[k] and room[path[0]] and len(customers - served) > 0.6 * len(customers):
            stops = [
                s
                for at, s in enumerate(path[:-1])
                if s < hives or not (s in served or s in path[:at])
            ]
            routes.append(((*stops, int(nets.shared.locations[path[0]])), k))
            served = served | customers
            idle[k] = idle[k] - 1
            room[path[0]] = room[path[0]] - 1
    return seated(nets, routes, rng)


def _most_open(
    nets: Networks, schedules: np.ndarray, flown: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """[hive]: whether to open it. A hive is as open as the most that it serves of any customer."""
    net = nets.shared
    chosen = np.zeros(nets.shared.hives, bool)
    served = np.zeros(net.time_s[: net.hives].shape)
    (schedule, place) = np.nonzero(schedules >= net.hives)
    np.add.at(served, (bases_of(schedules)[schedule], schedules[schedule, place]), flown[schedule])
    openness = served.max(axis=1) * rng.lognormal(0, 0.1, net.hives)
    openness[net.sites["always_open"][: net.hives]] = np.inf
    for carrier in (nets[members[0]] for members in nets.carriers):
        own = np.flatnonzero(carrier.carrier_hives)
        chosen[own[np.argsort(-openness[own], kind="stable")[: carrier.max_hives]]] = True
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
    new = able[(rng.geometric(0.35) - 1) % len(able)]
    moved = [tuple(new if site == old else site for site in path) for path in paths]
    return (moved, old, new) if keeps_hive_rules(nets, flown_schedules(nets, moved)) else None
