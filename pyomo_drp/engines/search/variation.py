"""Starting points for annealing runs, made from earlier plans. All keep the hive rules."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from pyomo_drp.engines.network import Network, Path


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
