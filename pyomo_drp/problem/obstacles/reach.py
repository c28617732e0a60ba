"""What bars a group from serving a customer: the weight, the hives, the range or the time.

A trip launches from a hive that holds the parcel and lands at an open one that takes the pickup, so
it is no quicker than the quickest path between them. Other orders and waiting only add to its
energy and its times.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from pyomo_drp.problem.faults import TOLERANCE
from pyomo_drp.problem.flight.geodesics import directions
from pyomo_drp.problem.groups import FlyingGroup
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles.access import Access
from pyomo_drp.problem.obstacles.least_times import MOST_LEGS, LeastTimes, Span


class Kind(Enum):
    """In the order in which they are told."""

    HEAVY = auto()
    STRANDED = auto()  # No drone of the group can use a hive that the order names.
    CUT_OFF = auto()
    DISTANT = auto()
    LATE = auto()
    LATE_BACK = auto()  # The pickup cannot land in time.
    AFTER_HOURS = auto()  # Past the horizon, or the end of the shift.


class Bar(NamedTuple):
    """Serving `customer` takes the `group` at `least` so much, which is over the `limit`.

    The round trip from `hive` takes `direct`, which is infinite if it has a forbidden leg. Figures
    are in the limit's unit. A customer that is cut off lacks a `way_in`, a `way_out` or both.
    """

    kind: Kind
    customer: str
    group: FlyingGroup
    limit: float = 0.0
    least: float = math.inf
    direct: float = math.inf
    hive: str = ""
    way_in: bool = True
    way_out: bool = True

    @property
    def needed(self) -> float:
        """Enough for a direct flight; or where that is forbidden, the least that could be."""
        return self.direct if self.direct < math.inf else self.least

    @property
    def unmeasured(self) -> bool:
        """Whether the parcel is heavier than any load at which the drone's power is known."""
        return self.kind is Kind.HEAVY and self.least > self.group.drone.measured_kg + TOLERANCE


def bars(instance: Instance, among: Collection[str] | None = None) -> dict[str, list[Bar]]:
    """The customers from whom every group that may serve them is barred, with all their bars.

    It looks at the customers that must be served, and takes shortcuts in a large town. Given the
    ids to look `among`, it looks at those instead, and takes none that could miss one.
    """
    orders = _wanted(instance, among)
    reaches = [_Reach(instance, group, hasty=among is None) for group in instance.fleet.values()]
    anyone_flies = any(reach.flies for reach in reaches)  # If not, no one customer is at fault.
    for reach in reaches:  # A quick look clears most, so that few need a close one.
        orders = np.setdiff1d(orders, reach.within_reach(orders))
    ids = np.array([customer.id for customer in instance.customers], object)
    found = defaultdict(list)
    while reaches and len(orders):  # Each is let go after its turn, as it may hold a large matrix.
        reach = reaches.pop(0)
        allowed = reach.allowed(orders)
        barred = set()
        for bar in reach.bars(allowed):
            if anyone_flies or bar.kind is Kind.HEAVY:
                found[bar.customer].append(bar)
                barred.add(bar.customer)
        cleared = [order for order in allowed if ids[order] not in barred]
        orders = np.setdiff1d(orders, cleared)
    return {customer: found[customer] for customer in ids[orders]}


def _wanted(instance: Instance, among: Collection[str] | None) -> np.ndarray:
    if among is None:
        return np.flatnonzero([customer.skip_cost is None for customer in instance.customers])
    return np.flatnonzero([customer.id in among for customer in instance.customers])


def by_group(barring: list[Bar]) -> list[list[Bar]]:
    """One customer's bars, in a list for each group."""
    groups = dict.fromkeys(bar.group for bar in barring)
    return [[bar for bar in barring if bar.group is group] for group in groups]


def shared(barring: list[Bar], kind: Kind) -> Bar | None:
    """If one kind bars all the groups of a customer, the bar of the group that comes nearest."""
    alike = [bar for bar in barring if bar.kind is kind]
    if len(alike) < len({bar.group for bar in barring}):
        return None
    if kind is Kind.DISTANT:  # Watt-hours and seconds compare only as shares.
        return min(alike, key=lambda bar: bar.least / bar.limit)
    return min(alike, key=lambda bar: bar.least - bar.limit)


def worst_first(found: dict[str, list[Bar]], kind: Kind) -> list[Bar]:
    """The `shared` bars of one kind."""
    alike = (bar for barring in found.values() if (bar := shared(barring, kind)))
    return sorted(alike, key=lambda bar: (-bar.direct, bar.limit - bar.direct))


def nearness(instance: Instance, sites: np.ndarray) -> np.ndarray:
    """[hive, site]: a finite figure that is least at the site's nearest hive."""
    hives = np.arange(len(instance.hives))
    if instance.geographic:  # Chords pick the hive, as every geodesic would take seconds.
        unit = directions(*np.array([(site.lat, site.lon) for site in instance.sites]).T).T
        return -unit[hives] @ unit[sites].T
    return np.minimum(instance.flight.nominal_s(hives[:, None], sites), np.finfo(float).max)


class _Legs(NamedTuple):
    """When a drone could launch, and its seconds out and back. They broadcast to the orders."""

    free_s: np.ndarray
    out: Span
    back: Span


# A figure of the trips that serve these orders, which never falls as any part of the legs grows.
_Measure = Callable[[np.ndarray, _Legs], np.ndarray]


class _Reach:
    """The checks for one group. `orders` are arrays of places among the instance's customers."""

    def __init__(self, instance: Instance, group: FlyingGroup, hasty: bool) -> None:
        self._instance = instance
        self._group = group
        self._hasty = hasty
        self._hive_count = len(instance.hives)
        self._times = LeastTimes(instance, group, hasty)
        self._access = Access(instance, group, self._times)
        self.flies = bool(self._access.starts.any())
        customers = instance.customers
        self._demand_kg = np.array([customer.demand_kg for customer in customers])
        self._pickup_kg = np.array([customer.pickup_kg for customer in customers])
        self._kg = np.maximum(self._demand_kg, self._pickup_kg)
        self._service_s = np.array([customer.service_s for customer in customers])
        self._release_s = np.array([customer.release_s for customer in customers])
        self._ready_s = np.array([customer.ready_s for customer in customers])
        limits: dict[Kind, tuple[_Measure, np.ndarray]] = {
            Kind.DISTANT: self._range(),
            Kind.LATE: (self._delivery_s, self._deadlines_s("due_s")),
            Kind.LATE_BACK: (self._landing_s, self._deadlines_s("return_by_s")),
            Kind.AFTER_HOURS: (self._landing_s, np.full(len(customers), group.until_s or np.inf)),
        }
        self._limits = {
            kind: (measure, limit)
            for kind, (measure, limit) in limits.items()
            if np.isfinite(limit).any()
        }

    def allowed(self, orders: np.ndarray) -> np.ndarray:
        customers = self._instance.customers
        return orders[np.array([self._group.may_serve(customers[o]) for o in orders], bool)]

    def within_reach(self, orders: np.ndarray) -> np.ndarray:
        """Those that a round trip from a near hive could serve."""
        orders = self.allowed(orders)
        holds = self._holds(orders)
        clear = holds.any(axis=0) & ~self._heavy(orders)
        if clear.any() and (self._limits or self._group.flight.forbids):
            legs = self._from_near(orders, holds)
            clear &= np.isfinite(legs.out.aloft_s + legs.back.aloft_s)
            for measure, limit in self._limits.values():
                clear &= measure(orders, legs) <= limit[orders] + TOLERANCE
        return orders[clear]

    def bars(self, orders: np.ndarray) -> Iterator[Bar]:
        payload_kg = self._group.drone.payload_kg
        for order in orders[self._heavy(orders)]:
            kg = self._kg.item(order)
            yield Bar(Kind.HEAVY, self._id(order), self._group, payload_kg, least=kg, direct=kg)
        holds = self._holds(orders)
        held = holds.any(axis=0)
        for order in orders[~held]:
            yield Bar(Kind.STRANDED, self._id(order), self._group)
        if not held.any():
            return
        orders = orders[held]
        holds = holds[:, held]
        yield from self._cut_off(orders, holds)
        near = self._from_near(orders, holds)
        for kind in self._limits:
            suspects = self._suspects(kind, orders, near)
            if len(suspects):
                yield from self._past_limit(kind, orders[suspects], holds[:, suspects])

    def _range(self) -> tuple[_Measure, np.ndarray]:
        drone = self._group.drone
        if drone.battery_wh is None:
            return self._aloft_s, np.full(len(self._kg), drone.usable_s)
        # Nothing is claimed about the energy of a load that was never measured.
        unmeasured = self._kg > drone.measured_kg + TOLERANCE
        return self._energy_wh, np.where(unmeasured, np.inf, drone.usable_wh)

    def _deadlines_s(self, field: str) -> np.ndarray:
        due_s = np.array([getattr(customer, field) for customer in self._instance.customers], float)
        return np.where(np.isnan(due_s) | self._instance.soft_deadlines, np.inf, due_s)

    def _suspects(self, kind: Kind, orders: np.ndarray, near: _Legs) -> np.ndarray:
        """The places among `orders` of those whose near round trip passes a limit, worst first."""
        measure, limit = self._limits[kind]
        limited = np.isfinite(limit[orders])
        excess = np.where(limited, measure(orders, near), 0) - limit[orders] - TOLERANCE
        suspects = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > 0)]
        if self._hasty:  # Of thousands, only the worst get a close look.
            return suspects[: max(1, MOST_LEGS // self._hive_count)]
        return suspects

    def _cut_off(self, orders: np.ndarray, holds: np.ndarray) -> Iterator[Bar]:
        """Where forbidden legs or zones leave no way in, or none out."""
        if not self._group.flight.forbids:
            return
        legs = self._from_every_hive(orders)
        lost = ~(holds & np.isfinite(legs.out.aloft_s + legs.back.aloft_s)).any(axis=0)
        if not lost.any():
            return
        sites = self._hive_count + orders[lost]
        out_s, back_s = self._times.by_any_path_s(holds[:, lost], self._access.landings, sites)
        ways = zip(orders[lost], np.isfinite(out_s[0]), np.isfinite(back_s[0]), strict=True)
        for order, way_in, way_out in ways:
            if not (way_in and way_out):
                customer = self._id(order)
                yield Bar(Kind.CUT_OFF, customer, self._group, way_in=way_in, way_out=way_out)

    def _past_limit(self, kind: Kind, orders: np.ndarray, holds: np.ndarray) -> Iterator[Bar]:
        """Where a measure passes its limit by any path. Having no path at all is `_cut_off`."""
        measure, limit = self._limits[kind]
        landings = self._access.landings
        legs = self._from_every_hive(orders)
        out, back = self._times.out_and_back(holds, landings, self._hive_count + orders)
        if not self._access.returns:
            back = back.least_among(self._takes(orders))
        least = np.where(holds, measure(orders, _Legs(legs.free_s, out, back)), np.inf).min(axis=0)
        direct = np.where(holds, measure(orders, legs), np.inf)
        for order, bound, by_hive in zip(orders, least.tolist(), direct.T, strict=True):
            if limit[order] + TOLERANCE < bound < np.inf:
                yield Bar(
                    kind,
                    self._id(order),
                    self._group,
                    limit=limit.item(order),
                    least=bound,
                    direct=float(by_hive.min()),
                    hive=self._instance.hives[by_hive.argmin()].id,
                )

    def _id(self, order: int) -> str:
        return self._instance.customers[order].id

    def _heavy(self, orders: np.ndarray) -> np.ndarray:
        return self._kg[orders] > self._group.drone.payload_kg + TOLERANCE

    def _holds(self, orders: np.ndarray) -> np.ndarray:
        """[hive, order]: whether a trip could launch there with the parcel, and land somewhere."""
        holds = self._named(orders, "launch_hives") & np.isfinite(self._access.soonest_s)[:, None]
        if not self._instance.has_pickups:
            return holds
        takes = self._takes(orders)
        return holds & (takes if self._access.returns else takes.any(axis=0))

    def _takes(self, orders: np.ndarray) -> np.ndarray:
        """[hive, order]: whether its trip could land there."""
        return self._named(orders, "landing_hives") & self._access.landings[:, None]

    def _named(self, orders: np.ndarray, field: str) -> np.ndarray:
        """[hive, order]: whether the order allows the hive. One that it names is in no zone."""
        instance = self._instance
        allowed = np.ones((self._hive_count, len(orders)), bool)
        for column, order in enumerate(orders.tolist()):
            if hives := getattr(instance.customers[order], field):
                outside = [instance.site_index[h] for h in hives if h not in instance.zone_of]
                allowed[:, column] = False
                allowed[outside, column] = True
        return allowed

    def _from_near(self, orders: np.ndarray, holds: np.ndarray) -> _Legs:
        apart = nearness(self._instance, self._hive_count + orders)
        return self._direct(np.where(holds, apart, np.inf).argmin(axis=0), orders)

    def _from_every_hive(self, orders: np.ndarray) -> _Legs:
        return self._direct(np.arange(self._hive_count)[:, None], orders)

    def _direct(self, hives: np.ndarray, orders: np.ndarray) -> _Legs:
        sites = self._hive_count + orders
        out = Span.direct(self._group.flight, hives, sites)
        back = Span.direct(self._group.flight, sites, self._landings(hives, orders))
        return _Legs(self._access.soonest_s[hives], out, back)

    def _landings(self, hives: np.ndarray, orders: np.ndarray) -> np.ndarray:
        """Each launch again, or if that does not take the pickup, the nearest hive that does."""
        if not self._instance.has_pickups:
            return hives
        takes = self._named(orders, "landing_hives")
        apart = nearness(self._instance, self._hive_count + orders)
        nearest = np.where(takes, apart, np.inf).argmin(axis=0)
        return np.where(takes[hives, np.arange(len(orders))], hives, nearest)

    def _energy_wh(self, orders: np.ndarray, legs: _Legs) -> np.ndarray:
        """Out and hovering with the one parcel, back with the pickup: others only add to this."""
        power = self._group.power
        assert power is not None  # A drone with a battery has a curve.
        out_wh = legs.out.least_wh(power, self._demand_kg[orders], self._service_s[orders])
        return out_wh + legs.back.least_wh(power, self._pickup_kg[orders])

    def _aloft_s(self, orders: np.ndarray, legs: _Legs) -> np.ndarray:
        return legs.out.aloft_s + self._service_s[orders] + legs.back.aloft_s

    def _delivery_s(self, orders: np.ndarray, legs: _Legs) -> np.ndarray:
        launch_s = np.maximum(legs.free_s, self._release_s[orders])
        return np.maximum(launch_s + legs.out.aloft_s, self._ready_s[orders])

    def _landing_s(self, orders: np.ndarray, legs: _Legs) -> np.ndarray:
        return self._delivery_s(orders, legs) + self._service_s[orders] + legs.back.aloft_s
