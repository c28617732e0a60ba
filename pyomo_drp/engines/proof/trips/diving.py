"""A plan from the trip master, by diving in the order of time.

The earliest trip of the master's solution goes to a real drone. The master then has that drone
where and when it is next free, and is solved again for the rest of the day.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.trips.columns import timed
from pyomo_drp.engines.proof.trips.master import TripMaster
from pyomo_drp.engines.resources import time
from pyomo_drp.engines.routing.network import Network, Path
from pyomo_drp.engines.routing.schedule_arrays import (
    array_of,
    owned_paths,
)

_USED = 0.02  # A trip that is flown less counts as unused.


class _Candidate(NamedTuple):
    """One trip of a solution, over all its times of launch."""

    launch_s: float  # This is their mean.
    flown: float
    path: Path
    subproblem: int

    @property
    def customers(self) -> Path:
        return self.path[1:-1]


@dataclass
class _Drone:
    net: Network
    path: Path
    free_s: float

    @property
    def hive(self) -> int:
        return int(self.net.locations[self.path[-1]])

    def free_at(self, hive: int) -> float:
        """When it could launch from a hive, by landing there instead, or by a ferry flight."""
        net = self.net
        if len(self.path) > 1:
            return self.free_s + net.time_s[self.path[-2], hive] - net.time_s[self.path[-2:]]
        if hive == self.hive:
            return self.free_s
        if net.ferry:
            return time.free_after(net, self.free_s + net.time_s[self.hive, hive])
        return np.inf

    def fly(self, trip: Path) -> None:
        self.free_s = timed(self.net, trip, self.free_at(trip[0]))[1]
        if len(self.path) > 1:
            self.path = self.path[:-1] + trip
        elif trip[0] == self.hive:
            self.path += trip[1:]
        else:
            self.path += trip


def dive(form: Formulation, master: TripMaster, sure_share: float) -> Iterator[np.ndarray | None]:
    """Yields None whenever the master is to be priced and solved again, and at last a plan.

    The plan may lack customers. The master is used up.
    """
    yield None
    hives = np.arange(form.net.hives if form.chooses_hives else 0)
    for variables in hives, form.based.ravel():
        while (split := _nearest_fraction(master.variables, variables)) is not None:
            master.fix(np.array([split]))
            yield None
        master.fix(variables)

    fleets = [*map(_drones_of, form.subproblems, master.variables[form.based])]
    while candidates := _candidates(master):
        for candidate in _next_trips(candidates, sure_share):
            _assign(master, fleets[candidate.subproblem], candidate)
        yield None
    yield _plan_of(fleets)


def _assign(master: TripMaster, drones: list[_Drone], candidate: _Candidate) -> None:
    master.serve(candidate.customers, candidate.subproblem)
    if drone := _best_drone(drones, candidate, master):
        before = drone.hive, drone.free_s
        drone.fly(candidate.path)
        master.move(candidate.subproblem, before, (drone.hive, drone.free_s))


def _plan_of(fleets: list[list[_Drone]]) -> np.ndarray:
    paths = []
    subproblems = []
    for subproblem, drones in enumerate(fleets):
        for drone in drones:
            if len(drone.path) > 1:
                paths.append(drone.path)
                subproblems.append(subproblem)
    return array_of(paths, subproblems=subproblems)


def _nearest_fraction(values: np.ndarray, variables: np.ndarray) -> int | None:
    """Of these variables, the fractional one that is nearest to the next whole number."""
    lacks = np.ceil(values[variables] - _USED) - values[variables]
    if not (lacks > _USED).any():
        return None
    return int(variables[np.where(lacks > _USED, lacks, 1).argmin()])


def _drones_of(net: Network, based: np.ndarray) -> list[_Drone]:
    counts = np.where(net.is_origin, net.capacity, based.round()).astype(int)
    hives = np.repeat(np.arange(net.hives), counts).tolist()
    return [_Drone(net, (hive,), net.sites["release_s"][hive]) for hive in hives]


def _next_trips(candidates: list[_Candidate], sure_share: float) -> list[_Candidate]:
    """The most flown of the trips that share a stop with the earliest, and the sure ones after."""
    earliest = set(candidates[0].customers)
    rivals = (candidate for candidate in candidates if not earliest.isdisjoint(candidate.customers))
    taken = [max(rivals, key=lambda candidate: candidate.flown)]
    served = set(taken[0].customers)
    for candidate in candidates:
        if served.isdisjoint(candidate.customers):
            if candidate.flown < sure_share:
                break
            taken.append(candidate)
            served.update(candidate.customers)
    return sorted(taken)


def _candidates(master: TripMaster) -> list[_Candidate]:
    """The trips of a solution to customers who are still to be served, the earliest first."""
    used = np.flatnonzero(master.flown > _USED)
    trips = master.trips.taken(used)
    launches = zip(trips.figures["launch_s"], master.flown[used], strict=True)
    sums: dict[tuple[Path, int], np.ndarray] = defaultdict(lambda: np.zeros(2))
    for trip, (launch_s, flown) in zip(owned_paths(trips.schedules), launches, strict=True):
        customers = list(trip[0][1:-1])
        if customers and not master.served[customers].any():
            sums[trip] += flown * launch_s, flown
    return sorted(
        _Candidate(moment / flown, flown, *trip) for trip, (moment, flown) in sums.items()
    )


def _best_drone(drones: list[_Drone], candidate: _Candidate, master: TripMaster) -> _Drone | None:
    """One that is in time, in the zone and quick to launch; and of those the last to get there."""
    hive = candidate.path[0]
    balance = master.balance

    def strain(drone: _Drone) -> tuple[float, ...]:
        free_s = drone.free_at(hive)
        released_s = drone.net.sites["release_s"][[*candidate.path]].max()
        late_s = max(free_s - candidate.launch_s - balance.step_s, 0)
        away = balance.zone_of[drone.hive] != balance.zone_of[hive]
        return late_s, away, max(free_s, released_s), -free_s

    return min(
        (drone for drone in drones if drone.free_at(hive) < np.inf), key=strain, default=None
    )
