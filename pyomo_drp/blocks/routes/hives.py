"""The routing block's rows on hives: where drones are based, land and reload."""

from itertools import product
from typing import Any

import pyomo.environ as pyo

from pyomo_drp.blocks.built_in import total
from pyomo_drp.blocks.routes.base import RoutingBase
from pyomo_drp.blocks.routes.groups import add_rows_by_group
from pyomo_drp.problem.instance import Instance


def has_homes(instance: Instance) -> bool:
    """Whether a rule must know, at each stop, from which hive its trip launched."""
    return instance.landing == "home" or any(order.launch_hives for order in instance.customers)


def declare_bases(block: RoutingBase) -> None:
    """How many drones fly, and from which hives."""
    _declare_fleet_size(block)
    _declare_open_hives(block)
    _declare_hive_limits(block)


def _declare_fleet_size(block: RoutingBase) -> None:
    sizes = {}
    for part in block._parts():
        group = part.group
        flying = sum(part.launches[h] for h in block.hives)
        if group.min_count == group.count:
            sizes[group.name,] = flying == group.count
        else:
            sizes[group.name,] = group.min_count, flying, group.count
    add_rows_by_group(block, "fleet_size", None, "(3)", sizes)


def _declare_open_hives(block: RoutingBase) -> None:
    hives = block.hives
    is_open = block.open
    if not block._implicit:
        needs_open = {(h, c): block.arc[h, c] <= is_open[h] for h in hives for c in block.customers}
        block._add_rows("launch_needs_open", hives * block.customers, "(9)", needs_open)
    always = {hive.id: is_open[hive.id] == 1 for hive in block.instance.hives if hive.always_open}
    if always:
        block._add_rows("always_open", hives, "Even with no drone based there", always)
    needs_launch = {h: is_open[h] <= block.launches[h] for h in hives if h not in always}
    block._add_rows("open_needs_launch", hives, "The converse of (9)", needs_launch)


def _declare_hive_limits(block: RoutingBase) -> None:
    most_hives = block.instance.max_hives or len(block.hives)
    block._add_rows("hive_limit", None, "(10)", total(block.open.values()) <= most_hives)
    capacities = {
        hive.id: block.launches[hive.id] <= hive.capacity * block.open[hive.id]
        for hive in block.instance.hives
        if hive.capacity is not None
    }
    block._add_rows("launch_capacity", block.hives, "(11)", capacities)


def declare_landings(block: RoutingBase) -> None:
    land = block.land
    if block.instance.landing == "balanced":  # A reload adds one to both sides.
        balanced = {}
        for h, part in product(block.hives, block._parts()):
            landings = total(part.land[c, h] for c in block.customers)
            launches = sum(part.arc[h, c] for c in block.customers)
            balanced[h, part.group.name] = landings == launches
        add_rows_by_group(block, "landing_rule", block.hives, "(14)", balanced)
    elif block.instance.landing == "open":
        at_open = {(c, h): land[c, h] <= block.open[h] for c, h in land}
        block._add_rows("landing_rule", land.index_set(), "(14), as its prose has it", at_open)
    else:
        at_home = {(c, h): land[c, h] <= block.home[c, h] for c, h in land}
        block._add_rows("landing_rule", land.index_set(), "(14) without sharing", at_home)


def declare_home_variables(block: RoutingBase) -> None:
    pairs = block.land.index_set()
    block._add_variables("home", pairs, pyo.UnitInterval, "The customer's drone is this hive's")


def declare_home_rows(block: RoutingBase) -> None:
    """Each customer has one home hive, which its launch hands down the trip to the landing."""
    hives = block.hives
    home = block.home
    arc = block.arc
    pairs = block.land.index_set()
    one, kept = _one_hive_a_trip(block, home)
    block._add_rows("one_home", block.customers, "A drone belongs to one hive", one)
    launched = {(c, h): arc[h, c] <= home[c, h] for c, h in pairs}
    block._add_rows("launch_from_home", pairs, "A drone starts at its hive", launched)
    block._add_rows("keep_home", block.hops * hives, "Consecutive stops share a drone", kept)


def declare_hives_of_orders(block: RoutingBase) -> None:
    """A trip starts where its parcels lie, and ends where its pickups are taken."""
    orders = block.instance.customers
    if any(order.landing_hives for order in orders):
        _declare_destinations(block)
    rows: dict[Any, Any] = {}
    for order in orders:
        c = order.id
        if order.launch_hives:
            rows[c] = total(block.home[c, h] for h in order.launch_hives) == block._visits(c)
        if order.landing_hives:
            taken = total(block.destination[c, h] for h in order.landing_hives)
            rows[c, "pickup"] = taken == block._visits(c)
    block._add_rows("parcel_at_hive", block._index_of(rows), "An order keeps to its hives", rows)


def _declare_destinations(block: RoutingBase) -> None:
    """A trip's landing hands its hive back to each stop, as its launch does the home."""
    hives = block.hives
    pairs = block.land.index_set()
    block._add_variables("destination", pairs, pyo.UnitInterval, "The customer's trip lands there")
    destination = block.destination
    landed = {pair: block.land[pair] <= destination[pair] for pair in pairs}
    block._add_rows("land_at_destination", pairs, "A trip ends at its destination", landed)
    one, kept = _one_hive_a_trip(block, destination)
    block._add_rows("one_destination", block.customers, "A trip lands at one hive", one)
    block._add_rows("keep_destination", block.hops * hives, "Consecutive stops share it", kept)


def _one_hive_a_trip(block: RoutingBase, hive_of: pyo.Var) -> tuple[dict, dict]:
    """Rows that give each customer one hive, and rows that give the next stop the same."""
    arc = block.arc
    one = {
        c: total(hive_of[c, h] for h in block.hives) == block._visits(c) for c in block.customers
    }
    kept = {
        (i, j, h): hive_of[i, h] + arc[i, j] + arc[j, i] <= hive_of[j, h] + 1
        for i, j in block.hops
        for h in block.hives
    }
    return one, kept


def declare_reloads(block: RoutingBase) -> None:
    """A reload joins a landing to a launch."""
    pairs = block.land.index_set()
    after = {}
    before = {}
    for (c, h), part in product(pairs, block._parts()):
        after[c, h, part.group.name] = part.reloads_after(c, h) <= part.land[c, h]
        before[c, h, part.group.name] = part.reloads_before(h, c) <= part.arc[h, c]
    add_rows_by_group(block, "reload_needs_landing", pairs, "A reload follows a landing", after)
    add_rows_by_group(block, "reload_needs_launch", pairs, "A launch follows a reload", before)


def declare_trip_counts(block: RoutingBase) -> None:
    """Counting a day's trips limits them, and rules out circles of them."""
    customers = block.customers
    doc = "Of the customer's drone"
    block._add_variables("earlier_trips", customers, pyo.NonNegativeReals, doc)
    earlier = block.earlier_trips
    counted = {}
    for i, j in block.hops:
        reloads = total(block.reload[i, h, j] for h in block.hives)
        unless_linked = len(customers) * (1 - block.arc[i, j] - reloads)
        counted[i, j] = earlier[i] + reloads <= earlier[j] + unless_linked
    block._add_rows("trip_count", block.hops, "Trips add up along a day", counted)
    max_trips = block.instance.max_trips or len(customers)
    limits = {c: earlier[c] <= max_trips - 1 for c in customers}
    block._add_rows("trip_limit", customers, "At most max_trips", limits)
