"""A plan from the trip master, by diving in the order of time.

The earliest trip of the master's solution goes to a real drone. The master then has that drone
where and when it is next free, and is solved again for the rest of the day.
"""

from collections import defaultdict
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.proof.days.master import TripMaster, TripSolution
from pyomo_drp.engines.proof.days.trips import timed
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.routing.network import Network, Path
from pyomo_drp.engines.routing.schedule_arrays import array_of, paths_of, subproblems_of

_USED = 1e-3  # A trip that is flown less counts as unused,
_SURE = 0.8  # and one that is flown more is taken without solving again.


class _Choice(NamedTuple):
    """One trip of a solution, over all its times of launch."""

    launch_s: float  # This is their mean.
    flown: float
    path: Path
    subproblem: int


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
        return self.free_s + net.time_s[self.hive, hive] + net.turnaround_s if net.ferry else np.inf

    def fly(self, trip: Path) -> None:
        self.free_s = timed(self.net, trip, self.free_at(trip[0]))[1]
        if len(self.path) > 1:
            self.path = self.path[:-1] + trip
        else:
            self.path += trip[trip[0] == self.hive :]


def dive(
    form: Formulation, master: TripMaster, solve: Callable[[], TripSolution]
) -> Generator[None, None, np.ndarray]:
    """An array of schedules, which may lack customers. `solve` prices too. The master is used up."""
    solution = solve()
    hives = np.arange(form.net.hives * form.chooses_hives)
    for variables in hives, form.based.ravel():
        while (split := _nearest_fraction(solution.variables, variables)) is not None:
            master.fix(np.array([split]), solution.variables)
            yield
            solution = solve()
        master.fix(variables, solution.variables)
    fleets = [*map(_drones_of, form.subproblems, solution.variables[form.based])]
    while choices := _next_trips(master, solution):
        for choice in choices:
            master.serve(choice.path[1:-1], choice.subproblem)
            if drone := _best_drone(fleets[choice.subproblem], choice, master):
                before = drone.hive, drone.free_s
                drone.fly(choice.path)
                master.move(choice.subproblem, before, (drone.hive, drone.free_s))
        yield
        solution = solve()
    schedules = [(drone.path, k) for k, own in enumerate(fleets) for drone in own if drone.path[1:]]
    return array_of((path for path, _ in schedules), subproblems=[k for _, k in schedules])


def _nearest_fraction(values: np.ndarray, variables: np.ndarray) -> int | None:
    """Of these variables, the fractional one that is nearest to the next whole number."""
    lacks = np.ceil(values[variables] - _USED) - values[variables]
    return (
        int(variables[np.where(lacks > _USED, lacks, 1).argmin()])
        if (lacks > _USED).any()
        else None
    )


def _drones_of(net: Network, based: np.ndarray) -> list[_Drone]:
    counts = np.where(net.is_origin, net.capacity, based.round()).astype(int)
    hives = np.repeat(np.arange(net.hives), counts).tolist()
    return [_Drone(net, (hive,), net.sites["release_s"][hive]) for hive in hives]


def _next_trips(master: TripMaster, solution: TripSolution) -> list[_Choice]:
    """The most flown of the trips that share a stop with the earliest, and the sure ones after."""
    used = np.flatnonzero(solution.flown > _USED)
    trips = master.trips.taken(used)
    sums = defaultdict[tuple[Path, int], np.ndarray](lambda: np.zeros(2))
    owned = zip(paths_of(trips.schedules), subproblems_of(trips.schedules).tolist(), strict=True)
    for (path, k), launch_s, flown in zip(
        owned, trips.figures["launch_s"], solution.flown[used], strict=True
    ):
        if path[1:-1] and not master.served[[*path[1:-1]]].any():
            sums[path, k] += flown * launch_s, flown
    choices = sorted(_Choice(moment / flown, flown, *own) for own, (moment, flown) in sums.items())
    if not choices:
        return []
    rivals = (own for own in choices if not {*own.path[1:-1]}.isdisjoint(choices[0].path[1:-1]))
    taken = [max(rivals, key=lambda own: own.flown)]
    stops = {*taken[0].path[1:-1]}
    for choice in choices:
        if stops.isdisjoint(choice.path[1:-1]):
            if choice.flown < _SURE:
                break
            taken.append(choice)
            stops.update(choice.path[1:-1])
    return sorted(taken)


def _best_drone(drones: list[_Drone], choice: _Choice, master: TripMaster) -> _Drone | None:
    """One that is in time, in the zone and quick to launch; and of those the last to get there."""
    hive = choice.path[0]
    balance = master.balance

    def strain(drone: _Drone) -> tuple[float, ...]:
        free_s = drone.free_at(hive)
        released_s = drone.net.sites["release_s"][[*choice.path]].max()
        late_s = max(free_s - choice.launch_s - balance.step_s, 0)
        away = balance.zone_of[drone.hive] != balance.zone_of[hive]
        return late_s, away, max(free_s, released_s), -free_s

    return min(
        (drone for drone in drones if drone.free_at(hive) < np.inf), key=strain, default=None
    )
