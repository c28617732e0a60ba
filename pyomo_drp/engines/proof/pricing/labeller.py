"""The typed interface of the labelling kernels: it owns their memory, and counts their work."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.context import Context
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.pricing.kernels.arrays import (
    ENTRY,
    FOUND,
    LABEL,
    PIECES,
    SPAN,
    TALLY,
    Bounds,
    Graph,
    Query,
    Swept,
    Workspace,
)
from pyomo_drp.engines.proof.pricing.kernels.judging import judge_found
from pyomo_drp.engines.proof.pricing.kernels.labelling import find_schedules, trace
from pyomo_drp.engines.proof.pricing.kernels.reverse_sweep import sweep_in_reverse
from pyomo_drp.engines.proof.pricing.stages import UNLIMITED
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.schedule_arrays import PADDING, blank_array

STEP_WORK = 6e-9  # The kernels count steps of this much work, which is about one comparison.
_PASS_WORK = 2e-4  # The Python around one pass takes this.


class Pass(NamedTuple):
    """One run of the labelling algorithm: a subproblem at reduced costs, from some bases."""

    subproblem: int
    net: Network
    query: Query
    bounds: Bounds
    merges_landings: bool  # It labels one landing, which stands for each schedule's own base.
    trusts_rules: bool = False  # See `PricingStage`.

    @property
    def bases(self) -> np.ndarray:
        return np.flatnonzero(self.query.prices["launch"][: self.net.hives] < np.inf)

    @property
    def is_bounded(self) -> bool:
        return len(self.bounds.prefixes) + len(self.bounds.forward.relaxations) > 0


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
        self.work = 0.0
        params = context.parameters.pricing
        self._room = _Room(params.most_labels, form.sites, context.clock)
        # A swept pass has room of its own, as its labels bound those of the next pass.
        self._swept_room = _Room(params.reverse_sweep_labels, form.sites, context.clock)

    @property
    def swept_overlong(self) -> bool:
        """Whether a label of the last pass that was to be swept ran out of buckets or stops."""
        return bool(self._swept_room.space.tally[0]["overlong"])

    def count(self, work: float, labels: int = 0) -> None:
        self.work += work
        self.context.count(proof_work=work, labels=labels)
        self.context.clock.check()

    def run(
        self,
        pass_: Pass,
        most_labels: int,
        most_found: int,
        until_work: float = math.inf,
        wanted: int = UNLIMITED,
    ) -> Labelling:
        """Make a pass, which is cut short if `work` reaches `until_work`.

        Under a user's rules it also ends once they have passed the `wanted` number of schedules.
        """
        space = self._room.for_pass(pass_)
        rules = self._form.side.rules
        if rules is None:
            return self._run(space, pass_, most_labels, most_found, until_work)
        with rules.judge(pass_.net, pass_.subproblem) as judge:
            monotone = judge.monotone | pass_.trusts_rules
            query = pass_.query._replace(judge=judge._replace(monotone=monotone))
            found = self._run(
                space, pass_._replace(query=query), most_labels, most_found, until_work
            ).found
            found[:] = found[found["cost"].argsort(kind="stable")]
            space.tally["steps"] = 0
            judge_found(pass_.net, query, space, wanted, self._steps_until(until_work))
        self.count(STEP_WORK * int(space.tally[0]["steps"]))
        return _result_in(space)

    def sweep(self, pass_: Pass, arc_bounds: np.ndarray, until_work: float) -> Swept | None:
        """Make a pass and sweep it in reverse, lowering `arc_bounds`. None if it is too large."""
        space = self._swept_room.for_pass(pass_)
        result = self._run(space, pass_, len(space.labels), len(space.found), until_work)
        if result.missed < np.inf:
            return None
        query = pass_.query
        tally = space.tally[0]
        least = float(result.found["cost"].min(initial=query.threshold))
        space.labels["schedule_bound"][: tally["labels"]] = least
        swept = Swept(space.labels, space.spans, least, query.by_weight, query.across)
        bounds = pass_.bounds._replace(swept=swept)
        steps_before = tally["steps"]
        sweep_in_reverse(pass_.net, self.graph, query, space, bounds, arc_bounds)
        self.count(STEP_WORK * int(tally["steps"] - steps_before))
        return swept

    def trace(self, pass_: Pass, found: np.ndarray) -> np.ndarray:
        """The array of some schedules that the last `run` found."""
        schedules = blank_array(len(found), self._form.width)
        trace(self._room.space.labels, found, schedules)
        schedules[:, -1] = PADDING - pass_.subproblem
        if pass_.merges_landings:
            schedules[:, 0] = found["hive"]
        return schedules

    def _run(
        self, space: Workspace, pass_: Pass, most_labels: int, most_found: int, until_work: float
    ) -> Labelling:
        room = most_labels + self._form.sites + PIECES
        space = space._replace(labels=space.labels[:room], found=space.found[:most_found])
        most_steps = self._steps_until(until_work)
        find_schedules(pass_.net, self.graph, pass_.query, space, pass_.bounds, most_steps)
        tally = space.tally[0]
        self.count(_PASS_WORK + STEP_WORK * int(tally["steps"]), int(tally["labels"]))
        return _result_in(space)

    def _steps_until(self, work: float) -> int:
        return int(min((work - self.work) / STEP_WORK, 2**62))


def _result_in(space: Workspace) -> Labelling:
    tally = space.tally[0]
    found = space.found[: tally["found"]]
    return Labelling(found, space.labels["site"][found["label"]], float(tally["missed"]))


class _Room:
    """A workspace for so many labels. The system gives it memory only as it is used."""

    def __init__(self, labels: int, sites: int, clock: Clock) -> None:
        self.space = Workspace(
            labels=np.empty(labels, LABEL),
            candidates=np.empty(labels, LABEL),
            spans=np.zeros((0, sites), SPAN),
            active=np.zeros((0, sites + 1), np.int32),
            sources=np.zeros(sites + 2, ENTRY),
            ready=np.empty(labels + 1, ENTRY),
            newest=np.zeros(1 << 16, np.int32),
            found=np.empty(labels, FOUND),
            tally=np.zeros(1, TALLY),
            halt=clock.flag,
        )

    def for_pass(self, pass_: Pass) -> Workspace:
        """The workspace, with as many buckets as a pass has."""
        buckets, sites = pass_.bounds.by_span.shape
        if len(self.space.spans) < buckets:
            self.space = self.space._replace(
                spans=np.zeros((buckets, sites), SPAN),
                active=np.zeros((buckets, sites + 1), np.int32),
            )
        return self.space._replace(spans=self.space.spans[:buckets])
