"""Where pricing looks while the master's duals swing.

The duals of a master that lacks routes swing wildly, the more so the longer the routes; pricing is
then slow and useless. So they are held in a box around a *centre*, the best duals so far, and
pricing takes a point between the two (Wentges's smoothing).
"""

import math
from dataclasses import replace

import numpy as np

from pyomo_drp.engines.proof.master.master import Duals, Master
from pyomo_drp.engines.proof.pricing.pricer import Priced
from pyomo_drp.engines.routing.extent import usual_route_stops
from pyomo_drp.engines.routing.network import Network

STEADY_STOPS = 6  # Routes this short need no smoothing.
MOST_PULL = 0.75
DEPTH = 1.3  # Over one more than the drones: the share of the last best that a route must beat.


def smoothing_for(net: Network) -> float:
    """How far toward the centre pricing should look, as a share."""
    return min(max(1 - STEADY_STOPS / usual_route_stops(net), 0.0), MOST_PULL)


def box_around(master: Master, guess: np.ndarray, *, sharp: bool) -> None:
    """The more stops share a route's cost, the less each one's dual may stray."""
    stops = usual_route_stops(master.net)
    parts = max(4 * stops if stops > STEADY_STOPS else 10, 100 * sharp)
    master.box_prices(guess, float(np.abs(guess).mean()) / parts)


class DualSmoothing:
    """The duals for the next pricing, and how good a route must be to be looked for there.

    Only routes near the best are of use to a small fleet, and ruling out the rest prunes much.
    """

    def __init__(self, master: Master, pull: float) -> None:
        self._master, self._full_pull = master, pull
        self._centre: Duals | None = None
        self._hope = -math.inf  # The bound at the centre, if pricing missed no route there.
        self._pull = self.below = 0.0
        self._went_well = False

    @property
    def direct(self) -> bool:
        """Whether pricing answers the master's own question."""
        return not (self._pull or self.below)

    def follow(self, duals: Duals) -> None:
        """Take the master's latest duals."""
        self._target, self._pull = duals, self._full_pull if self._centre else 0.0
        if centre := self._centre:  # It has no price on the cuts made since.
            added = np.zeros(len(duals.rows) - len(centre.rows))
            self._centre = replace(centre, rows=np.r_[centre.rows, added])

    @property
    def duals(self) -> Duals:
        if self._centre and self._pull:
            return self._target.towards(self._centre, self._pull)
        return self._target

    def doubt_centre(self) -> None:
        """Pricing is about to look harder than it did there."""
        self._hope = -math.inf

    def learn(self, priced: Priced, wanted: int) -> None:
        """From pricing that found so many routes that the master wants."""
        master, duals = self._master, self.duals
        if not self._full_pull:  # The centre then follows the master, as far as the box lets it.
            self._centre, self._went_well = duals, wanted <= len(priced.seen) / 10
        elif self.below and not len(priced.table):
            far = self.below * master.net.drones < -1e-4 * abs(duals.value)
            self.below = self.below / 4 if far else 0.0
        else:
            hope = master.lagrangian_bound(duals, priced.seen)
            promised = (1 - self._pull) * (self._target.value - self._hope)
            self._went_well = not wanted or hope - self._hope > promised / 2
            if hope > self._hope or not wanted:
                self._centre, self._hope = duals, hope
            near_best = DEPTH * priced.seen.min() / (1 + master.net.drones)
            self.below = near_best if wanted or self._pull else 0.0
            self._pull *= wanted > 0

    def move_box(self) -> None:
        """Centre it anew, and widen it after a good step. In time it widens away."""
        master, pull = self._master, self._full_pull
        centre = (self._centre or self._target).rows[master.form.customers]
        creep = 1.0 if pull else 1.02
        width = master.box_width * (2 - pull if self._went_well else creep)
        if width < min(np.abs(centre).mean(), master.penalty):
            master.box_prices(centre, width)
        else:
            master.set_objective(1.0)
