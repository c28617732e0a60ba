"""The proof as a stream of short tasks, which threads carry out beside the search."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from pyomo_drp.engines.clock import OutOfTimeError
from pyomo_drp.engines.context import Context
from pyomo_drp.engines.outcome import NumericalError, TooHardError
from pyomo_drp.engines.proof.master.cuts import CapacityCuts
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.master import Duals
from pyomo_drp.engines.proof.nodes import Frontiers
from pyomo_drp.engines.proof.tree import Tree
from pyomo_drp.engines.proof.trips.bound import TripBound
from pyomo_drp.engines.proof.warm_start.lagrangian import Lagrangian
from pyomo_drp.engines.proof.warm_start.subgradient import subgradient_ascent, suits_subgradient
from pyomo_drp.engines.proof.warm_start.two_index import TwoIndexRelaxation, suits_two_index
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule_arrays import array_of, fitted
from pyomo_drp.engines.side_constraints.constraints import SideConstraints
from pyomo_drp.engines.support import TRIP_MASTER

_MOST_STEPS = 125  # This ends a slice that only waits for a helper, and so does no work.


class _Bounds:
    """A stream of bounds that can be left and taken up again, with the work that it has taken."""

    def __init__(self, steps: Iterator[float], context: Context) -> None:
        self._steps = steps
        self._context = context
        self.bound = -math.inf  # This is its best.
        self.work = 0.0
        self.ended = False

    def step(self) -> float:
        before = self._context.proof_work
        try:
            self.bound = max(self.bound, next(self._steps))
        except (StopIteration, TooHardError, NumericalError):
            self.ended = True  # What was proven before still stands.
        self.work += self._context.proof_work - before
        return self.bound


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
        self._first_cuts: CapacityCuts | None = None
        self._risen_to = -math.inf
        self._rose_at_work = 0.0  # The proof had done so much when the bound last rose.
        self.bounds_trips = False  # The trip master is at work, which finds plans too.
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
            self.ended = True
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
        """Cheap bounds come first. They leave the next cuts, or an estimate of its duals."""
        form = self.form
        if not len(plan) or form.least_variable_cost == -math.inf:
            yield from self._tree_bounds(plan, None)
            return
        lagrangian = Lagrangian(form, self._context)
        yield lagrangian.trivial_bound()
        if suits_two_index(lagrangian, plan):
            two_index = TwoIndexRelaxation(lagrangian)
            yield from two_index.steps()
            self._first_cuts = two_index.cuts

        is_small_enough = form.sites <= self._context.parameters.trips.most_sites
        relaxes = is_small_enough and TRIP_MASTER.supports(*form.subproblems)
        if relaxes and self._trips_lead():
            yield from self._bounds_led_by_trips(plan)
        else:
            yield from self._bounds_led_by_tree(lagrangian, plan, relaxes)

    def _bounds_led_by_tree(
        self, lagrangian: Lagrangian, plan: np.ndarray, relaxes: bool
    ) -> Iterator[float]:
        """If the trip master `relaxes` the problem, it joins a tree that is slow."""
        form = self.form
        estimate = None
        if suits_subgradient(form.net, self._context.parameters) and lagrangian.applies:
            estimate, paths = yield from subgradient_ascent(lagrangian, plan)
            plan = np.concatenate([fitted(part, form.width) for part in (plan, *paths)])
        tree = _Bounds(self._tree_bounds(plan, estimate), self._context)
        while not (tree.ended or (relaxes and self._tree_is_slow(tree))):
            yield tree.step()
        if not relaxes:
            return

        best = self._context.incumbent.outcome
        plan = array_of(best.paths, 0, best.subproblems) if best.paths else plan
        relaxation, trips = self._trip_bounds(plan)
        # One exact pricing of a large tree may take all the time, so a wide gap is narrowed first.
        while self._is_large and self._may_go_alone(trips) and self._gap_is_wide():
            yield trips.step()
        yield from self._in_turns(tree, relaxation, trips)

    @property
    def _is_large(self) -> bool:
        return len(self.form.net.sites) > self._context.parameters.trips.leads_from_sites

    def _trips_lead(self) -> bool:
        """Whether schedules are too long, or too many, for the tree to give a bound soon."""
        net = self.form.net
        params = self._context.parameters.trips
        if net.max_trips > 1:
            return len(net.customers) > params.leads_from_orders
        # Where waits have a price, they keep the good single trips short and few.
        return self._is_large and not net.sites["per_wait_s"].any()

    def _tree_is_slow(self, tree: _Bounds) -> bool:
        """Whether it has had its lead, and is still far from a plan."""
        return tree.work >= self._context.parameters.trips.tree_lead_work and self._gap_is_wide()

    def _gap_is_wide(self) -> bool:
        best = self._context.incumbent.outcome
        wide_gap = self._context.parameters.trips.wide_gap
        return best.objective - best.bound > wide_gap * abs(best.objective)

    def _may_go_alone(self, trips: _Bounds) -> bool:
        """Whether the trip master has some of its lead left."""
        size = len(self.form.net.customers) / self._context.parameters.trips.lead_customers
        return not trips.ended and trips.work < size**2

    def _bounds_led_by_trips(self, plan: np.ndarray) -> Iterator[float]:
        relaxation, trips = self._trip_bounds(plan)
        while self._may_go_alone(trips):
            yield trips.step()
        trips.work = 0.0
        tree = _Bounds(self._tree_bounds(plan, relaxation.estimate), self._context)
        yield from self._in_turns(tree, relaxation, trips)

    def _in_turns(self, tree: _Bounds, relaxation: TripBound, trips: _Bounds) -> Iterator[float]:
        """The two get equal work, until the tree has passed what the trip master can reach."""
        while not trips.ended and tree.bound < relaxation.reach:
            yield (trips if tree.ended or trips.work <= tree.work else tree).step()
        self.bounds_trips = False
        while not tree.ended:
            yield tree.step()

    def _trip_bounds(self, plan: np.ndarray) -> tuple[TripBound, _Bounds]:
        """Start the trip master."""
        self.bounds_trips = True
        relaxation = TripBound(self.form, self._context, plan)
        return relaxation, _Bounds(relaxation.steps(), self._context)

    def _tree_bounds(self, plan: np.ndarray, estimate: np.ndarray | None) -> Iterator[float]:
        form = self.form
        if max(form.sites, form.width / 3) <= self._context.parameters.branching.most_sites:
            self._tree = Tree(form, self._context, self._suggested, self._frontiers)
            yield from self._tree.steps(plan, estimate, self._first_cuts)
