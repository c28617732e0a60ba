"""Fitting an instance that was just read to what can be flown, with a note of each change."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pyomo_drp.formats.drones import DRONE_FIELDS
from pyomo_drp.formats.messages import quoted, warn
from pyomo_drp.phrases import abridged
from pyomo_drp.problem.drone import Drone
from pyomo_drp.problem.groups import DroneGroup
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles import most_drones, required
from pyomo_drp.problem.obstacles.unservable import unservable
from pyomo_drp.problem.plan import served_by
from pyomo_drp.problem.sites import Hive

ORDERS_IN_ZONES = "orders that cannot be served"

_MOST_NAMED = 20


def name_sites_in_zones(instance: Instance, place: str) -> None:
    hives = {hive.id for hive in instance.hives}
    delivered = served_by(instance.flown)
    for is_hive, what in (
        (True, "hives that cannot be used"),
        (False, ORDERS_IN_ZONES),
    ):
        inside = [
            f"{site!r} in {zone.name!r}"
            for site, zone in instance.zone_of.items()
            if (site in hives) == is_hive and site not in delivered
        ]
        if inside:
            named = ", ".join(abridged(inside, _MOST_NAMED))
            near = (
                f" or its clearance of {instance.clearance_m:g} m" if instance.clearance_m else ""
            )
            warn(place, f"{what}, as they are inside a no-fly zone{near}: {named}")


def name_useless_hives(instance: Instance, place: str) -> None:
    by_cause: dict[str, list[str]] = {}
    bases = {group.base for group in instance.fleet.values() if group.count}
    no_room = sum(hive.always_open for hive in instance.hives) == instance.max_hives
    for hive in instance.hives:
        if cause := _why_useless(instance, hive, bases, no_room):
            by_cause.setdefault(cause, []).append(hive.id)
    for cause, ids in by_cause.items():
        named = ", ".join(abridged([*map(repr, ids)], _MOST_NAMED))
        warn(place, f"hives that can never be used: {named}; {cause.format(quoted(ids[0]))}")


def _why_useless(instance: Instance, hive: Hive, bases: set[str | None], no_room: bool) -> str:
    """The cause and the remedy, with a gap for the hive's id; or nothing."""
    if no_room and not hive.always_open:
        return "those that are always open take up all of --max-hives"
    if hive.capacity != 0 and bases & {None, hive.id}:
        return ""
    cause = "their capacity is 0" if hive.capacity == 0 else "every group has its base elsewhere"
    if not hive.always_open:
        return f"{cause}, so they do not open; --always-open {{}} lets drones land and reload there"
    if instance.landing == "home" or (instance.landing == "balanced" and not instance.reloads):
        remedy = ""
        if instance.landing == "balanced":
            remedy = "; allow more --trips, or give --landing open"
        return f"{cause}, and with landing {instance.landing} no other drone can land there{remedy}"
    return ""


def name_levelled_figures(groups: Sequence[DroneGroup], instance: Instance, place: str) -> None:
    """A setting that was meant for one of these `groups` has changed them all."""
    levelled = [
        name
        for name in DRONE_FIELDS
        if len({getattr(group.drone, name) for group in groups} - {None}) > 1
        and len({getattr(group.drone, name) for group in instance.groups}) == 1
    ]
    if levelled:
        warn(place, f"the settings replace every group's own {', '.join(levelled)}")


def name_assumed_battery(drones: Sequence[Drone], settings: Mapping[str, Any], place: str) -> None:
    """A table of power is seldom meant for the battery that a drone has by default."""
    default_wh = Drone.alta8().battery_wh
    if "battery_wh" not in settings and any(drone.battery_wh == default_wh for drone in drones):
        warn(
            place,
            f"it is taken to be for a battery of {default_wh:g} Wh; --battery-wh gives another",
        )


def skipping_unservable(instance: Instance, place: str) -> tuple[Instance, int]:
    """The instance with a skip cost of 0 where an order cannot be served, and how many can be.

    No plan serves those orders at any cost, so the plans for the others stay just as they were.
    """
    reasons = unservable(instance, [customer.id for customer in instance.customers])
    if skipped := reasons.keys() & {customer.id for customer in required(instance)}:
        warn(place, f"orders that are left out, as no plan could serve them: {len(skipped):,}")
        customers = [replace(c, skip_cost=0) if c.id in skipped else c for c in instance.customers]
        instance = replace(instance, customers=customers)
    return instance, len(instance.customers) - len(reasons)


def fitted_fleet(instance: Instance, orders: int, place: str, *, hives_too: bool) -> Instance:
    """Every drone flies, unless they outnumber the `orders` or what the hives can launch."""
    drones = instance.all_drones
    if drones > orders:
        cause = f"there are more drones ({drones:,}) than orders to serve ({orders:,})"
    elif hives_too and drones > most_drones(instance):
        cause = f"the hives can launch only {most_drones(instance):,} of the {drones:,} drones"
    else:
        return replace(instance, min_drones=None)
    warn(place, f"{cause}, so the fleet is read as at most {drones:,}, and some stay on the ground")
    return replace(instance, min_drones=0)
