"""Starting points for annealing runs, made from earlier plans. All keep the hive rules."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain, islice, pairwise, repeat

import numpy as np

from pyomo_drp.engines.network import Network, Path
from pyomo_drp.engines.tables import legs_flown, table_of

TimedTrip = tuple[float, Path]  # When it launches, and its stops but the landing.


def crossed(
    net: Network, base: Sequence[Path], donor: Sequence[Path], rng: np.random.Generator
) -> list[Path]:
    """The base plan with the donor's routes of one district. Some customers are left unserved."""
    from_centre_s = net.time_s[rng.integers(net.hives, len(net.time_s))]
    flown = [path for path in donor if len(path) > 2]
    nearest = sorted(flown, key=lambda path: from_centre_s[list(path[1:-1])].mean())
    gifts = nearest[: max(1, round(len(nearest) * rng.uniform(0.15, 0.6)))]
    given = {customer for path in gifts for customer in path if customer >= net.hives}
    child = [tuple(site for site in path if site not in given) for path in base]
    free = {k: set(path) for k, path in enumerate(base) if path}
    for gift in gifts[: len(free)]:
        k = max(free, key=lambda k: len(free[k].intersection(gift)))
        child[k] = (base[k][0], *gift[1:-1], base[k][-1])
        del free[k]
    return child


def spliced(
    net: Network, base: Sequence[Path], donor: Sequence[Path], rng: np.random.Generator
) -> list[Path]:
    """The base plan with the donor's trips before or after some time of day. Likewise partial."""
    ours, theirs = (_trips_by_day(net, paths) for paths in (base, donor))
    cut_s = rng.choice([launch_s for day in ours.values() for launch_s, _ in day] or [0.0])
    early_gift = rng.random() < 0.5

    def parts(days: dict[int, list[TimedTrip]], early: bool) -> list[tuple[int, Path]]:
        """Each day's stops on one side of the cut, in the order in which the days cross it."""
        order = sorted(
            days, key=lambda k: min((s for s, _ in days[k] if s >= cut_s), default=np.inf)
        )
        return [(k, sum((trip for s, trip in days[k] if (s < cut_s) == early), ())) for k in order]

    gifts = [stops for _, stops in parts(theirs, early_gift)][: len(ours)]
    given, child = {site for stops in gifts for site in stops if site >= net.hives}, list(base)
    for (k, stops), gift in zip(
        parts(ours, not early_gift), chain(gifts, repeat(())), strict=False
    ):
        kept = tuple(site for site in stops if site not in given)
        child[k] = (base[k][0], *(gift + kept if early_gift else kept + gift)[1:], base[k][-1])
    return child


def _trips_by_day(net: Network, paths: Sequence[Path]) -> dict[int, list[TimedTrip]]:
    days: dict[int, list[TimedTrip]] = {k: [] for k, path in enumerate(paths) if len(path) > 2}
    legs = legs_flown(net, table_of(paths[k] for k in days))[::-1]
    left_s = iter((legs["reach_s"] - legs["leg_s"]).tolist())
    for k in reversed(days):
        stops, times_s = paths[k][:-1], list(islice(left_s, len(paths[k]) - 1))
        launches = [place for place, site in enumerate(stops) if site < net.hives]
        days[k] = [(times_s[a], stops[a:b]) for a, b in pairwise([*launches, len(stops)])]
    return days


def with_hive_moved(
    net: Network, paths: Sequence[Path], rng: np.random.Generator
) -> tuple[list[Path], int, int] | None:
    """The plan with a hive's work given to a closed one, most likely nearby, and the two hives."""
    launches = Counter(path[0] for path in paths if path)
    if not launches:
        return None
    old = int(rng.choice(list(launches)))
    able = [h for h in range(net.hives) if h not in launches and net.capacity[h] >= launches[old]]
    if not able:
        return None
    able.sort(key=lambda hive: net.time_s[old, hive])
    new = able[(rng.geometric(0.35) - 1) % len(able)]
    return [tuple(new if site == old else site for site in path) for path in paths], old, new
