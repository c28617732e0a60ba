"""Exchanges of an open hive for a closed one, in the order that the p-median problem prefers.

Annealing seldom moves a whole hive, and the p-median problem is only a rough guide. So the likely
exchanges are tried one by one, each by a short run.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from pyomo_drp.engines.routing.network import Path
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.search.crossover import with_hive_replaced
from pyomo_drp.engines.search.siting import reach_after_exchanges, reach_costs


class Relocations:
    def __init__(self, nets: Networks) -> None:
        self._nets = nets
        self._reach = reach_costs(nets.shared)
        self._tried: set[frozenset[int]] = set()
        net = nets.shared
        usable = (net.capacity > 0) & ~net.is_origin & ~net.always_open
        # Otherwise all hives can be open at once.
        self.may_pay = usable.sum() > min(net.max_hives - net.always_open.sum(), net.drones)

    def open_hives(self, paths: Sequence[Path]) -> frozenset[int]:
        net = self._nets.shared
        bases = {path[0] for path in paths if path and not net.is_origin[path[0]]}
        return frozenset(bases.union(np.flatnonzero(net.always_open).tolist()))

    def next_for(self, paths: Sequence[Path]) -> list[Path] | None:
        """The plan after the likeliest exchange that leads to hives not yet tried, if any does."""
        open_hives = self.open_hives(paths)
        always_open = self._nets.shared.always_open
        for old, new in self._exchanges(paths):
            hives = (open_hives if always_open[old] else open_hives - {old}) | {new}
            if hives not in self._tried:
                self._tried.add(hives)
                if moved := with_hive_replaced(self._nets, paths, old, new):
                    return moved
        return None

    def _exchanges(self, paths: Sequence[Path]) -> Iterator[tuple[int, int]]:
        net = self._nets.shared
        opened = np.array(sorted(self.open_hives(paths)), np.int64)
        if not len(opened):
            return
        fixed_cost = net.sites["fixed_cost"][: net.hives]
        total = reach_after_exchanges(self._reach, opened) + fixed_cost - fixed_cost[opened, None]
        nearest = self._reach[opened].min(axis=0)
        total[net.always_open[opened]] = np.minimum(self._reach, nearest).sum(axis=1) + fixed_cost

        based = Counter(path[0] for path in paths if path)
        drones = np.array([based[hive] for hive in opened.tolist()])[:, None]
        total[(drones == 0) | (net.capacity < drones) | net.is_origin] = np.inf
        total[:, opened] = np.inf
        for entry in np.argsort(total, axis=None, kind="stable")[: np.isfinite(total).sum()]:
            place, new = divmod(int(entry), net.hives)
            yield int(opened[place]), new
