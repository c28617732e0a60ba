"""Energy under the load-dependent power curve: equations (35)-(37), in two forms.

m.energy = EnergyBlock(load_flow=m.load_flow)                 # the stronger form
m.energy = EnergyBlock(load_flow=m.load_flow, form="big_m")   # the paper's rows
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import declare_custom_block

from pyomo_drp.blocks.bands import SELECTORS, Bands
from pyomo_drp.blocks.built_in import Amounts, BuiltInBlockData, Values, total
from pyomo_drp.blocks.leg_energy import LegEnergy, hours_by_curve, legs_aloft_s
from pyomo_drp.blocks.load_flow import LoadFlowBlockData
from pyomo_drp.blocks.routes.base import GroupPart
from pyomo_drp.blocks.routing import RoutingBlockData
from pyomo_drp.blocks.signatures import Given
from pyomo_drp.problem.plan import Route

FORMS = ("flow", "big_m")
_AMOUNTS = {  # These are the variables of each form.
    "flow": {"leg_wh": "Flight and hover", "onward_wh": "Used after the leg"},
    "big_m": {"spent_wh": "e: used so far", "route_wh": "Of a route ending here"},
}
_TOTAL = "Watt-hours used by the fleet"
# Where the built-in tangents touch, as shares of the range of an arc's load. Most legs are light.
_TANGENT_SHARES = (0.08, 0.3, 0.65)


def check_form(form: str) -> None:
    if form not in FORMS:
        raise ValueError(f"the energy form must be one of {', '.join(FORMS)}, not {form!r}")


@declare_custom_block("EnergyBlock", rule="build")
class EnergyBlockData(BuiltInBlockData):
    """The energy of each leg at its load, made by `EnergyBlock(load_flow=..., form="flow")`.

    Args:
        load_flow: The block of the loads.
        form: "flow", or the paper's weaker "big_m".

    Attributes:
        total: The fleet's watt-hours. A drone with no power curve adds nothing.
        consumption: The only nonlinear rows, which are convex. For drones with measured power,
            the linear `measured_consumption` takes their place.
        battery: The rows that limit a trip, by a battery or by an endurance.
    """

    total: pyo.Expression
    consumption: pyo.Constraint
    battery: pyo.Constraint

    LIMITS = ("battery",)

    def build(self, *index: Any, load_flow: Any = None, form: str = "flow") -> None:
        check_form(form)
        self._start_building(self._argument("load_flow", load_flow, LoadFlowBlockData, index))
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
        return cast(LoadFlowBlockData, self._built_on)

    @property
    def routing(self) -> RoutingBlockData:
        return self.load_flow.routing

    @cached_property
    def _hours(self) -> dict[str | None, list[np.ndarray]]:
        instance = self.routing.instance
        return {name: hours_by_curve(instance, group) for name, group in instance.fleet.items()}

    def _energies(self) -> list[LegEnergy]:
        """One for each group whose energy is known."""
        return [
            LegEnergy(self.load_flow, part, part.group.power, self._hours[part.group.name])
            for part in self.routing._parts()
            if part.group.power
        ]

    def _bands(self) -> Bands:
        measured = [energy for energy in self._energies() if energy.drone.power_w]
        return Bands(self.load_flow, measured)

    def _landing_wh(self, c: str) -> Any:
        if self.routing.instance.has_pickups:
            return self.landing_wh[c]
        return total(
            energy.empty_wh(c, h) * energy.part.land[c, h]
            for energy in self._energies()
            for h in self.routing.hives
        )

    def _most_wh(self) -> dict[GroupPart, float]:
        """What a trip of each group may use. It is empty if no group has a battery to keep to."""
        most_wh = {}
        for part in self.routing._parts():
            drone = part.group.drone
            most_wh[part] = drone.usable_wh if drone.has_power_curve else 0
        if min(most_wh.values()) == math.inf:
            return {}
        return {part: wh if wh < math.inf else self._ceiling_wh for part, wh in most_wh.items()}

    def _tangent(self, a: str, b: str, load_kg: float) -> Any:
        """A linear row that every plan keeps. Where power is convex, it is exact at this load."""
        least_wh = sum(energy.tangent_wh(a, b, load_kg) for energy in self._energies())
        return self._charge(a, b, least_wh)

    def _charge(self, a: str, b: str, leg_wh: Any) -> Any:
        """The row that counts a leg's energy, which must be 0 if the arc is not flown."""
        if b in self.routing.hives:
            return leg_wh <= self.landing_wh[a]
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
        all_kg = self.load_flow._all_kg
        heaviest_wh = (energy.all_legs_wh(all_kg) for energy in self._energies())
        self._ceiling_wh = max((float(wh.max(axis=0).sum()) for wh in heaviest_wh), default=0.0)
        self._declare_amounts()
        if self.routing.instance.has_pickups:
            doc = "Of the laden flight from here to a hive"
            self._add_variables("landing_wh", self.routing.customers, pyo.NonNegativeReals, doc)
        if self.form == "flow":
            self._declare_legs()
            self._declare_energy_balance()
            self._declare_way_back()
            self._declare_battery(self.routing.deliveries, self._battery_rows_by_arc())
        else:
            self._declare_big_m()

    def _declare_consumption(self, doc: str) -> None:
        arcs = self.load_flow._laden_arcs
        exact = {}
        if by_law := [energy for energy in self._energies() if not energy.drone.power_w]:
            for a, b in arcs:
                exact[a, b] = self._charge(a, b, sum(energy.flown_wh(a, b) for energy in by_law))
        self._add_rows("consumption", arcs, doc, exact)
        if any(energy.drone.power_w for energy in self._energies()):
            self._declare_measured_consumption()

    def _declare_measured_consumption(self) -> None:
        bands = self._bands()
        bands.declare_selectors(self)
        rows = {(a, b, piece): self._charge(a, b, wh) for (a, b, piece), wh in bands.lines_wh(self)}
        index = self.load_flow._laden_arcs * pyo.RangeSet(len(bands.pieces_kg))
        self._add_rows("measured_consumption", index, "(35), (36) by a table's pieces", rows)

    def _declare_legs(self) -> None:
        self.tangent_points = pyo.RangeSet(len(_TANGENT_SHARES))
        self._declare_consumption("(35), (36) without big-M")
        self._declare_tangents()
        landings_wh = sum(map(self._landing_wh, self.routing.customers))
        self._add_expressions("total", None, _TOTAL, total(self.leg_wh.values()) + landings_wh)

    def _declare_tangents(self) -> None:
        arcs = self.load_flow._laden_arcs
        all_kg = self.load_flow._all_kg

        def tangent_wh(energy: LegEnergy, a: str, b: str, share: float) -> Any:
            least_kg, spare_kg = self.load_flow._margins_kg(a, b)
            range_kg = max(min(energy.drone.payload_kg, all_kg) - spare_kg - least_kg, 0)
            return energy.tangent_wh(a, b, least_kg + share * range_kg)

        tangents = {}
        if energies := self._energies():
            for a, b in arcs:
                for point, share in enumerate(_TANGENT_SHARES, 1):
                    least_wh = sum(tangent_wh(energy, a, b, share) for energy in energies)
                    tangents[a, b, point] = self._charge(a, b, least_wh)
        self._add_rows("tangent", arcs * self.tangent_points, "Below (35), (36)", tangents)

    def _declare_energy_balance(self) -> None:
        """What is still to be used after reaching a customer is used on the legs that follow."""
        customers = self.routing.customers
        sites = self.routing.instance.site_index
        amounts = self.leg_wh, self.onward_wh
        balance = {}
        for c in customers:
            still_needed_wh = total(self.onward_wh[a, c] for a in sites if a != c)
            flying_on_wh = total(wh[c, b] for b in customers if b != c for wh in amounts)
            balance[c] = still_needed_wh == flying_on_wh + self._landing_wh(c)
        self._add_rows("energy_balance", customers, "Energy adds up along a route", balance)

    def _declare_way_back(self) -> None:
        routing = self.routing
        back_wh = {
            energy.part: routing._least_from_hive(energy.all_legs_wh(0.0).T)
            for energy in self._energies()
        }
        floors = {}
        if back_wh:
            for a, b in routing.deliveries:
                least_wh = sum(wh[b] * part.arc[a, b] for part, wh in back_wh.items())
                floors[a, b] = least_wh <= self.onward_wh[a, b]
        self._add_rows("way_back", routing.deliveries, "A drone must still reach a hive", floors)

    def _battery_rows_by_arc(self) -> dict[tuple[str, str], Any]:
        """The rest of a trip may use the battery, less the least that it takes to get there."""
        routing = self.routing
        most_wh = self._most_wh()
        if not most_wh:
            return {}
        sites = routing.instance.site_index
        out_wh = {name: dict.fromkeys(sites, 0.0) for name in routing.instance.fleet}
        for energy in self._energies():
            out_wh[energy.part.group.name] = routing._least_from_hive(energy.all_legs_wh(0.0))
        rows = {}
        for a, b in routing.deliveries:
            left_wh = sum(
                (wh - out_wh[part.group.name][a]) * part.arc[a, b] for part, wh in most_wh.items()
            )
            rows[a, b] = self.leg_wh[a, b] + self.onward_wh[a, b] <= left_wh
        return rows

    def _declare_big_m(self) -> None:
        customers = self.routing.customers
        self._declare_consumption("(35), (36)")
        landed_wh = {c: self.spent_wh[c] + self._landing_wh(c) for c in customers}
        self._declare_battery(customers, self._battery_rows_by_customer(landed_wh))
        ends = {}
        for c in customers:
            unless_last_wh = self._ceiling_wh * (1 - self.routing.position[c, 1])
            ends[c] = landed_wh[c] <= self.route_wh[c] + unless_last_wh
        self._add_rows("route_energy", customers, "A route's energy is counted at its end", ends)
        self._add_expressions("total", None, _TOTAL, total(self.route_wh.values()))

    def _battery_rows_by_customer(self, landed_wh: dict[str, Any]) -> dict[str, Any]:
        """The limit is the largest battery, less what that of the serving group lacks of it."""
        most_wh = self._most_wh()
        if not most_wh:
            return {}
        largest_wh = max(most_wh.values())
        lacking_wh = {part: largest_wh - wh for part, wh in most_wh.items() if wh < largest_wh}
        return {
            c: used_wh <= largest_wh - sum(wh * part.visits(c) for part, wh in lacking_wh.items())
            for c, used_wh in landed_wh.items()
        }

    def _declare_battery(self, index: Any, limits: dict[Any, Any]) -> None:
        """An endurance is the same limit by another measure, so its rows are lifted with these."""
        instance = self.routing.instance
        if any(group.drone.endurance_s for group in instance.fleet.values()):
            legs_s = {part: legs_aloft_s(instance, part.group) for part in self.routing._parts()}
            self._declare_time_aloft(legs_s)
            limits = limits | self._limit_time_aloft(legs_s)
            index = pyo.Set(initialize=list(limits), dimen=None)
        self._add_rows("battery", index, "(37)", limits)

    def _declare_time_aloft(self, legs_s: dict[GroupPart, np.ndarray]) -> None:
        routing = self.routing
        customers = routing.customers
        site = routing.instance.site_index
        doc = "From here to the landing"
        self._add_variables("aloft_s", routing.deliveries, pyo.NonNegativeReals, doc)

        def flown_s(a: str, b: str) -> Any:
            return sum(s.item(site[a], site[b]) * part.arc[a, b] for part, s in legs_s.items())

        balance = {}
        for c in customers:
            still_needed_s = sum(self.aloft_s[a, c] - flown_s(a, c) for a in site if a != c)
            flying_on_s = total(self.aloft_s[c, b] for b in customers if b != c)
            landing_s = sum(flown_s(c, h) for h in routing.hives)
            balance[c] = still_needed_s == flying_on_s + landing_s
        self._add_rows("aloft_balance", customers, "Time aloft adds up along a route", balance)

    def _limit_time_aloft(self, legs_s: dict[GroupPart, np.ndarray]) -> dict[tuple, Any]:
        """Keep it to flown arcs, and return the rows that keep it within each group's endurance."""
        routing = self.routing
        deliveries = routing.deliveries
        ceiling_s = max(float(seconds.max(axis=0).sum()) for seconds in legs_s.values())
        flown = {arc: self.aloft_s[arc] <= ceiling_s * routing.arc[arc] for arc in deliveries}
        self._add_rows("aloft_needs_arc", deliveries, "It flows on flown arcs", flown)
        most_s = {part: min(part.group.drone.usable_s, ceiling_s) for part in legs_s}
        rows = {}
        for a, b in deliveries:
            limit_s = sum(seconds * part.arc[a, b] for part, seconds in most_s.items())
            rows[a, b, "endurance"] = self.aloft_s[a, b] <= limit_s
        return rows

    def _values(self, day: Sequence[Route]) -> Values:
        for route in day:
            yield from self._trip_values(route)
            if "aloft_s" in self._built_in_variables:
                yield from self._aloft_values(route)
            if self._built_in_variables.keys() & SELECTORS:
                yield from self._bands().selector_values(route)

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
        yield "landing_wh", route.customers[-1], sum(route.leg_wh[-1:])

    def _amounts(self, routes: Sequence[Route]) -> Amounts:
        return {"total": {None: sum(sum(route.leg_wh) for route in routes)}}


if TYPE_CHECKING:  # Pyomo makes this class as the module runs, where no editor can see it.

    class EnergyBlock(EnergyBlockData):
        def __init__(
            self,
            *index: Any,
            load_flow: Given[LoadFlowBlockData],
            form: str = "flow",
            **options: Any,
        ) -> None: ...

        def __getitem__(self, index: Any) -> EnergyBlockData: ...
