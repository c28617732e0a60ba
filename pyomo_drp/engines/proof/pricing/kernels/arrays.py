"""The arrays that the pricing kernels read and work in.

A *label* is a suffix of a schedule, from some site to the landing. Labels are settled in *buckets*,
one for each site and *tier*. The tier is the label's *level*, which is its customers' total
priority in whole multiples of the least, or their load in whole units; or else it measures the time
or energy that the label has used.
"""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.side_constraints.constraints import CarriedQuantity

# The mode of a pass says when a cheaper label at the same site dominates another.
CHEAPEST = 0  # It needs no more of any resource, and remembers no more. These are ng-routes.
DISTINCT_SETS = 1  # It also has the same customers, trips and landing. Schedules are elementary.
EVERY_SCHEDULE = 2  # It never does. Schedules are elementary.

NONE = -1
EPSILON = 1e-9  # Costs and times this close are equal.
PIECES = 4  # One extension makes at most so many labels. They go just past the settled ones.
MOST_CUTS = 128  # Each subset-row cut has a bit in `low_cuts` or `high_cuts`.


def _record(**fields: str) -> np.dtype:
    """A record type from the names of its fields, grouped by their types."""
    return np.dtype([(name, kind) for kind in fields for name in fields[kind].split()], align=True)


# A label holds for an interval of the times at which its first stay may start, and there it costs
# `cost + weight * (time - earliest_s)`. Waits and soft deadlines bend a suffix's cost, so one
# suffix may be several labels (as in Ioachim, Gélinas, Soumis and Desrosiers, 1998).
LABEL = np.dtype(
    [
        ("cost", float),
        ("load_kg", float),
        ("energy_wh", float),  # These two are of the trip that the label starts in.
        ("memory", np.int64),  # It has a bit for each ng-neighbour that may not come just before.
        ("previous", np.int32),  # This links the labels that may dominate a later one.
        ("parent", np.int32),
        ("weight", float),
        ("earliest_s", float),
        ("latest_s", float),
        ("low_cuts", np.int64),  # In these cuts, the next visit to a member has a price.
        ("high_cuts", np.int64),
        ("schedule_bound", float),  # See `reverse_sweep`.
        ("hash", np.int64),  # In an enumeration, this is of the landing, customers and trips.
        ("key", float),  # This orders a bucket, and counts costs as the completion bounds do.
        ("release_s", float),  # The trip launches no earlier.
        ("per_wh", float),  # The trip's earlier legs pay this for energy.
        ("carried_limit", float),  # A user's resource may be at most this at the site.
        ("cut_charge", float),  # This part of the cost was paid to cuts.
        ("site", np.int16),
        ("stops", np.int16),  # This counts customers and ferry flights.
        ("level", np.int16),
        ("position", np.int16),
        ("trips", np.int16),  # This counts whole ones.
        ("next_stop", np.int16),  # At a hive it is set if banned junctions lead to that stop.
        ("stock", np.int16),  # This state of `Inventory` says where the trip may launch.
        ("serves", bool),  # The label has a customer, as a whole schedule must.
    ],
    align=True,
)
PRICE = np.dtype(  # This is what one pass knows of a site.
    [
        ("visit", float),  # A schedule pays this for serving a customer, or for ending at a hive.
        ("launch", float),  # These two are infinite at a hive that is not to be used so.
        ("reload", float),
        ("least", float),  # No visit adds less to a label's key.
        ("lead_s", float),  # No flight here from a launch is quicker, through any customers.
        ("first_s", float),  # No stay starts earlier.
        *((f"{half}_{role}", np.int64) for role in ("member", "kept") for half in ("low", "high")),
        ("levels", np.int32),  # A customer adds so many to a label's level.
        ("restricted", bool),  # Some junction into the site is banned.
    ],
    align=True,
)
BUCKET = np.dtype(  # Its labels lie together, by rising key.
    [
        ("first", np.int32),
        ("end", np.int32),
        ("waiting", np.int32),  # This starts a list of candidates, linked by `previous`.
        ("earlier", np.int32),  # This is the site's last tier before this one that has labels.
        ("cheapest", float),
        ("cheapest_yet", float),  # This includes the earlier tiers.
    ],
    align=True,
)
ENTRY = _record(f8="key step", i4="index end")  # A heap holds these.
FOUND = _record(f8="cost", i4="label hive")
TALLY = _record(i8="labels candidates free ready found overlong steps", f8="missed")

# `later` links the labels of a site by time, and `launch` is a place in `Forward.launch_s`.
FORWARD_LABEL = _record(
    f8="start_s cost", f4="over_kg over_wh aloft_s", i4="later memory", i2="site launch"
)
# A visit that starts at time t costs `cost + per_s * t`, and more once it is overdue.
VISIT = _record(f8="cost per_s per_overdue_s launch_cost ready_s due_s", i8="launch")
# These are two multipliers, the tangent to the power curve, and the price of carrying that follows.
RELAXATION = _record(f8="per_kg per_wh wh_per_s wh_per_kg_s per_kg_s floor until_s")
FORWARD_TALLY = _record(i8="labels waiting points steps")


class Graph(NamedTuple):
    neighbours: np.ndarray  # [site, rank]
    rank_of: np.ndarray  # [site, other site], -1 if it is no neighbour
    hashes: np.ndarray  # [site]
    carried: CarriedQuantity  # Its arrays are empty if the user has none.


class Inventory(NamedTuple):
    """The sets of hives that hold a trip's parcels, as states. It is empty if all hold all."""

    after: np.ndarray  # [state, site]: the state with that site put first, or NONE if it may not be
    covers: np.ndarray  # [state, other state]: it has every hive that the other has.


class Query(NamedTuple):
    """What one pass looks for. The network's arc costs are infinite on the legs that are banned."""

    prices: np.ndarray  # [site] of PRICE
    cut_prices: np.ndarray  # [subset-row cut], empty if none has a price
    cut_arc_costs: np.ndarray  # [tail, head]: the part of the arc costs that goes to cuts, or empty
    banned_junctions: np.ndarray  # [tail, head], or empty
    stock: Inventory
    threshold: float  # It looks for schedules that cost less.
    mode: int
    beam: int  # A bucket keeps at most so many labels.
    fewest_stops: int
    most_stops: int
    # A key counts `least_weight` for each level and second, and `per_second` for each second flown.
    least_weight: float
    per_second: float
    tiers_per_s: float
    tiers_per_wh: float
    last_s: float  # The tiers of time count back from this.
    by_level: bool  # The tiers go by level.
    ordered: bool  # An extension adds at least `step_cost` to a key.
    across: bool  # A label may dominate one of a later tier.
    trims: bool  # Costs bend, so a label may be dominated on part of its interval.
    monotone_in_time: bool  # Being earlier never costs more.
    monotone_in_energy: bool  # Carrying less and using less energy never cost more.
    plain: bool  # Load, energy and memory are all that tell labels' futures apart.


class NearArcs(NamedTuple):
    """The arcs along which an ng-path of a table remembers visits. Each is listed both ways.

    A path's *memory* at a site has a bit for each of the site's first few neighbours but itself.
    """

    memories: np.ndarray  # [site]: how many it can have
    start: np.ndarray  # [site]: its first arc
    other: np.ndarray  # [arc]
    carried: np.ndarray  # [arc, memory]: the memory at the other site; one too high on a revisit
    time_s: np.ndarray  # [direction, arc]: to the other site, and from it


class PathGraph(NamedTuple):
    """What it takes to fill a `PathTable`. The matrices are by [site known, site next]."""

    arcs: NearArcs
    direction: int  # It is 0 from the landing back, and 1 from the launch on.
    time_s: np.ndarray
    arc_cost: np.ndarray  # This has a position first. One row of zeros stands for no arc costs.
    sparse: bool  # Customers are joined by the near arcs alone, so the table bounds nothing.
    far: np.ndarray  # [site]: these three are scratch.
    kept: np.ndarray
    best: np.ndarray
    halt: np.ndarray


class PathTable(NamedTuple):
    """The least costs of the suffixes of schedules, or of their prefixes, at each price of load."""

    cost: np.ndarray  # [multiplier, level, site, memory], with one more memory for a revisit
    per_kg: np.ndarray  # [multiplier], the first 0


class Forward(NamedTuple):
    """The forward labels of each relaxation, and what it takes to make them and look them up."""

    relaxations: np.ndarray  # of RELAXATION
    arc_cost: np.ndarray  # [relaxation, tail, head]
    visits: np.ndarray  # [relaxation, site] of VISIT
    launch_s: np.ndarray
    last_wait_s: float  # No drone waits for a parcel or a customer after this,
    last_s: float  # and none starts a stay after this.
    most_kg: float  # No trip carries or uses more than these two.
    most_wh: float
    labels: np.ndarray  # of FORWARD_LABEL, with the last as scratch
    first: np.ndarray  # [relaxation, site]: its first label
    last: np.ndarray  # [site]: its last label so far
    pending: np.ndarray  # [tail, head]: the label for which the arc is in the heap
    least: np.ndarray  # [site, launch, memory]: the cost from which a new label is dominated
    heap: np.ndarray
    fronts: np.ndarray  # [relaxation, site, launch, memory, 2]: a range of points, made on demand
    points: np.ndarray  # [point, 2]: a time and a cost
    tally: np.ndarray


class Swept(NamedTuple):
    """The labels of a complete CHEAPEST pass, after a reverse sweep."""

    labels: np.ndarray
    buckets: np.ndarray
    least: float  # No schedule costs less.
    by_level: bool  # These two are as in that pass.
    across: bool


class Bounds(NamedTuple):
    """The completion bounds of a pass. Each kind but the first may be empty."""

    by_bucket: np.ndarray  # [tier, site]: no schedule costs less than this plus its label's key.
    prefixes: PathTable
    forward: Forward
    swept: Swept


class Workspace(NamedTuple):
    labels: np.ndarray
    candidates: np.ndarray  # These labels wait for their turn, and may yet be dominated.
    buckets: np.ndarray  # [tier, site]
    active: np.ndarray  # [tier, index]: the sites with labels, ended by NONE
    sources: np.ndarray  # This heap holds ranges of labels that are still to be extended.
    ready: np.ndarray  # This heap holds the candidates of the open bucket.
    newest: np.ndarray  # [hash slot]: the newest label
    found: np.ndarray
    tally: np.ndarray
    halt: np.ndarray


def _none(dimensions: int, kind: object = float) -> np.ndarray:
    return np.zeros((0,) * dimensions, np.dtype(kind))  # type: ignore[call-overload]


NO_INVENTORY = Inventory(_none(2, "i2"), _none(2, bool))
NO_BOUNDS = Bounds(
    _none(2),
    PathTable(_none(4), _none(1)),
    Forward(
        *(_none(1, RELAXATION), _none(3), _none(2, VISIT), _none(1), 0.0, 0.0, 0.0, 0.0),
        *(_none(1, FORWARD_LABEL), _none(2, "i4"), _none(1, "i4"), _none(2, "i4"), _none(3)),
        *(_none(1, ENTRY), _none(5, "i4"), _none(2), _none(1, FORWARD_TALLY)),
    ),
    Swept(_none(1, LABEL), _none(2, BUCKET), 0.0, True, False),
)
