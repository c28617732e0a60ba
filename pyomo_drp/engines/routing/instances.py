"""How an instance becomes networks, and how its routes become their paths and back."""

import math
from collections.abc import Collection, Iterable
from itertools import count
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.outcome import scale_for
from pyomo_drp.engines.parameters import GUESSES
from pyomo_drp.engines.resources import energy
from pyomo_drp.engines.routing.network import (
    DEADLINES,
    EVERY_HIVE,
    FORBIDDEN,
    LIMIT_TOLERANCE,
    NO_ARCS,
    Network,
    Path,
    blank_sites,
    breach_kg_for,
    most_trips,
)
from pyomo_drp.engines.routing.networks import Networks, with_no_plan
from pyomo_drp.engines.routing.origins import Past, rest_of_day, sites_of_rest, without_customers
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.evaluation import (
    Itinerary,
    Stops,
    cost_parts,
    fly_all,
    itineraries,
    rest_s,
)
from pyomo_drp.problem.faults import unflyable
from pyomo_drp.problem.groups import FlyingGroup
from pyomo_drp.problem.instance import LANDING_RULES, Instance
from pyomo_drp.problem.plan import Route, days_of, served_by
from pyomo_drp.problem.under_way import past_causes

MOST_SITES = 12_000  # One matrix of flight times then takes 1.15 GB.
NO_END = 10**7  # No day has so many orders.


def networks_of(instance: Instance, waive: Collection[str] = ()) -> Networks:
    """A network for each group, with the costs times `cost_scale`, and no limit in `waive`.

    Of a day under way they hold the rest, and the cost of the past is their offset.
    """
    if not instance.under_way:
        return whole_day(instance, waive, len(instance.customers))
    flown = fly_all(instance, instance.flown)
    whole = whole_day(instance, waive, NO_END)
    nets = rest_of_day(whole, pasts_of(instance, flown), _customers_left(instance), instance.now_s)
    if len(served_by(flown)) == len(instance.customers):  # Its one customer is only a filler.
        nets = nets.each(without_customers)
    if any(past_causes(instance)) or any(unflyable(instance, instance.flown)):
        nets = nets.each(with_no_plan)
    paid = cost_parts(instance, flown)
    offset = cost_scale(instance) * (sum(paid.values()) - paid["hives"] - paid["unserved"])
    return nets.each(lambda net: net._replace(offset=float(offset)))


def whole_day(instance: Instance, waive: Collection[str], orders: int) -> Networks:
    """The networks with no past, and with limits cut down to what so many orders can reach."""
    town = _town(instance, waive, orders)
    # Groups that fly alike share their matrices.
    time_s: dict[object, np.ndarray] = {}
    vertical_s: dict[object, np.ndarray] = {}
    nets = []
    for group in instance.fleet.values():
        pace = pace_of(instance, group)
        if pace not in time_s:
            time_s[pace] = group.flight.finite_matrix_s()
        net = town._replace(time_s=time_s[pace])
        if _has_climb_power(instance, group):
            if pace not in vertical_s:
                vertical_s[pace] = group.flight.vertical_matrix_s()[None]
            net = net._replace(vertical_s=vertical_s[pace])
        nets.append(_flown_by(net, instance, group, waive, orders))
    return Networks(nets)


def _has_climb_power(instance: Instance, group: FlyingGroup) -> bool:
    """Whether the group climbs, and at another power than it cruises at."""
    return bool(instance.altitude_m and group.power and group.power.hover != group.power.cruise)


def check_sites(instance: Instance) -> None:
    """Raise InstanceError if the flight times would take too much memory."""
    sites = len(instance.sites)
    groups = instance.fleet.values()
    paces = len({pace_of(instance, group) for group in groups})
    climbs = len(
        {pace_of(instance, group) for group in groups if _has_climb_power(instance, group)}
    )
    # Each pace has a matrix of flight times. The search copies several, and adds their least.
    matrices = 1 if paces == 1 else paces + 0.5
    most = int(MOST_SITES / math.sqrt(matrices + climbs))
    if sites > most:
        among = f" for groups of {paces} different speeds" if paces > 1 else ""
        among += " where climbing draws another power than cruising" if climbs else ""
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
    rates = [costs.per_wh, *(group.per_flight_s for group in groups)]
    for priority in {customer.priority for customer in instance.customers}:
        rates += [costs.per_wait_s * priority, (costs.per_late_s or 0) * priority]
    fixed_costs = {
        *(group.per_drone for group in groups),
        *(hive.cost for hive in instance.hives),
        *(customer.skip_cost or 0 for customer in instance.customers),
    }
    return scale_for([*rates, *(cost / GUESSES.fixed_cost_s for cost in fixed_costs)])


def path_of(instance: Instance, stops: Stops) -> Path:
    return tuple(instance.site_index[stop] for stop in stops)


def stops_of(instance: Instance, path: Path) -> Stops:
    return tuple(instance.sites[site].id for site in path)


def site_ids(instance: Instance) -> list[str]:
    """The id of each site of `networks_of`. An origin has that of the hive where it is."""
    pasts = pasts_of(instance, instance.flown)
    sites = sites_of_rest(len(instance.hives), pasts, _customers_left(instance))
    return [instance.sites[site].id for site in sites]


def paths_in(instance: Instance, days: Iterable[Itinerary]) -> list[tuple[Path, int]]:
    """The path of what is left of each day, with its subproblem."""
    groups = list(instance.fleet)
    flown = served_by(instance.flown)
    site_of: dict[str, int] = {}
    for site, name in enumerate(site_ids(instance)):
        if name not in flown:
            site_of.setdefault(name, site)
    begun_days = _begun_days(instance)
    paths = []
    for stops, group in days:
        start: Path = ()
        fitting = (begun for begun in begun_days if begun.starts(stops, group))
        if begun := max(fitting, key=lambda begun: len(begun.day.stops), default=None):
            begun_days.remove(begun)
            if begun.origin is None:
                continue
            start = (begun.origin,)
            stops = stops[len(begun.day.stops) :]
        if stops:
            sites = (site_of[stop] for stop in stops if stop in site_of)
            paths.append(((*start, *sites), groups.index(group)))
    return paths


def itineraries_of(instance: Instance, paths: Iterable[tuple[Path, int]]) -> list[Itinerary]:
    """The converse of `paths_in`."""
    groups = list(instance.fleet)
    ids = site_ids(instance)
    begun_days = _begun_days(instance)
    days = [begun.day for begun in begun_days]
    drone_from = {begun.origin: drone for drone, begun in enumerate(begun_days)}
    for path, subproblem in paths:
        stops = tuple(ids[site] for site in path)
        drone = drone_from.get(path[0])
        if drone is None:
            days.append(Itinerary(stops, groups[subproblem]))
        else:
            days[drone] = days[drone]._replace(stops=(*days[drone].stops, *stops[1:]))
    return days


class _BegunDay(NamedTuple):
    """What one drone under way has flown."""

    day: Itinerary
    origin: int | None  # A grounded drone has none.

    def starts(self, stops: Stops, group: str | None) -> bool:
        return self.day == (tuple(stops[: len(self.day.stops)]), group)


def _begun_days(instance: Instance) -> list[_BegunDay]:
    origins = count(len(instance.hives))
    return [
        _BegunDay(day, None if drone in instance.grounded else next(origins))
        for drone, day in zip(instance.pasts, itineraries(instance.flown), strict=True)
    ]


def pasts_of(instance: Instance, flown: Iterable[Route]) -> list[Past]:
    return [
        Past(
            list(instance.fleet).index(day[0].group),
            path_of(instance, [day[0].launch, *(trip.landing for trip in day)]),
            day[-1].landing_s + rest_s(instance, day[-1]),
            drone in instance.grounded,
        )
        for drone, day in days_of(flown).items()
    ]


def _customers_left(instance: Instance) -> list[int]:
    """A network must have a customer, so one stays if all have flown."""
    flown = served_by(instance.flown)
    first = len(instance.hives)
    left = [site for site, c in enumerate(instance.customers, first) if c.id not in flown]
    return left or [first]


def _limit(value: float | None, waived: bool) -> float:
    return math.inf if value is None or waived else value + LIMIT_TOLERANCE


def _town(instance: Instance, waive: Collection[str], orders: int) -> Network:
    """What the networks of all groups have in common."""
    hives = instance.hives
    drones = min(instance.all_drones, orders)
    capacity = [drones if h.capacity is None else min(h.capacity, drones) for h in hives]
    may_open = min(len(hives), drones + sum(hive.always_open for hive in hives))
    trips = most_trips(len(hives), orders, instance.may_ferry)
    sites = _sites(instance, waive)
    most_kg = NO_ARCS
    if instance.flight.forbids:
        most_kg = np.where(np.isinf(instance.flight.worst_matrix_s()), FORBIDDEN, math.inf)[None]
    inventory = _hive_table(instance, [order.launch_hives for order in instance.customers])
    intake = _hive_table(instance, [order.landing_hives for order in instance.customers])
    if instance.landing == "home":  # A trip must then launch where it is to land.
        inventory = _hive_table(instance, [order.hives for order in instance.customers])
        intake = EVERY_HIVE
    return Network(
        time_s=NO_ARCS,
        sites=sites,
        capacity=np.array(capacity),
        most_kg=most_kg,
        arc_cost=NO_ARCS,
        resource_cost=NO_ARCS,
        inventory=inventory,
        intake=intake,
        hives=len(hives),
        max_hives=min(instance.max_hives or may_open, may_open),
        max_trips=min(instance.max_trips or trips, trips),
        landing=LANDING_RULES.index(instance.landing),
        ferry=instance.may_ferry,
        most_parcels=orders,
        breach_kg=breach_kg_for(sites[len(hives) :]),
        turnaround_s=instance.turnaround_s,
        per_wh=cost_scale(instance) * instance.costs.per_wh,
    )


def _sites(instance: Instance, waive: Collection[str]) -> np.ndarray:
    """[site] of SITE, but for what depends on the group."""
    scale = cost_scale(instance)
    sites = blank_sites(len(instance.sites))
    hives, customers = np.split(sites, [len(instance.hives)])
    hives["fixed_cost"] = [scale * hive.cost for hive in instance.hives]
    hives["always_open"] = [hive.always_open for hive in instance.hives]

    orders = instance.customers
    for name in "demand_kg", "pickup_kg", "service_s", "waits_from_s", "release_s", "ready_s":
        customers[name] = [getattr(order, name) for order in orders]
    customers["fixed_cost"] = [scale * (order.skip_cost or 0.0) for order in orders]
    customers["optional"] = [order.skip_cost is not None for order in orders]
    priority = np.array([order.priority for order in orders], float)
    customers["per_wait_s"] = scale * instance.costs.per_wait_s * priority
    customers["per_ride_s"] = customers["per_wait_s"] * (customers["pickup_kg"] > 0)

    per_late_s = scale * (instance.costs.per_late_s or 0)
    for hard, soft, rate in DEADLINES:
        due_s = np.array([getattr(order, hard) for order in orders], float)
        due_s[np.isnan(due_s)] = math.inf
        customers[rate] = per_late_s * priority * (due_s < math.inf)
        if instance.soft_deadlines:
            customers[soft] = due_s
        elif "deadline" not in waive:
            customers[hard] = due_s + LIMIT_TOLERANCE
    return sites


def _hive_table(instance: Instance, allowed: list[Stops | None]) -> np.ndarray:
    """[site, hive], given the hives that each customer allows, or None for any."""
    if not any(allowed):
        return EVERY_HIVE
    table = np.ones((len(instance.sites), len(instance.hives)), bool)
    for site, hives in enumerate(allowed, len(instance.hives)):
        if hives:
            table[site] = False
            table[site, list(path_of(instance, hives))] = True
    return table


def _flown_by(
    town: Network, instance: Instance, group: FlyingGroup, waive: Collection[str], orders: int
) -> Network:
    drone = group.drone
    scale = cost_scale(instance)
    net = town._replace(
        capacity=town.capacity * [group.base in (None, hive.id) for hive in instance.hives],
        drones=min(group.count, orders),
        min_drones=group.min_count,
        most_parcels=min(drone.max_parcels or town.most_parcels, town.most_parcels),
        payload_kg=_limit(drone.payload_kg, "payload" in waive),
        per_flight_s=scale * group.per_flight_s,
    )
    until_s = _limit(group.until_s, "horizon" in waive)
    barred = [not group.may_serve(customer) for customer in instance.customers]
    net = energy.flown_by(net, group, limited="battery" not in waive)
    if instance.reloads and not drone.swaps_battery:
        net = net._replace(charge_s_per_wh=energy.charge_s_per_wh(net, drone))
    return net.with_sites(
        release_s=np.maximum(net.sites["release_s"], group.from_s),
        due_s=np.where(net.is_customer, net.sites["due_s"], until_s),
        per_drone=scale * group.per_drone,
        barred=np.r_[np.zeros(net.hives, bool), barred],
    )
