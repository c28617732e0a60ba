"""Energy: what a leg uses, and what that drains from the battery.

Both extend backward from the landing, along with the load. They are the same but for a drone with
an endurance, whose battery drains as if it were empty, whatever it carries. Neither falls as the
load or the flight grows, which is all that the bounds here rely on.
"""

import math
from typing import Any

import numpy as np

from pyomo_drp.engines.resources import load
from pyomo_drp.engines.routing.network import LIMIT_TOLERANCE, Network
from pyomo_drp.engines.runtime.jit import Record, inline
from pyomo_drp.problem.groups import FlyingGroup
from pyomo_drp.problem.power import SECONDS_PER_HOUR, RotorLaw


@inline
def _law_wh_per_s(net: Network, load_kg: Any) -> Any:
    mass_kg = net.empty_kg + load_kg
    return net.wh_per_s * mass_kg * np.sqrt(mass_kg)


@inline
def leg_wh(net: Network, load_kg: Any, tail: Any, head: Any, flight_s: Any) -> Any:
    """The energy of a leg that takes so long, and of the service at its head."""
    return _law_wh_per_s(net, load_kg) * (flight_s + net.sites[head]["service_s"])


@inline
def leg_drain_wh(net: Network, load_kg: Any, tail: Any, head: Any, flight_s: Any) -> Any:
    """What the same takes from the battery."""
    aloft_s = flight_s + net.sites[head]["service_s"]
    return _law_wh_per_s(net, load_kg * net.load_drains) * aloft_s


@inline
def rerouting_wh(
    net: Network, stop: Record, old_tail: int, tail: int, head: int, flight_s: float
) -> float:
    """What it adds to the drain to fly a leg in place of the one from `old_tail` into a stop."""
    return _law_wh_per_s(net, stop.load_kg * net.load_drains) * (flight_s - stop.leg_s)


@inline
def dominates(label: Record, other: Record, less_is_better: bool) -> bool:
    """Whether one suffix of a trip leaves as much charge as another, at no greater price."""
    if less_is_better:
        return label.energy_wh <= other.energy_wh
    return label.energy_wh == other.energy_wh


@inline
def empty_wh_per_s(net: Network) -> float:
    """No second aloft uses or drains less."""
    return _law_wh_per_s(net, 0.0)


@inline
def least_drain_per_s(net: Network, load_kg: Any) -> Any:
    """No second aloft with this load, or with more, drains less."""
    return _law_wh_per_s(net, load_kg * net.load_drains)


@inline
def least_drain_wh(net: Network, load_kg: Any, flight_s: Any, head: Any) -> Any:
    """The least that it drains to fly so long to a site, by any way, and to serve it."""
    return least_drain_per_s(net, load_kg) * (flight_s + net.sites[head]["service_s"])


@inline
def carrying_wh_per_s(net: Network, load_kg: Any) -> Any:
    """A floor on what a load adds to `empty_wh_per_s`.

    It is convex, so each parcel adds at least what it would add alone.
    """
    return _law_wh_per_s(net, load_kg) - empty_wh_per_s(net)


def most_wh_per_s(net: Network, load_kg: float) -> float:
    """No second aloft with this load, or with less, uses more."""
    return _law_wh_per_s(net, load_kg)


def tangent(net: Network, load_kg: float) -> tuple[float, float]:
    """A line under the watt-hours of a second at any load: its value at 0, and its slope.

    It is as high at this load as such a line can be.
    """
    touching = _law_wh_per_s(net, load_kg)
    slope = 1.5 * touching / (net.empty_kg + load_kg)
    return touching - slope * load_kg, slope


def can_ferry(net: Network) -> np.ndarray:
    """[tail, head]: whether the battery lasts for a ferry flight between two hives."""
    hives = np.arange(net.hives)
    flight_s = net.time_s[: net.hives, : net.hives]
    return leg_drain_wh(net, load.LANDING_KG, hives[:, None], hives, flight_s) <= net.battery_wh


def matters(net: Network) -> bool:
    """Whether anything limits or prices energy."""
    return bool(net.battery_wh < math.inf or net.per_wh or len(net.resource_cost))


@inline
def is_tracked(net: Network) -> bool:
    return net.wh_per_s != 0


def untracked(net: Network) -> Network:
    """The network with every leg's energy at 0, which saves working it out."""
    return net._replace(wh_per_s=0.0)


def flown_by(net: Network, group: FlyingGroup, limited: bool) -> Network:
    """The network with a group's power, and with its battery or its endurance if `limited`."""
    drone = group.drone
    net = net._replace(wh_per_s=1.0, empty_kg=1.0, load_drains=drone.endurance_s is None)
    if group.power and isinstance(law := group.power.cruise, RotorLaw):
        net = net._replace(wh_per_s=law.coefficient / SECONDS_PER_HOUR, empty_kg=law.empty_kg)
    if not limited:
        return net._replace(battery_wh=math.inf)
    if net.load_drains:
        return net._replace(battery_wh=drone.usable_wh + LIMIT_TOLERANCE)
    usable_s = drone.usable_s + LIMIT_TOLERANCE
    return net._replace(battery_wh=float(usable_s * empty_wh_per_s(net)))
