"""The routing block's rows on hives: where drones are based, land and reload."""

from itertools import product

import pyomo.environ as pyo

from pyomo_drp.blocks.built_in import total
from pyomo_drp.blocks.routes.base import RoutingBase
from pyomo_drp.blocks.routes.groups import add_rows_by_group
from pyomo_drp.problem.instance import Instance


def has_homes(instance: Instance) -> bool:
    """Whether a rule must know, at each stop, from which hive its trip launched."""
    return instance.landing == "home" or any(customer.hives for customer in instance.customers)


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
    one = {c: total(home[c, h] for h in hives) == block._visits(c) for c in block.customers}
    block._add_rows("one_home", block.customers, "A drone belongs to one hive", one)
    launched = {(c, h): arc[h, c] <= home[c, h] for c, h in pairs}
    block._add_rows("launch_from_home", pairs, "A drone starts at its hive", launched)
    kept = {
        (i, j, h): home[i, h] + arc[i, j] + arc[j, i] <= home[j, h] + 1
        for i, j in block.hops
        for h in hives
    }
    block._add_rows("keep_home", block.hops * hives, "Consecutive stops share a drone", kept)
    at_inventory = {
        c.id: total(home[c.id, h] for h in c.hives) == block._visits(c.id)
        for c in block.instance.customers
        if c.hives
    }
    if at_inventory:
        doc = "A trip starts where its parcels lie"
        block._add_rows("parcel_at_hive", block.customers, doc, at_inventory)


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
