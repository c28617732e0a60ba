"""The pricing of ferry flights. Each takes the shortest way, so it stands for any run of them."""

import numpy as np

from pyomo_drp.engines.proof.trips.columns import Trips
from pyomo_drp.engines.proof.trips.kernels.arrays import TRIP, TripQuery
from pyomo_drp.engines.resources import energy, time
from pyomo_drp.engines.routing.network import Network


def best_ferries(net: Network, query: TripQuery, hives: np.ndarray, blank: np.ndarray) -> Trips:
    """Those of least reduced cost, at most one for each launch and time, and one for each site.

    `blank` is a row of an array of this subproblem's trips.
    """
    grid_s = query.first_s + query.step_s * np.arange(query.launch_duals.shape[1])
    pairs = np.ix_(hives, hives)
    flight_s = net.time_s[pairs]
    busy_s = time.free_after_trip(net, flight_s, energy.empty_wh_per_s(net) * flight_s)[..., None]

    # A reduced cost bends only where the drone leaves, or is free again, at a grid time.
    bends_s = np.concatenate(np.broadcast_arrays(grid_s, grid_s - busy_s), axis=2)
    figures = np.zeros(bends_s.shape, TRIP)  # [launch, landing, bend]
    figures["launch_s"] = bends_s.clip(query.first_s)
    figures["free_s"] = figures["launch_s"] + busy_s
    figures["cost"] = figures["reduced"] = query.leg_cost[pairs][..., None]
    for index, hive in enumerate(hives):
        leaving = figures[index]
        leaving["reduced"] += np.interp(leaving["launch_s"], grid_s, query.launch_duals[hive])
        coming = figures[:, index]
        coming["reduced"] -= np.interp(coming["free_s"], grid_s, query.landing_duals[hive])

    least = figures["reduced"].min(axis=1)
    launch, bend = np.unravel_index(np.argsort(least, axis=None)[: len(net.sites)], least.shape)
    landing = figures["reduced"][launch, :, bend].argmin(axis=1)
    schedules = np.tile(blank, (len(launch), 1))
    schedules[:, 0] = hives[landing]
    schedules[:, 1] = hives[launch]
    return Trips(schedules, figures[launch, landing, bend])
