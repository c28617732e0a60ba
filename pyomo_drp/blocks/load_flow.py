"""Parcels as a flow along the routes: equations (15)-(19).

m.load_flow = LoadFlowBlock(routing=m.routing)
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, cast

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import declare_custom_block

from pyomo_drp.blocks.built_in import BuiltInBlockData, Values, total
from pyomo_drp.blocks.routing import RoutingBlockData
from pyomo_drp.problem.plan import Route

LoadFlowBlock: Any  # Made by declare_custom_block.


@declare_custom_block("LoadFlowBlock", rule="build")
class LoadFlowBlockData(BuiltInBlockData):
    """`LoadFlowBlock(routing=...)`: `load[a, b]` is the kilograms on board, 0 if not flown."""

    LIMITS = ("payload",)

    def build(self, *index: Any, routing: Any = None) -> None:
        self._start_building(self._argument("routing", routing, RoutingBlockData, index))
        instance = self.routing.instance
        self._demand_kg = {hive.id: 0.0 for hive in instance.hives}
        self._demand_kg |= {customer.id: customer.demand_kg for customer in instance.customers}
        with PauseGC():
            if self._implicit:
                self._declare_load()
                self._add_unwritten("payload", "load_balance")
            else:
                self._declare_algebra()

    @property
    def routing(self) -> RoutingBlockData:
        return cast(RoutingBlockData, self._built_on)

    def _declare_load(self) -> None:
        self._add_variables("load", self.routing.arcs, pyo.NonNegativeReals, "u, v: in kg")

    def _declare_algebra(self) -> None:
        self._declare_load()
        self._declare_arc_rows()
        self._declare_balance()
        if self.routing.instance.groups:
            self._declare_groups()

    def _declare_arc_rows(self) -> None:
        routing = self.routing
        load = self.load
        demand_kg = self._demand_kg
        all_kg = sum(demand_kg.values())
        parts = routing._parts()
        carried = {}
        payload = {}
        for a, b in routing.deliveries:
            carried[a, b] = demand_kg[b] * routing.arc[a, b] <= load[a, b]
            payload[a, b] = load[a, b] <= sum(
                (part.group.drone.payload_kg - demand_kg[a]) * part.arc[a, b] for part in parts
            )
        self._add_rows("carry_parcel", routing.deliveries, "(15), (17)", carried)
        self._add_rows("payload", routing.deliveries, "(16), (18)", payload)
        # These keep the loads exact when the payload is deactivated.
        flown = {}
        for arc in routing.arcs:
            most_kg = all_kg * routing.arc[arc] if arc in payload else 0
            flown[arc] = load[arc] <= most_kg
        self._add_rows("load_needs_arc", routing.arcs, "Parcels ride on delivering arcs", flown)

    def _declare_balance(self) -> None:
        routing = self.routing
        load = self.load
        sites = [*routing.hives, *routing.customers]
        balance = {}
        for c in routing.customers:
            brought_kg = total(load[a, c] for a in sites if a != c)
            taken_on_kg = total(load[c, b] for b in routing.customers if b != c)
            balance[c] = brought_kg == taken_on_kg + self._demand_kg[c] * routing._visits(c)
        self._add_rows("load_balance", routing.customers, "(19)", balance)

    def _declare_groups(self) -> None:
        """Each group's power is a function of its own load, so energy needs no big-M for it."""
        routing = self.routing
        all_kg = sum(self._demand_kg.values())
        index = routing.deliveries * routing.groups
        self._add_variables("load_by", index, pyo.NonNegativeReals, "If the group flies the arc")
        divided = {
            (a, b): total(self.load_by[a, b, name] for name in routing.groups) == self.load[a, b]
            for a, b in routing.deliveries
        }
        self._add_rows("load_has_group", routing.deliveries, "A load is some group's", divided)
        flown = {key: load <= all_kg * routing.arc_by[key] for key, load in self.load_by.items()}
        self._add_rows("load_needs_group", index, "That of the group on the arc", flown)

    def _values(self, day: Sequence[Route]) -> Values:
        for route in day:
            for arc, load_kg in zip(pairwise(route.stops), route.load_kg, strict=True):
                yield "load", arc, load_kg
                if load_kg:
                    yield "load_by", (*arc, route.group), load_kg
