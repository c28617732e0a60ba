"""The arrays that the pricing kernels read and work in."""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.rules.extension import Windows

# What makes one label redundant beside a cheaper one at the same site and position:
CHEAPEST = 0  # it is no lighter, no thriftier and no freer to visit. Far revisits are allowed.
DISTINCT_SETS = 1  # it has the same customers and landing, and is no thriftier. No revisits.
EVERY_ROUTE = 2  # nothing. No revisits.

LABEL = np.dtype(
    [
        ("cost", float),
        ("load_kg", float),
        ("energy_wh", float),
        ("latest", float),  # The most that the windows' quantity may be at the site.
        ("memory", np.int64),  # CHEAPEST: a bit per neighbour not to revisit. Else the set's hash.
        ("site", np.int32),
        ("parent", np.int32),
        ("rival", np.int32),  # The previous label that may make a later one redundant.
    ],
    align=True,
)
SOURCE = np.dtype([("cost", float), ("toll", float), ("label", np.int32), ("end", np.int32)])
FOUND = np.dtype([("cost", float), ("label", np.int32), ("position", np.int32)])


class Prices(NamedTuple):
    """A route costs `weight * latency`, its tolls, and a price for each site that it touches."""

    weight: float
    toll: np.ndarray  # [position, tail, head]; the last layer stands for all later ones.
    toll_into: np.ndarray  # [position, head, tail]
    site: np.ndarray  # [site]: visiting a customer, or landing at a hive.


class Graph(NamedTuple):
    time_into_s: np.ndarray  # [head, tail]
    lead_s: np.ndarray  # [hive, site]: the quickest way there, through any customers.
    neighbours: np.ndarray  # [site, rank]
    rank_of: np.ndarray  # [site, other site], -1 if it is no neighbour
    hashes: np.ndarray  # [site]
    windows: Windows  # Of empty arrays, where there are none.


class Query(NamedTuple):
    hive: int
    launch_price: float
    below: float
    mode: int
    beam: int  # The most labels kept per site and position.
    fewest_stops: int


class Space(NamedTuple):
    tail_cost: np.ndarray  # [position, site]: from arriving at the site to the landing.
    head_cost: np.ndarray  # [position, site]: from the launch to arriving at the site.
    labels: np.ndarray
    buckets: np.ndarray  # [position, site, 2]: a range of labels, cheapest first.
    active: np.ndarray  # [position, index]: the sites with labels, ended by -1.
    heap: np.ndarray  # of SOURCE
    rivals: np.ndarray  # [hash slot]: the newest label.
    found: np.ndarray
    halt: np.ndarray
