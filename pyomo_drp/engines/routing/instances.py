"""How an instance becomes networks, and how its schedules become their paths and back."""

import math
from collections.abc import Collection, Iterable
from itertools import count

import numpy as np

from pyomo_drp.engines.outcome import scale_for
from pyomo_drp.engines.routing.network import (
    FORBIDDEN,
    FULL_INVENTORY,
    LIMIT_TOLERANCE,
    NO_ARCS,
    SITE,
    Network,
    Path,
    breach_kg_for,
    most_trips,
)
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.origins import Past, rest_of_day, sites_of_rest, without_customers
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.evaluation import Itinerary, Stops, cost_parts, fly_all, itineraries
from pyomo_drp.problem.faults import unflyable
from pyomo_drp.problem.groups import FlyingGroup
from pyomo_drp.problem.instance import LANDING_RULES, Instance
from pyomo_drp.problem.plan import Route, days_of, served_by
from pyomo_drp.problem.power import SECONDS_PER_HOUR
from pyomo_drp.problem.under_way import past_causes

MOST_SITES = 12_000  # One matrix of flight times then takes 1.15 GB.
NO_END = 10**7  # No day has so many orders.
_USUAL_FEE_S = (
    100  # A fixed cost is paid once, so it counts as the rate of about this many seconds.
)


def networks_of(instance: Instance, waive: Collection[str] = ()) -> Networks:
    """A network for each group, with the costs times `cost_scale`, and no limit in `waive`.

    Of a day under way they hold the rest, and the cost of the past is their offset.
    """
    if not instance.under_way:
        return whole_day(instance, waive, len(instance.customers))
    flown = fly_all(instance, instance.flown)
    customers = _customers_left(instance)
    whole = whole_day(instance, waive, NO_END)
    nets = rest_of_day(whole, pasts_of(instance, flown), customers, instance.now_s)
    if len(served_by(flown)) == len(instance.customers):  # Its one customer is only a filler.
        nets = nets.each(without_customers)
    if any(past_causes(instance)) or any(unflyable(instance, instance.flown)):
        nets = nets.each(lambda net: net._replace(min_drones=net.drones + 1))
    paid = cost_parts(instance, flown)
    offset = cost_scale(instance) * (sum(paid.values()) - paid["hives"] - paid["unserved"])
    return nets.each(lambda net: net._replace(offset=float(offset)))


def whole_day(instance: Instance, waive: Collection[str], orders: int) -> Networks:
    """The networks with no past, and with limits cut down to what so many orders can reach."""
    matrices: dict[object, np.ndarray] = {}  # Groups that fly alike share their flight times.

    def time_s(group: FlyingGroup) -> np.ndarray:
        if (pace := pace_of(instance, group)) not in matrices:
            matrices[pace] = group.flight.finite_matrix_s()
        return matrices[pace]

    base = _town(instance, waive, orders)
    groups = instance.fleet.values()
    return Networks(_flown_by(base, instance, g, time_s(g), waive, orders) for g in groups)


def check_sites(instance: Instance) -> None:
    """Raise InstanceError if the flight times would take too much memory."""
    sites = len(instance.sites)
    paces = len({pace_of(instance, group) for group in instance.fleet.values()})
    # Each pace has a matrix of flight times. The search copies several, and adds their least.
    if sites > (most := int(MOST_SITES / math.sqrt(1 if paces == 1 else paces + 0.5))):
        among = f" for groups of {paces} different speeds" * (paces > 1)
        raise InstanceError(
            f"the instance has {sites:,} sites, and the limit is {most:,}{among}; "
            "split the town into districts and solve them with solve_many"
        )


def pace_of(instance: Instance, group: FlyingGroup) -> object:
    """All that a group's flight times depend on."""
    drone = group.drone
    climbs = instance.altitude_m and (drone.climb_m_s, drone.descent_m_s)
    return instance.flight_time_s is None and (drone.speed_m_s, climbs)


def cost_scale(instance: Instance) -> float:
    """What the engines multiply an instance's objective by."""
    costs = instance.costs
    groups = instance.fleet.values()
    priorities = {customer.priority for customer in instance.customers}
    weights = {
        rate * own for rate in (costs.per_wait_s, costs.per_late_s or 0) for own in priorities
    }
    fixed_costs = {
        *(group.per_drone for group in groups),
        *(h.cost for h in instance.hives),
        *(c.skip_cost or 0 for c in instance.customers),
    }
    rates = costs.per_wh, *(group.per_flight_s for group in groups)
    return scale_for([*weights, *rates, *(fixed_cost / _USUAL_FEE_S for fixed_cost in fixed_costs)])


def path_of(instance: Instance, stops: Stops) -> Path:
    return tuple(instance.site_index[stop] for stop in stops)


def stops_of(instance: Instance, path: Path) -> Stops:
    return tuple(instance.sites[site].id for site in path)


def site_ids(instance: Instance) -> list[str]:
    """The id of each site of `networks_of`. An origin has that of the hive in its place."""
    pasts = pasts_of(instance, instance.flown)
    customers = _customers_left(instance)
    return [instance.sites[s].id for s in sites_of_rest(len(instance.hives), pasts, customers)]


def paths_in(instance: Instance, days: Iterable[Itinerary]) -> list[tuple[Path, int]]:
    """The path of what is left of each day, with its subproblem."""
    groups = list(instance.fleet)
    ids = site_ids(instance)
    flown = served_by(instance.flown)
    number = {name: site for site, name in reversed([*enumerate(ids)]) if name not in flown}
    pasts = _origins(instance)
    paths = []
    for stops, group in days:
        begun = (past for past in pasts if past[0] == (tuple(stops[: len(past[0].stops)]), group))
        path: Path = ()
        if past := max(begun, key=lambda past: len(past[0].stops), default=None):
            pasts.remove(past)
            stops = stops[len(past[0].stops) :] if past[1] else ()
            path = (past[1],)
        if stops:
            paths.append(((*path, *(number[s] for s in stops if s in number)), groups.index(group)))
    return paths


def itineraries_of(instance: Instance, schedules: Iterable[tuple[Path, int]]) -> list[Itinerary]:
    """The converse of `paths_in`."""
    groups = list(instance.fleet)
    ids = site_ids(instance)
    pasts = _origins(instance)
    days = [day for day, _ in pasts]
    place = {own[1]: n for n, own in enumerate(pasts) if own[1]}
    for path, number in schedules:
        stops = tuple(ids[site] for site in path)
        if (at := place.get(path[0])) is None:
            days.append(Itinerary(stops, groups[number]))
        else:
            days[at] = days[at]._replace(stops=(*days[at].stops, *stops[1:]))
    return days


def _origins(instance: Instance) -> list[tuple[Itinerary, int]]:
    """What each drone under way has flown, with its origin, or 0 if it is grounded."""
    sites = count(len(instance.hives))
    days = zip(instance.pasts, itineraries(instance.flown), strict=True)
    return [(day, 0 if drone in instance.grounded else next(sites)) for drone, day in days]


def pasts_of(instance: Instance, flown: Iterable[Route]) -> list[Past]:
    return [
        Past(
            list(instance.fleet).index(day[0].group),
            path_of(instance, [day[0].launch, *(schedule.landing for schedule in day)]),
            day[-1].landing_s + instance.turnaround_s,
            drone in instance.grounded,
        )
        for drone, day in days_of(flown).items()
    ]


def _customers_left(instance: Instance) -> list[int]:
    """A network must have a customer, so one stays if all have flown."""
    flown = served_by(instance.flown)
    first = len(instance.hives)
    return [site for site, c in enumerate(instance.customers, first) if c.id not in flown] or [
        first
    ]


def _limit(value: float | None, waived: bool) -> float:
    return math.inf if value is None or waived else value + LIMIT_TOLERANCE


def _town(instance: Instance, waive: Collection[str], orders: int) -> Network:
    """What the networks of all groups have in common."""
    hives = instance.hives
    customers = instance.customers
    scale = cost_scale(instance)
    drones = min(instance.all_drones, orders)
    costs = instance.costs
    always_open = [hive.always_open for hive in hives]
    ferry = instance.may_ferry
    most_kg = NO_ARCS
    inventory = FULL_INVENTORY
    if instance.flight.forbids:
        most_kg = np.where(np.isinf(instance.flight.worst_matrix_s()), FORBIDDEN, math.inf)[None]
    if any(customer.hives for customer in customers):
        inventory = np.ones((len(instance.sites), len(hives)), bool)
        for held, customer in zip(inventory[len(hives) :], customers, strict=True):
            if customer.hives:
                held[:] = False
                held[list(path_of(instance, customer.hives))] = True

    def by_site(at_hives: object, at_customers: list) -> np.ndarray:
        return np.r_[np.full(len(hives), at_hives), at_customers]

    plain = "demand_kg", "service_s", "waits_from_s", "release_s", "ready_s", "priority"
    own = {name: by_site(0.0, [getattr(c, name) for c in customers]) for name in plain}
    priority = own.pop("priority")
    per_late_s = scale * (costs.per_late_s or 0)
    due_s = by_site(math.inf, [math.inf if c.due_s is None else c.due_s for c in customers])
    kept = not instance.soft_deadlines and "deadline" not in waive
    trips = most_trips(len(hives), orders, ferry)
    return Network(
        time_s=NO_ARCS,
        sites=np.zeros(len(instance.sites), SITE),
        capacity=np.array(
            [drones if h.capacity is None else min(h.capacity, drones) for h in hives]
        ),
        most_kg=most_kg,
        arc_cost=NO_ARCS,
        resource_cost=NO_ARCS,
        inventory=inventory,
        hives=len(hives),
        max_hives=min(instance.max_hives or len(hives), len(hives), drones + sum(always_open)),
        max_trips=min(instance.max_trips or trips, trips),
        landing=LANDING_RULES.index(instance.landing),
        ferry=ferry,
        most_parcels=orders,
        breach_kg=breach_kg_for(own["demand_kg"][len(hives) :]),
        turnaround_s=instance.turnaround_s,
        per_wh=scale * costs.per_wh,
    ).with_sites(
        **own,
        per_wait_s=scale * costs.per_wait_s * priority,
        due_s=due_s + LIMIT_TOLERANCE if kept else math.inf,
        overdue_from_s=due_s if instance.soft_deadlines else math.inf,
        per_overdue_s=per_late_s * priority * (due_s < math.inf),
        fixed_cost=scale
        * np.array([h.cost for h in hives] + [c.skip_cost or 0.0 for c in customers]),
        optional=by_site(False, [c.skip_cost is not None for c in customers]),
        always_open=np.r_[always_open, np.zeros(len(customers), bool)],
    )


def _flown_by(
    town: Network,
    instance: Instance,
    group: FlyingGroup,
    time_s: np.ndarray,
    waive: Collection[str],
    orders: int,
) -> Network:
    drone = group.drone
    scale = cost_scale(instance)
    sites = town.sites
    barred = np.r_[np.zeros(town.hives, bool), [not group.may_serve(c) for c in instance.customers]]
    empty_kg = 1.0
    wh_per_s = 1.0
    usable_wh = drone.usable_wh
    if drone.has_power_curve:
        empty_kg = drone.empty_kg
        wh_per_s = drone.power_coefficient(instance.air_density_kg_m3) / SECONDS_PER_HOUR
    battery_wh = _limit(usable_wh, "battery" in waive)
    if drone.endurance_s:
        battery_wh = _limit(drone.usable_s, "battery" in waive) * wh_per_s * empty_kg**1.5
    until_s = _limit(group.until_s, "horizon" in waive)
    return town._replace(
        time_s=time_s,
        capacity=town.capacity * [group.base in (None, hive.id) for hive in instance.hives],
        drones=min(group.count, orders),
        min_drones=group.min_count,
        most_parcels=min(drone.max_parcels or town.most_parcels, town.most_parcels),
        payload_kg=_limit(drone.payload_kg, "payload" in waive),
        battery_wh=battery_wh,
        load_drains=drone.endurance_s is None,
        empty_kg=empty_kg,
        wh_per_s=wh_per_s,
        per_flight_s=scale * group.per_flight_s,
    ).with_sites(
        release_s=np.maximum(sites["release_s"], group.from_s),
        due_s=np.where(np.arange(len(sites)) < town.hives, until_s, sites["due_s"]),
        per_drone=scale * group.per_drone,
        barred=barred,
    )
