"""Short flights home. Where landings cost nothing, the engines settle for any that fit."""

from collections.abc import Sequence

import numpy as np

from pyomo_drp.engines.routing.network import BALANCED, OPEN, Network, Path, drain
from pyomo_drp.engines.routing.tables import route_figures, table_of

_PASSES = 3


def with_short_landings(net: Network, paths: Sequence[Path]) -> tuple[Path, ...]:
    """The same valid plan, with its routes' last landings changed where that saves flight time."""
    if not paths or net.per_flight_s or net.per_wh or len(net.toll) or len(net.meters):
        return tuple(paths)
    base, last, landing = np.array([(path[0], path[-2], path[-1]) for path in paths]).T
    return_s, routes = net.time_s[last, : net.hives], route_figures(net, table_of(paths))
    spare_wh = np.maximum(net.battery_wh - routes["last_wh"], 0)
    spare_s = spare_wh / drain(net, 0.0)
    spare_s = np.minimum(spare_s, np.maximum(net.sites["due_s"][0] - routes["landing_s"], 0))
    allowed = return_s <= (return_s[np.arange(len(paths)), landing] + spare_s)[:, None]
    if len(net.most_kg):
        allowed &= net.most_kg[0, last, : net.hives] >= 0
    return_s = np.where(allowed, return_s, np.inf)
    if net.landing == OPEN:
        landing = base[return_s[:, base].argmin(axis=1)]
    elif net.landing == BALANCED:
        _exchange(return_s, landing)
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
