"""The typed face of the labelling kernels: it owns their memory, and counts their work."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.pricing.kernels import arrays, labelling
from pyomo_drp.engines.proof.pricing.kernels.arrays import Bounds, Graph, Query, Swept, Workspace
from pyomo_drp.engines.proof.pricing.kernels.reverse_sweep import sweep_in_reverse
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.schedule_arrays import PADDING, blank_array

STEP_WORK = 6e-9  # The kernels count steps of this much work, which is about one comparison.
_PASS_WORK = 2e-4  # The Python around one pass takes this.


class Pass(NamedTuple):
    """One run of the labelling algorithm: a subproblem at reduced costs, from some of its bases."""

    subproblem: int
    net: Network
    query: Query
    bounds: Bounds
    merges_landings: bool  # It labels one landing, which stands for each schedule's own base.

    @property
    def bases(self) -> np.ndarray:
        return np.flatnonzero(self.query.prices["launch"][: self.net.hives] < np.inf)

    @property
    def is_bounded(self) -> bool:
        return len(self.bounds.prefixes.per_kg) + len(self.bounds.forward.relaxations) > 0


class Labelling(NamedTuple):
    """The result of a pass. It lives in the labeller's memory, until the next pass."""

    found: np.ndarray  # of FOUND
    first_stops: np.ndarray  # [schedule found]
    missed: float  # No schedule that was missed costs less. It is infinite if none was.


class Labeller:
    def __init__(self, form: Formulation, graph: Graph, context: Context) -> None:
        self._form = form
        self.graph = graph
        self.context = context
        params = context.parameters.pricing
        # A swept pass has a workspace of its own, as its labels bound those of the next pass.
        self._spaces = [
            self._workspace(params.most_labels),
            self._workspace(params.reverse_sweep_labels),
        ]
        self.work = 0.0

    @property
    def swept_tally(self) -> np.ndarray:
        """The TALLY of the last pass that was to be swept."""
        return self._spaces[1].tally[0]

    def count(self, work: float, labels: int = 0) -> None:
        self.work += work
        self.context.count(proof_work=work, labels=labels)
        self.context.clock.check()

    def run(
        self,
        own: Pass,
        most_labels: int,
        most_found: int,
        until_work: float = math.inf,
        number: int = 0,
    ) -> Labelling:
        """Make a pass, which is cut short if `work` reaches `until_work`."""
        space = self._space_for(own, number)
        room = most_labels + self._form.sites + arrays.PIECES
        space = space._replace(labels=space.labels[:room], found=space.found[:most_found])
        most_steps = int(min((until_work - self.work) / STEP_WORK, 2**62))
        labelling.find_schedules(own.net, self.graph, own.query, space, own.bounds, most_steps)
        tally = space.tally[0]
        self.count(_PASS_WORK + STEP_WORK * int(tally["steps"]), int(tally["labels"]))
        found = space.found[: tally["found"]]
        return Labelling(found, space.labels["site"][found["label"]], float(tally["missed"]))

    def sweep(self, own: Pass, arc_bounds: np.ndarray, until_work: float) -> Swept | None:
        """Make a pass and sweep it in reverse, lowering `arc_bounds`. None if it is too large."""
        most = self.context.parameters.pricing.reverse_sweep_labels
        result = self.run(own, most, most, until_work, number=1)
        if result.missed < np.inf:
            return None
        space = self._space_for(own, 1)
        query = own.query
        steps_before = self.swept_tally["steps"]
        least = float(result.found["cost"].min(initial=query.threshold))
        space.labels["schedule_bound"][: self.swept_tally["labels"]] = least
        swept = Swept(space.labels, space.buckets, least, query.by_level, query.across)
        bounds = own.bounds._replace(swept=swept)
        sweep_in_reverse(own.net, self.graph, query, space, bounds, arc_bounds)
        self.count(STEP_WORK * int(self.swept_tally["steps"] - steps_before))
        return swept

    def trace(self, own: Pass, found: np.ndarray) -> np.ndarray:
        """The table of some schedules that the last `run` found."""
        schedules = blank_array(len(found), self._form.width)
        labelling.trace(self._spaces[0].labels, found, schedules)
        schedules[:, -1] = PADDING - own.subproblem
        if own.merges_landings:
            schedules[:, 0] = found["hive"]
        return schedules

    def _space_for(self, own: Pass, number: int) -> Workspace:
        space = self._spaces[number]
        (tiers, sites) = own.bounds.by_bucket.shape
        if len(space.buckets) < tiers:
            space = self._spaces[number] = space._replace(
                buckets=np.zeros((tiers, sites), arrays.BUCKET),
                active=np.zeros((tiers, sites + 1), np.int32),
            )
        return space._replace(buckets=space.buckets[:tiers])

    def _workspace(self, most_labels: int) -> Workspace:
        """The system gives it memory only as it is used."""
        sites = self._form.sites
        return Workspace(
            labels=np.empty(most_labels, arrays.LABEL),
            candidates=np.empty(most_labels, arrays.LABEL),
            buckets=np.zeros((0, sites), arrays.BUCKET),
            active=np.zeros((0, sites + 1), np.int32),
            sources=np.zeros(sites + 2, arrays.ENTRY),
            ready=np.empty(most_labels + 1, arrays.ENTRY),
            newest=np.zeros(1 << 16, np.int32),
            found=np.empty(most_labels, arrays.FOUND),
            tally=np.zeros(1, arrays.TALLY),
            halt=self.context.clock.flag,
        )
