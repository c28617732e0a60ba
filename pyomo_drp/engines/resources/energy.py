"""Energy: what a leg uses, and what that drains from the battery.

Both extend backward from the landing, along with the load. They are the same but for a drone with
an endurance, whose battery drains as if it were empty, whatever it carries.

Power follows the paper's law or, if it was measured, the straight pieces in `Network.pieces`. It
never falls as the load grows. But a longer flight may take less if it climbs less, so a bound that
knows only a time uses the lower of the cruising and hovering powers.

A label's energy rises with the pickups that will come before it, which it does not know. So it has
the least and the most that each of their kilograms can add.
"""

import math
from typing import Any

import numpy as np

from pyomo_drp.engines.resources import load
from pyomo_drp.engines.routing.network import LIMIT_TOLERANCE, NO_ARCS, NO_PIECES, Network
from pyomo_drp.engines.runtime.jit import Record, inline, inner
from pyomo_drp.problem.drone import Drone
from pyomo_drp.problem.groups import FlyingGroup
from pyomo_drp.problem.power import SECONDS_PER_HOUR, Power, RotorLaw

# The third curve is a floor under the first two, and the fourth is that floor's convex envelope.
# Those two hold only up to the payload.
_CRUISE, _HOVER, _LEAST, _CONVEX = range(4)
# A piece of a curve starts at a load, and lies on a line of watt-hours a second.
_FROM_KG, _AT_ZERO, _SLOPE = range(3)


@inline
def _law_wh_per_s(net: Network, load_kg: Any) -> Any:
    mass_kg = net.empty_kg + load_kg
    return net.wh_per_s * mass_kg * np.sqrt(mass_kg)


@inline
def _law_slope(net: Network, load_kg: float) -> float:
    return 1.5 * net.wh_per_s * np.sqrt(net.empty_kg + load_kg)


@inline
def _piece_at(pieces: np.ndarray, load_kg: Any) -> Any:
    """It counts and does not branch, so that it serves for an array of loads too."""
    piece = 0
    for later in range(1, len(pieces)):
        piece = piece + (load_kg >= pieces[later, 0, _FROM_KG])
    return piece


@inner
def _measured_wh(pieces: np.ndarray, load_kg: Any, curve: int, flight_s: Any, hover_s: Any) -> Any:
    """The energy to fly for a time at the power of one curve, and to hover for another."""
    piece = _piece_at(pieces, load_kg)
    at_zero = pieces[piece, curve, _AT_ZERO] * flight_s + pieces[piece, _HOVER, _AT_ZERO] * hover_s
    slope = pieces[piece, curve, _SLOPE] * flight_s + pieces[piece, _HOVER, _SLOPE] * hover_s
    return at_zero + slope * load_kg


@inline
def _measured_leg_wh(net: Network, load_kg: Any, tail: Any, head: Any, flight_s: Any) -> Any:
    vertical_s = net.vertical_s[0, tail, head] if len(net.vertical_s) else 0.0
    hover_s = vertical_s + net.sites[head]["service_s"]
    return _measured_wh(net.pieces, load_kg, _CRUISE, flight_s - vertical_s, hover_s)


@inline
def _drains_by_pieces(net: Network) -> bool:
    return len(net.pieces) > 0 and net.load_drains


@inline
def leg_wh(net: Network, load_kg: Any, tail: Any, head: Any, flight_s: Any) -> Any:
    """The energy of a leg that takes so long, and of the service at its head."""
    if len(net.pieces):
        return _measured_leg_wh(net, load_kg, tail, head, flight_s)
    return _law_wh_per_s(net, load_kg) * (flight_s + net.sites[head]["service_s"])


@inline
def leg_drain_wh(net: Network, load_kg: Any, tail: Any, head: Any, flight_s: Any) -> Any:
    """What the same takes from the battery."""
    if _drains_by_pieces(net):
        return _measured_leg_wh(net, load_kg, tail, head, flight_s)
    aloft_s = flight_s + net.sites[head]["service_s"]
    return _law_wh_per_s(net, load_kg * net.load_drains) * aloft_s


@inline
def rerouting_wh(
    net: Network, stop: Record, old_tail: int, tail: int, head: int, flight_s: float
) -> float:
    """What it adds to the drain to fly a leg in place of the one from `old_tail` into a stop."""
    longer_s = flight_s - stop.leg_s
    if not _drains_by_pieces(net):
        return _law_wh_per_s(net, stop.load_kg * net.load_drains) * longer_s
    vertical_s = 0.0
    if len(net.vertical_s):
        vertical_s = net.vertical_s[0, tail, head] - net.vertical_s[0, old_tail, stop.site]
    return _measured_wh(net.pieces, stop.load_kg, _CRUISE, longer_s - vertical_s, vertical_s)


@inline
def dominates(label: Record, other: Record, less_is_better: bool) -> bool:
    """Whether one suffix of a trip leaves as much charge as another, at no greater price."""
    if less_is_better:
        return label.energy_wh <= other.energy_wh
    return label.energy_wh == other.energy_wh


@inline
def leg_wh_per_kg(
    net: Network, load_kg: float, added_kg: float, tail: int, head: int
) -> tuple[float, float]:
    """The least and the most that a kilogram adds to a leg's energy, of up to so many more."""
    flight_s = net.time_s[tail, head]
    service_s = net.sites[head].service_s
    if not len(net.pieces):
        # The law's slope rises ever more slowly, so no chord is steeper than the middle is.
        aloft_s = flight_s + service_s
        return aloft_s * _law_slope(net, load_kg), aloft_s * _law_slope(net, load_kg + added_kg / 2)
    vertical_s = net.vertical_s[0, tail, head] if len(net.vertical_s) else 0.0
    least = np.inf
    most = 0.0
    heaviest = _piece_at(net.pieces, load_kg + added_kg)
    for piece in range(_piece_at(net.pieces, load_kg), heaviest + 1):
        slope = net.pieces[piece, _CRUISE, _SLOPE] * (flight_s - vertical_s)
        slope += net.pieces[piece, _HOVER, _SLOPE] * (vertical_s + service_s)
        least = min(least, slope)
        most = max(most, slope)
    return least, most


@inline
def wh_ahead(net: Network, label: Record, other: Record) -> float:
    """The most that the same pickups can add to one label's energy, beyond what they add to
    that of another with no more room.
    """
    per_kg = max(0.0, label.most_wh_per_kg - other.least_wh_per_kg)
    return per_kg * load.most_collected_kg(net, other)


@inline
def dominates_for_pickups(net: Network, label: Record, other: Record) -> bool:
    """Whether one suffix still leaves as much charge as another, after any pickups before them."""
    if net.battery_wh == np.inf or not net.load_drains:
        return True
    return label.energy_wh + wh_ahead(net, label, other) <= other.energy_wh


@inline
def empty_wh_per_s(net: Network) -> float:
    """No second aloft uses or drains less."""
    return _law_wh_per_s(net, 0.0)


@inline
def least_drain_per_s(net: Network, load_kg: Any) -> Any:
    """No second aloft with this load, or with more, drains less."""
    if _drains_by_pieces(net):
        return _measured_wh(net.pieces, load_kg, _LEAST, 1.0, 0.0)
    return _law_wh_per_s(net, load_kg * net.load_drains)


@inline
def least_drain_wh(net: Network, load_kg: Any, flight_s: Any, head: Any) -> Any:
    """The least that it drains to fly so long to a site, by any way, and to serve it."""
    service_s = net.sites[head]["service_s"]
    if _drains_by_pieces(net):
        return _measured_wh(net.pieces, load_kg, _LEAST, flight_s, service_s)
    return _law_wh_per_s(net, load_kg * net.load_drains) * (flight_s + service_s)


@inline
def carrying_wh_per_s(net: Network, load_kg: Any) -> Any:
    """A floor on what a load adds to `empty_wh_per_s`.

    It is convex, so each parcel adds at least what it would add alone.
    """
    if len(net.pieces):
        return _measured_wh(net.pieces, load_kg, _CONVEX, 1.0, 0.0) - empty_wh_per_s(net)
    return _law_wh_per_s(net, load_kg) - empty_wh_per_s(net)


@inline
def least_added_wh(net: Network, customer: int, lead_s: float, back_s: float) -> float:
    """The least that serving one more customer adds to the energy of any trip's legs.

    The parcel is on board for at least the lead, and the pickup for the way back. By the law, each
    adds least to an empty drone. A measured curve may be flat at any load.
    """
    site = net.sites[customer]
    serving_wh = empty_wh_per_s(net) * site.service_s
    if len(net.pieces):
        return serving_wh
    out_wh = carrying_wh_per_s(net, site.demand_kg) * (lead_s + site.service_s)
    return serving_wh + out_wh + carrying_wh_per_s(net, site.pickup_kg) * back_s


def most_wh_per_s(net: Network, load_kg: float) -> float:
    """No second aloft with this load, or with less, uses more."""
    if len(net.pieces):
        return max(_measured_wh(net.pieces, load_kg, curve, 1, 0) for curve in (_CRUISE, _HOVER))
    return _law_wh_per_s(net, load_kg)


def tangent(net: Network, load_kg: float) -> tuple[float, float]:
    """A line under the watt-hours of a second at any load: its value at 0, and its slope.

    It is as high at this load as such a line can be.
    """
    if len(net.pieces):
        line = net.pieces[_piece_at(net.pieces, load_kg), _CONVEX]
        return line[_AT_ZERO], line[_SLOPE]
    slope = _law_slope(net, load_kg)
    return _law_wh_per_s(net, load_kg) - slope * load_kg, slope


def can_ferry(net: Network) -> np.ndarray:
    """[tail, head]: whether the battery lasts for a ferry flight between two hives."""
    hives = np.arange(net.hives)
    flight_s = net.time_s[: net.hives, : net.hives]
    return leg_drain_wh(net, load.EMPTY_KG, hives[:, None], hives, flight_s) <= net.battery_wh


@inline
def drain_matters(net: Network) -> bool:
    """Whether anything depends on what a trip drains in all."""
    return net.battery_wh < np.inf or len(net.resource_cost) > 0 or net.charge_s_per_wh > 0


def matters(net: Network) -> bool:
    return bool(drain_matters(net) or net.per_wh)


@inline
def is_tracked(net: Network) -> bool:
    return net.wh_per_s != 0


def untracked(net: Network) -> Network:
    """The network with every leg's energy at 0, which saves working it out."""
    return net._replace(wh_per_s=0.0, pieces=NO_PIECES, vertical_s=NO_ARCS)


def without_climbs(net: Network) -> Network:
    """A network in which no leg takes more energy, and the shorter of two flights takes less."""
    if not len(net.vertical_s):
        return net
    pieces = net.pieces.copy()
    pieces[:, _CRUISE] = pieces[:, _LEAST]
    return net._replace(pieces=pieces, vertical_s=NO_ARCS)


def flown_by(net: Network, group: FlyingGroup, limited: bool) -> Network:
    """The network with a group's power, and with its battery or its endurance if `limited`."""
    drone = group.drone
    net = net._replace(wh_per_s=1.0, empty_kg=1.0, load_drains=drone.endurance_s is None)
    if group.power and isinstance(law := group.power.cruise, RotorLaw):
        net = net._replace(wh_per_s=law.coefficient / SECONDS_PER_HOUR, empty_kg=law.empty_kg)
    elif group.power:
        net = _with_pieces(net, group.power)
    if not limited:
        return net._replace(battery_wh=math.inf)
    if net.load_drains:
        return net._replace(battery_wh=drone.usable_wh + LIMIT_TOLERANCE)
    usable_s = drone.usable_s + LIMIT_TOLERANCE
    return net._replace(battery_wh=float(usable_s * empty_wh_per_s(net)))


def charge_s_per_wh(net: Network, drone: Drone) -> float:
    """How long the drone of a network takes to put back a watt-hour of drain."""
    return float(drone.charging_s(energy_wh=1.0, aloft_s=1 / empty_wh_per_s(net)))


def _with_pieces(net: Network, power: Power) -> Network:
    if not (len(net.vertical_s) or net.sites["service_s"].any()):
        power = Power(power.cruise, power.cruise)  # It never hovers, so the bounds need not either.
    most_kg = net.payload_kg
    if math.isinf(most_kg):
        most_kg = load.all_kg(net.sites) + LIMIT_TOLERANCE
    least = power.least(most_kg)
    tables: list[Any] = [power.cruise, power.hover, least, least.envelope(most_kg)]

    starts_kg = np.unique(np.concatenate([table.loads_kg for table in tables]))
    pieces = np.empty((len(starts_kg), len(tables), 3))
    for curve, table in enumerate(tables):
        slopes = np.array([table.slope(load_kg) for load_kg in starts_kg])
        pieces[:, curve, _FROM_KG] = starts_kg
        pieces[:, curve, _AT_ZERO] = (
            table.watts(starts_kg) - slopes * starts_kg
        ) / SECONDS_PER_HOUR
        pieces[:, curve, _SLOPE] = slopes / SECONDS_PER_HOUR
    least_wh_per_s = float(pieces[0, _LEAST, _AT_ZERO])
    return net._replace(wh_per_s=least_wh_per_s, pieces=pieces)
