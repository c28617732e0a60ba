"""Brute force for little instances of every kind. Its arithmetic owes nothing to the package.

It builds up in four steps: legs make a trip, trips make a drone's day, and days make a plan.
`least_objective` gives the optimum, and `whole_plans` lists the plans. Sites are named by their
ids, and `stops` is a tuple of them from hive to hive.

Positions are on a plane with no zones, unless the flight times are given. A trip that has flown
is taken to have gone as the instance says, from its launch on.
"""

import math
from collections import defaultdict
from dataclasses import replace
from functools import cache
from itertools import combinations, pairwise, permutations, product
from typing import NamedTuple

import pyomo_drp as drp

GRAVITY_M_S2 = 9.81
ROUNDING = 1e-9  # A limit may be passed by this much.


def limit(value):
    """A limit of None is no limit."""
    return math.inf if value is None else value


def site_of(instance, site_id):
    return instance.sites[instance.site_index[site_id]]


def groups_of(instance):
    """An instance without groups has one, named "all"."""
    if instance.groups:
        return instance.groups
    least = instance.drones if instance.min_drones is None else instance.min_drones
    return [drp.DroneGroup("all", instance.drone, instance.drones, least)]


def rate(instance, group, name):
    """A group's rate goes before the instance's."""
    of_group = getattr(group, name)
    return getattr(instance.costs, name) if of_group is None else of_group


# Legs


class Leg(NamedTuple):
    """The worst case of a flight between two sites. A forbidden leg takes for ever."""

    cruise_s: float
    vertical_s: float


def cruise_s(instance, drone, tail, head):
    """The nominal time between two sites, without the climb and the descent."""
    if instance.flight_time_s:
        row = instance.flight_time_s[instance.site_index[tail.id]]
        return limit(row[instance.site_index[head.id]])
    assert not instance.no_fly, "brute force needs the flight times around zones to be given"
    east_m = head.x - tail.x
    north_m = head.y - tail.y
    ground_m_s = drone.speed_m_s
    if wind := instance.wind:
        # The drone turns into the crosswind, and the headwind slows what is left of its speed.
        angle = math.radians(wind.from_deg) - math.atan2(east_m, north_m)
        crosswind_m_s = wind.speed_m_s * math.sin(angle)
        headwind_m_s = wind.speed_m_s * math.cos(angle)
        ground_m_s = math.sqrt(drone.speed_m_s**2 - crosswind_m_s**2) - headwind_m_s
    return math.hypot(east_m, north_m) / ground_m_s


def height_m(instance, site):
    """How far a drone climbs from a site, or descends to it."""
    if isinstance(site, drp.Customer):
        return instance.altitude_m - instance.drop_m
    return instance.altitude_m


def leg_between(instance, drone, tail, head):
    level_s = cruise_s(instance, drone, tail, head)
    if level_s == math.inf:
        return Leg(math.inf, 0)
    vertical_s = 0
    if level_s:
        vertical_s += height_m(instance, tail) / drone.climb_m_s
        vertical_s += height_m(instance, head) / drone.descent_m_s
    nominal_s = level_s + vertical_s

    box = instance.uncertainty
    deviation_s = box.relative_deviation * nominal_s
    if box.deviation_s:
        deviation_s = box.deviation_s[instance.site_index[tail.id]][instance.site_index[head.id]]
    delay_s = box.psi * deviation_s
    if not vertical_s:
        return Leg(level_s + delay_s, 0)
    stretch = 1 + delay_s / nominal_s
    return Leg(level_s * stretch, vertical_s * stretch)


def watts(points, load_kg):
    """The power in a table of (kilograms, watts). It is infinite past the table's end."""
    for (light_kg, light_w), (heavy_kg, heavy_w) in pairwise(points):
        if load_kg <= heavy_kg + ROUNDING:
            return light_w + (heavy_w - light_w) * (load_kg - light_kg) / (heavy_kg - light_kg)
    return math.inf


def leg_wh(instance, drone, leg, load_kg, service_s):
    """The energy of a leg, and of the service at its end, with this load on board."""
    if drone.power_w:
        cruise_w = watts(drone.power_w, load_kg)
        hover_w = watts(drone.hover_power_w or drone.power_w, load_kg)
    elif drone.frame_kg:
        weight_n = GRAVITY_M_S2 * (drone.frame_kg + drone.battery_kg + load_kg)
        area_m2 = drone.disc_area_m2 * drone.rotors
        cruise_w = hover_w = math.sqrt(weight_n**3 / (2 * instance.air_density_kg_m3 * area_m2))
    else:
        return 0  # This drone is known only by its endurance.
    return (cruise_w * leg.cruise_s + hover_w * (leg.vertical_s + service_s)) / 3600


# Trips


class Trip(NamedTuple):
    """What a trip takes, whenever it is flown. A ferry flight has no orders."""

    stops: tuple[str, ...]
    orders: tuple[drp.Customer, ...]
    legs_s: tuple[float, ...]
    loads_kg: tuple[float, ...]  # On each leg.
    energy_wh: float
    charge: float = 0  # A user's rules add this to the objective.


def trip_along(instance, stops, drone=None):
    """The trip, whether or not it keeps the limits. The drone is by default the instance's."""
    drone = drone or instance.drone
    sites = [site_of(instance, stop) for stop in stops]
    orders = tuple(sites[1:-1])
    legs_s = []
    loads_kg = []
    energy_wh = 0
    for delivered, (tail, head) in enumerate(pairwise(sites)):
        leg = leg_between(instance, drone, tail, head)
        load_kg = sum(order.demand_kg for order in orders[delivered:])
        load_kg += sum(order.pickup_kg for order in orders[:delivered])
        service_s = head.service_s if delivered < len(orders) else 0
        legs_s.append(leg.cruise_s + leg.vertical_s)
        loads_kg.append(load_kg)
        energy_wh += leg_wh(instance, drone, leg, load_kg, service_s)
    return Trip(tuple(stops), orders, tuple(legs_s), tuple(loads_kg), energy_wh)


def has_parcel(order):
    return order.demand_kg > 0 or order.pickup_kg == 0


def most_on_board(trip):
    """The most parcels and pickups on any leg."""
    return max(
        sum(map(has_parcel, trip.orders[served:]))
        + sum(order.pickup_kg > 0 for order in trip.orders[:served])
        for served in range(len(trip.orders) + 1)
    )


def aloft_s(trip):
    return sum(trip.legs_s) + sum(order.service_s for order in trip.orders)


def may_fly(instance, group, trip):
    """Whether a trip keeps every rule that does not depend on the time of day."""
    drone = group.drone
    launch = trip.stops[0]
    landing = trip.stops[-1]
    if instance.landing == "home" and landing != launch:
        return False
    if not trip.orders and (landing == launch or not instance.ferry):
        return False
    for order in trip.orders:
        if order.hives and has_parcel(order) and launch not in order.hives:
            return False
        if order.hives and order.pickup_kg and landing not in order.hives:
            return False
        if order.groups and group.name not in order.groups:
            return False
    usable = 1 - drone.reserve
    return (
        aloft_s(trip) < math.inf
        and most_on_board(trip) <= limit(drone.max_parcels)
        and max(trip.loads_kg) <= drone.payload_kg + ROUNDING
        and trip.energy_wh <= usable * limit(drone.battery_wh) + ROUNDING
        and aloft_s(trip) <= usable * limit(drone.endurance_s) + ROUNDING
    )


def no_charge(trip, group):
    return 0


def allowed_trips(instance, group, orders, charge=no_charge):
    """By the hive of their launch, the trips that a group may fly with some of these orders.

    `charge` gives what a user's rules add for a group's trip, which is infinite if they refuse it.
    """
    hives = [hive.id for hive in instance.hives]
    allowed = {hive: [] for hive in hives}
    for size in range(len(orders) + 1):
        for launch, served, landing in product(hives, permutations(sorted(orders), size), hives):
            trip = trip_along(instance, (launch, *served, landing), group.drone)
            if may_fly(instance, group, trip) and charge(trip, group) < math.inf:
                allowed[launch].append(trip._replace(charge=charge(trip, group)))
    return allowed


# Days


class Day(NamedTuple):
    """One drone's trips, with each delivery as early as it can be."""

    group: drp.DroneGroup
    stops: tuple[str, ...]  # A hive between two trips is in it once.
    trips: tuple[Trip, ...]
    arrivals: dict[str, float]  # By order, when its service starts.
    free_s: float  # When the drone can launch again.
    cost: float  # With that of the drone, but not those of hives.
    landings: tuple[float, ...] = ()  # When each trip lands.
    grounded: bool = False

    @property
    def energy_wh(self):
        return sum(trip.energy_wh for trip in self.trips)


def empty_day(instance, group, base):
    free_s = max(group.from_s, instance.now_s)
    return Day(group, (base,), (), {}, free_s, rate(instance, group, "per_drone"))


def empty_days(instance, group):
    """One for each hive at which the group may start."""
    bases = [hive.id for hive in instance.hives if group.base in (None, hive.id)]
    return [empty_day(instance, group, base) for base in bases]


def with_trip(instance, day, trip):
    """The day with one more trip. Its cost is infinite if it misses a deadline or ends too late."""
    rates = instance.costs
    cost = day.cost + trip.charge + rates.per_wh * trip.energy_wh
    cost += rate(instance, day.group, "per_flight_s") * sum(trip.legs_s)
    arrivals = dict(day.arrivals)
    clock_s = max([day.free_s, *(order.release_s for order in trip.orders)])
    for order, leg_s in zip(trip.orders, trip.legs_s[:-1], strict=True):
        clock_s = max(clock_s + leg_s, order.ready_s)
        arrivals[order.id] = clock_s
        clock_s += order.service_s
    landing_s = clock_s + trip.legs_s[-1]
    for order in trip.orders:
        done_s = landing_s if order.pickup_kg else arrivals[order.id]
        cost += rates.per_wait_s * order.priority * (done_s - max(order.ready_s, order.release_s))
        cost += cost_of_lateness(instance, order, arrivals[order.id] - limit(order.due_s))
        cost += cost_of_lateness(instance, order, landing_s - limit(order.return_by_s))
    if landing_s > min(limit(day.group.until_s), limit(instance.horizon_s)) + ROUNDING:
        cost = math.inf
    stops = day.stops + trip.stops[1:]
    free_s = landing_s + instance.turnaround_s + time_on_pad_s(day.group.drone, trip)
    landings = (*day.landings, landing_s)
    return Day(day.group, stops, (*day.trips, trip), arrivals, free_s, cost, landings)


def time_on_pad_s(drone, trip):
    """How long a drone charges after a trip."""
    if drone.swaps_battery:
        return 0
    if drone.endurance_s:
        return drone.charge_s * aloft_s(trip) / drone.endurance_s
    return drone.charge_s * trip.energy_wh / drone.battery_wh


def cost_of_lateness(instance, order, late_s):
    if late_s <= ROUNDING:
        return 0
    if instance.costs.per_late_s is None:
        return math.inf
    return instance.costs.per_late_s * order.priority * late_s


def day_along(instance, group, stops):
    """The day of a drone that has not flown yet, or None if it breaks a rule."""
    hives = {hive.id for hive in instance.hives}
    at_hives = [place for place, stop in enumerate(stops) if stop in hives]
    if group.base not in (None, stops[0]) or len(at_hives) - 1 > limit(instance.max_trips):
        return None
    day = empty_day(instance, group, stops[0])
    for first, last in pairwise(at_hives):
        trip = trip_along(instance, stops[first : last + 1], group.drone)
        if not may_fly(instance, group, trip):
            return None
        day = with_trip(instance, day, trip)
        if day.cost == math.inf:
            return None
    return day


def day_so_far(instance, drone_number):
    """The day of a drone that is under way, up to the last trip that it has launched."""
    routes = [route for route in instance.flown if route.drone == drone_number]
    name = routes[0].group or "all"
    group = next(group for group in groups_of(instance) if group.name == name)
    day = empty_day(instance, group, routes[0].stops[0])
    for route in routes:
        trip = trip_along(instance, route.stops, group.drone)
        day = with_trip(instance, day._replace(free_s=route.launch_s), trip)
    free_s = max(day.free_s, instance.now_s)
    return day._replace(free_s=free_s, grounded=drone_number in instance.grounded)


def longer_days(instance, day, trips):
    """The valid days that add one of the `allowed_trips` to this one."""
    if day.grounded or len(day.trips) >= limit(instance.max_trips):
        return
    for trip in trips[day.stops[-1]]:
        if day.arrivals.keys().isdisjoint(trip.stops):
            longer = with_trip(instance, day, trip)
            if longer.cost < math.inf:
                yield longer


def all_days(instance, orders):
    """Every valid day with some of these orders, by the set of those that it serves."""
    assert not instance.ferry, "with ferry flights the days may be endless"
    days = defaultdict(list)
    for group in groups_of(instance):
        trips = allowed_trips(instance, group, orders)
        queue = empty_days(instance, group)
        for day in queue:  # It grows meanwhile.
            days[frozenset(day.arrivals)].append(day)
            queue.extend(longer_days(instance, day, trips))
    return days


def days_serving(instance, orders):
    return all_days(instance, orders)[frozenset(orders)]


def cheapest_days(instance, start, trips):
    """Enough of the days that go on from `start` to hold the best, with `start` itself.

    Days that visit the same sites and end at the same hive fit into the same plans, so only the
    cheapest is returned. On the way, one is dropped if another is no later, dearer or longer.
    """
    alike = defaultdict(list)
    alike[frozenset(start.stops), start.stops[-1]].append(start)
    queue = [start]
    for day in queue:  # It grows meanwhile, so days with fewer trips come first.
        for longer in longer_days(instance, day, trips):
            rivals = alike[frozenset(longer.stops), longer.stops[-1]]
            if not any(r.free_s <= longer.free_s and r.cost <= longer.cost for r in rivals):
                rivals.append(longer)
                queue.append(longer)
    return [min(days, key=lambda day: day.cost) for days in alike.values()]


# Plans


class WholePlan(NamedTuple):
    objective: float
    days: tuple[Day, ...]


def open_hives(instance, days):
    always_open = {hive.id for hive in instance.hives if hive.always_open}
    return always_open | {day.stops[0] for day in days}


def has_room(instance, days):
    """Whether there are drones and hives enough. If not, no further day can mend that."""
    bases = [day.stops[0] for day in days]
    flying = [day.group.name for day in days]
    return (
        all(flying.count(group.name) <= group.count for group in groups_of(instance))
        and all(bases.count(hive.id) <= limit(hive.capacity) for hive in instance.hives)
        and len(open_hives(instance, days)) <= limit(instance.max_hives)
    )


def objective_of(instance, days):
    """What a plan of these days costs. It is infinite if together they break a rule."""
    opened = open_hives(instance, days)
    if any(trip.stops[-1] not in opened for day in days for trip in day.trips):
        return math.inf
    if instance.landing == "balanced" and not is_balanced(days):
        return math.inf
    flying = [day.group.name for day in days]
    if any(flying.count(group.name) < group.min_count for group in groups_of(instance)):
        return math.inf
    if not has_room(instance, days):
        return math.inf

    served = {order for day in days for order in day.arrivals}
    skipped = [order for order in instance.customers if order.id not in served]
    cost = sum(hive.cost for hive in instance.hives if hive.id in opened)
    cost += sum(limit(order.skip_cost) for order in skipped)
    return cost + sum(day.cost for day in days)


def is_balanced(days):
    """Whether each hive gets back as many of each group as it sent, but for grounded drones."""
    sent = [(day.group.name, day.stops[0]) for day in days if not day.grounded]
    back = [(day.group.name, day.stops[-1]) for day in days if not day.grounded]
    return sorted(sent) == sorted(back)


@cache
def least_objective(instance, charge=no_charge):
    """The optimum, or None where there is no plan. Flown trips have no charge."""
    under_way = {route.drone for route in instance.flown}
    assert under_way >= set(instance.grounded), "brute force grounds only drones that have flown"
    gone = {order for route in instance.flown for order in route.customers}
    orders = frozenset(order.id for order in instance.customers) - gone
    fleet_size = sum(group.count for group in groups_of(instance))
    ways_on = [ways_to_go_on(instance, number, orders, charge) for number in sorted(under_way)]
    new_days = new_days_by_orders(instance, orders, charge)
    best = math.inf

    def complete(days, left, cost):
        """Give each drone under way a day, and then settle the orders that are left, one by one."""
        nonlocal best
        if cost >= best:  # No cost is negative.
            return
        if len(days) < len(ways_on):
            for day in ways_on[len(days)]:
                served = day.arrivals.keys() - gone
                if served <= left:
                    complete([*days, day], left - served, cost + day.cost)
            return
        if not left:
            best = min(best, objective_of(instance, days))
            return
        order = site_of(instance, min(left))
        complete(days, left - {order.id}, cost + limit(order.skip_cost))
        if len(days) == fleet_size or not has_room(instance, days):
            return
        for served, choices in new_days.items():
            if order.id in served and served <= left:
                for day in choices:
                    complete([*days, day], left - served, cost + day.cost)

    complete([], orders, 0)
    return None if best == math.inf else best


def ways_to_go_on(instance, drone_number, orders, charge):
    """The cheapest whole days of a drone that is under way."""
    day = day_so_far(instance, drone_number)
    return cheapest_days(instance, day, allowed_trips(instance, day.group, orders, charge))


def new_days_by_orders(instance, orders, charge):
    """The cheapest days of drones that have not flown yet, by the set of orders that they serve."""
    days = defaultdict(list)
    for group in groups_of(instance):
        trips = allowed_trips(instance, group, orders, charge)
        for start in empty_days(instance, group):
            for day in cheapest_days(instance, start, trips):
                days[frozenset(day.arrivals)].append(day)
    return days


def whole_plans(instance):
    """Every valid plan of an instance without ferry flights or flown trips."""
    assert not instance.flown, "only least_objective covers a day under way"
    fleet_size = sum(group.count for group in groups_of(instance))
    least_flying = sum(group.min_count for group in groups_of(instance))
    orders = [order.id for order in instance.customers]
    days_for = all_days(instance, orders)
    optional = [order.id for order in instance.customers if order.skip_cost is not None]
    for skipped in subsets(optional):
        served = [order for order in orders if order not in skipped]
        for shares in partitions(served, least_flying, fleet_size):
            for days in product(*(days_for[share] for share in shares)):
                objective = objective_of(instance, days)
                if objective < math.inf:
                    yield WholePlan(objective, days)


def plans_with_any_battery(instance):
    """For a fleet without groups: each plan's latency, its trips' energies and their stops."""
    unlimited = replace(instance.drone, battery_wh=None)
    for latency_s, days in whole_plans(replace(instance, drone=unlimited, costs=drp.Costs())):
        trips = [trip for day in days for trip in day.trips]
        yield latency_s, [trip.energy_wh for trip in trips], [trip.stops for trip in trips]


def subsets(items):
    for size in range(len(items) + 1):
        yield from combinations(items, size)


def partitions(items, least, most):
    """Every way to split the items into at least and at most so many sets."""
    if not items and least <= 0:
        yield []
    if not items or not most:
        return
    for others in subsets(items[1:]):
        rest = tuple(item for item in items[1:] if item not in others)
        for parts in partitions(rest, least - 1, most - 1):
            yield [frozenset([items[0], *others]), *parts]
