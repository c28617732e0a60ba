"""The pricing stages, from a quick heuristic to an exact search, and the choice among them."""

import math
from itertools import pairwise
from typing import NamedTuple

from pyomo_drp.engines.parameters import ColumnGenerationParameters
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.master import LpSolution

UNLIMITED = 1 << 30
_HEURISTIC_STAGES = 2  # These come first, and give no bound without forward labels.


class PricingStage(NamedTuple):
    """The default is exact. Any other stage may miss schedules, and says so in its result."""

    beam: int = UNLIMITED  # A span keeps so many labels.
    most_stops: int = UNLIMITED
    sparse: bool = False  # It keeps to near customers, at times when they pay their way.
    by_stops: bool = False  # Its buckets count stops whatever the costs, so no label runs off them.
    threshold: float = 0.0  # It looks only for schedules of a lower reduced cost.
    forward_beam: int = UNLIMITED  # Forward labels use this beam on the whole graph; 0 bars them.
    trusts_rules: bool = False  # It takes every rule for monotone.


def stages_after(
    form: Formulation, solution: LpSolution, params: ColumnGenerationParameters
) -> list[PricingStage]:
    """The stages that suit a solution, as better schedules are rarely much longer than its own."""
    hives = form.net.hives
    tails = solution.schedules[:, 1:]
    heads = solution.schedules[:, :-1]
    is_stop = (tails >= hives) | ((tails >= 0) & (heads < hives))  # A ferry flight counts as one.
    fewest = min(limits.fewest for limits in form.stop_limits)
    stops = params.extra_stops + int(is_stop.sum(axis=1).max(initial=max(fewest, 2)))
    narrow, wide = params.heuristic_beams
    # Forward labels rank a span so well that each stage can do with the beam of the one before.
    beams = pairwise([wide, *params.exact_beams])
    sparse = [
        PricingStage(narrow, stops, sparse=True, forward_beam=narrow),
        PricingStage(wide, stops + params.extra_stops, sparse=True, forward_beam=narrow),
    ]
    dense = [PricingStage(beam, forward_beam=before) for before, beam in beams]
    if (rules := form.side.rules) and rules.may_be_trusted:
        # Many rules are nearly monotone, and to take them for that saves most of the calls.
        sparse = [stage._replace(trusts_rules=True) for stage in sparse]
        dense.insert(0, dense[-1]._replace(trusts_rules=True))
    return [
        *sparse,
        *dense,
        PricingStage(),
        PricingStage(by_stops=True),
    ]


class StageChoice:
    """The stage in use, with the work that each stage and the master have lately taken."""

    def __init__(self) -> None:
        self.index = 0
        self.master_work = 0.0
        self._work: dict[int, float] = {}

    @property
    def is_heuristic(self) -> bool:
        return self.index < _HEURISTIC_STAGES

    def is_cheap(self, params: ColumnGenerationParameters) -> bool:
        """Whether this stage takes so little beside the master that it may as well look harder."""
        return self._work[self.index] < params.cheap_stage * self.master_work

    def skip_heuristics(self) -> bool:
        """Do so if they save little, as where completion bounds are tight, and say if it did."""
        bounding_work = self._work.get(_HEURISTIC_STAGES, math.inf)
        if (
            self.is_heuristic
            and bounding_work < 2 * self._work.get(self.index, 0) + self.master_work
        ):
            self.index = _HEURISTIC_STAGES
            return True
        return False

    def record(self, work: float) -> None:
        """Keep a moving average."""
        self._work[self.index] = 0.7 * self._work.get(self.index, work) + 0.3 * work
