"""The arrays that the labelling kernels read and work in.

A *label* is a suffix of a schedule, from some site to the landing. Each customer has a whole
*weight*, which is its priority in multiples of the least, or else its load in some unit. Labels are
settled in *buckets*, which go by their cumulative weight, or by the time or energy that they have
used. A *span* is the labels of one site in one bucket.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from pyomo_drp.engines.resources.carried import CarriedQuantity
from pyomo_drp.engines.rules.kernels import Judge

# The mode of a pass says when a cheaper label at the same site dominates another.
CHEAPEST = 0  # It needs no more of any resource, and remembers no more. These are ng-routes.
DISTINCT_SETS = 1  # It also has the same customers, trips and landing. No customer comes twice.
EVERY_SCHEDULE = 2  # It never does. No customer comes twice.

NONE = -1
EPSILON = 1e-9  # Costs and times this close are equal.
PIECES = 5  # One extension makes at most so many labels. They go just past the settled ones.
MOST_CUTS = 128  # Each subset-row cut has a bit in `low_cuts` or `high_cuts`.


def _record(**fields: str) -> np.dtype:
    """A record type from the names of its fields, grouped by their types."""
    return np.dtype([(name, kind) for kind in fields for name in fields[kind].split()], align=True)


# A label holds for an interval of the times at which its first stay may start, and there it costs
# `cost + slope * (time - earliest_s)`. Waits and soft deadlines bend a suffix's cost, so one
# suffix may be several labels (as in Ioachim, Gélinas, Soumis and Desrosiers, 1998).
LABEL = np.dtype(
    [
        ("cost", float),
        ("load_kg", float),
        ("energy_wh", float),  # These two are of the trip that the label starts in.
        ("memory", np.int64),  # It has a bit for each ng-neighbour that may not come just before.
        ("previous", np.int32),  # This links the labels that may dominate a later one.
        ("parent", np.int32),
        ("slope", float),
        ("earliest_s", float),
        ("latest_s", float),
        ("low_cuts", np.int64),  # In these cuts, the next visit to a member has a price.
        ("high_cuts", np.int64),
        ("schedule_bound", float),  # No schedule that ends with the label costs less.
        ("hash", np.int64),  # In an enumeration, this is of the landing, customers and trips.
        ("key", float),  # This orders a span, and counts costs as the completion bounds do.
        ("release_s", float),  # The trip launches no earlier.
        ("per_wh", float),  # The trip's earlier legs pay this for energy.
        ("carried_limit", float),  # A user's carried quantity may be at most this at the site.
        ("cut_charge", float),  # This part of the cost was paid to cuts.
        ("site", np.int16),
        ("stops", np.int16),  # This counts customers and ferry flights.
        ("cumulative_weight", np.int16),
        ("position", np.int16),
        ("trips", np.int16),  # This counts whole ones.
        ("next_stop", np.int16),  # At a hive it is set if banned junctions lead to that stop.
        ("inventory", np.int16),  # This state of `Inventory` says where the trip may launch.
        ("parcels", np.int16),  # So many of the trip's `position` customers get a parcel.
        ("serves", bool),  # The label has a customer, as a whole schedule must.
        # The rest are kept only where there are pickups, or drones charge.
        ("landing", np.int16),  # The trip lands at this hive.
        ("parcel_room", np.int16),  # It has room for so many earlier pickups, of so much weight.
        ("room_kg", float),
        ("least_wh_per_kg", float),  # Each of their kilograms adds between these two.
        ("most_wh_per_kg", float),
        ("to_landing_s", float),  # It lands so long after the first stay starts,
        ("first_landing_s", float),  # or at this time if that is later, as the drone then waits.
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
        ("ride_s", float),  # No ride from here is shorter.
        ("low_member", np.int64),  # The site is one of the three customers of these cuts,
        ("high_member", np.int64),
        ("low_kept", np.int64),  # and it is in the memory of these.
        ("high_kept", np.int64),
        ("weight", np.int32),
        ("restricted", bool),  # Some junction into the site is banned.
    ],
    align=True,
)
SPAN = np.dtype(  # Its labels lie together, by rising key.
    [
        ("first", np.int32),
        ("end", np.int32),
        ("waiting", np.int32),  # This starts a list of candidates, linked by `previous`.
        ("earlier", np.int32),  # This is the last bucket before this one in which the site has any.
        ("cheapest", float),
        ("cheapest_yet", float),  # This includes the earlier buckets.
        ("latest_s", float),  # None of its labels holds after this.
    ],
    align=True,
)
ENTRY = _record(f8="key step", i4="index end")  # A heap holds these.
FOUND = _record(f8="cost charge", i4="label hive")  # The cost has this charge for its first trip.
TALLY = _record(i8="labels candidates free ready found overlong steps", f8="missed")

# `later` links the labels of a site by time, and `launch` is an index of `Forward.launch_s`.
FORWARD_LABEL = _record(
    f8="start_s cost", f4="over_kg over_wh aloft_s", i4="later memory", i2="site launch"
)
# A visit that starts at time t costs `cost + per_s * t`, and more once it is overdue.
VISIT = _record(f8="cost per_s per_overdue_s launch_cost ready_s due_s", i8="launch")
# These are two multipliers, a line under the power curve, and the price of carrying that follows.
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
    inventory: Inventory
    judge: Judge  # With NO_JUDGE, the pass leaves the rules out and is a relaxation.
    threshold: float  # It looks for schedules that cost less.
    mode: int
    beam: int  # A span keeps at most so many labels.
    fewest_stops: int
    most_stops: int
    per_weight_s: float  # A key counts this for each second that a unit of weight is delayed,
    empty_cost_per_s: float  # and this for each second flown.
    buckets_per_s: float
    buckets_per_wh: float
    last_s: float  # The buckets of time count back from this.
    by_weight: bool  # The buckets go by cumulative weight.
    ordered: bool  # An extension adds at least `step_cost` to a key.
    across: bool  # A label may dominate one of a later bucket.
    trims: bool  # Costs bend, so a label may be dominated on part of its interval.
    earlier_is_better: bool  # Being earlier never costs more.
    less_is_better: bool  # Carrying less and using less energy never cost more.
    dominates_in_trips: bool  # If not, only a label at a hive may dominate another.
    plain: bool  # Load, energy and memory are all that tell labels' futures apart.


class NearArcs(NamedTuple):
    """The arcs along which an ng-path of a table remembers visits. Each is listed both ways.

    A path's *memory* at a site has a bit for each of the site's first few neighbours but itself.
    """

    memories: np.ndarray  # [site]: how many it can have
    start: np.ndarray  # [site]: its first arc
    other: np.ndarray  # [arc]
    recalled: np.ndarray  # [arc, memory]: the memory at the other site; one too high on a revisit
    time_s: np.ndarray  # [direction, arc]: to the other site, and from it


class PathGraph(NamedTuple):
    """What it takes to fill a table of ng-paths. The matrices are by [site known, site next]."""

    arcs: NearArcs
    direction: int  # It is 0 from the landing back, and 1 from the launch on.
    time_s: np.ndarray
    arc_cost: np.ndarray  # This has a position first. One row of zeros stands for no costs.
    sparse: bool  # Customers are joined by the near arcs alone, so the table bounds nothing.
    far: np.ndarray  # [site]: these three are scratch.
    kept: np.ndarray
    best: np.ndarray
    halt: np.ndarray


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
    spans: np.ndarray
    least: float  # No schedule costs less.
    by_weight: bool  # These two are as in that pass.
    across: bool


class Bounds(NamedTuple):
    """The completion bounds of a pass. Each kind but the first may be empty."""

    by_span: np.ndarray  # [bucket, site]: no schedule costs less than this plus its label's key.
    prefixes: np.ndarray  # This is a table of ng-paths.
    forward: Forward
    swept: Swept


class Workspace(NamedTuple):
    labels: np.ndarray
    candidates: np.ndarray  # These labels wait for their turn, and may yet be dominated.
    spans: np.ndarray  # [bucket, site] of SPAN
    active: np.ndarray  # [bucket, index]: the sites with labels, ended by NONE
    sources: np.ndarray  # This heap holds ranges of labels that are still to be extended.
    ready: np.ndarray  # This heap holds the candidates of the open span.
    newest: np.ndarray  # [hash slot]: the newest label
    found: np.ndarray
    tally: np.ndarray
    halt: np.ndarray


def _empty(dimensions: int, kind: DTypeLike = float) -> np.ndarray:
    return np.zeros((0,) * dimensions, kind)


NO_INVENTORY = Inventory(_empty(2, np.int16), _empty(2, bool))
NO_BOUNDS = Bounds(
    by_span=_empty(2),
    prefixes=_empty(3),
    forward=Forward(
        relaxations=_empty(1, RELAXATION),
        arc_cost=_empty(3),
        visits=_empty(2, VISIT),
        launch_s=_empty(1),
        last_wait_s=0.0,
        last_s=0.0,
        most_kg=0.0,
        most_wh=0.0,
        labels=_empty(1, FORWARD_LABEL),
        first=_empty(2, np.int32),
        last=_empty(1, np.int32),
        pending=_empty(2, np.int32),
        least=_empty(3),
        heap=_empty(1, ENTRY),
        fronts=_empty(5, np.int32),
        points=_empty(2),
        tally=_empty(1, FORWARD_TALLY),
    ),
    swept=Swept(_empty(1, LABEL), _empty(2, SPAN), 0.0, True, False),
)
