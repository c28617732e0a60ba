"""The features that a network may have, and those that each shortcut is valid for.

A bound, a cut, a dominance rule or a step of preprocessing is a *mechanism*. It is used only on a
network all of whose features it lists. So a new feature switches every mechanism off, which is
slow but right, until it is added to that mechanism's list and the contract tests pass.
"""

import math
from collections.abc import Callable
from enum import Flag, auto

from pyomo_drp.engines.resources import load
from pyomo_drp.engines.routing.network import TIME_RATES, Network


class Feature(Flag):
    BATTERY = auto()
    ENDURANCE = auto()
    MEASURED_POWER = auto()
    CLIMB_POWER = auto()  # Climbing draws another power than cruising.
    ENERGY_COST = auto()
    PARCEL_LIMIT = auto()
    INVENTORY = auto()
    BARRED_SITES = auto()
    ARC_LIMITS = auto()
    OPTIONAL_CUSTOMERS = auto()
    DEADLINES = auto()
    SOFT_DEADLINES = auto()
    DRONES_UNDER_WAY = auto()
    WAITS = auto()
    RELOADS = auto()
    FERRY_FLIGHTS = auto()
    PICKUPS = auto()
    TIMED_RETURNS = auto()
    INTAKE = auto()
    CHARGING = auto()
    # The rest come from a user's rules and objective, or from the prices of a user's rows.
    ARC_COSTS = auto()
    POSITION_COSTS = auto()
    RESOURCE_COSTS = auto()
    FLIGHT_REWARD = auto()
    ENERGY_REWARD = auto()
    DELAY_REWARD = auto()
    BENT_DELAY_REWARD = auto()  # A wait or a soft deadline bends the reward.
    TRIP_RULES = auto()
    PICKUP_RESOURCE_COSTS = auto()  # Resource costs fall on the loads that pickups add to.
    # Delay or energy is rewarded, and pickups or charging add to those after a label is made.
    OPEN_ENDED_REWARD = auto()


def _rewards_delay(net: Network) -> bool:
    sites = net.sites
    if net.times_returns and (sites["per_wait_s"] < sites["per_ride_s"]).any():
        return True  # A later visit then costs less, if the trip lands no later.
    return any(sites[rate].min() < 0 for rate in TIME_RATES)


def _rewards_energy(net: Network) -> bool:
    return min(net.per_wh, net.resource_cost.min(initial=0)) < 0


def _has_open_ended_reward(net: Network) -> bool:
    adds_later = net.pickups_kg or net.charge_s_per_wh
    return bool(adds_later and (_rewards_delay(net) or _rewards_energy(net)))


def _bends_a_reward(net: Network) -> bool:
    return _rewards_delay(net) and (net.waits or net.sites["per_overdue_s"].min() < 0)


_PRESENT: dict[Feature, Callable[[Network], object]] = {
    Feature.BATTERY: lambda net: net.battery_wh < math.inf and net.load_drains,
    Feature.ENDURANCE: lambda net: not net.load_drains,
    Feature.MEASURED_POWER: lambda net: len(net.pieces),
    Feature.CLIMB_POWER: lambda net: len(net.vertical_s),
    Feature.ENERGY_COST: lambda net: net.per_wh > 0,
    Feature.PARCEL_LIMIT: load.limits_parcels,
    Feature.INVENTORY: lambda net: len(net.inventory),
    Feature.BARRED_SITES: lambda net: net.sites["barred"].any(),
    Feature.ARC_LIMITS: lambda net: len(net.most_kg),
    Feature.OPTIONAL_CUSTOMERS: lambda net: net.sites["optional"].any(),
    Feature.DEADLINES: lambda net: net.sites["due_s"].min() < math.inf,
    Feature.SOFT_DEADLINES: lambda net: net.sites["overdue_from_s"].min() < math.inf,
    Feature.DRONES_UNDER_WAY: lambda net: net.is_origin.any(),
    Feature.WAITS: lambda net: net.waits,
    Feature.RELOADS: lambda net: net.max_trips > 1,
    Feature.FERRY_FLIGHTS: lambda net: net.ferry,
    Feature.PICKUPS: lambda net: net.pickups_kg,
    Feature.TIMED_RETURNS: lambda net: net.times_returns,
    Feature.INTAKE: lambda net: len(net.intake),
    Feature.CHARGING: lambda net: net.charge_s_per_wh,
    Feature.TRIP_RULES: lambda net: len(net.rule_prices),
    Feature.ARC_COSTS: lambda net: len(net.arc_cost),
    Feature.POSITION_COSTS: lambda net: len(net.arc_cost) > 1,
    Feature.RESOURCE_COSTS: lambda net: len(net.resource_cost),
    Feature.FLIGHT_REWARD: lambda net: min(net.per_flight_s, net.arc_cost.min(initial=0)) < 0,
    Feature.ENERGY_REWARD: _rewards_energy,
    Feature.DELAY_REWARD: _rewards_delay,
    Feature.BENT_DELAY_REWARD: _bends_a_reward,
    Feature.PICKUP_RESOURCE_COSTS: lambda net: net.pickups_kg and len(net.resource_cost),
    Feature.OPEN_ENDED_REWARD: _has_open_ended_reward,
}


def has_any(net: Network, features: Feature) -> bool:
    return any(_PRESENT[feature](net) for feature in features)


class Mechanism:
    def __init__(self, valid_for: Feature) -> None:
        self.valid_for = valid_for
        self._obstacles = [_PRESENT[feature] for feature in ~valid_for]

    def supports(self, *nets: Network) -> bool:
        return not any(present(net) for present in self._obstacles for net in nets)


# These sets only shorten the lists below. A feature joins one when it holds for all that use it.
_COMMON = (
    Feature.BATTERY
    | Feature.ENDURANCE
    | Feature.MEASURED_POWER
    | Feature.CLIMB_POWER
    | Feature.ENERGY_COST
    | Feature.BARRED_SITES
    | Feature.ARC_LIMITS
    | Feature.OPTIONAL_CUSTOMERS
    | Feature.DEADLINES
    | Feature.SOFT_DEADLINES
    | Feature.DRONES_UNDER_WAY
)
_PARCELS = Feature.PARCEL_LIMIT | Feature.INVENTORY
_PICKUPS = Feature.PICKUPS | Feature.TIMED_RETURNS | Feature.INTAKE
_DAYS = Feature.WAITS | Feature.RELOADS | Feature.FERRY_FLIGHTS | Feature.CHARGING
_DELIVERIES = _COMMON | _PARCELS | _DAYS
_INSTANCES = _DELIVERIES | _PICKUPS
_ARC_COSTS = Feature.ARC_COSTS | Feature.POSITION_COSTS
# A rule only takes trips away or adds to their costs, so a bound may leave it out.
_COSTS = _ARC_COSTS | Feature.RESOURCE_COSTS | Feature.PICKUP_RESOURCE_COSTS | Feature.TRIP_RULES
_DELAY_REWARDS = Feature.DELAY_REWARD | Feature.BENT_DELAY_REWARD
_STRAIGHT_REWARDS = Feature.FLIGHT_REWARD | Feature.DELAY_REWARD
REWARDS = Feature.FLIGHT_REWARD | Feature.ENERGY_REWARD | _DELAY_REWARDS
_EVERY_PRICE = _COSTS | REWARDS | Feature.OPEN_ENDED_REWARD

# These are the steps of preprocessing.
STOP_LIMIT = Mechanism(_INSTANCES | _EVERY_PRICE)
DIRECT_FERRIES = Mechanism(_INSTANCES & ~Feature.CLIMB_POWER)
SHRUNK_COSTS = Mechanism(_INSTANCES | _ARC_COSTS | REWARDS)
SIMPLER_NETWORK = Mechanism(_INSTANCES | _EVERY_PRICE)
LEAST_WAITS = Mechanism(_INSTANCES | _EVERY_PRICE)
DEADLINES_FROM_CUTOFF = Mechanism(_INSTANCES | _COSTS)
IMPOSSIBLE_ARCS = Mechanism(_INSTANCES | _EVERY_PRICE)
SYMMETRY_BREAKING = Mechanism(_DELIVERIES | _ARC_COSTS | Feature.FLIGHT_REWARD | _DELAY_REWARDS)
MERGED_LANDINGS = Mechanism(_DELIVERIES | _DELAY_REWARDS)
SHORT_LANDINGS = Mechanism(_DELIVERIES | _DELAY_REWARDS)

# These are the dominance rules. Without the first two, only equal values dominate.
# Under trip rules they serve only between trips, and in passes that leave the rules out.
LESS_IS_BETTER = Mechanism(_INSTANCES | _COSTS | Feature.FLIGHT_REWARD | _DELAY_REWARDS)
EARLIER_IS_BETTER = Mechanism(_INSTANCES | _COSTS | Feature.FLIGHT_REWARD | Feature.ENERGY_REWARD)
# Without this one, labels are compared only between trips.
DOMINANCE_IN_TRIPS = Mechanism(
    (_INSTANCES | _COSTS | REWARDS) & ~(Feature.CHARGING | Feature.PICKUP_RESOURCE_COSTS)
)
PLAIN_DOMINANCE = Mechanism(
    _COMMON | Feature.TRIP_RULES | Feature.ARC_COSTS | Feature.FLIGHT_REWARD | _DELAY_REWARDS
)

# These are the bounds.
TRIVIAL_BOUND = Mechanism(_INSTANCES | _COSTS)
SUBGRADIENT_BOUND = Mechanism(_COMMON | _PARCELS | _PICKUPS | _COSTS | _STRAIGHT_REWARDS)
NG_PATH_TABLES = Mechanism(SUBGRADIENT_BOUND.valid_for | Feature.WAITS)
ORDERED_KEYS = Mechanism(NG_PATH_TABLES.valid_for | Feature.RELOADS | Feature.CHARGING)
FORWARD_LABELS = Mechanism(_INSTANCES | _COSTS | REWARDS)
TWO_INDEX_BOUND = Mechanism(_INSTANCES | _COSTS)
TRIP_MASTER = Mechanism(_INSTANCES | _COSTS)

# These are the cuts.
LINKING_CUTS = Mechanism(_INSTANCES | _EVERY_PRICE)
SUBSET_ROW_CUTS = Mechanism(_INSTANCES | _EVERY_PRICE)
CAPACITY_CUTS = Mechanism(_INSTANCES | _EVERY_PRICE)
