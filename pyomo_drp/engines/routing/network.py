"""One class of like drones in its town, as the arrays that the engines and their kernels work on.

A *schedule* is all that one drone flies, and a *trip* is a part of it from hive to hive. Every
limit and price is here, so the same network at other prices serves for reduced costs. `resources/`
and `leg.py` say how they add up.
"""

import math
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.runtime.jit import inline
from pyomo_drp.problem.faults import TOLERANCE

BALANCED, OPEN, HOME = range(3)  # These are the indices in LANDING_RULES.
# A resource cost charges for one of these on a leg.
LOAD, LEG_WH, ONWARD_WH, SPENT_WH = RESOURCE_MEASURES = range(4)

LIMIT_TOLERANCE = TOLERANCE / 10  # A load exactly at the payload fits, however it rounds.
FORBIDDEN = -1.0  # This limit on a leg's load forbids the leg, as even an empty drone exceeds it.
NO_ARCS = np.zeros((0, 0, 0))
# These fields are [layer, tail, head], and may be empty if every entry would have this value.
ARC_LAYERS = {"most_kg": math.inf, "arc_cost": 0.0, "resource_cost": 0.0, "vertical_s": 0.0}
NO_PIECES = np.zeros((0, 0, 0))
NO_RULES = np.zeros(0)
# These fields are [site, hive], and may be empty if every entry would be True.
HIVE_TABLES = ("inventory", "intake")
EVERY_HIVE = np.zeros((0, 0), bool)

_BREACH_PARCELS = 100  # A broken rule weighs as much as an overload of so many usual parcels.

Path = tuple[int, ...]  # A schedule by its sites: a base, customers and reloads, and a landing.

SITE = np.dtype(
    [
        ("demand_kg", float),
        ("pickup_kg", float),
        ("service_s", float),
        ("per_wait_s", float),
        ("waits_from_s", float),
        ("release_s", float),  # At a hive, this is the start of the shift.
        ("ready_s", float),
        ("due_s", float),  # At a hive, this is the horizon.
        ("overdue_from_s", float),  # Each second past this soft deadline
        ("per_overdue_s", float),  # costs this on top of the wait.
        ("per_ride_s", float),  # This part of `per_wait_s` goes on from the visit to the landing.
        ("return_by_s", float),  # These three are to that landing as the three above to the visit.
        ("return_overdue_from_s", float),
        ("per_return_overdue_s", float),
        ("fixed_cost", float),  # This is paid for opening a hive, or for skipping a customer.
        ("per_drone", float),  # This is paid for each drone based at a hive.
        ("optional", bool),
        ("always_open", bool),
        ("must_open", bool),  # A flown trip has landed here, so some drone must be based here.
        ("barred", bool),  # These drones never come here.
        # Add these to the number of an origin (see `origins.py`) to get the hive where its drone
        # is, and its base. At other sites they are 0.
        ("to_location", np.int16),
        ("to_base", np.int16),
        ("trips", np.int16),  # A schedule from an origin has used so many of `max_trips` already.
    ],
    align=True,
)

# The visit and the return each have a hard deadline, a soft one, and a price for passing that.
DEADLINES = (
    ("due_s", "overdue_from_s", "per_overdue_s"),
    ("return_by_s", "return_overdue_from_s", "per_return_overdue_s"),
)
TIME_RATES = ("per_wait_s", "per_overdue_s", "per_ride_s", "per_return_overdue_s")


def blank_sites(count: int) -> np.ndarray:
    """Sites with no deadline, and with nothing to carry or to pay."""
    sites = np.zeros(count, SITE)
    for hard, soft, _ in DEADLINES:
        sites[hard] = sites[soft] = math.inf
    return sites


class Network(NamedTuple):
    """Sites are numbered hives first. A limit that does not apply is infinite.

    A leg's position is r if its head is the r-th last customer of its trip, and 0 for a landing.
    An array over positions may be empty, and its last layer stands for all later ones.
    """

    time_s: np.ndarray  # [tail, head], worst case
    sites: np.ndarray  # of SITE
    capacity: np.ndarray  # [hive]
    most_kg: np.ndarray  # [position, tail, head]
    arc_cost: np.ndarray  # [position, tail, head]
    resource_cost: np.ndarray  # [measure, tail, head], or empty
    inventory: np.ndarray  # [site, hive]: the hive holds the site's parcel.
    intake: np.ndarray  # [site, hive]: the hive takes the site's pickup.
    hives: int
    max_hives: int
    max_trips: int
    landing: int
    ferry: bool  # A trip may go from one hive to another with no customer.
    most_parcels: int
    breach_kg: float  # A breach of those tables, `barred` or `most_parcels` is such an overload.
    turnaround_s: float
    per_wh: float
    per_flight_s: float = 0.0
    drones: int = 0
    min_drones: int = 0
    payload_kg: float = math.inf
    battery_wh: float = math.inf
    load_drains: bool = True  # If not, the battery stands for an endurance.
    charge_s_per_wh: float = 0.0  # After a trip, a drone stays so much longer for what it drained.
    # By the law, a second takes `wh_per_s * (empty_kg + load) ** 1.5` Wh. With measured power,
    # `empty_kg` is 1 and `wh_per_s` is the least that an empty second takes.
    empty_kg: float = 1.0
    wh_per_s: float = 0.0
    pieces: np.ndarray = NO_PIECES  # [piece, curve, figure], if it was measured
    vertical_s: np.ndarray = NO_ARCS  # [0, tail, head]: this part of `time_s` draws hovering power.
    rule_prices: np.ndarray = NO_RULES  # [rule]: see `rules/`. No schedule's figures count these.
    offset: float = 0.0
    origins: int = 0  # So many of the drones are under way. `min_drones` is of the others.
    trips_flown: int = 0  # This is the most `trips` of any origin.
    # `with_sites` keeps the rest up to date.
    pickups_kg: float = 0.0  # All pickups weigh this,
    pickup_share: float = 0.0  # which is this share of all that is carried out and back.
    times_returns: bool = False  # The time of a trip's landing matters to some customer.
    timed: bool = False  # That holds, or drones charge, or a site has a release or any deadline.
    restricted: bool = False  # A schedule may be in breach.

    @property
    def customers(self) -> np.ndarray:
        return self.sites[self.hives :]

    @property
    def fresh(self) -> int:
        """How many of the drones have not flown yet."""
        return self.drones - self.origins

    @property
    def is_origin(self) -> np.ndarray:
        """[hive]"""
        return self.sites["to_location"][: self.hives] != 0

    @property
    def locations(self) -> np.ndarray:
        """[hive]: itself, or for an origin the hive that its drone is at."""
        return np.arange(self.hives) + self.sites["to_location"][: self.hives]

    @property
    def owed(self) -> np.ndarray:
        """[hive]: how many more of the drones under way started there than are there now."""
        origins = np.flatnonzero(self.is_origin & (self.capacity > 0))
        started_at = np.bincount(origins + self.sites["to_base"][origins], minlength=self.hives)
        waiting_at = np.bincount(self.locations[origins], minlength=self.hives)
        return started_at - waiting_at

    @property
    def servable(self) -> np.ndarray:
        """The customers that these drones are not barred from."""
        return self.customers[~self.customers["barred"]]

    @property
    def carrier_hives(self) -> np.ndarray:
        """[hive]: whether it is their carrier's."""
        return ~self.sites["barred"][: self.hives]

    @property
    def last_wait_s(self) -> float:
        """No drone waits for a parcel, a customer or its shift after this."""
        return float(np.maximum(self.sites["release_s"], self.sites["ready_s"]).max())

    @property
    def waits(self) -> bool:
        """Whether a drone may have to wait for a parcel or a customer."""
        return bool(self.sites["release_s"].any() or self.sites["ready_s"].any())

    @property
    def landings_matter(self) -> bool:
        """Whether anything but the battery tells a schedule's last landing from another."""
        by_arc = len(self.arc_cost) or len(self.resource_cost) or len(self.most_kg)
        by_rule = len(self.rule_prices)
        by_pickup = self.times_returns or len(self.intake)
        priced = self.per_flight_s or self.per_wh
        return bool(by_arc or by_rule or by_pickup or priced or self.horizon_s < math.inf)

    @property
    def horizon_s(self) -> float:
        """Every drone has landed by then."""
        return float(self.sites["due_s"][0])

    @property
    def always_open(self) -> np.ndarray:
        """[hive]"""
        return self.sites["always_open"][: self.hives]

    @property
    def is_customer(self) -> np.ndarray:
        """[site]"""
        return np.arange(len(self.sites)) >= self.hives

    @property
    def shares_hives(self) -> bool:
        """Whether a drone may land at a hive that only others keep open."""
        return self.landing == OPEN or (self.landing == BALANCED and self.max_trips > 1)

    def with_sites(self, **fields: np.ndarray | float) -> "Network":
        """The network with some fields of its sites changed."""
        sites = self.sites.copy()
        for name, values in fields.items():
            sites[name] = values
        pickups_kg = float(sites["pickup_kg"].sum())
        limited = np.minimum(sites["due_s"], sites["overdue_from_s"]).min() < math.inf
        waits = sites["waits_from_s"].any() or sites["release_s"].any()
        times_returns = bool(pickups_kg) and _times_returns(sites)
        few_parcels = self.most_parcels < len(self.customers)
        by_hive = len(self.inventory) or len(self.intake)
        return self._replace(
            sites=sites,
            pickups_kg=pickups_kg,
            pickup_share=pickups_kg and pickups_kg / (pickups_kg + float(sites["demand_kg"].sum())),
            times_returns=times_returns,
            timed=bool(limited or waits or times_returns or self.charge_s_per_wh),
            restricted=bool(sites["barred"].any() or by_hive or few_parcels or self.ferry),
        )

    def with_longest_waits(
        self, customers: np.ndarray, waits_s: np.ndarray, to_landing: np.ndarray
    ) -> "Network":
        """The network with deadlines that keep these waits. A customer may be named many times.

        Each wait ends at the visit, or else it goes on `to_landing`.
        """
        latest_s = self.sites["waits_from_s"][customers] + waits_s + LIMIT_TOLERANCE
        deadlines_s = {}
        for name, concerned in ("due_s", ~to_landing), ("return_by_s", to_landing):
            deadlines_s[name] = self.sites[name].copy()
            np.minimum.at(deadlines_s[name], customers[concerned], latest_s[concerned])
        return self.with_sites(**deadlines_s)


def _times_returns(sites: np.ndarray) -> bool:
    first_s = np.minimum(sites["return_by_s"], sites["return_overdue_from_s"]).min()
    return bool(first_s < math.inf or sites["per_ride_s"].any())


def usual_kg(customers: np.ndarray) -> float:
    """The mean weight of an order, or 1 if none weighs anything."""
    return float(np.maximum(customers["demand_kg"], customers["pickup_kg"]).mean() or 1.0)


def breach_kg_for(customers: np.ndarray) -> float:
    return _BREACH_PARCELS * usual_kg(customers)


@inline
def most_trips(hives: int, customers: int, ferry: bool) -> int:
    """No schedule needs more. Between deliveries, ferry flights need not come to a hive twice."""
    if ferry:
        return customers + (customers + 1) * (hives - 1)
    return customers
