"""The proof as a stream of short tasks, which threads carry out beside the search."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterator
from functools import cached_property, partial

import numpy as np

from pyomo_drp.engines.clock import OutOfTimeError
from pyomo_drp.engines.context import Context
from pyomo_drp.engines.outcome import NumericalError, TooHardError
from pyomo_drp.engines.proof.trips.bound import TripBound, has_trip_master, starts_with_trips
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.master import Duals
from pyomo_drp.engines.proof.nodes import Frontiers
from pyomo_drp.engines.proof.tree import Tree
from pyomo_drp.engines.proof.warm_start.lagrangian import Lagrangian
from pyomo_drp.engines.proof.warm_start.subgradient import subgradient_ascent, suits_subgradient
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule_arrays import array_of, fitted
from pyomo_drp.engines.side_constraints.constraints import SideConstraints
from pyomo_drp.engines.support import TRIP_MASTER

_MOST_STEPS = 125  # This ends a slice that only waits for a helper, and so does no work.


class Prover:
    """`task` belongs to one thread; what it returns may run on many at once."""

    def __init__(self, nets: Networks, side: SideConstraints | None, context: Context) -> None:
        self._nets = nets
        self._side = side
        self._context = context
        self._params = context.parameters.scheduling
        self._tree: Tree | None = None
        self._lead: Iterator[None] | None = None  # This owns the tree, and the others help it.
        self._paused: deque[Iterator[None]] = deque()
        self._frontiers = Frontiers()
        self._suggested: list[np.ndarray] = []
        self._risen_to = -math.inf
        self._rose_at_work = 0.0  # The proof had done so much when the bound last rose.
        self.bounds_a_day = False  # The trip master is at work, which finds plans too.
        self.ended = False  # It may have ended without a proof.

    @cached_property
    def form(self) -> Formulation:
        return Formulation(self._nets, self._side)

    @property
    def duals(self) -> Duals | None:
        """The latest prices of the rows, once there are any."""
        return self._tree.duals if self._tree else None

    @property
    def is_rising(self) -> bool:
        """Whether the bound has risen in about the latter half of the proof's work."""
        return self._context.proof_work < 2 * self._rose_at_work + self._params.patient_work

    def suggest(self, schedules: np.ndarray) -> None:
        """Offer the master schedules that the formulation admits. Any thread may."""
        self._suggested.append(schedules)

    def task(self, plan: np.ndarray) -> Callable[[], None] | None:
        """A slice of work, if there is any. The first starts from a plan, which may break rules."""
        if self._lead is None:
            self._lead = self._prove(plan)
            self._paused.append(self._lead)
        if not self._paused and (frontier := self._frontiers.with_work()):
            self._paused.append(frontier.help())
        if self.ended or not self._paused:
            return None
        return partial(self._advance, self._paused.popleft())

    def close(self) -> None:
        """Give back the memory of an unfinished proof, whose steps refer to the prover itself."""
        self._lead = self._tree = None
        self._paused.clear()

    def _advance(self, steps: Iterator[None]) -> None:
        context = self._context
        end = context.proof_work + self._params.slice_work
        try:
            for _ in range(_MOST_STEPS):
                next(steps)
                context.clock.check()
                if context.proof_work >= end or context.incumbent.closed:
                    break
            self._paused.append(steps)
        except StopIteration:
            self.ended |= steps is self._lead
        except (OutOfTimeError, TooHardError, NumericalError):
            self.ended = True  # What was proven before still stands.
        bound = context.incumbent.outcome.bound
        if bound - self._params.least_rise * abs(bound) > self._risen_to:
            self._risen_to = bound
            self._rose_at_work = context.proof_work

    def _prove(self, plan: np.ndarray) -> Iterator[None]:
        context = self._context
        for bound in self._bounds(plan):
            context.incumbent.raise_bound(bound)
            if context.at_root and math.isfinite(context.incumbent.outcome.bound):
                context.root_bound = context.incumbent.outcome.bound
            yield

    def _bounds(self, plan: np.ndarray) -> Iterator[float]:
        """Cheap bounds come first. Each leaves the next an estimate of the customers' duals."""
        form = self.form
        context = self._context
        estimate = None
        may_relax = False
        if len(plan) and form.least_variable_cost > -math.inf:
            lagrangian = Lagrangian(form, context)
            yield lagrangian.trivial_bound()
            may_relax = has_trip_master(form.net, context.parameters)
            may_relax = may_relax and TRIP_MASTER.supports(*form.subproblems)
            by_priority = lagrangian.applies and form.net.sites["per_wait_s"].any()
            if may_relax and not by_priority and starts_with_trips(form.net, context.parameters):
                may_relax = False
                estimate = yield from self._trip_bounds(plan)
            elif suits_subgradient(form.net, context.parameters) and lagrangian.applies:
                estimate, paths = yield from subgradient_ascent(lagrangian, plan)
                plan = np.concatenate([fitted(part, form.width) for part in (plan, *paths)])

        if max(form.sites, form.width / 3) <= context.parameters.branching.most_sites:
            self._tree = Tree(form, context, self._suggested, self._frontiers)
            for bound in self._tree.steps(plan, estimate):
                yield bound
                if may_relax and self._tree_is_slow():
                    may_relax = False
                    best = context.incumbent.outcome
                    yield from self._trip_bounds(array_of(best.paths, 0, best.subproblems))

    def _trip_bounds(self, plan: np.ndarray) -> Generator[float, None, np.ndarray | None]:
        trips = TripBound(self.form, self._context, plan)
        self.bounds_a_day = True
        yield from trips.steps()
        self.bounds_a_day = False
        return trips.estimate

    def _tree_is_slow(self) -> bool:
        """Whether it has had its time, and is still far from a plan."""
        context = self._context
        best = context.incumbent.outcome
        if not best.paths or context.proof_work < context.parameters.trips.tree_work:
            return False
        return best.objective - best.bound > 0.15 * abs(best.objective)
