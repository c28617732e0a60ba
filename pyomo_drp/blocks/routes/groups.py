"""Groups of drones in the routing block: which of them flies each arc, and what it may do.

All groups share the layers. `arc_by` and `reload_by` divide arcs and reloads among them, and times,
loads, energy and costs are written from those. Without groups there is nothing to divide.
"""

import math
from itertools import product
from typing import Any

import pyomo.environ as pyo

from pyomo_drp.blocks.built_in import total
from pyomo_drp.blocks.routes.base import RoutingBase
from pyomo_drp.problem.plan import served_by

_SERVED_BY = "1 if the group serves it"
_LAUNCHES_BY = "Its drones based at the hive"


def add_rows_by_group(
    block: RoutingBase, name: str, index: Any, doc: str, rows: dict[tuple, Any]
) -> None:
    """Rows whose keys end in a group's name. Without groups, their index leaves that out."""
    if block.instance.groups:
        block._add_rows(name, block.groups if index is None else index * block.groups, doc, rows)
    elif index is None:
        block._add_rows(name, None, doc, rows[None,])
    elif index.dimen == 1:
        block._add_rows(name, index, doc, {key[0]: row for key, row in rows.items()})
    else:
        block._add_rows(name, index, doc, {key[:-1]: row for key, row in rows.items()})


def declare_groups(block: RoutingBase) -> None:
    """Each trip is flown by one group, from its base, and to customers who allow it."""
    if block.component("groups") is None:
        block.groups = pyo.Set(initialize=list(block.instance.fleet))
    groups = block.groups
    block._add_variables("arc_by", block.arcs * groups, pyo.Binary, "The group flies the arc")
    if block._implicit:
        block._add_implicit("served_by", block.customers * groups, pyo.Binary, _SERVED_BY)
        block._add_implicit("launches_by", block.hives * groups, pyo.NonNegativeReals, _LAUNCHES_BY)
    else:
        _divide_arcs_and_reloads(block)
        _declare_group_flow(block)
    _declare_group_bases(block)
    _declare_allowed_groups(block)


def _divide_arcs_and_reloads(block: RoutingBase) -> None:
    _divide(block, "arc", block.arcs)
    if block.instance.reloads:
        doc = "The drone that reloads is the group's"
        block._add_variables("reload_by", block.junctions * block.groups, pyo.Binary, doc)
        _divide(block, "reload", block.junctions)


def _divide(block: RoutingBase, name: str, index: Any) -> None:
    whole = block.component(name)
    divided = block.component(f"{name}_by")
    rows = {key: total(divided[*key, g] for g in block.groups) == whole[key] for key in index}
    block._add_rows(f"{name}_has_group", index, "It belongs to one group", rows)


def _declare_group_flow(block: RoutingBase) -> None:
    customers = block.customers
    groups = block.groups
    served = {}
    kept = {}
    launches = {}
    for name, part in zip(groups, block._parts(), strict=True):
        for c in customers:
            served[c, name] = part.visits(c)
            left = total(part.arc[c, b] for b in block.instance.site_index if b != c)
            kept[c, name] = part.visits(c) == left
        for h in block.hives:
            launches[h, name] = sum(part.starts(h, c) for c in customers)
    block._add_expressions("served_by", customers * groups, _SERVED_BY, served)
    block._add_expressions("launches_by", block.hives * groups, _LAUNCHES_BY, launches)
    block._add_rows("keep_group", customers * groups, "The group that comes also leaves", kept)


def _declare_group_bases(block: RoutingBase) -> None:
    away = {
        (h, name): block.launches_by[h, name] == 0
        for name, h in product(block.groups, block.hives)
        if block.instance.fleet[name].base not in (None, h)
    }
    block._add_rows("group_base", block.hives * block.groups, "A group starts at its base", away)


def _declare_allowed_groups(block: RoutingBase) -> None:
    delivered = served_by(block.instance.flown)
    barred = {
        (customer.id, part.group.name): part.visits(customer.id) == 0
        for customer, part in product(block.instance.customers, block._parts())
        if not (part.group.may_serve(customer) or customer.id in delivered)
    }
    index = block.customers * block.groups
    block._add_rows("allowed_group", index, "Only a customer's groups serve", barred)


def declare_parcel_limits(block: RoutingBase) -> None:
    """A drone that takes n parcels at most serves only in the first n layers.

    The row stays where there are no more layers than that, so that solvers notice if it is lifted.
    """
    if block.instance.has_pickups:
        _declare_parcels_on_board(block)
        return
    most_parcels = {part: part.group.drone.max_parcels or math.inf for part in block._parts()}
    limits = [r for r in block.layers if r in most_parcels.values()]
    rows = {}
    for c, limit in product(block.customers, limits):
        limited_visits = sum(part.visits(c) for part, most in most_parcels.items() if most <= limit)
        rows[c, limit] = limited_visits <= total(block.position[c, r] for r in range(1, limit + 1))
    block._add_rows("parcel_limit", block.customers * block.layers, "At most max_parcels", rows)


def _declare_parcels_on_board(block: RoutingBase) -> None:
    """With pickups the layers do not tell the number, so it is counted from both ends of a trip."""
    customers = block.customers
    orders = {c.id: c for c in block.instance.customers}
    reals = pyo.NonNegativeReals
    block._add_variables("parcels_ahead", customers, reals, "To deliver, from the customer on")
    block._add_variables("pickups_so_far", customers, reals, "Made, up to the customer")
    ahead = block.parcels_ahead
    so_far = block.pickups_so_far
    out = {c: int(orders[c].delivers) * block._visits(c) for c in customers}
    back = {c: int(orders[c].pickup_kg > 0) * block._visits(c) for c in customers}

    counted = {}
    for i, j in block.hops:
        unless_flown = len(customers) * (1 - block.arc[i, j])
        counted[i, j, "parcels"] = ahead[j] + out[i] <= ahead[i] + unless_flown
        counted[i, j, "pickups"] = so_far[i] + back[j] <= so_far[j] + unless_flown
    limits = {}
    for c in customers:
        counted[c, c, "parcels"] = out[c] <= ahead[c]
        counted[c, c, "pickups"] = back[c] <= so_far[c]
        most = sum(
            (part.group.drone.max_parcels or len(customers)) * part.visits(c)
            for part in block._parts()
        )
        limits[c, "arriving"] = ahead[c] + so_far[c] - back[c] <= most
        limits[c, "leaving"] = ahead[c] + so_far[c] - out[c] <= most
    block._add_rows("parcel_count", list(counted), "Parcels add up along a trip", counted)
    block._add_rows("parcel_limit", list(limits), "At most max_parcels", limits)
