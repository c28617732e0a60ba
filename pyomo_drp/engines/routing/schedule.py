"""What a whole schedule costs, and by how much it exceeds each limit.

A schedule's stops are its base at place 0, its customers with a hive between trips, and its
landing. Two hives in a row are a ferry flight.
"""

import numpy as np

from pyomo_drp.engines.resources import load, time
from pyomo_drp.engines.routing.leg import fly_leg
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import Record, inline, inner

SCHEDULE = np.dtype(
    [
        ("length", np.uint32),  # This is the place of the last stop before the landing.
        ("landing", np.uint32),
        ("trips", np.int32),
        ("flies", bool),  # The search keeps idle drones' schedules too.
        ("cost", float),
        ("last_wh", float),  # The last trip drains this.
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
        ("position", np.uint32),  # These five describe the leg that ends at the stop.
        ("leg_s", float),
        ("load_kg", float),
        ("peak_kg", float),  # That leg and the rest of its trip carry at most this,
        ("trip_wh", float),  # and drain this.
        ("per_delay_s", float),  # A second's delay costs at most this, from here to the landing.
        ("waited", float),  # The waits up to here cost this.
        ("reach_s", float),  # The drone arrives then, and may have to wait.
        ("leave_s", float),
        ("ride_s", float),  # The trip lands so long after the visit starts, if returns are timed.
        ("ready_s", float),  # At a hive, this is the stay there before the next trip's release.
        ("latest_s", float),  # Reaching the stop after this makes the schedule later than it is.
    ],
    align=True,
)


@inner
def evaluate_schedule(net: Network, schedule: Record, stops: np.ndarray) -> None:
    """Work out everything about a schedule from its length, its landing and its stops' sites."""
    stops[schedule.length + 1].site = schedule.landing
    stops[schedule.length + 1].ready_s = 0.0
    if net.pickups_kg:
        _load_pickups(net, schedule, stops)
    # The last argument is a constant, so the compiler drops the tests that a plain network skips.
    if (
        net.timed
        or net.pickups_kg
        or len(net.arc_cost) + len(net.resource_cost) + len(net.most_kg) > 0
    ):
        _backward_pass(net, schedule, stops, True)
        _forward_pass(net, schedule, stops, True)
    else:
        _backward_pass(net, schedule, stops, False)
        _forward_pass(net, schedule, stops, False)
    if net.times_returns:
        _time_returns(net, schedule, stops)
    if net.timed:
        _set_latest_arrivals(net, schedule, stops)
    if net.restricted:
        schedule.trips += net.sites[stops[0].site].trips
        schedule.over_kg += net.breach_kg * _breaches(net, schedule, stops)
    if schedule.length == 0:
        _settle_empty(net, schedule, stops[0].site)


@inline
def _load_pickups(net: Network, schedule: Record, stops: np.ndarray) -> None:
    """Give each leg the pickups before it as its load, to which the backward pass adds."""
    collected_kg = 0.0
    for place in range(1, schedule.length + 2):
        stop = stops[place]
        stop.load_kg = collected_kg
        if stop.site < net.hives:
            collected_kg = 0.0
        else:
            collected_kg = load.with_pickup_kg(net.sites[stop.site], collected_kg)


@inline
def _backward_pass(net: Network, schedule: Record, stops: np.ndarray, rich: bool) -> None:
    """Go backward from the landing, so that each leg's load, and so its energy, is known."""
    cost = over_kg = over_wh = per_delay_s = 0.0
    trips = 0
    # These are of the trip in hand.
    parcels_kg = peak_kg = trip_wh = release_s = 0.0
    position = 0
    per_wh = net.per_wh
    for place in range(schedule.length + 1, 0, -1):
        stop = stops[place]
        tail = stops[place - 1].site
        head = stop.site
        if head >= net.hives:
            site = net.sites[head]
            position += 1
            parcels_kg = load.with_parcel_kg(site, parcels_kg)
            per_delay_s += site.per_wait_s
            if rich and net.timed:
                per_delay_s += site.per_overdue_s + site.per_return_overdue_s
                release_s = max(release_s, site.release_s)
                stop.ready_s = site.ready_s
        load_kg = parcels_kg
        if rich and net.pickups_kg:
            load_kg += stop.load_kg
        peak_kg = max(peak_kg, load_kg) if rich else load_kg

        leg_cost, leg_wh, leg_over_kg, per_wh = fly_leg(
            net, tail, head, position, load_kg, trip_wh, per_wh, rich
        )
        cost += leg_cost
        trip_wh += leg_wh
        over_kg += leg_over_kg
        stop.position = position
        stop.leg_s = net.time_s[tail, head]
        stop.load_kg = load_kg
        stop.peak_kg = peak_kg
        stop.trip_wh = trip_wh
        stop.per_delay_s = per_delay_s

        if tail < net.hives:  # The trip launches there.
            over_kg += load.overload_kg(net, peak_kg)
            over_wh += max(0.0, trip_wh - net.battery_wh)
            if rich:
                release_s = max(release_s, net.sites[tail].release_s)
                stops[place + position].ready_s -= time.charging_s(net, trip_wh)
            stops[place - 1].ready_s = time.landed_for(net, release_s)
            if trips == 0:
                schedule.last_wh = trip_wh
            trips += 1
            parcels_kg = peak_kg = trip_wh = release_s = 0.0
            position = 0
            per_wh = net.per_wh
    stops[0].per_delay_s = per_delay_s
    schedule.cost = cost
    schedule.trips = trips
    schedule.over_kg = over_kg
    schedule.over_wh = over_wh


@inline
def _forward_pass(net: Network, schedule: Record, stops: np.ndarray, rich: bool) -> None:
    """Go forward from the first launch, with each delivery as early as it can be."""
    waited = over_s = 0.0
    clock_s = time.free_after(net, stops[0].ready_s)
    stops[0].reach_s = time.landed_for(net, 0.0)
    stops[0].leave_s = clock_s
    for place in range(1, schedule.length + 2):
        stop = stops[place]
        site = net.sites[stop.site]
        clock_s += stop.leg_s
        stop.reach_s = clock_s
        if rich and net.timed:
            clock_s, late_s = time.start_at(clock_s, stop.ready_s, site.due_s)
            waited += time.wait_cost(site, clock_s)
            over_s += late_s
            clock_s += time.stay_at_s(net, stops, place)
        else:
            waited += site.per_wait_s * clock_s
            clock_s += time.stay_s(net, stop.site)
        stop.leave_s = clock_s
        stop.waited = waited
    schedule.cost += waited
    schedule.over_s = over_s
    schedule.landing_s = stops[schedule.length + 1].reach_s


@inline
def _time_returns(net: Network, schedule: Record, stops: np.ndarray) -> None:
    """Charge each customer for the rest of its trip, now that the landings are known."""
    landing_s = 0.0
    for place in range(schedule.length + 1, 0, -1):
        stop = stops[place]
        site = net.sites[stop.site]
        if stop.site < net.hives:
            landing_s = stop.reach_s
            stop.ride_s = 0.0
        else:
            stop.ride_s = max(0.0, landing_s - stop.leave_s) + site.service_s
            schedule.cost += time.return_cost(site, landing_s, stop.ride_s)
            schedule.over_s += time.late_back_s(site, landing_s)


@inline
def _set_latest_arrivals(net: Network, schedule: Record, stops: np.ndarray) -> None:
    leave_by_s = np.inf
    for place in range(schedule.length + 1, -1, -1):
        stop = stops[place]
        start_by_s = min(net.sites[stop.site].due_s, leave_by_s - time.stay_at_s(net, stops, place))
        if net.times_returns and stop.site < net.hives:
            start_by_s = min(start_by_s, time.landing_due_s(net, stops, place))
        stop.latest_s = max(start_by_s, stop.ready_s)
        leave_by_s = stop.latest_s - stop.leg_s


@inline
def _breaches(net: Network, schedule: Record, stops: np.ndarray) -> int:
    """Count surplus trips and parcels, stops that may not be made, and flights to nowhere."""
    count = max(0, schedule.trips - net.max_trips)
    launch = stops[0].site + net.sites[stops[0].site].to_location
    first = 1
    for place in range(1, schedule.length + 2):
        stop = stops[place]
        if not load.holds(net, launch, stop.site):
            count += 1
        if stop.site < net.hives:
            count += load.refused_pickups(net, stops, place - 1, stop.site)
            count += load.surplus_parcels(net, stops, first, first, load.NO_SITE)
            first = place + 1
            is_ferry_flight = stops[place - 1].site < net.hives
            if is_ferry_flight and (stop.site == launch or not net.ferry):
                count += 1
            launch = stop.site
    return count


@inline
def _settle_empty(net: Network, schedule: Record, base: int) -> None:
    """A schedule with no stop costs nothing, unless a drone under way ferries to its landing."""
    to_location = net.sites[base].to_location if schedule.flies else 0
    if to_location == 0 or schedule.landing == base + to_location:
        schedule.cost = schedule.last_wh = schedule.over_wh = schedule.over_s = 0.0
        # A drone that is to start its day must not be left with no stop.
        lacks_a_stop = schedule.flies and to_location == 0
        schedule.over_kg = 1.0 if lacks_a_stop else 0.0
