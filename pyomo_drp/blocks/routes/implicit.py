"""What an implicit routing block has in place of its layers."""

from typing import Any

import pyomo.environ as pyo

from pyomo_drp.blocks.built_in import STAND_IN, BuiltInBlockData, members
from pyomo_drp.blocks.lazy import StandIn, Unwritten
from pyomo_drp.blocks.routes.base import RoutingBase
from pyomo_drp.blocks.routes.groups import declare_groups
from pyomo_drp.blocks.routes.hives import declare_bases, declare_home_variables, has_homes
from pyomo_drp.blocks.routes.network import declare_visits


def declare_implicit(block: RoutingBase) -> None:
    """The expressions to build on, the rows that need no layers, and the names of the others."""
    instance = block.instance
    _declare_stand_ins(block)
    declare_visits(block)
    if instance.groups:
        declare_groups(block)
    declare_bases(block)
    if has_homes(instance):
        declare_home_variables(block)
    block._add_unwritten("enter", "leave", "landing_rule")
    if any(customer.hives for customer in instance.customers):
        block._add_unwritten("parcel_at_hive")
    if any(group.drone.max_parcels for group in instance.fleet.values()):
        block._add_unwritten("parcel_limit")
    if instance.reloads:
        block._add_unwritten("trip_limit")


def _declare_stand_ins(block: RoutingBase) -> None:
    reals = pyo.NonNegativeReals
    block._unwritten = Unwritten()
    block._stops = pyo.Var(
        pyo.NonNegativeIntegers, domain=reals, dense=False, ctype=StandIn, doc="The plan's days"
    )
    block._built_in_variables["_stops"] = block._stops
    block._add_implicit("arc", block.arcs, pyo.Binary, "1 if a drone flies the arc")
    block._add_implicit("launches", block.hives, reals, "Drones based at the hive")
    block._add_implicit("served", block.customers, pyo.Binary, "1 if the customer is served")
    if block._layers_tell_waits():
        block._add_implicit("latency", None, reals, "(34) Sum of arrival times, in s")
    groups = block.instance.fleet.values()
    if any(group.per_flight_s for group in groups):
        block._add_implicit("_flown_s", range(len(groups)), reals, "Each group's time in flight")


def drop_implicit(routing: RoutingBase, blocks: list[BuiltInBlockData]) -> dict[int, Any]:
    """Delete what the algebra has replaced. Returns what each stand-in stood for, by its id."""
    stood_for = {}
    for block in blocks:
        names = [name for name in block._built_in_variables if name.startswith(STAND_IN)]
        for name in names:
            formulas = block._built_in_formulas[name.removeprefix(STAND_IN)]
            for key, stand_in in members(block._built_in_variables.pop(name)).items():
                stood_for[id(stand_in)] = formulas[key]
            block.del_component(name)
    routing.del_component(routing._built_in_variables.pop("_stops"))
    routing.del_component("_unwritten")
    return stood_for
