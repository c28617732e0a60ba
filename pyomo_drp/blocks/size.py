"""Whether layers can state an instance, how many it needs, and whether they fit in memory."""

import math
import os
from contextlib import suppress
from pathlib import Path

from pyomo_drp.blocks.routes.hives import has_homes
from pyomo_drp.engines.routing.extent import most_stops
from pyomo_drp.engines.routing.instances import check_sites, networks_of
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.instance import Instance

# The number of layers may rest on these rows only while they are whole.
LIMITS_ON_LAYERS = "fleet_size", "visit_once", "parcel_limit", "allowed_group", "payload", "battery"
# Up to here every layer is cheap to keep, and then any limit may be deactivated later.
_FEW_LAYERED_ARCS = 150_000
MOST_BYTES = 4e9  # Past this, building takes minutes and no MIP solver has a chance.
_BYTES_PER_LAYERED_ARC = 500
_BYTES_PER_ARC = 9_000  # This includes its load and energy rows.
_BYTES_PER_HOME_ROW = 700
_BYTES_PER_RELOAD = 1_500
_BYTES_PER_GROUP_ARC = 3_000
_BYTES_PER_GROUP_RELOAD = 500
_BYTES_PER_ARC_ALOFT = 1_000
_BYTES_PER_ARC_PIECE = 1_000
_BYTES_PER_ARC_WITH_PICKUPS = 3_000


def layered_arcs(instance: Instance, layers: int) -> int:
    return len(instance.customers) * len(instance.sites) * layers


def is_large(instance: Instance) -> bool:
    return layered_arcs(instance, len(instance.customers)) > _FEW_LAYERED_ARCS


def check_model(instance: Instance, assume_limits: bool, implicit: bool) -> int:
    """The number of layers. Raises InstanceError if the model cannot be built."""
    if implicit:
        check_sites(instance)
        return len(instance.customers)
    refuse_unlayered(instance)
    return count_layers(instance, assume_limits)


def refuse_unlayered(instance: Instance) -> None:
    """Raise InstanceError for what layers cannot state."""
    if instance.under_way:
        raise InstanceError(
            "the layered Pyomo model cannot state a day under way (flown, now_s); use drp.vndm on "
            "build_model(instance, implicit=True), drp.solve(instance) or --method auto"
        )
    if instance.may_ferry:
        raise InstanceError(
            "the layered Pyomo model cannot state ferry flights; use drp.vndm on "
            "build_model(instance, implicit=True), drp.solve(instance) or --method auto, which "
            "plan them, or set ferry to False"
        )
    if instance.charges_on_pad:
        raise InstanceError(
            "the layered Pyomo model cannot state charging on the pad (swaps_battery is false); "
            "use drp.vndm on build_model(instance, implicit=True), drp.solve(instance) or "
            "--method auto"
        )


def count_layers(instance: Instance, assume_limits: bool, least: int = 1) -> int:
    """The most customers on a route. Raises InstanceError if that model would not fit."""
    customers = len(instance.customers)
    fewest = 1 if instance.reloads else math.ceil(customers / instance.all_drones)
    _check_fit(instance, fewest)  # This refuses before any matrix is made.
    layers = max(least, *map(most_stops, networks_of(instance))) if assume_limits else customers
    _check_fit(instance, layers)
    return layers


def _check_fit(instance: Instance, layers: int) -> None:
    groups = len(instance.groups)
    per_arc = _BYTES_PER_ARC + groups * _BYTES_PER_GROUP_ARC + layers * _BYTES_PER_LAYERED_ARC
    if has_homes(instance):
        per_arc += len(instance.hives) * _BYTES_PER_HOME_ROW
    if instance.reloads:
        per_arc += len(instance.hives) * (_BYTES_PER_RELOAD + groups * _BYTES_PER_GROUP_RELOAD)
    if any(group.drone.endurance_s for group in instance.fleet.values()):
        per_arc += _BYTES_PER_ARC_ALOFT
    if instance.has_pickups:
        per_arc += _BYTES_PER_ARC_WITH_PICKUPS
    if any(customer.landing_hives for customer in instance.customers):
        per_arc += len(instance.hives) * _BYTES_PER_HOME_ROW
    per_arc += _pieces(instance) * _BYTES_PER_ARC_PIECE
    needed = layered_arcs(instance, 1) * per_arc
    allowed = min(MOST_BYTES, _memory_bytes() / 2)
    if needed > allowed:
        raise InstanceError(
            f"the layered Pyomo model of {len(instance.customers):,} customers would take at least "
            f"{needed / 1e9:,.1f} GB of memory, over the limit of {allowed / 1e9:.1f} GB; "
            "use drp.vndm on build_model(instance, implicit=True), which has no layers, or "
            "drp.solve(instance) or --method auto, which build no model"
        )


def _pieces(instance: Instance) -> int:
    """The most rows that measured power gives an arc."""
    drones = [group.drone for group in instance.fleet.values()]
    tables = [table for drone in drones for table in (drone.power_w, drone.hover_power_w) if table]
    return len({load_kg for table in tables for load_kg, _ in table})


def _memory_bytes() -> float:
    """The memory of the machine or its container, where the system tells."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)
