"""Parcels and pickups as a flow along the routes: equations (15)-(19).

m.load_flow = LoadFlowBlock(routing=m.routing)
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any, cast

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import declare_custom_block

from pyomo_drp.blocks.built_in import BuiltInBlockData, Values, total
from pyomo_drp.blocks.routing import RoutingBlockData
from pyomo_drp.blocks.signatures import Given
from pyomo_drp.problem.plan import Route


@declare_custom_block("LoadFlowBlock", rule="build")
class LoadFlowBlockData(BuiltInBlockData):
    """The parcels and pickups on board, made by `LoadFlowBlock(routing=...)`.

    Attributes:
        load: `load[a, b]` is the kilograms on board from a to b, and 0 if that is not flown.
        collected: The pickups' part of it, where there are any and the model has layers.
        payload: The rows that limit it.
    """

    load: pyo.Var
    collected: pyo.Var
    payload: pyo.Constraint

    LIMITS = ("payload",)

    def build(self, *index: Any, routing: Any = None) -> None:
        self._start_building(self._argument("routing", routing, RoutingBlockData, index))
        with PauseGC():
            if self._implicit:
                self._declare_load()
                self._add_unwritten("payload", "load_balance")
            else:
                self._declare_algebra()

    @property
    def routing(self) -> RoutingBlockData:
        return cast(RoutingBlockData, self._built_on)

    @property
    def _laden_arcs(self) -> Any:
        """Those that may carry a load."""
        return self.routing.arcs if self.routing.instance.has_pickups else self.routing.deliveries

    @property
    def _all_kg(self) -> float:
        """No arc carries more, whatever the payload."""
        return sum(customer.heavier_kg for customer in self.routing.instance.customers)

    def _weights_kg(self, site: str) -> tuple[float, float]:
        """What goes out to a site, and what comes back from it."""
        if site in self.routing.hives:
            return 0.0, 0.0
        customer = self.routing.instance.customer(site)
        return customer.demand_kg, customer.pickup_kg

    def _margins_kg(self, a: str, b: str) -> tuple[float, float]:
        """The least that an arc carries if it is flown, and the least that it has to spare."""
        out_a, back_a = self._weights_kg(a)
        out_b, back_b = self._weights_kg(b)
        return back_a + out_b, max(out_a - back_a, back_b - out_b, 0.0)

    def _declare_load(self) -> None:
        self._add_variables("load", self.routing.arcs, pyo.NonNegativeReals, "u, v: in kg")

    def _declare_algebra(self) -> None:
        self._declare_load()
        self._declare_arc_rows()
        self._declare_balance()
        if self.routing.instance.has_pickups:
            self._declare_pickups()
        if self.routing.instance.groups:
            self._declare_groups()

    def _declare_arc_rows(self) -> None:
        routing = self.routing
        load = self.load
        all_kg = self._all_kg
        parts = routing._parts()
        carried = {}
        payload = {}
        for a, b in self._laden_arcs:
            least_kg, spare_kg = self._margins_kg(a, b)
            carried[a, b] = least_kg * routing.arc[a, b] <= load[a, b]
            payload[a, b] = load[a, b] <= sum(
                (part.group.drone.payload_kg - spare_kg) * part.arc[a, b] for part in parts
            )
        self._add_rows("carry_parcel", self._laden_arcs, "(15), (17)", carried)
        self._add_rows("payload", self._laden_arcs, "(16), (18)", payload)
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
            taken_on_kg = total(load[c, b] for b in sites if (c, b) in self._laden_arcs)
            out_kg, back_kg = self._weights_kg(c)
            balance[c] = brought_kg == taken_on_kg + (out_kg - back_kg) * routing._visits(c)
        self._add_rows("load_balance", routing.customers, "(19)", balance)

    def _declare_pickups(self) -> None:
        """They flow forward from the launch, and are all that a trip lands with."""
        routing = self.routing
        sites = routing.instance.site_index
        self._add_variables("collected", routing.arcs, pyo.NonNegativeReals, "Pickups, in kg")
        collected = self.collected
        within = {}
        for a, b in routing.arcs:
            if a in routing.hives:
                within[a, b] = collected[a, b] == 0
            elif b in routing.hives:
                within[a, b] = collected[a, b] == self.load[a, b]
            else:
                within[a, b] = collected[a, b] <= self.load[a, b]
        self._add_rows("pickups_in_load", routing.arcs, "Pickups are part of the load", within)
        balance = {}
        for c in routing.customers:
            brought_kg = total(collected[a, c] for a in sites if a != c)
            taken_on_kg = total(collected[c, b] for b in sites if b != c)
            _, back_kg = self._weights_kg(c)
            balance[c] = taken_on_kg == brought_kg + back_kg * routing._visits(c)
        self._add_rows("pickup_balance", routing.customers, "Pickups add up along a route", balance)

    def _declare_groups(self) -> None:
        """Each group's power is a function of its own load, so energy needs no big-M for it."""
        routing = self.routing
        all_kg = self._all_kg
        index = self._laden_arcs * routing.groups
        self._add_variables("load_by", index, pyo.NonNegativeReals, "If the group flies the arc")
        divided = {
            (a, b): total(self.load_by[a, b, name] for name in routing.groups) == self.load[a, b]
            for a, b in self._laden_arcs
        }
        self._add_rows("load_has_group", self._laden_arcs, "A load is some group's", divided)
        flown = {key: load <= all_kg * routing.arc_by[key] for key, load in self.load_by.items()}
        self._add_rows("load_needs_group", index, "That of the group on the arc", flown)

    def _values(self, day: Sequence[Route]) -> Values:
        for route in day:
            collected_kg = accumulate(self._weights_kg(stop)[1] for stop in route.stops[:-1])
            legs = zip(pairwise(route.stops), route.load_kg, collected_kg, strict=True)
            for arc, load_kg, pickups_kg in legs:
                yield "load", arc, load_kg
                yield "collected", arc, pickups_kg
                if load_kg:
                    yield "load_by", (*arc, route.group), load_kg


if TYPE_CHECKING:  # Pyomo makes this class as the module runs, where no editor can see it.

    class LoadFlowBlock(LoadFlowBlockData):
        def __init__(
            self, *index: Any, routing: Given[RoutingBlockData], **options: Any
        ) -> None: ...

        def __getitem__(self, index: Any) -> LoadFlowBlockData: ...
