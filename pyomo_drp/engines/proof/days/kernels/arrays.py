"""The arrays that the pricing of trips reads and works in."""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.runtime.jit import Record, inline

TRIP = np.dtype([(name, float) for name in ("cost", "launch_s", "free_s", "reduced")])
# A visit lowers a trip's cost by at most its `gain`, and by about its `promise`.
OPTION = np.dtype([("site", np.int64), ("gain", float), ("promise", float)])
NODE = np.dtype(  # This is the search's state after some stops.
    [
        *((name, np.int64) for name in ("options", "tried")),
        ("discrepancies", np.int64),  # The search may still pass over so many better options.
        ("earned", float),
        ("floor", float),  # No reduced cost is lower, but for what further stops gain.
        ("spare", float),  # All stops after the next gain at most this.
    ]
)
TRIP_TALLY = np.dtype(
    [("nodes", np.int64), ("steps", np.int64), ("cut_short", np.int64), ("least_ferry", float)]
)
TOLERANCE = 1e-6


class Completions(NamedTuple):
    """Bounds on the rest of a trip, by the time, the last stop and the load that may be added."""

    least: np.ndarray  # [tick, site, weight], or empty
    first_s: float
    tick_s: float
    weights: np.ndarray  # [site]: what its parcel counts as, which is at least 1
    weight_per_kg: float  # No parcel's weight is more than this times its kilograms.
    lag_s: float  # A true time of launch is at most this after a tick that stands for the trip.
    waits: bool  # A drone may wait for a customer, so a later launch need not delay it.


class TripQuery(NamedTuple):
    earns: np.ndarray  # [hive, site], and in one more row the most from any hive
    fleet_duals: np.ndarray  # [hive, time]
    per_trip: float
    first_s: float  # These two are the grid's.
    step_s: float
    shift_s: float  # No trip launches earlier.
    launches: np.ndarray  # These are the hives that trips may launch from and land at.
    nearest: np.ndarray  # [site]: the one of them that it is quickest to land at
    most_nodes: int  # The search from one hive and step gives up after so many.
    discrepancies: int  # As in the limited discrepancy search of Harvey and Ginsberg (1995).
    completions: Completions


class TripSpace(NamedTuple):
    """The first three arrays hold the best trip from each first stop, and then ferry flights."""

    schedules: np.ndarray
    found: np.ndarray  # of TRIP
    least: np.ndarray  # [site]: no trip with the customer has a lower reduced cost for each stop.
    nearby: np.ndarray  # These customers may be worth serving in the current step.
    options: np.ndarray  # [stops so far, rank] of OPTION
    nodes: np.ndarray  # [stops so far] of NODE
    trip: Record  # of SCHEDULE
    stops: np.ndarray
    tally: Record
    halt: np.ndarray


@inline
def fleet_dual_at(query: TripQuery, hive: int, time_s: float) -> float:
    duals = query.fleet_duals
    steps = min(max((time_s - query.first_s) / query.step_s, 0.0), duals.shape[1] - 1.0)
    before = min(int(steps), duals.shape[1] - 2)
    return duals[hive, before] + (steps - before) * (duals[hive, before + 1] - duals[hive, before])


@inline
def next_grid_time_s(query: TripQuery, time_s: float) -> float:
    return query.first_s + ((time_s - query.first_s) // query.step_s + 1) * query.step_s
