"""The best use of a fleet, where routes cost known amounts and do not hinder one another."""

import numpy as np

from pyomo_drp.engines.routing.network import Network

_HALVINGS = 22


def best_fleet(net: Network, cost: np.ndarray) -> tuple[float, tuple[np.ndarray, ...], np.ndarray]:
    """A bound on the fees and costs of any choice among `cost[hive, option]`, each at most once.

    With it come the options that attain it, as an index, and how much of each is flown. A reward
    for each drone that flies stands in for the limits on their number, and any reward is valid.
    """
    hives, room = net.sites[: net.hives], min(int(net.capacity.max()), cost.shape[1])
    options = np.argpartition(cost, room - 1, axis=1)[:, :room]
    cost = np.take_along_axis(cost, options, axis=1) + hives["per_drone"][:, None]
    order = np.argsort(cost, axis=1)
    options, cost = (np.take_along_axis(part, order, axis=1) for part in (options, cost))
    cost[np.arange(room) >= net.capacity[:, None]] = np.inf

    def at(reward: float) -> tuple[float, np.ndarray, int]:
        """The bound, the options taken, and by how many those are too many."""
        gains = np.minimum(cost - reward, 0)
        values = hives["fee"] + gains.sum(axis=1)
        values[np.argsort(values)[net.max_hives :]] = 0
        taken = (gains < 0) & (values < 0)[:, None]
        drones = net.min_drones if reward > 0 else net.drones
        return values.clip(max=0).sum() + reward * drones, taken, int(taken.sum()) - drones

    finite = cost[cost < np.inf]
    low = finite.min(initial=0) + min(hives["fee"].min(), 0) - 1e-9
    high = finite.max(initial=0) + max(hives["fee"].max(), 0) + 1e-9
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if at(middle)[2] >= 0 else (middle, high)
    (low_value, fewer, lack), (high_value, more, excess) = at(low), at(high)
    share = 1.0 if excess <= lack else min(-lack / (excess - lack), 1.0)
    flown = (1 - share) * fewer + share * more
    hive, rank = np.nonzero(flown)
    return float(max(low_value, high_value)), (hive, options[hive, rank]), flown[hive, rank]
