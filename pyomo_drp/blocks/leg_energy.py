"""The energy of each leg as a function of its load, from which the energy block writes its rows."""

from functools import cached_property
from typing import Any

import numpy as np

from pyomo_drp.blocks.load_flow import LoadFlowBlockData
from pyomo_drp.blocks.routes.base import GroupPart
from pyomo_drp.problem.groups import FlyingGroup
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.power import SECONDS_PER_HOUR, Power, PowerCurve


def legs_aloft_s(instance: Instance, group: FlyingGroup) -> np.ndarray:
    """[tail, head]: the flight, and the service that follows it."""
    return group.flight.finite_matrix_s() + _service_s(instance)


def hours_by_curve(instance: Instance, group: FlyingGroup) -> list[np.ndarray]:
    """[tail, head]: how long a leg draws the power for cruising, and any other for hovering."""
    aloft_h = legs_aloft_s(instance, group) / SECONDS_PER_HOUR
    if group.power is None or group.power.hover == group.power.cruise:
        return [aloft_h]
    sites = np.arange(len(instance.sites))
    hover_s = group.flight.vertical_s(sites[:, None], sites) + _service_s(instance)
    hover_h = hover_s / SECONDS_PER_HOUR
    return [aloft_h - hover_h, hover_h] if hover_h.any() else [aloft_h]


def _service_s(instance: Instance) -> list[float]:
    return [0.0] * len(instance.hives) + [customer.service_s for customer in instance.customers]


class LegEnergy:
    """The energy that one group uses on each leg, with the service that follows it."""

    def __init__(
        self, load_flow: LoadFlowBlockData, part: GroupPart, power: Power, hours: list[np.ndarray]
    ) -> None:
        self.part = part
        self.drone = part.group.drone
        self.curves = [power.cruise, power.hover][: len(hours)]
        self._empty_w = [float(curve.watts(0.0)) for curve in self.curves]
        self._hours = hours
        self._instance = load_flow.routing.instance
        self._all_kg = load_flow._all_kg
        self._load = part.of(load_flow, "load")

    def all_legs_wh(self, load_kg: float) -> np.ndarray:
        """[tail, head]"""
        by_curve = zip(self._hours, self.curves, strict=True)
        return np.sum([hours * curve.watts(load_kg) for hours, curve in by_curve], axis=0)

    def empty_wh(self, a: str, b: str) -> float:
        return self.leg_wh(a, b, self._empty_w)

    def flown_wh(self, a: str, b: str) -> Any:
        """An arc that the group does not fly carries nothing, and the two terms then cancel."""
        laden_wh = self.leg_wh(a, b, [curve.watts(self._load[a, b]) for curve in self.curves])
        return laden_wh - self.empty_wh(a, b) * (1 - self.part.arc[a, b])

    def tangent_wh(self, a: str, b: str, load_kg: float) -> Any:
        """It never passes the energy in a plan. Where power is convex, it is exact at this load."""
        return self.line_wh(a, b, load_kg, self._envelopes)

    def line_wh(self, a: str, b: str, load_kg: float, curves: list[PowerCurve]) -> Any:
        """The line that goes on from a load along some curves. It is 0 on an arc not flown."""
        leg = self._instance.site_index[a], self._instance.site_index[b]
        touch_wh = slope = 0.0
        for hours, curve in zip(self._hours, curves, strict=True):
            touch_wh += hours.item(leg) * float(curve.watts(load_kg))
            slope += hours.item(leg) * curve.slope(load_kg)
        return slope * self._load[a, b] + (touch_wh - slope * load_kg) * self.part.arc[a, b]

    def leg_wh(self, a: str, b: str, watts: list[Any]) -> Any:
        """The watt-hours of a leg, given a figure in watts for each of the `curves`."""
        leg = self._instance.site_index[a], self._instance.site_index[b]
        return sum(hours.item(leg) * w for hours, w in zip(self._hours, watts, strict=True))

    @cached_property
    def _envelopes(self) -> list[PowerCurve]:
        """They hold for any load, as the payload may be deactivated."""
        return [curve.envelope(self._all_kg) for curve in self.curves]
