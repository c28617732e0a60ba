"""A whole problem as one network for each subproblem.

A *subproblem* is a class of like drones, such as a group. Its network has their number, figures,
flight times and costs, the sites that they are barred from, and through its releases and its
horizon their shift. All networks have the same sites, parcels and fixed costs.

A *carrier* is the subproblems that use the same hives, and so share a limit on the open ones. An
instance has one carrier, and a Pyomo model has one for each routing block.
"""

from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any

import numpy as np

from pyomo_drp.engines.routing.network import (
    EVERY_HIVE,
    HIVE_TABLES,
    NO_ARCS,
    TIME_RATES,
    Network,
)


class Networks(tuple[Network, ...]):
    """At each hive, a subproblem's `capacity` is either 0 or that of the hive for all drones."""

    def each(self, change: Callable[[Network], Network]) -> "Networks":
        return Networks(map(change, self))

    @cached_property
    def shared(self) -> Network:
        """One network for all, with the whole fleet, the quickest times and the widest limits.

        Its sites, hives and payload hold for every plan. Its costs and its energy are only a guide.
        """
        if len(self) == 1:
            return self[0]
        allowed = np.array([net.capacity for net in self])
        able_drones = [net.drones for net in self] @ (allowed > 0)
        capacity = np.minimum(allowed.max(axis=0), able_drones)
        origins = sum(net.origins for net in self)
        fresh = min(sum(net.fresh for net in self), len(self[0].customers))
        distinct_times_s = {id(net.time_s): net.time_s for net in self}.values()
        largest = max(self, key=lambda net: net.payload_kg)
        shared = largest._replace(
            time_s=reduce(np.minimum, distinct_times_s),
            vertical_s=NO_ARCS,
            capacity=capacity,
            drones=min(fresh + origins, int(capacity.sum())),
            origins=origins,
            min_drones=sum(net.min_drones for net in self),
            max_hives=sum(self[members[0]].max_hives for members in self.carriers),
            max_trips=max(net.max_trips for net in self),
            ferry=any(net.ferry for net in self),
            battery_wh=min(net.battery_wh for net in self),
            per_flight_s=float(np.mean([net.per_flight_s for net in self])),
            **{name: self._narrowest(name) for name in HIVE_TABLES},
        )
        sites = np.array([net.sites for net in self])
        greatest = (*TIME_RATES, "per_drone", "due_s", "return_by_s")
        return shared.with_sites(
            release_s=sites["release_s"].min(axis=0),
            barred=sites["barred"].min(axis=0),
            **{name: sites[name].max(axis=0) for name in greatest},
        )

    def _narrowest(self, name: str) -> Any:
        """What all subproblems allow in one of the HIVE_TABLES."""
        tables = [table for net in self if len(table := getattr(net, name))]
        return reduce(np.logical_and, tables) if tables else EVERY_HIVE

    @property
    def lacks_drones(self) -> bool:
        """Whether more drones must start their day than can, which proves that there is no plan."""
        return any(net.fresh < net.min_drones for net in (*self, self.shared))

    @cached_property
    def carriers(self) -> list[list[int]]:
        """The subproblems of each carrier."""
        by_hives: dict[bytes, list[int]] = {}
        for number, net in enumerate(self):
            by_hives.setdefault(net.carrier_hives.tobytes(), []).append(number)
        return list(by_hives.values())

    @cached_property
    def of_drone(self) -> np.ndarray:
        """[drone]: its subproblem, with the drones of all subproblems numbered in turn."""
        return np.repeat(np.arange(len(self)), [net.drones for net in self])


def with_no_plan(net: Network) -> Network:
    """The network of a problem that is known to be infeasible, as `lacks_drones` then says."""
    return net._replace(min_drones=net.drones + 1)
