"""Measured power as linear rows: one for each leg and each straight piece of the tables.

A convex table is the highest of its pieces' lines, so all those rows hold at once. Any other is cut
into *bands* of load, in each of which every table is convex. A binary *selector* says in which
band the load lies that arrives at a customer, and only the lines of that band bind the leg. Where
there are pickups, another says the same of the load that lands after a customer.

The selectors and their rows are private, as a plan may allow more than one choice of them.
"""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_drp.blocks.built_in import BuiltInBlockData, Values, total
from pyomo_drp.blocks.leg_energy import LegEnergy
from pyomo_drp.blocks.load_flow import LoadFlowBlockData
from pyomo_drp.problem.plan import Route
from pyomo_drp.problem.power import PowerTable

PREFIX = "_band_"  # The name of every component declared here starts with this.
SELECTORS = _ARRIVING, _LANDING = "_band_of_load", "_band_of_landing_load"
_ROUNDING = 1e-10  # Slopes or watts that differ by less than this share are the same.


class Bands:
    """The pieces and bands of all measured groups, up to the weight of all the parcels."""

    def __init__(self, load_flow: LoadFlowBlockData, energies: list[LegEnergy]) -> None:
        self._load_flow = load_flow
        self._energies = energies
        self._all_kg = load_flow._all_kg
        tables = [c for energy in energies for c in energy.curves if isinstance(c, PowerTable)]
        loads_kg = {kg for table in tables for kg, _ in table.points if kg < self._all_kg}
        self.pieces_kg = sorted(loads_kg | {0.0})  # Each piece starts at one of these.
        self._starts_kg = [0.0]  # Each band starts at one of these.
        for before_kg, load_kg in pairwise(self.pieces_kg):
            if any(_flattens(table, before_kg, load_kg) for table in tables):
                self._starts_kg.append(load_kg)

    def declare_selectors(self, block: BuiltInBlockData) -> None:
        """There are none if every table is convex."""
        if len(self._starts_kg) == 1:
            return
        routing = self._load_flow.routing
        customers = routing.customers
        load = self._load_flow.load
        sites = routing.instance.site_index
        arriving_kg = {c: total(load[a, c] for a in sites if a != c) for c in customers}
        self._declare_selector(
            block, _ARRIVING, arriving_kg, {c: routing._visits(c) for c in customers}
        )
        if routing.instance.has_pickups:
            landing_kg = {c: total(load[c, h] for h in routing.hives) for c in customers}
            self._declare_selector(
                block, _LANDING, landing_kg, {c: routing.position[c, 1] for c in customers}
            )

    def _declare_selector(
        self, block: BuiltInBlockData, name: str, loads_kg: dict[str, Any], flown: dict[str, Any]
    ) -> None:
        """By customer: the load of a leg, and whether that leg is flown."""
        customers = self._load_flow.routing.customers
        bands = pyo.RangeSet(0, len(self._starts_kg) - 1)
        block._add_variables(name, customers * bands, pyo.Binary, "The load lies in the band")
        selector = block.component(name)
        ends_kg = [*self._starts_kg[1:], self._all_kg]
        one = {}
        above = {}
        below = {}
        for c in customers:
            start_kg = sum(self._starts_kg[band] * selector[c, band] for band in bands)
            end_kg = sum(ends_kg[band] * selector[c, band] for band in bands)
            one[c] = total(selector[c, band] for band in bands) == flown[c]
            above[c] = start_kg <= loads_kg[c]
            below[c] = loads_kg[c] <= end_kg
        block._add_rows(f"{name}_one", customers, "A leg's load lies in one band", one)
        block._add_rows(f"{name}_start", customers, "It is not below that band", above)
        block._add_rows(f"{name}_end", customers, "It is not above that band", below)

    def lines_wh(self, block: BuiltInBlockData) -> Iterator[tuple[tuple[str, str, int], Any]]:
        """By leg and piece, what never passes the leg's energy, and equals it on that piece."""
        hives = self._load_flow.routing.hives
        for piece, load_kg in enumerate(self.pieces_kg, 1):
            band = self._band_of(load_kg)
            excess_w = {energy: self._excess_w(energy, load_kg) for energy in self._energies}
            for a, b in self._load_flow._laden_arcs:
                line_wh = sum(e.line_wh(a, b, load_kg, e.curves) for e in self._energies)
                if len(self._starts_kg) > 1:
                    name, c = (_LANDING, a) if b in hives else (_ARRIVING, b)
                    excess_wh = max(e.leg_wh(a, b, watts) for e, watts in excess_w.items())
                    line_wh -= excess_wh * (1 - block.component(name)[c, band])
                yield (a, b, piece), line_wh

    def selector_values(self, route: Route) -> Values:
        for customer, load_kg in zip(route.customers, route.load_kg, strict=False):
            yield _ARRIVING, (customer, self._band_of(load_kg)), 1
        yield _LANDING, (route.customers[-1], self._band_of(route.load_kg[-1])), 1

    def _band_of(self, load_kg: float) -> int:
        return bisect_right(self._starts_kg, load_kg) - 1

    def _excess_w(self, energy: LegEnergy, load_kg: float) -> list[float]:
        """For each curve, the most by which the line of a piece passes it anywhere."""
        corners_kg = np.array([*self.pieces_kg, self._all_kg])
        excess_w = []
        for curve in energy.curves:
            line_w = curve.watts(load_kg) + curve.slope(load_kg) * (corners_kg - load_kg)
            most_w = float((line_w - curve.watts(corners_kg)).max())
            excess_w.append(most_w if most_w > _ROUNDING * line_w.max() else 0.0)
        return excess_w


def _flattens(table: PowerTable, before_kg: float, load_kg: float) -> bool:
    return table.slope(load_kg) < (1 - _ROUNDING) * table.slope(before_kg)
