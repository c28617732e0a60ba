"""Energy under the load-dependent power curve: equations (35)-(37), in two forms.

m.energy = EnergyBlock(load_flow=m.load_flow)                 # the stronger form
m.energy = EnergyBlock(load_flow=m.load_flow, form="big_m")   # the paper's rows
"""

from itertools import accumulate, pairwise
from typing import Any, cast

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import declare_custom_block

from pyomo_drp.blocks.load_flow import LoadFlowBlockData
from pyomo_drp.blocks.routing import RoutingBlockData
from pyomo_drp.blocks.stock import StockBlockData, Values, total
from pyomo_drp.problem.drone import SECONDS_PER_HOUR
from pyomo_drp.problem.plan import Route

EnergyBlock: Any  # Made by declare_custom_block.

FORMS = ("flow", "big_m")
# Where the stock tangents touch, as shares of the range of an arc's load. Most legs are light.
_TANGENT_SHARES = (0.08, 0.3, 0.65)


def check_form(form: str) -> None:
    if form not in FORMS:
        raise ValueError(f"the energy form must be one of {', '.join(FORMS)}, not {form!r}")


@declare_custom_block("EnergyBlock", rule="build")
class EnergyBlockData(StockBlockData):
    """`EnergyBlock(load_flow=..., form="flow")`: `total` is the fleet's watt-hours.

    `consumption` holds the only nonlinear rows, which are convex. `battery` holds the limit.
    """

    LIMIT = "battery"

    def build(self, *index: Any, load_flow: Any = None, form: str = "flow") -> None:
        check_form(form)
        self._start_stock(self._argument("load_flow", load_flow, LoadFlowBlockData, index))
        self.form = form
        instance = self.routing.instance
        self._empty_kg = instance.drone.empty_kg
        hover_s = [0.0] * len(instance.hives) + [c.service_s for c in instance.customers]
        aloft_h = (instance.flight.worst_matrix_s() + hover_s) / SECONDS_PER_HOUR
        self._rates = aloft_h * instance.drone.power_coefficient(instance.air_density_kg_m3)
        # No route can take more, whatever the payload and the battery are.
        all_kg = sum(customer.demand_kg for customer in instance.customers)
        self._ceiling_wh = float(self._rates.max(axis=0).sum() * (self._empty_kg + all_kg) ** 1.5)
        with PauseGC():
            if form == "flow":
                self._declare_legs()
                self._declare_flow()
            else:
                self._declare_big_m()

    @property
    def load_flow(self) -> LoadFlowBlockData:
        return cast(LoadFlowBlockData, self._base[0])

    @property
    def routing(self) -> RoutingBlockData:
        return self.load_flow.routing

    def _leg_wh(self, a: str, b: str, load_kg: Any) -> Any:
        """The energy of a leg with its hover, at a load that is a number, array or variable."""
        index = self.routing.instance.site_index
        return self._rates.item(index[a], index[b]) * (self._empty_kg + load_kg) ** 1.5

    def _landing_wh(self, c: str) -> Any:
        return total(self._leg_wh(c, h, 0) * self.routing.land[c, h] for h in self.routing.hives)

    def _tangent(self, a: str, b: str, load_kg: float) -> Any:
        """A linear row that `consumption[a, b]` implies, and that equals it at this load."""
        touch_wh = self._leg_wh(a, b, load_kg)
        slope = 1.5 * touch_wh / (self._empty_kg + load_kg)
        intercept_wh, load = touch_wh - slope * load_kg, self.load_flow.load[a, b]
        if self.form == "flow":
            return slope * load + intercept_wh * self.routing.arc[a, b] <= self.leg_wh[a, b]
        return self._accumulation(a, b, slope * load + intercept_wh)

    def _declare_legs(self) -> None:
        routing, load_flow = self.routing, self.load_flow
        deliveries, demand_kg = routing.deliveries, load_flow._demand_kg
        self._add_variables("leg_wh", deliveries, pyo.NonNegativeReals, "Flight and hover")
        self.tangent_points = pyo.RangeSet(len(_TANGENT_SHARES))
        most_kg = min(routing.instance.drone.payload_kg, sum(demand_kg.values()))
        exact, tangents = {}, {}
        for a, b in deliveries:
            # An arc that is not flown carries nothing, and the second term cancels the first.
            unflown = self._leg_wh(a, b, 0) * (1 - routing.arc[a, b])
            exact[a, b] = self._leg_wh(a, b, load_flow.load[a, b]) - unflown <= self.leg_wh[a, b]
            range_kg = max(most_kg - demand_kg[a] - demand_kg[b], 0)
            for point, share in enumerate(_TANGENT_SHARES, 1):
                tangents[a, b, point] = self._tangent(a, b, demand_kg[b] + share * range_kg)
        self._add_rows("consumption", deliveries, "(35), (36) without big-M", exact)
        self._add_rows("tangent", deliveries * self.tangent_points, "Below (35), (36)", tangents)
        fleet_wh = total(self.leg_wh.values()) + sum(map(self._landing_wh, routing.customers))
        self._add_expressions("total", None, "Watt-hours used by the fleet", fleet_wh)

    def _declare_flow(self) -> None:
        routing, leg_wh = self.routing, self.leg_wh
        customers, deliveries, instance = routing.customers, routing.deliveries, routing.instance
        self._add_variables("onward_wh", deliveries, pyo.NonNegativeReals, "Used after the leg")
        onward_wh = self.onward_wh
        balance = {
            c: total(onward_wh[a, c] for a in instance.site_index if a != c)
            == total(wh[c, b] for b in customers if b != c for wh in (leg_wh, onward_wh))
            + self._landing_wh(c)
            for c in customers
        }
        self._add_rows("energy_balance", customers, "Energy adds up along a route", balance)
        empty_wh = self._rates * self._empty_kg**1.5
        way_out_wh, way_back_wh = self._least_from_hive(empty_wh), self._least_from_hive(empty_wh.T)
        floors = {
            (a, b): way_back_wh[b] * routing.arc[a, b] <= onward_wh[a, b] for a, b in deliveries
        }
        self._add_rows("way_back", deliveries, "A drone must still reach a hive", floors)
        limits = {
            (a, b): leg_wh[a, b] + onward_wh[a, b]
            <= (instance.drone.usable_wh - way_out_wh[a]) * routing.arc[a, b]
            for a, b in (deliveries if instance.drone.battery_wh else ())
        }
        self._add_rows("battery", deliveries, "(37)", limits)

    def _least_from_hive(self, arc_wh: np.ndarray) -> dict[str, float]:
        """Shortest paths, since a direct flight need not be the shortest."""
        instance = self.routing.instance
        least = arc_wh[: len(instance.hives)].min(axis=0)
        least[: len(instance.hives)] = 0
        while ((shorter := (least[:, None] + arc_wh).min(axis=0)) < least).any():
            least = np.minimum(least, shorter)
        return dict(zip(instance.site_index, least.tolist(), strict=True))

    def _declare_big_m(self) -> None:
        routing, load = self.routing, self.load_flow.load
        customers, drone = routing.customers, routing.instance.drone
        self._add_variables("spent_wh", customers, pyo.NonNegativeReals, "e: used so far")
        self._add_variables("route_wh", customers, pyo.NonNegativeReals, "Of a route ending here")
        spent = {
            (a, b): self._accumulation(a, b, self._leg_wh(a, b, load[a, b]))
            for a, b in routing.deliveries
        }
        self._add_rows("consumption", routing.deliveries, "(35), (36)", spent)
        landed_wh = {c: self.spent_wh[c] + self._landing_wh(c) for c in customers}
        limits = {c: landed_wh[c] <= drone.usable_wh for c in customers if drone.battery_wh}
        self._add_rows("battery", customers, "(37)", limits)
        ends = {
            c: landed_wh[c] <= self.route_wh[c] + self._ceiling_wh * (1 - routing.position[c, 1])
            for c in customers
        }
        self._add_rows("route_energy", customers, "A route's energy is counted at its end", ends)
        fleet_wh = total(self.route_wh.values())
        self._add_expressions("total", None, "Watt-hours used by the fleet", fleet_wh)

    def _accumulation(self, a: str, b: str, leg_wh: Any) -> Any:
        before_wh = self.spent_wh[a] if a in self.routing.customers else 0
        big_m = self._leg_wh(a, b, 0) + (self._ceiling_wh if a in self.routing.customers else 0)
        return before_wh + leg_wh <= self.spent_wh[b] + big_m * (1 - self.routing.arc[a, b])

    def _values(self, route: Route) -> Values:
        route_wh = sum(route.leg_wh)
        legs = zip(pairwise(route.stops[:-1]), route.leg_wh, accumulate(route.leg_wh), strict=False)
        for (a, b), leg_wh, spent_wh in legs:
            if self.form == "flow":
                yield self.leg_wh[a, b], leg_wh
                yield self.onward_wh[a, b], max(route_wh - spent_wh, 0)
            else:
                yield self.spent_wh[b], spent_wh
        if self.form == "big_m":
            yield self.route_wh[route.customers[-1]], route_wh
