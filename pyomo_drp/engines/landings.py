"""Short flights home. Latency is blind to landings, so the engines settle for any that fit."""

from collections.abc import Sequence

import numpy as np

from pyomo_drp.engines.network import BALANCED, OPEN, Network, Path
from pyomo_drp.engines.tables import table_of, usage_of

_PASSES = 3


def with_short_landings(net: Network, paths: Sequence[Path]) -> tuple[Path, ...]:
    """The same valid plan, with landings changed where that saves flight time."""
    launch, last, landing = np.array([(path[0], path[-2], path[-1]) for path in paths]).T
    return_s = net.time_s[last, : net.hives]
    if net.landing == OPEN:
        landing = launch[return_s[:, launch].argmin(axis=1)]
    elif net.landing == BALANCED:
        _, energy_wh = usage_of(net, table_of(paths, max(map(len, paths))))
        spare_s = np.maximum(net.battery_wh - energy_wh, 0) / (net.wh_per_s * net.empty_kg**1.5)
        longest_s = return_s[np.arange(len(paths)), landing] + spare_s
        _exchange(np.where(return_s <= longest_s[:, None], return_s, np.inf), landing)
    return tuple((*path[:-1], hive) for path, hive in zip(paths, landing.tolist(), strict=True))


def _exchange(return_s: np.ndarray, landing: np.ndarray) -> None:
    """Let each route in turn trade landings with the partner that saves most."""
    own_s = return_s[np.arange(len(landing)), landing]
    for k in list(range(len(landing))) * _PASSES:
        saved_s = own_s[k] + own_s - return_s[k, landing] - return_s[:, landing[k]]
        if saved_s[partner := saved_s.argmax()] > 1e-9:
            pair = [k, partner]
            landing[pair] = landing[pair[::-1]]
            own_s[pair] = return_s[pair, landing[pair]]
