"""Energy under the load-dependent power curve: equations (35)-(37), in two forms.

m.energy = EnergyBlock(load_flow=m.load_flow)                 # the stronger form
m.energy = EnergyBlock(load_flow=m.load_flow, form="big_m")   # the paper's rows
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, cast

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import declare_custom_block

from pyomo_drp.blocks.groups import GroupPart
from pyomo_drp.blocks.load_flow import LoadFlowBlockData
from pyomo_drp.blocks.routing import RoutingBlockData
from pyomo_drp.blocks.stock import Amounts, StockBlockData, Values, total
from pyomo_drp.problem.plan import Route
from pyomo_drp.problem.power import SECONDS_PER_HOUR

EnergyBlock: Any  # Made by declare_custom_block.

FORMS = ("flow", "big_m")
_AMOUNTS = {  # These are the variables of each form.
    "flow": {"leg_wh": "Flight and hover", "onward_wh": "Used after the leg"},
    "big_m": {"spent_wh": "e: used so far", "route_wh": "Of a route ending here"},
}
_TOTAL = "Watt-hours used by the fleet"
# Where the stock tangents touch, as shares of the range of an arc's load. Most legs are light.
_TANGENT_SHARES = (0.08, 0.3, 0.65)


def check_form(form: str) -> None:
    if form not in FORMS:
        raise ValueError(f"the energy form must be one of {', '.join(FORMS)}, not {form!r}")


class _PowerCurve:
    """The energy that one group uses on each leg, with the hover that follows it."""

    def __init__(self, energy: "EnergyBlockData", part: GroupPart) -> None:
        self.part, self.drone = part, part.group.drone
        self.rates, self._empty_kg = energy._wh_rates[part.group.name], self.drone.empty_kg
        self._site = energy.routing.instance.site_index
        self._load = part.of(energy.load_flow, "load")

    def leg_wh(self, a: str, b: str, load_kg: Any) -> Any:
        """At a load that is a number or a variable."""
        return self.rates.item(self._site[a], self._site[b]) * (self._empty_kg + load_kg) ** 1.5

    def flown_wh(self, a: str, b: str) -> Any:
        """An arc that the group does not fly carries nothing, and the two terms then cancel."""
        unflown_wh = self.leg_wh(a, b, 0) * (1 - self.part.arc[a, b])
        return self.leg_wh(a, b, self._load[a, b]) - unflown_wh

    def tangent_wh(self, a: str, b: str, load_kg: float) -> Any:
        """It is linear, is never above `flown_wh` in a plan, and equals it at this load."""
        touch_wh = self.leg_wh(a, b, load_kg)
        slope = 1.5 * touch_wh / (self._empty_kg + load_kg)
        return slope * self._load[a, b] + (touch_wh - slope * load_kg) * self.part.arc[a, b]


@declare_custom_block("EnergyBlock", rule="build")
class EnergyBlockData(StockBlockData):
    """`EnergyBlock(load_flow=..., form="flow")`: `total` is the fleet's watt-hours.

    `consumption` holds the only nonlinear rows, which are convex. `battery` holds the limit, be it
    a battery or an endurance. A drone with no power curve adds nothing to `total`.
    """

    LIMITS = ("battery",)

    def build(self, *index: Any, load_flow: Any = None, form: str = "flow") -> None:
        check_form(form)
        self._start_stock(self._argument("load_flow", load_flow, LoadFlowBlockData, index))
        self.form = form
        with PauseGC():
            if self._implicit:
                self._declare_amounts()
                self._add_implicit("total", None, pyo.NonNegativeReals, _TOTAL)
                adding_up = "energy_balance" if form == "flow" else "route_energy"
                self._add_unwritten("consumption", adding_up, "battery")
            else:
                self._declare_algebra()

    @property
    def load_flow(self) -> LoadFlowBlockData:
        return cast(LoadFlowBlockData, self._base[0])

    @property
    def routing(self) -> RoutingBlockData:
        return self.load_flow.routing

    @cached_property
    def _wh_rates(self) -> dict[str | None, np.ndarray]:
        """[group][tail, head]: times the mass to the power 1.5, it gives the watt-hours."""
        instance, rates = self.routing.instance, {}
        for name, group in instance.fleet.items():
            if group.drone.has_power_curve:
                aloft_h = self._legs_s(name) / SECONDS_PER_HOUR
                rates[name] = aloft_h * group.drone.power_coefficient(instance.air_density_kg_m3)
        return rates

    def _legs_s(self, group: str | None) -> np.ndarray:
        """[tail, head]: the flight, and the hover that follows it."""
        instance = self.routing.instance
        hover_s = [0.0] * len(instance.hives) + [c.service_s for c in instance.customers]
        return instance.fleet[group].flight.finite_matrix_s() + hover_s

    def _curves(self) -> list[_PowerCurve]:
        parts = self.routing._parts()
        return [_PowerCurve(self, part) for part in parts if part.group.drone.has_power_curve]

    def _landing_wh(self, c: str) -> Any:
        return total(
            curve.leg_wh(c, h, 0) * curve.part.land[c, h]
            for curve in self._curves()
            for h in self.routing.hives
        )

    def _most_wh(self) -> dict[GroupPart, float]:
        """What a trip of each group may use. It is empty if no group has a battery to keep to."""
        parts = self.routing._parts()
        most_wh = {
            p: p.group.drone.usable_wh if p.group.drone.has_power_curve else 0 for p in parts
        }
        if min(most_wh.values()) == math.inf:
            return {}
        return {part: wh if wh < math.inf else self._ceiling_wh for part, wh in most_wh.items()}

    def _tangent(self, a: str, b: str, load_kg: float) -> Any:
        """A linear row that `consumption[a, b]` implies, and that equals it at this load."""
        return self._charge(a, b, sum(curve.tangent_wh(a, b, load_kg) for curve in self._curves()))

    def _charge(self, a: str, b: str, leg_wh: Any) -> Any:
        """The row that counts a leg's energy, which must be 0 if the arc is not flown."""
        if self.form == "flow":
            return leg_wh <= self.leg_wh[a, b]
        if a not in self.routing.customers:
            return leg_wh <= self.spent_wh[b]
        unflown_wh = self._ceiling_wh * (1 - self.routing.arc[a, b])
        return self.spent_wh[a] + leg_wh <= self.spent_wh[b] + unflown_wh

    def _declare_amounts(self) -> None:
        index = self.routing.deliveries if self.form == "flow" else self.routing.customers
        for name, doc in _AMOUNTS[self.form].items():
            self._add_variables(name, index, pyo.NonNegativeReals, doc)

    def _declare_algebra(self) -> None:
        # No route can take more, whatever the payload and the battery are.
        all_kg = sum(customer.demand_kg for customer in self.routing.instance.customers)
        self._ceiling_wh = max(
            (
                float(curve.rates.max(axis=0).sum() * (curve.drone.empty_kg + all_kg) ** 1.5)
                for curve in self._curves()
            ),
            default=0.0,
        )
        self._declare_amounts()
        if self.form == "flow":
            self._declare_legs()
            self._declare_flow()
        else:
            self._declare_big_m()

    def _declare_consumption(self, doc: str) -> None:
        curves, deliveries = self._curves(), self.routing.deliveries
        exact = {
            (a, b): self._charge(a, b, sum(curve.flown_wh(a, b) for curve in curves))
            for a, b in (deliveries if curves else ())
        }
        self._add_rows("consumption", deliveries, doc, exact)

    def _declare_legs(self) -> None:
        routing, curves, demand_kg = self.routing, self._curves(), self.load_flow._demand_kg
        deliveries, all_kg, tangents = routing.deliveries, sum(demand_kg.values()), {}
        self.tangent_points = pyo.RangeSet(len(_TANGENT_SHARES))
        self._declare_consumption("(35), (36) without big-M")

        def tangent_wh(curve: _PowerCurve, a: str, b: str, share: float) -> Any:
            range_kg = max(min(curve.drone.payload_kg, all_kg) - demand_kg[a] - demand_kg[b], 0)
            return curve.tangent_wh(a, b, demand_kg[b] + share * range_kg)

        for a, b in deliveries if curves else ():
            for point, share in enumerate(_TANGENT_SHARES, 1):
                least_wh = sum(tangent_wh(curve, a, b, share) for curve in curves)
                tangents[a, b, point] = self._charge(a, b, least_wh)
        self._add_rows("tangent", deliveries * self.tangent_points, "Below (35), (36)", tangents)
        fleet_wh = total(self.leg_wh.values()) + sum(map(self._landing_wh, routing.customers))
        self._add_expressions("total", None, _TOTAL, fleet_wh)

    def _declare_flow(self) -> None:
        routing, leg_wh, curves = self.routing, self.leg_wh, self._curves()
        customers, deliveries, instance = routing.customers, routing.deliveries, routing.instance
        onward_wh = self.onward_wh
        balance = {
            c: total(onward_wh[a, c] for a in instance.site_index if a != c)
            == total(wh[c, b] for b in customers if b != c for wh in (leg_wh, onward_wh))
            + self._landing_wh(c)
            for c in customers
        }
        self._add_rows("energy_balance", customers, "Energy adds up along a route", balance)
        out_wh = {name: dict.fromkeys(instance.site_index, 0.0) for name in instance.fleet}
        back_wh = {}
        for curve in curves:
            empty_wh = curve.rates * curve.drone.empty_kg**1.5
            out_wh[curve.part.group.name] = routing._least_from_hive(empty_wh)
            back_wh[curve.part] = routing._least_from_hive(empty_wh.T)
        floors = {
            (a, b): sum(wh[b] * part.arc[a, b] for part, wh in back_wh.items()) <= onward_wh[a, b]
            for a, b in (deliveries if curves else ())
        }
        self._add_rows("way_back", deliveries, "A drone must still reach a hive", floors)
        most_wh = self._most_wh()
        limits = {
            (a, b): leg_wh[a, b] + onward_wh[a, b]
            <= sum((wh - out_wh[p.group.name][a]) * p.arc[a, b] for p, wh in most_wh.items())
            for a, b in (deliveries if most_wh else ())
        }
        self._declare_battery(deliveries, limits)

    def _declare_big_m(self) -> None:
        routing, customers, most_wh = self.routing, self.routing.customers, self._most_wh()
        self._declare_consumption("(35), (36)")
        landed_wh = {c: self.spent_wh[c] + self._landing_wh(c) for c in customers}
        largest_wh = max(most_wh.values(), default=0)
        less_wh = {part: largest_wh - wh for part, wh in most_wh.items() if wh < largest_wh}
        limits = {
            c: landed_wh[c] <= largest_wh - sum(wh * p.visits(c) for p, wh in less_wh.items())
            for c in (customers if most_wh else ())
        }
        self._declare_battery(customers, limits)
        ends = {
            c: landed_wh[c] <= self.route_wh[c] + self._ceiling_wh * (1 - routing.position[c, 1])
            for c in customers
        }
        self._add_rows("route_energy", customers, "A route's energy is counted at its end", ends)
        fleet_wh = total(self.route_wh.values())
        self._add_expressions("total", None, _TOTAL, fleet_wh)

    def _declare_battery(self, index: Any, limits: dict[Any, Any]) -> None:
        """An endurance is the same limit by another measure, so its rows are lifted with these."""
        if any(group.drone.endurance_s for group in self.routing.instance.fleet.values()):
            limits = limits | self._declare_time_aloft()
            index = pyo.Set(initialize=[*limits], dimen=None)
        self._add_rows("battery", index, "(37)", limits)

    def _declare_time_aloft(self) -> dict[tuple[str, str, str], Any]:
        """Returns the rows that keep it within each group's endurance."""
        routing, parts = self.routing, self.routing._parts()
        customers, deliveries, site = (
            routing.customers,
            routing.deliveries,
            routing.instance.site_index,
        )
        self._add_variables("aloft_s", deliveries, pyo.NonNegativeReals, "From here to the landing")
        aloft_s, legs_s = self.aloft_s, {part: self._legs_s(part.group.name) for part in parts}
        ceiling_s = max(float(own_s.max(axis=0).sum()) for own_s in legs_s.values())

        def flown_s(a: str, b: str) -> Any:
            return sum(legs_s[part].item(site[a], site[b]) * part.arc[a, b] for part in parts)

        balance = {
            c: sum(aloft_s[a, c] - flown_s(a, c) for a in site if a != c)
            == total(aloft_s[c, b] for b in customers if b != c)
            + sum(flown_s(c, h) for h in routing.hives)
            for c in customers
        }
        self._add_rows("aloft_balance", customers, "Time aloft adds up along a route", balance)
        flown = {arc: aloft_s[arc] <= ceiling_s * routing.arc[arc] for arc in deliveries}
        self._add_rows("aloft_needs_arc", deliveries, "It flows on flown arcs", flown)
        return {
            (a, b, "endurance"): aloft_s[a, b]
            <= sum(min(part.group.drone.usable_s, ceiling_s) * part.arc[a, b] for part in parts)
            for a, b in deliveries
        }

    def _values(self, day: Sequence[Route]) -> Values:
        for route in day:
            yield from self._trip_values(route)
            if "aloft_s" in self._stock_variables:
                yield from self._aloft_values(route)

    def _aloft_values(self, route: Route) -> Values:
        routing = self.routing
        left_s = routing.flight_s(route.customers[-1], route.landing, route.group)
        for a, b in reversed([*pairwise(route.stops[:-1])]):
            left_s += routing.flight_s(a, b, route.group) + routing.instance.customer(b).service_s
            yield "aloft_s", (a, b), left_s

    def _trip_values(self, route: Route) -> Values:
        route_wh = sum(route.leg_wh)
        legs = zip(pairwise(route.stops[:-1]), route.leg_wh, accumulate(route.leg_wh), strict=False)
        for (a, b), leg_wh, spent_wh in legs:
            yield "leg_wh", (a, b), leg_wh
            yield "onward_wh", (a, b), max(route_wh - spent_wh, 0)
            yield "spent_wh", b, spent_wh
        yield "route_wh", route.customers[-1], route_wh

    def _amounts(self, routes: Sequence[Route]) -> Amounts:
        return {"total": {None: sum(sum(route.leg_wh) for route in routes)}}
