"""Fitting an instance that was just read to what can be flown, with a note of each change."""

from dataclasses import replace

from pyomo_drp.formats.messages import warn
from pyomo_drp.phrases import abridged
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles import most_drones, required
from pyomo_drp.problem.obstacles.unservable import unservable

_MOST_NAMED = 20


def name_sites_in_zones(instance: Instance, place: str) -> None:
    hives = {hive.id for hive in instance.hives}
    for is_hive, what in (
        (True, "hives that cannot be used"),
        (False, "orders that cannot be served"),
    ):
        inside = [
            f"{site!r} in {zone.name!r}"
            for site, zone in instance.zone_of.items()
            if (site in hives) == is_hive
        ]
        if inside:
            named = ", ".join(abridged(inside, _MOST_NAMED))
            warn(place, f"{what}, as they are inside a no-fly zone: {named}")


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
    drones = instance.drones
    if drones > orders:
        cause = f"there are more drones ({drones:,}) than orders to serve ({orders:,})"
    elif hives_too and drones > most_drones(instance):
        cause = f"the hives can launch only {most_drones(instance):,} of the {drones:,} drones"
    else:
        return replace(instance, min_drones=None)
    warn(place, f"{cause}, so the fleet is read as at most {drones:,}, and some stay on the ground")
    return replace(instance, min_drones=0)
