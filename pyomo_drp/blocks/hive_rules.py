"""The routing block's rows on hives: where drones are based, where they land, and reloads."""

from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo

from pyomo_drp.blocks.stock import total

if TYPE_CHECKING:
    from pyomo_drp.blocks.routing import RoutingBlockData


def declare_bases(block: "RoutingBlockData") -> None:
    instance, hives, is_open = block.instance, block.hives, block.open
    flying, least, most = sum(block.launches.values()), instance.least_drones, instance.drones
    block._add_rows(
        "fleet_size", None, "(3)", flying == most if least == most else (least, flying, most)
    )
    needs_open = {(h, c): block.arc[h, c] <= is_open[h] for h in hives for c in block.customers}
    block._add_rows("launch_needs_open", hives * block.customers, "(9)", needs_open)
    needs_launch = {h: is_open[h] <= block.launches[h] for h in hives}
    block._add_rows("open_needs_launch", hives, "The converse of (9)", needs_launch)
    limit = total(is_open.values()) <= (instance.max_hives or len(hives))
    block._add_rows("hive_limit", None, "(10)", limit)
    capacities = {
        hive.id: block.launches[hive.id] <= hive.capacity * is_open[hive.id]
        for hive in instance.hives
        if hive.capacity is not None
    }
    block._add_rows("launch_capacity", hives, "(11)", capacities)


def declare_landings(block: "RoutingBlockData") -> None:
    hives, customers, land = block.hives, block.customers, block.land
    if block.instance.landing == "balanced":  # A reload adds one to both sides.
        even = {
            h: total(land[c, h] for c in customers) == sum(block.arc[h, c] for c in customers)
            for h in hives
        }
        block._add_rows("landing_rule", hives, "(14)", even)
    elif block.instance.landing == "open":
        at_open = {(c, h): land[c, h] <= block.open[h] for c, h in land}
        block._add_rows("landing_rule", land.index_set(), "(14), as its prose has it", at_open)
    else:
        _declare_homes(block)


def _declare_homes(block: "RoutingBlockData") -> None:
    """Each customer has one home hive, which its launch hands down the route to the landing."""
    hives, customers, arc, pairs = block.hives, block.customers, block.arc, block.land.index_set()
    block._add_variables("home", pairs, pyo.UnitInterval, "The customer's drone is this hive's")
    home = block.home
    one = {c: total(home[c, h] for h in hives) == block._visits(c) for c in customers}
    block._add_rows("one_home", customers, "A drone belongs to one hive", one)
    launched = {(c, h): arc[h, c] <= home[c, h] for c, h in pairs}
    block._add_rows("launch_from_home", pairs, "A drone starts at its hive", launched)
    kept = {
        (i, j, h): home[i, h] + arc[i, j] + arc[j, i] <= home[j, h] + 1
        for i, j in block.hops
        for h in hives
    }
    block._add_rows("keep_home", block.hops * hives, "Consecutive stops share a drone", kept)
    landed = {(c, h): block.land[c, h] <= home[c, h] for c, h in pairs}
    block._add_rows("landing_rule", pairs, "(14) without sharing", landed)


def declare_days(block: "RoutingBlockData") -> None:
    """A reload joins a landing to a launch. Counting a day's trips rules out circles of them."""
    customers, reload, pairs = block.customers, block.reload, block.land.index_set()
    after, before = {}, {}
    for c, h in pairs:
        others = [other for other in customers if other != c]
        after[c, h] = total(reload[c, h, j] for j in others) <= block.land[c, h]
        before[c, h] = total(reload[i, h, c] for i in others) <= block.arc[h, c]
    block._add_rows("reload_needs_landing", pairs, "A reload follows a landing", after)
    block._add_rows("reload_needs_launch", pairs, "A launch follows a reload", before)
    block._add_variables(
        "earlier_trips", customers, pyo.NonNegativeReals, "Of the customer's drone"
    )
    earlier, most = block.earlier_trips, len(customers)
    counted: dict[tuple[str, str], Any] = {}
    for i, j in block.hops:
        joined = total(reload[i, h, j] for h in block.hives)
        counted[i, j] = earlier[i] + joined <= earlier[j] + most * (1 - block.arc[i, j] - joined)
    block._add_rows("trip_count", block.hops, "Trips add up along a day", counted)
    max_trips = block.instance.max_trips or most
    limits = {c: earlier[c] <= max_trips - 1 for c in customers}
    block._add_rows("trip_limit", customers, "At most max_trips", limits)
