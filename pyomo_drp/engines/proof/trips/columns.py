"""Single trips, each with its time of launch."""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.proof.trips.kernels.arrays import TRIP
from pyomo_drp.engines.resources import time
from pyomo_drp.engines.routing.network import Network, Path
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule_arrays import (
    arcs_of,
    array_of,
    by_subproblem,
    keep_limits,
    leg_figures,
    schedule_figures,
    subproblems_of,
)


class Trips(NamedTuple):
    schedules: np.ndarray
    figures: np.ndarray  # [trip] of TRIP

    @property
    def keys(self) -> np.ndarray:
        """[trip]: a number that tells it from other trips, and from itself at other times."""
        weights = np.sqrt(np.arange(self.schedules.shape[1]) + np.pi)
        return self.schedules @ weights + self.figures["launch_s"].round()

    def taken(self, chosen: np.ndarray) -> "Trips":
        return Trips(self.schedules[chosen], self.figures[chosen])

    def plus(self, other: "Trips") -> "Trips":
        return Trips(np.r_[self.schedules, other.schedules], np.r_[self.figures, other.figures])


def timed(net: Network, trip: Path, free_s: float) -> tuple[float, float]:
    """What a trip costs a drone that is free from some time, and when it is free again."""
    sites = net.sites.copy()
    sites["release_s"][trip[0]] = free_s
    (schedule,) = schedule_figures(net._replace(sites=sites, timed=True), array_of([trip]))
    return schedule["cost"], time.free_after_trip(net, schedule["landing_s"], schedule["last_wh"])


def trips_in(nets: Networks, plan: np.ndarray, width: int) -> Trips:
    """The trips of those schedules that keep their limits."""
    plan = plan[by_subproblem(keep_limits, nets, plan)]
    (schedule, tail, head) = arcs_of(plan)
    legs = by_subproblem(leg_figures, nets, plan)
    owners = subproblems_of(plan)[schedule]
    locations = nets.shared.locations
    paths = []
    subproblems = []
    figures = []
    ends = (np.flatnonzero(end < len(locations)) for end in (head, tail))
    for landing, launch in zip(*ends, strict=True):
        trip = (int(locations[tail[launch]]), *head[landing : launch + 1][::-1].tolist())
        if len(trip) < width and trip[1:] != trip[:1]:
            launch_s = legs[launch]["reach_s"] - legs[launch]["leg_s"]
            cost, free_s = timed(nets[owners[launch]], trip, launch_s)
            paths.append(trip)
            subproblems.append(owners[launch])
            figures.append((cost, launch_s, free_s, 0.0))
    return Trips(array_of(paths, width, subproblems), np.array(figures, TRIP))
