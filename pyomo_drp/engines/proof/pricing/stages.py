"""How hard pricing looks, and when it looks harder."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.master import LpSolution
from pyomo_drp.engines.routing.tables import arcs_of, leg_figures

NO_BEAM = 1 << 30
SLACK = 0.8  # A limit of which no route uses this share is unlikely to matter in pricing.
FEW = 0.4  # The share of the fleet that may use more of the battery, for it still to be lifted.
CHEAP = 0.6  # Pricing that takes less than this share of the master's time may as well look harder.
GLANCES = 2  # The efforts that come before any that gives a bound.


class PricingStage(NamedTuple):
    """Only the full effort is sure to find every route."""

    beam: int = NO_BEAM  # Labels per stage and site.
    stops: int = NO_BEAM
    narrow: bool = False  # Whether to keep to near customers, at times when they pay their way.
    lifts_battery: bool = False  # With a limit lifted, far fewer labels differ.
    lifts_payload: bool = False
    layered: bool = False  # Whether to go by stops whatever the costs, which never overflows.
    below: float = 0.0  # Routes of a higher reduced cost are not looked for.


def stages_after(form: Formulation, solution: LpSolution) -> list[PricingStage]:
    """From a glance to an exact search. Better routes are rarely far from those in use."""
    net, legs = form.net, leg_figures(form.net, solution.table)
    lengths = (solution.table >= net.hives).sum(axis=1)
    stops = 2 + int(lengths.max(initial=max(form.fewest_stops, 2)))
    efforts = [PricingStage(3, stops, narrow=True), PricingStage(15, stops + 2, narrow=True)]
    drained = arcs_of(solution.table).route[legs["trip_wh"] >= SLACK * net.battery_wh]
    if solution.flown[np.unique(drained)].sum() <= FEW * net.drones and net.max_trips == 1:
        light = legs["load_kg"].max(initial=0) < SLACK * net.payload_kg and not len(drained)
        efforts.append(PricingStage(lifts_battery=True, lifts_payload=bool(light)))
    return [
        *efforts,
        PricingStage(100),
        PricingStage(500),
        PricingStage(2500),
        PricingStage(),
        PricingStage(layered=True),
    ]


class StageChoice:
    """A place among the efforts, and the time that each has lately taken."""

    def __init__(self) -> None:
        self.rung = 0
        self._seconds: dict[int, float] = {}

    def is_dear(self, master_s: float) -> bool:
        return self._seconds[self.rung] >= CHEAP * master_s

    def skip_glances(self, master_s: float) -> bool:
        """Do so if they save little time, as where the bounds on walks are tight."""
        glance_s = self._seconds.get(self.rung, 0.0)
        bounding_s = self._seconds.get(GLANCES, math.inf)
        skips = self.rung < GLANCES and bounding_s < 2 * glance_s + master_s
        self.rung = GLANCES if skips else self.rung
        return skips

    def record(self, seconds: float) -> None:
        self._seconds[self.rung] = 0.7 * self._seconds.get(self.rung, seconds) + 0.3 * seconds
