"""What a label learns only once earlier stops are put before it: pickups, and its trip's drain.

A pickup rides on all of the label's legs up to the landing, so it changes their loads and energy,
and pays for their time. Charging depends on the whole trip, and holds up the trips after it.

A trip that starts a stay at time t lands at `max(t + to_landing_s, first_landing_s)`.
"""

import numpy as np

from pyomo_drp.engines.proof.pricing.kernels.arrays import EPSILON
from pyomo_drp.engines.proof.pricing.kernels.pieces import bend, narrow
from pyomo_drp.engines.resources import energy, load, time
from pyomo_drp.engines.routing.leg import fly_leg
from pyomo_drp.engines.routing.network import ONWARD_WH, Network
from pyomo_drp.engines.runtime.jit import Record, inline, inner

Ride = tuple[float, float]  # This is a `to_landing_s` and a `first_landing_s`.


@inline
def start_empty(net: Network, label: Record) -> None:
    """Make a label that of a drone which lands, with room for anything."""
    label.landing = label.site
    label.room_kg = net.payload_kg
    label.parcel_room = net.most_parcels if load.limits_parcels(net) else 0
    label.least_wh_per_kg = label.most_wh_per_kg = 0.0
    label.to_landing_s = label.first_landing_s = 0.0


@inline
def ride_before(net: Network, old: Record, lag_s: float, ready_s: float, start_s: float) -> Ride:
    """The ride from a stay that starts `lag_s` before the drone reaches a label's site.

    It gets there no earlier than `ready_s`, and the label's first stay starts no earlier than
    `start_s`. At a hive only the first matters, as the trip is then over.
    """
    if old.site < net.hives:
        return lag_s, ready_s
    return lag_s + old.to_landing_s, max(start_s + old.to_landing_s, old.first_landing_s)


@inner
def collect(net: Network, labels: np.ndarray, new: Record) -> bool:
    """Take a new label's pickup on board. False if it does not fit, or may not land there."""
    old = labels[new.parent]
    site = net.sites[new.site]
    leg_room_kg = load.leg_limit_kg(net, old.position, new.site, old.site) - old.load_kg
    room_kg = min(old.room_kg, leg_room_kg) - site.pickup_kg
    new.landing = old.landing
    new.room_kg = min(room_kg, net.payload_kg - new.load_kg)
    new.parcel_room = 0
    if load.limits_parcels(net):
        parcel_room = old.parcel_room - load.parcels_back(site)
        new.parcel_room = min(parcel_room, net.most_parcels - new.parcels)
    if new.room_kg < 0 or new.parcel_room < 0 or not load.takes(net, new.landing, new.site):
        return False

    new.least_wh_per_kg = new.most_wh_per_kg = 0.0
    if energy.is_tracked(net) and site.pickup_kg:
        _carry_home(net, labels, new)
    elif energy.is_tracked(net):
        _add_slopes(net, new, old.load_kg, new.site, old.site)
        new.least_wh_per_kg += old.least_wh_per_kg
        new.most_wh_per_kg += old.most_wh_per_kg
    return True


@inline
def _add_slopes(net: Network, new: Record, load_kg: float, tail: int, head: int) -> None:
    least, most = energy.leg_wh_per_kg(net, load_kg, load.most_collected_kg(net, new), tail, head)
    new.least_wh_per_kg += least
    new.most_wh_per_kg += most


@inline
def _carry_home(net: Network, labels: np.ndarray, new: Record) -> None:
    """Fly the rest of a new label's trip again, with its pickup on board."""
    site = net.sites[new.site]
    collected_kg = 0.0  # The pickups after the new one weigh this so far.
    per_onward_wh = 0.0  # The legs so far charge this for what later ones drain.
    label = new
    while label.site >= net.hives:
        tail = label.site
        label = labels[label.parent]
        head = label.site
        light_kg = label.load_kg + collected_kg
        heavy_kg = load.with_pickup_kg(site, light_kg)
        light = fly_leg(net, tail, head, label.position, light_kg, 0.0, label.per_wh, True)
        heavy = fly_leg(net, tail, head, label.position, heavy_kg, 0.0, label.per_wh, True)
        more_wh = heavy[1] - light[1]
        new.cost += heavy[0] - light[0] + per_onward_wh * more_wh
        if energy.drain_matters(net):
            new.energy_wh += more_wh
        _add_slopes(net, new, heavy_kg, tail, head)
        if len(net.resource_cost):
            per_onward_wh += net.resource_cost[ONWARD_WH, tail, head]
        collected_kg = load.with_pickup_kg(net.sites[head], collected_kg)


@inner
def time_return(net: Network, pieces: np.ndarray, count: int, ride: Ride) -> int:
    """Charge the pieces of a customer's label for its ride, and keep its return in time."""
    site = net.sites[pieces[0].site]
    for piece in pieces[:count]:  # A ride is the time of the landing, less that of the visit.
        piece.cost -= site.per_ride_s * piece.earliest_s
        piece.slope -= site.per_ride_s
    count = _land_between(pieces, count, ride, -np.inf, site.return_by_s)
    count = _bend_by_landing(pieces, count, ride, 0.0, site.per_ride_s)
    overdue_from_s = site.return_overdue_from_s
    return _bend_by_landing(pieces, count, ride, overdue_from_s, site.per_return_overdue_s)


@inline
def is_charging_stop(net: Network, label: Record) -> bool:
    """Whether a label is a reload whose times hold only once the charging before it is known.

    Until then the trip before it counts on none, and may land too early for the label's times.
    """
    return net.charge_s_per_wh > 0 and label.site < net.hives and label.trips > 0


@inner
def charge(
    net: Network,
    labels: np.ndarray,
    first: int,
    pieces: np.ndarray,
    count: int,
    ride: Ride,
    drain_wh: float,
) -> int:
    """Hold up the trips after a whole one, which goes on from its launch as the label `first`."""
    landing = labels[first]
    while landing.site >= net.hives:
        landing = labels[landing.parent]
    if not is_charging_stop(net, landing):
        return count
    charging_s = time.charging_s(net, drain_wh)
    from_s = landing.earliest_s - charging_s
    count = _land_between(pieces, count, ride, from_s, landing.latest_s - charging_s)
    count = _bend_by_landing(pieces, count, ride, from_s, landing.slope)
    return _bend_by_landing(pieces, count, ride, landing.earliest_s, -landing.slope)


@inline
def _land_between(pieces: np.ndarray, count: int, ride: Ride, from_s: float, to_s: float) -> int:
    """Keep only the times from which the trip lands between these two."""
    to_landing_s, first_landing_s = ride
    if first_landing_s > to_s:
        return 0
    earliest_s = -np.inf if first_landing_s >= from_s - EPSILON else from_s - to_landing_s
    return narrow(pieces, count, earliest_s, to_s - to_landing_s)


@inline
def _bend_by_landing(
    pieces: np.ndarray, count: int, ride: Ride, from_s: float, slope: float
) -> int:
    """Add a cost for each second that the trip lands after some time."""
    to_landing_s, first_landing_s = ride
    for piece in pieces[:count]:
        piece.cost += slope * max(0.0, first_landing_s - from_s)
    return bend(pieces, count, max(from_s, first_landing_s) - to_landing_s, slope)
