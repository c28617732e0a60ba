"""The arrays that the pricing kernels read and work in."""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.rules.extension import Resource

# What makes one label redundant beside a cheaper one at the same site:
CHEAPEST = 0  # it is no lighter, no thriftier and no freer to visit. Far revisits are allowed.
DISTINCT_SETS = 1  # it has the same customers, trips and landing, and is no thriftier. No revisits.
EVERY_ROUTE = 2  # nothing. No revisits.

NONE = -1
PIECES = 4  # The most labels that one step makes. They go just past the settled ones.
MOST_CUTS = 128  # A bit each, in `low_cuts` and `high_cuts`.

# A label is the tail of a route, over a stretch of the times at which its first stay may start. On
# that stretch it costs `cost + weight * (time - earliest_s)`. Waits and soft deadlines bend a
# tail's cost, so one tail may be several labels.
LABEL = np.dtype(
    [
        ("cost", float),
        ("load_kg", float),
        ("energy_wh", float),  # These two are of the trip that the label starts in.
        ("memory", np.int64),  # A bit for each of the site's neighbours that may not come before.
        ("rival", np.int32),  # The previous label that may make a later one redundant.
        ("parent", np.int32),
        ("weight", float),
        ("earliest_s", float),
        ("latest_s", float),
        ("low_cuts", np.int64),  # The cuts in which the next visit to a member has a price.
        ("high_cuts", np.int64),
        ("prospect", float),  # See `prospects`.
        ("hash", np.int64),  # Of the landing, customers and trips, in a listing.
        ("key", float),  # The cost as `completion` counts it.
        ("release_s", float),  # The trip launches no earlier.
        ("per_wh", float),  # On the trip's earlier legs.
        ("allowance", float),  # The most that the windows' quantity may be at the site.
        ("surcharge", float),  # The part of the cost that was paid to cuts.
        ("site", np.int16),
        ("stops", np.int16),
        ("level", np.int16),  # The sum of its sites' `levels`.
        ("position", np.int16),
        ("trips", np.int16),  # Whole ones.
        ("tie", np.int16),  # At a hive: what follows, if that limits what may come before.
    ],
    align=True,
)
PRICE = np.dtype(  # What one pass knows of a site.
    [
        ("visit", float),  # For serving a customer, or for ending the day at a hive.
        ("launch", float),  # These two are infinite at a hive that is not to be used so.
        ("reload", float),
        ("least", float),  # No visit adds less to a label's key.
        ("lead_s", float),  # The quickest flight here from a launch, through any customers.
        ("first_s", float),  # No stay starts earlier.
        *((f"{half}_{role}", np.int64) for role in ("member", "kept") for half in ("low", "high")),
        ("levels", np.int32),  # A customer weighs at least so many times the least weight.
        ("tied", bool),  # Whether some junction into the site is banned.
    ],
    align=True,
)
BUCKET = np.dtype(  # The labels of one stage and site, by rising key.
    [
        ("first", np.int32),
        ("end", np.int32),
        ("waiting", np.int32),  # A list of candidates, linked by `rival`.
        ("earlier", np.int32),  # The site's last stage before this one that has labels.
        ("cheapest", float),
        ("cheapest_yet", float),  # With the earlier stages.
    ],
    align=True,
)
ENTRY = np.dtype([("key", float), ("step", float), ("index", np.int32), ("end", np.int32)])
FOUND = np.dtype([("cost", float), ("label", np.int32), ("hive", np.int32)])
TALLY = np.dtype(
    [(name, np.int64) for name in ("labels", "candidates", "free", "ready", "found", "overlong")]
    + [("missed", float)]  # A bound on the routes that were cut off.
)


class Graph(NamedTuple):
    neighbours: np.ndarray  # [site, rank]
    rank_of: np.ndarray  # [site, other site], -1 if it is no neighbour
    hashes: np.ndarray  # [site]
    windows: Resource  # Of empty arrays, where there are none.


class Query(NamedTuple):
    """One pass. The network's tolls are infinite on the legs that are banned."""

    prices: np.ndarray  # [site] of PRICE
    cut_prices: np.ndarray  # [cut], empty if none has a price
    cut_tolls: np.ndarray  # [tail, head]: the part of the tolls that goes to cuts, or empty
    unjoined: np.ndarray  # [tail, head]: banned junctions, or empty
    below: float
    mode: int
    beam: int  # The most labels kept per bucket.
    fewest_stops: int
    most_stops: int
    # A key counts `least_weight` for each level and second, and `per_second` for each second flown.
    least_weight: float
    per_second: float
    # Labels are settled in stages: by their level, or else by how much they use of one of these.
    stages_per_s: float
    stages_per_wh: float
    stages_per_kg: float
    last_s: float  # Where the stages of time begin.
    layered: bool  # Whether stages are by level.
    ordered: bool  # Whether a step adds at least `step_cost` to a key.
    across: bool  # Whether a label may outdo one of a later stage.
    trims: bool  # Whether costs bend, so that a label may be outdone on part of its times.
    monotone_in_time: bool  # Whether being earlier never costs more,
    monotone_in_energy: bool  # and likewise carrying less and using less energy.
    plain: bool  # Whether load, energy and memory are all that tell labels' futures apart.


class NearArcs(NamedTuple):
    """The arcs between customers along which a walk may remember visits. Each is listed both ways.

    A walk's *memory* at a site has a bit for each of the site's first few neighbours but itself.
    """

    memories: np.ndarray  # [site]: how many it can have.
    start: np.ndarray  # [site]: its first arc.
    other: np.ndarray  # [arc]
    carried: np.ndarray  # [arc, memory]: the memory at the other site; one too high on a revisit.
    time_s: np.ndarray  # [direction, arc]: to the other site, and from it.


class Sweep(NamedTuple):
    """What it takes to fill a table of `Ends`. The matrices are by [site known, site next]."""

    arcs: NearArcs
    direction: int  # 0 from the landing back, 1 from the launch on.
    time_s: np.ndarray
    toll: np.ndarray  # Has a layer first. One row of zeros stands for no tolls.
    narrow: bool  # Whether customers are joined by the near arcs alone, which bounds nothing.
    far: np.ndarray  # [site]: these three are scratch.
    kept: np.ndarray
    best: np.ndarray
    halt: np.ndarray


class Ends(NamedTuple):
    """Bounds on the tails of routes, or on their heads. There are none if it has no lanes."""

    cost: np.ndarray  # [lane, level, site, memory], with one more memory that stands for a revisit.
    per_kg: np.ndarray  # [lane], the first 0.


class Guide(NamedTuple):
    """The labels of a complete CHEAPEST pass. It has no stages if there is none."""

    labels: np.ndarray
    buckets: np.ndarray
    floor: float  # No route costs less.
    layered: bool  # These two are as in that pass.
    across: bool


class Space(NamedTuple):
    head_cost: np.ndarray  # [stage, site]: no route costs less than this plus its label's key.
    heads: Ends
    labels: np.ndarray
    candidates: np.ndarray  # Labels that wait for their turn, and may yet be outdone.
    buckets: np.ndarray  # [stage, site]
    active: np.ndarray  # [stage, index]: the sites with labels, ended by NONE.
    sources: np.ndarray  # A heap of ENTRY: ranges of labels that are still to be extended.
    ready: np.ndarray  # A heap of ENTRY: the candidates of the open bucket.
    rivals: np.ndarray  # [hash slot]: the newest label.
    found: np.ndarray
    tally: np.ndarray  # One record of TALLY.
    halt: np.ndarray
