"""What a whole schedule costs, and by how much it passes each limit.

A schedule's stops are its base at place 0, its customers with a hive between trips, and its landing.
Two hives in a row are a ferry flight.
"""

import numpy as np

from pyomo_drp.engines.routing.leg import Record, fly_leg, holds, start_at, stay_s, wait_cost
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import inline, inner

SCHEDULE = np.dtype(
    [
        ("length", np.uint32),  # This is the place of the last stop before the landing.
        ("landing", np.uint32),
        ("trips", np.int32),
        ("flies", bool),  # The search keeps idle drones' schedules too.
        ("cost", float),
        ("last_wh", float),  # The last trip takes this energy.
        ("landing_s", float),
        ("over_kg", float),  # These three add up what is past the limits.
        ("over_wh", float),
        ("over_s", float),
    ],
    align=True,
)
STOP = np.dtype(
    [
        ("site", np.uint32),
        ("position", np.uint32),  # These four describe the leg that ends at the stop.
        ("leg_s", float),
        ("load_kg", float),
        ("trip_wh", float),  # That leg and the rest of its trip take this energy.
        ("weight", float),  # A second's delay here costs at most this, down to the landing.
        ("waited", float),  # The waits up to here cost this.
        ("reach_s", float),  # The drone arrives then, and may have to wait.
        ("leave_s", float),
        ("ready_s", float),  # At a hive, this is a turnaround before the next trip's last release.
        ("latest_s", float),  # Reaching the stop after this makes the schedule later than it is.
    ],
    align=True,
)


@inline
def _backward_pass(net: Network, schedule: Record, stops: np.ndarray, rich: bool) -> None:
    """Go backward from the landing, so that each leg's load, and so its energy, is known."""
    cost = over_kg = over_wh = weight = load_kg = trip_wh = release_s = 0.0
    position = 0
    trips = 0
    per_wh = net.per_wh
    for place in range(schedule.length + 1, 0, -1):
        stop = stops[place]
        tail = stops[place - 1].site
        head = stop.site
        site = net.sites[stop.site]
        if head >= net.hives:
            position += 1
            load_kg += site.demand_kg
            weight += site.per_wait_s
            if rich and net.timed:
                weight += site.per_overdue_s
                release_s = max(release_s, site.release_s)
                stop.ready_s = site.ready_s
        leg_cost, leg_wh, leg_over_kg, per_wh = fly_leg(
            net, tail, head, position, load_kg, trip_wh, per_wh, rich
        )
        cost = cost + leg_cost
        trip_wh = trip_wh + leg_wh
        over_kg = over_kg + leg_over_kg
        stop.position = position
        stop.leg_s = net.time_s[tail, head]
        stop.load_kg = load_kg
        stop.trip_wh = trip_wh
        stop.weight = weight
        if tail < net.hives:
            over_kg += max(0.0, load_kg - net.payload_kg)
            over_wh += max(0.0, trip_wh - net.battery_wh)
            release_s = max(release_s, net.sites[tail].release_s) if rich else release_s
            stops[place - 1].ready_s = release_s - net.turnaround_s
            if trips == 0:
                schedule.last_wh = trip_wh
            load_kg = trip_wh = release_s = 0.0
            position = 0
            trips = trips + 1
            per_wh = net.per_wh
    stops[0].weight = weight
    schedule.cost = cost
    schedule.trips = trips
    schedule.over_kg = over_kg
    schedule.over_wh = over_wh


@inline
def _forward_pass(net: Network, schedule: Record, stops: np.ndarray, rich: bool) -> None:
    """Go forward from the first launch, with each delivery as early as it can be."""
    cost = over_s = 0.0
    clock_s = stops[0].ready_s + net.turnaround_s
    stops[0].reach_s = -net.turnaround_s
    stops[0].leave_s = clock_s
    for place in range(1, schedule.length + 2):
        stop = stops[place]
        clock_s = stop.reach_s = clock_s + stop.leg_s
        if rich and net.timed:
            clock_s, late_s = start_at(clock_s, stop.ready_s, net.sites[stop.site].due_s)
            cost += wait_cost(net.sites[stop.site], clock_s)
            over_s += late_s
        else:
            cost += net.sites[stop.site].per_wait_s * clock_s
        clock_s = stop.leave_s = clock_s + stay_s(net, stop.site)
        stop.waited = cost
    schedule.cost = schedule.cost + cost
    schedule.over_s = over_s
    schedule.landing_s = stops[schedule.length + 1].reach_s
    latest_s = np.inf
    for place in range(schedule.length + 1 if rich and net.timed else -1, -1, -1):
        stop = stops[place]
        latest_s = min(net.sites[stop.site].due_s, latest_s - stay_s(net, stop.site))
        latest_s = stop.latest_s = max(latest_s, stop.ready_s)
        latest_s -= stop.leg_s


@inline
def _breaches(net: Network, schedule: Record, stops: np.ndarray) -> int:
    """Count surplus trips, stops that their trips may not make, and flights that go nowhere."""
    count = max(0, schedule.trips - net.max_trips)
    hive = stops[0].site
    hive += net.sites[hive].to_location
    for place in range(1, schedule.length + 2):
        stop = stops[place]
        count += not holds(net, hive, stop.site) or stop.position > net.most_parcels
        if stop.site < net.hives:
            ferries = stops[place - 1].site < net.hives
            count = count + (ferries and (stop.site == hive or not net.ferry))
            hive = stop.site
    return count


@inner
def evaluate_schedule(net: Network, schedule: Record, stops: np.ndarray) -> None:
    """Work out everything about a schedule from its length, its landing and its stops' sites."""
    stops[schedule.length + 1].site = schedule.landing
    stops[schedule.length + 1].ready_s = 0.0
    # The last argument is a constant, so the compiler drops the tests that a plain network skips.
    if net.timed or len(net.arc_cost) + len(net.resource_cost) + len(net.most_kg) > 0:
        _backward_pass(net, schedule, stops, True)
        _forward_pass(net, schedule, stops, True)
    else:
        _backward_pass(net, schedule, stops, False)
        _forward_pass(net, schedule, stops, False)
    if net.restricted:
        schedule.trips += net.sites[stops[0].site].trips
        schedule.over_kg += net.breach_kg * _breaches(net, schedule, stops)
    if schedule.length == 0:
        to_location = net.sites[stops[0].site].to_location if schedule.flies else 0
        if to_location == 0 or schedule.landing == stops[0].site + to_location:
            schedule.cost = schedule.last_wh = schedule.over_wh = schedule.over_s = 0.0
            # A drone that is to start its day must not be left with no stop.
            schedule.over_kg = schedule.flies and to_location == 0
