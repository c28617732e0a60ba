"""Dual stabilization: a box around the duals, and smoothing.

The duals of a master that lacks columns swing wildly, the more so the longer the schedules, and
pricing at them is slow and useless. So they are held in a box around the *stability centre*, the
best duals so far (the boxstep method of Marsten, Hogan and Blankenship, 1975). Pricing then takes a
point between the centre and the master's duals (the smoothing of Wentges, 1997).
"""

import math
from dataclasses import replace

import numpy as np

from pyomo_drp.engines.proof.master.master import Duals, Master
from pyomo_drp.engines.proof.pricing.pricer import Priced
from pyomo_drp.engines.routing.extent import usual_schedule_stops


def smoothing_for(master: Master) -> float:
    """The weight of the stability centre. Short schedules need none."""
    params = master.context.parameters.generation
    stops = usual_schedule_stops(master.form.net)
    return min(max(1 - params.smoothing_from_stops / stops, 0.0), params.most_smoothing)


def box_around(master: Master, estimate: np.ndarray) -> None:
    """Box the customers' duals. The more stops share a schedule's cost, the less each may stray."""
    params = master.context.parameters.generation
    parts: float = params.box_parts
    if smoothing_for(master):
        parts = params.box_parts_per_stop * usual_schedule_stops(master.form.net)
    if master.form.sites > params.narrow_box_from_sites:
        parts = max(parts, params.narrow_box_parts)
    if params.box:
        master.box_duals(estimate, float(np.abs(estimate).mean()) / parts)


class DualSmoothing:
    """Chooses the duals for the next pricing, and the reduced cost to look for there.

    Only schedules near the best are of use to a small fleet, and ruling out the rest prunes much.
    So `threshold` is the last best reduced cost, times `threshold_depth`, over the drones plus one.
    """

    def __init__(self, master: Master, weight: float) -> None:
        self._master = master
        self._full_weight = weight
        self._params = master.context.parameters.generation
        self._centre: Duals | None = None
        self._centre_value = -math.inf  # This is a bound if pricing missed no schedule there.
        self._weight = self.threshold = 0.0
        self._went_well = False
        self._fruitful_work = 0.0  # The last pricing that its threshold did not starve took this.

    @property
    def duals(self) -> Duals:
        if self._centre and self._weight:
            return self._latest.towards(self._centre, self._weight)
        return self._latest

    def follow(self, duals: Duals) -> None:
        """Take the master's latest duals."""
        self._latest = duals
        self._weight = self._full_weight if self._centre else 0.0
        if centre := self._centre:  # It has no price on the cuts made since.
            added = np.zeros(len(duals.rows) - len(centre.rows))
            self._centre = replace(centre, rows=np.concatenate([centre.rows, added]))

    def distrust_centre(self) -> None:
        """Forget the centre's value, as pricing is about to look harder than it did there."""
        self._centre_value = -math.inf

    def learn(self, priced: Priced, improving: int) -> None:
        """Move the centre and the threshold, after pricing found so many improving schedules."""
        if not self._full_weight:  # The centre then follows the master, as far as the box lets it.
            self._centre = self.duals
            self._went_well = improving <= self._master.form.sites / self._params.sites_per_column
        elif priced.threshold and not len(priced.schedules):
            self._relax_threshold(priced.work)
        else:
            self._move_centre(priced, improving)

    def _relax_threshold(self, work: float) -> None:
        """A threshold that is near 0, or saves little work, is not worth relaxing by degrees."""
        params = self._params
        depth = -self.threshold * self._master.form.net.drones
        far = depth > params.least_threshold * abs(self.duals.value)
        saves = work < self._fruitful_work / 2
        self.threshold = self.threshold / params.threshold_relief if far and saves else 0.0

    def _move_centre(self, priced: Priced, improving: int) -> None:
        duals = self.duals
        value = self._master.lagrangian_bound(duals, priced.best_found)
        self._fruitful_work = priced.work
        promised = (1 - self._weight) * (self._latest.value - self._centre_value)
        self._went_well = not improving or value - self._centre_value > promised / 2
        if value > self._centre_value or not improving:
            self._centre = duals
            self._centre_value = value
        best = self._params.threshold_depth * priced.best_found.min()
        self.threshold = (
            best / (1 + self._master.form.net.drones) if improving or self._weight else 0.0
        )
        if not improving:  # After a misprice, the master's own duals are next.
            self._weight = 0.0

    def move_box(self) -> None:
        """Centre the box anew, and widen it after a good step. In time it widens away."""
        master = self._master
        weight = self._full_weight
        centre = (self._centre or self._latest).rows[master.form.customers]
        creep = 1.0 if weight else self._params.box_creep
        width = master.box_width * (2 - weight if self._went_well else creep)
        if width < min(np.abs(centre).mean(), master.penalty):
            master.box_duals(centre, width)
        else:
            master.set_objective()
