"""The arcs between customers that trips are priced on: all that are possible, or a few."""

import numpy as np

from pyomo_drp.engines.proof.pricing.preprocessing import impossible_arcs
from pyomo_drp.engines.proof.trips.kernels.arrays import ArcList
from pyomo_drp.engines.resources import time
from pyomo_drp.engines.routing.extent import nearest_customers
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.schedule_arrays import arcs_of


class TripArcs:
    """The sparse graph starts with near customers, and learns from trips on the dense one."""

    def __init__(self, net: Network, neighbours: int) -> None:
        self._possible = ~impossible_arcs(net, time.leads_s(net), None)
        self._possible[: net.hives] = False
        self._possible[:, : net.hives] = False
        self._time_s = net.time_s
        by_time = np.argsort(net.time_s, axis=1, kind="stable")
        tail, rank = np.nonzero(np.take_along_axis(self._possible, by_time, axis=1))
        self.all = self._listed(tail, by_time[tail, rank])
        self._is_near = self._near_arcs(net, neighbours) & self._possible
        self._list_near()

    def learn(self, trips: np.ndarray) -> None:
        """Add the arcs of an array to the sparse graph."""
        _, tail, head = arcs_of(trips)
        is_new = self._possible[tail, head] & ~self._is_near[tail, head]
        if is_new.any():
            self._is_near[tail[is_new], head[is_new]] = True
            self._list_near()

    def _list_near(self) -> None:
        tail, head = np.divmod(np.flatnonzero(self._is_near), len(self._is_near))
        order = np.lexsort((self._time_s[tail, head], tail))
        self.near = self._listed(tail, head[order])

    def _near_arcs(self, net: Network, neighbours: int) -> np.ndarray:
        """[tail, head]: those near in space and time, and the shortest from and to each site."""
        near = np.zeros(net.time_s.shape, bool)
        np.put_along_axis(near, nearest_customers(net, neighbours), True, axis=1)
        near |= near.T
        possible_s = np.where(self._possible, net.time_s, np.inf)
        count = min(neighbours, len(possible_s) - 1)
        for axis in 0, 1:
            shortest = np.argpartition(possible_s, count, axis).take(range(count), axis)
            np.put_along_axis(near, shortest, True, axis)
        return near

    def _listed(self, tail: np.ndarray, head: np.ndarray) -> ArcList:
        start = np.searchsorted(tail, np.arange(len(self._possible) + 1))
        return ArcList(start, head.astype(np.uint16))
