"""Column generation on the trip master. Most rounds price few arcs, and the others give bounds."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.parameters import TripParameters
from pyomo_drp.engines.proof.trips.master import TripMaster, TripPrices
from pyomo_drp.engines.proof.trips.pricer import Effort, TripPricer

_USED = 1e-3  # A trip that is flown less than this is no part of a solution.
_ROUND_WORK = 3e-3  # A round takes this outside the kernels, for each subproblem.


class Round(NamedTuple):
    value: float  # This is the master's dual value.
    found: float  # This would be a bound if pricing had missed no trip.
    bound: float  # It is one only if every arc was priced.
    work: float

    @property
    def unsearched(self) -> float:
        """What the bound loses by the trips that pricing left unsearched."""
        return self.found - self.bound


class TripGeneration:
    """Its owner may replace the `master` and the `effort` between two calls of `converge`."""

    def __init__(
        self,
        master: TripMaster,
        pricers: list[TripPricer],
        effort: Effort,
        most_trips: int,
        context: Context,
    ) -> None:
        """The effort is that of the dense rounds. No plan has more than `most_trips`."""
        self.master = master
        self._flies_single_trips = not any(pricer.reloads for pricer in pricers)
        self.effort = effort
        self._pricers = pricers
        self._most_trips = most_trips
        self._context = context
        self._params = context.parameters.trips
        self._discount = self._params.first_discount
        self.last_dense = Round(math.inf, -math.inf, -math.inf, 0.0)
        self.bound = -math.inf
        self.estimate: np.ndarray | None = None  # These customers' duals came with the bound.

    def converge(self) -> Iterator[float]:
        """Yields the best bound after each round, until it is near the master's value or stalls."""
        params = self._params
        progress = _Convergence(params)
        sparse_work = 0.0
        for rounds in range(1, params.most_rounds):
            sparse = self.sparse_round()
            yield self.bound
            sparse_work += sparse.work
            closeness = self._closeness(sparse)
            self._adapt_pace(sparse)
            stalls = progress.stalls_at(sparse.found, closeness)
            settled = rounds > params.least_rounds and self._is_settled(sparse)
            if not (settled or stalls or self._dense_round_is_due(rounds, sparse_work, sparse)):
                continue

            dense = self._dense_round()
            yield self.bound
            sparse_work = 0.0
            if not stalls:
                progress.correct(dense.found, closeness)
            is_over = stalls or (settled and self._is_settled(dense))
            if self._should_look_harder(dense, closeness):
                self._look_harder()
                continue
            yield from self._discounted_rounds(dense)
            if is_over:
                return

    def sparse_round(self, knots: float | None = None) -> Round:
        """Solve the master a little further, and give it new trips."""
        knots = knots or self.effort.knots
        return self._round(self.effort._replace(dense=False, visits=1, knots=knots))

    def _dense_round(self) -> Round:
        self.last_dense = dense = self._round(self.effort)
        if dense.bound > self.bound:
            self.bound = dense.bound
            self.estimate = self.master.customer_duals.copy()
            self._guide_the_search(dense)
        return dense

    def _discounted_rounds(self, dense: Round) -> Iterator[float]:
        """Price at a share of the duals, and then at larger shares while that raises the bound.

        Where the table is too hopeful, a bound loses that error once for every first stop. A
        discount on all duals makes every trip dearer, so that the search can end. The dual value
        pays for that only once for every trip of a plan.
        """
        params = self._params
        is_worthwhile = dense.unsearched > params.discounts_from * abs(dense.value)
        if not is_worthwhile:
            return

        scale = abs(dense.value) or 1.0
        while True:
            unproven = dense.value - self.bound
            discount = min(self._discount, params.discount_step * unproven / scale)
            if discount < params.least_discount:
                return
            prices = self.master.prices(smoothed=True, discount=discount)
            discounted = self._price(prices, self.effort, self._context.proof_work)
            self.bound = max(self.bound, discounted.bound)
            yield self.bound

            lost = discounted.value - discounted.bound
            step_gains = (1 - params.discount_step) * (dense.value - discounted.value)
            if lost >= step_gains:
                self._discount = min(discount / params.discount_step, params.first_discount)
                return
            self._discount = discount * params.discount_step

    def _guide_the_search(self, dense: Round) -> None:
        """Where a trip is a whole schedule, a solution near the bound is worth rounding."""
        master = self.master
        if self._flies_single_trips and dense.bound > self._params.guiding_share * dense.value:
            flown = master.flown > _USED
            self._context.fractional_plan = master.trips.schedules[flown], master.flown[flown]

    def _round(self, effort: Effort) -> Round:
        master = self.master
        work_before = self._context.proof_work
        master.solve()
        prices = master.prices(smoothed=effort.dense)
        master.forget(self._params.trips_kept * len(master.served))
        return self._price(prices, effort, work_before)

    def _price(self, prices: TripPrices, effort: Effort, work_before: float) -> Round:
        """End a round that began when the proof had done so much work."""
        master = self.master
        context = self._context
        width = master.trips.schedules.shape[1]
        parts = [pricer.price(master.balance, prices, effort, width) for pricer in self._pricers]
        for part in parts:
            master.add_trips(part.trips)
            context.count(columns=len(part.trips.figures), proof_work=_ROUND_WORK)
        context.count(rounds=1)

        with_ferries = prices.value + sum(part.ferries for part in parts)
        found = with_ferries + self._least_sum([part.found for part in parts])
        bound = with_ferries + self._least_sum([part.least for part in parts])
        return Round(prices.value, found, bound, context.proof_work - work_before)

    def _least_sum(self, by_first_stop: list[np.ndarray]) -> float:
        """The least that the reduced costs of a plan's trips add up to. No two start alike."""
        return float(np.sort(np.min(by_first_stop, axis=0))[: self._most_trips].sum())

    def _closeness(self, latest: Round) -> float:
        """A bound that is this near the master's value is as good as that."""
        params = self._params
        gap = min(self._context.incumbent.cutoff - latest.value, abs(latest.value))
        return max(params.final_gap * abs(latest.value), params.gap_share * gap)

    def _is_settled(self, latest: Round) -> bool:
        apart = max(latest.value - latest.found, abs(self.master.cost - latest.value))
        return apart <= self._closeness(latest)

    def _dense_round_is_due(self, rounds: int, sparse_work: float, sparse: Round) -> bool:
        """Whether the sparse rounds have had their share, and the latest is promising."""
        params = self._params
        has_turn = rounds % params.least_rounds == 0
        had_share = sparse_work >= params.sparse_share * self.last_dense.work
        return has_turn and had_share and self._is_promising(sparse)

    def _is_promising(self, sparse: Round) -> bool:
        """Whether a dense round may give a bound that is useful, and better than the last."""
        useful = self._params.useful_share * sparse.value
        return sparse.found > max(self.bound + self._closeness(sparse), useful)

    def _adapt_pace(self, latest: Round) -> None:
        """Duals that outrun the columns slow down, and those that lag the values speed up."""
        params = self._params
        ahead = latest.value - latest.found
        behind = abs(self.master.cost - latest.value)
        overshoots = latest.value < self.bound - self._closeness(latest)
        if overshoots or ahead > params.most_lead * behind:
            self.master.hasten(params.pace_decay)
        elif ahead < behind:
            self.master.hasten(params.pace_growth)

    def _should_look_harder(self, dense: Round, closeness: float) -> bool:
        """Whether the bound loses most by what pricing left unsearched, and more is affordable."""
        params = self._params
        affordable = dense.work <= params.most_round_work
        affordable &= self.effort.visits < params.most_visits
        return affordable and dense.unsearched > max(closeness, dense.value - dense.found)

    def _look_harder(self) -> None:
        params = self._params
        visits = self.effort.visits * params.visit_growth
        knots = min(self.effort.knots * params.knot_growth, params.most_knots)
        self.effort = self.effort._replace(visits=visits, knots=knots)


class _Convergence:
    """Counts the rounds in which the would-be bound has hardly risen."""

    def __init__(self, params: TripParameters) -> None:
        self._patience = params.patience
        self._best = -math.inf
        self._idle_rounds = 0

    def stalls_at(self, found: float, closeness: float) -> bool:
        """Note a sparse round. The duals swing, so a stall waits a while for a good moment."""
        rises = found > self._best + closeness / self._patience
        self._idle_rounds = 0 if rises else self._idle_rounds + 1
        self._best = max(self._best, found)
        is_good_moment = found >= self._best - closeness
        return self._idle_rounds > self._patience * (1 if is_good_moment else 2)

    def correct(self, found: float, closeness: float) -> None:
        """Note a dense round, which may show that the sparse ones missed much."""
        if found < self._best - closeness:
            self._best = found
            self._idle_rounds = 0
