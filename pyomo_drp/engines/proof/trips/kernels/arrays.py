"""The arrays that the pricing of trips reads and works in.

The table of q-routes counts time in *ticks* from the start of the grid. A site's *band* is the
ticks at which a visit there may pay, and a *knot* is one tick of one band.
"""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.runtime.jit import Record, inline

TOLERANCE = 1e-6
NONE = -1

TRIP = np.dtype([(name, float) for name in ("cost", "launch_s", "free_s", "reduced")])
BAND = np.dtype(
    [
        ("first", np.int64),  # This is its first tick,
        ("knots", np.int64),
        ("offset", np.int64),  # and this is the number of its first knot.
        ("first_arc", np.int64),
        ("end_arc", np.int64),
        ("endless", bool),  # Its last knot stands for all later times.
        ("release", float),  # These three are in ticks.
        ("lead", float),  # No flight here from a launch is quicker.
        ("stay", float),
    ],
    align=True,
)
WAVE = np.dtype(  # These are the trips that launch between two times.
    [("from_s", float), ("to_s", float)]
    + [(name, np.int64) for name in ("number", "customers", "knots", "steps")]
)
NODE = np.dtype(  # This is the start of a trip, which launches within one step of the grid.
    [
        ("bound", float),
        ("parent", np.int32),
        ("step", np.int32),
        ("site", np.int32),
        ("stops", np.int32),
    ]
)
PREFIX = np.dtype(  # This is the node in hand, as it flies if it launches as early as it can.
    [
        ("hive", np.int64),
        ("site", np.int64),
        ("room", np.int64),  # The stops that follow weigh at most this.
        ("launch_s", float),
        ("to_s", float),  # It may launch as late as this,
        ("per_delay_s", float),  # for at least this much a second,
        ("hurries", bool),  # which also delays the stops that follow if it waits nowhere.
        ("leave_s", float),
        ("per_ride_s", float),  # Its pickups pay this for each second that it lands later.
        ("reduced", float),  # This is its reduced cost but for the fleet duals.
    ],
    align=True,
)
TRIP_TALLY = np.dtype([(name, np.int64) for name in ("nodes", "waiting", "visits", "steps")])


class ArcList(NamedTuple):
    """Arcs between customers, by their tails."""

    start: np.ndarray  # [site]: its first arc
    head: np.ndarray  # [arc]


class TripQuery(NamedTuple):
    """The prices of the trips of one subproblem, from some hives."""

    earns: np.ndarray  # [site]: what a visit earns
    end_prices: np.ndarray  # [hive, site]: a trip pays this for a leg between the two
    launch_duals: np.ndarray  # [hive, time]: a trip pays this at its launch,
    landing_duals: np.ndarray  # and gets this once its drone is free again.
    spread: float  # No trip gets more at its landing than this above what it paid.
    first_s: float  # These two are the grid's.
    step_s: float
    waves_s: np.ndarray  # [wave, 2]: the first and the last time of launch
    longest_s: float  # No trip takes longer.
    waits: bool  # A drone may have to wait for a parcel or a customer.
    launches: np.ndarray  # [index]: the hives that trips may launch from
    landings: np.ndarray
    nearest: np.ndarray  # [site]: the landing that is quickest to reach
    leg_cost: np.ndarray  # [tail, head]: the least that a leg costs
    near: ArcList
    arcs: ArcList
    stride: int  # Besides the near arcs, it takes one in so many of all,
    turn: int  # from this one on.
    weights: np.ndarray  # [site]: what its parcel counts as, which is at least 1
    weight_per_kg: float  # No parcel's weight is more than this times its bulk.
    elementary: bool  # If not, a trip may come back to a customer, but not after only one other.
    rivalry: float  # A trip must gain this share of what the best from its first stop does.
    most_visits: int  # The search from one first stop starts no new dive after so many nodes.


class QRoutes(NamedTuple):
    """Bounds on the rest of a trip, by when it reaches a site and the weight that it has room for.

    Between two knots, the straight line between their values is a bound too.
    """

    tick_s: float
    ticks: int
    wave: Record
    customers: np.ndarray  # [index]: those that have a band
    bands: np.ndarray  # [site] of BAND
    heads: np.ndarray  # [arc]
    first_knots: np.ndarray  # [arc]: a drone that flies it reaches the head at this knot or later.
    visit_cost: np.ndarray  # [knot]: what the visit or the landing there costs
    best: np.ndarray  # [room, knot]. With no room, this is the landing that follows a visit.
    second: np.ndarray  # [room, knot]: the same, if the drone may not fly on to `next`
    next: np.ndarray  # [room, knot]
    # The rest is scratch.
    slopes: np.ndarray  # [knot]
    news: np.ndarray  # [knot]: the best value, or infinity if less room does as well from here on
    rows: np.ndarray  # [3, tick]
    turns_back: np.ndarray  # [tail, head]: it is set if the head's best way on is to the tail.


class TripSpace(NamedTuple):
    """The first two arrays are by [launch, first stop], and the next two by first stop."""

    schedules: np.ndarray  # These are the best trips that were found,
    found: np.ndarray  # and their figures, of TRIP.
    least_found: np.ndarray  # This is their least reduced cost,
    least_missed: np.ndarray  # and this is a bound on that of the trips that were passed over.
    nodes: np.ndarray  # of NODE
    heap: np.ndarray
    on_board: np.ndarray  # [site]
    prefix: Record
    trip: Record  # of SCHEDULE
    stops: np.ndarray
    tally: Record
    halt: np.ndarray


@inline
def dual_at(query: TripQuery, duals: np.ndarray, hive: int, time_s: float) -> float:
    """A launch dual or a landing dual, at any time."""
    steps = min(max((time_s - query.first_s) / query.step_s, 0.0), duals.shape[1] - 1.0)
    before = int(steps)
    after = min(before + 1, duals.shape[1] - 1)
    return duals[hive, before] + (steps - before) * (duals[hive, after] - duals[hive, before])


@inline
def threshold_of(query: TripQuery, space: TripSpace, hive: int, first: int) -> float:
    """A trip from a hive to a first stop is looked for only if its reduced cost may be lower."""
    least = min(space.found[hive, first].reduced, query.rivalry * space.least_found[first])
    return least - TOLERANCE


@inline
def next_grid_time_s(query: TripQuery, time_s: float) -> float:
    return query.first_s + ((time_s - query.first_s) // query.step_s + 1) * query.step_s
