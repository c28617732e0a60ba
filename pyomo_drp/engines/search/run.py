"""One annealing run: the typed interface of the search kernels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import chain, compress

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.context import Context
from pyomo_drp.engines.routing.extent import usual_schedule_stops
from pyomo_drp.engines.routing.network import Network, Path, usual_kg
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.plans import cost_of, keeps_hive_rules
from pyomo_drp.engines.routing.schedule_arrays import array_of
from pyomo_drp.engines.rules.verdicts import CALL_WORK
from pyomo_drp.engines.search.kernels.anneal import anneal
from pyomo_drp.engines.search.kernels.history import History, empty_history
from pyomo_drp.engines.search.kernels.rows import NO_ROWS, Rows
from pyomo_drp.engines.search.kernels.stacked import stacked
from pyomo_drp.engines.search.kernels.state import Nearby, State, empty_state
from pyomo_drp.engines.search.survey import nearby, scales_of
from pyomo_drp.engines.support import REWARDS, has_any

_STOPS_PER_CALL = 20_000  # Steps times a schedule's stops come to this in one call of a kernel.
_REPORT_WORK = 0.5  # A run reports its best plan after so much work.
_STEP_WORK = 3e-6  # A step takes this, and more for each stop of a schedule:
_STOP_WORK = 1e-7  # this much on a plain trip,
_RICH_STOP_WORK = 4e-7  # and this with times of day or reloads.


@dataclass(frozen=True)
class SearchSolution:
    """A plan of the search. `excess` is its distance from the limits and rules, or 0."""

    paths: tuple[Path, ...]  # Each drone has one, which is empty if the drone is idle.
    schedules: np.ndarray = field(compare=False)  # It has the schedules that are flown.
    cost: float
    excess: float = 0.0

    @property
    def rank(self) -> tuple[float, float]:
        return self.excess, self.cost

    def beats(self, other: "SearchSolution") -> bool:
        """Whether it is better by more than rounding."""
        return (self.excess * (1 + 1e-9), self.cost + 1e-9 * abs(self.cost)) < other.rank


def are_flown(net: Network, paths: Sequence[Path]) -> list[bool]:
    """[drone]: whether it flies. One that is under way may stay where it is."""
    origins = np.flatnonzero(net.is_origin)
    stays = {*zip(origins.tolist(), net.locations[origins].tolist(), strict=True)}
    return [bool(path) and path not in stays for path in paths]


def flown_schedules(nets: Networks, paths: Sequence[Path]) -> np.ndarray:
    """The array of the schedules that are flown, given a path for each drone."""
    flown = are_flown(nets.shared, paths)
    return array_of(compress(paths, flown), subproblems=nets.of_drone[flown])


def solution_of_paths(nets: Networks, paths: Sequence[Path], excess: float = 0.0) -> SearchSolution:
    """A broken rule on hives adds to the excess, as does a customer not served once."""
    net = nets.shared
    schedules = flown_schedules(nets, paths)
    visits = np.bincount(schedules[schedules >= 0], minlength=len(net.sites))
    wrong = (visits > 1) | ((visits == 0) & ~net.sites["optional"])
    excess += int(wrong[net.hives :].sum()) + (not keeps_hive_rules(nets, schedules))
    return SearchSolution(tuple(paths), schedules, cost_of(nets, schedules), excess)


@dataclass(frozen=True)
class Run:
    """Anneal from `hot` to `cold`, starting with a path for each drone. Customers may be left out.

    Temperatures are in units of a typical leg's cost. Steps centre on `focus`, if given.
    """

    paths: Sequence[Path]
    steps: int
    hot: float
    cold: float
    seed: int
    focus: np.ndarray | None = None


class Annealer:
    """Carries out runs on one problem, from any number of threads."""

    def __init__(self, nets: Networks, context: Context, near: Nearby | None = None) -> None:
        self._nets = nets
        self._stack = stacked(nets)
        self._context = context
        self.net = net = nets.shared
        self.near = (near or nearby(nets, context.parameters.annealing))._replace(
            landings_matter=any(part.landings_matter or part.owed.any() for part in nets),
            rewards_nothing=not any(has_any(part, REWARDS) for part in nets),
        )
        self.scales = scales_of(net, self.near, context.parameters.penalties)
        self.customers = np.arange(net.hives, len(net.time_s), dtype=np.int64)
        stop_work = _RICH_STOP_WORK if net.timed or net.max_trips > 1 else _STOP_WORK
        self._step_work = _STEP_WORK + stop_work * usual_schedule_stops(net)

    def carry_out(
        self,
        run: Run,
        report: Callable[[SearchSolution], object] | None = None,
        rows: Rows = NO_ROWS,
    ) -> SearchSolution:
        """The best plan of the run. `report` gets better plans on the way.

        The `rows` are left with their mean pressure.
        """
        clock = self._context.clock
        state, history = self._start(run, rows)
        focus = self.customers if run.focus is None else run.focus
        progress = history.run
        # Long calls matter, as each return has to wait for the threads that are running Python.
        most_steps = 1 + int(_STOPS_PER_CALL / usual_schedule_stops(self.net))
        pace = _Pace(clock, run.steps, most_steps, self._step_work)
        cooling = (run.cold / run.hot) ** (1 / run.steps)
        reported_step = 0
        reported_cost = math.inf
        while (done := pace.share_done(step := int(progress["step"]))) < 1:
            due = (step - reported_step) * self._step_work > _REPORT_WORK
            due |= reported_cost == math.inf and not self._context.incumbent.outcome.paths
            if report and due and progress["best_cost"] < reported_cost:
                reported_step = step
                reported_cost = progress["best_cost"]
                report(self._result(history))
            temperature = float(self.scales.leg_cost * run.hot * (run.cold / run.hot) ** done)
            steps = pace.next_steps(step)
            calls_before = int(rows.judge.tally[0]["calls"])
            anneal(
                self.net, self.near, state, history, focus, steps, temperature, cooling, clock.flag
            )
            taken = int(progress["step"]) - step
            calls = int(rows.judge.tally[0]["calls"]) - calls_before
            work = taken * self._step_work + calls * CALL_WORK
            self._context.count(search_work=work, search_steps=taken)
        rows.rows["pressure"] /= max(progress["adaptations"], 1)
        return self._result(history)

    def _start(self, run: Run, rows: Rows = NO_ROWS) -> tuple[State, History]:
        net = self.net
        paths = run.paths
        state = empty_state(self._nets, self._stack, max(map(len, paths)))
        sizes = np.array([len(path[:-1]) for path in paths])
        served = np.fromiter(chain.from_iterable(path[:-1] for path in paths), np.int64)
        state.stops["site"][np.arange(state.stops.shape[1]) < sizes[:, None]] = served
        state.schedules["flies"] = sizes > 0
        state.schedules["length"] = np.maximum(sizes - 1, 0)
        state.schedules["landing"] = [path[-1] if path else 0 for path in paths]

        missing = np.random.default_rng(run.seed).permutation(np.setdiff1d(self.customers, served))
        missing = missing[np.argsort(net.sites["release_s"][missing], kind="stable")]
        state.removed["customer"][: len(missing)] = missing
        trial = state.trial
        trial["removed"] = len(missing)
        trial["random"] = run.seed

        params = self._context.parameters.penalties
        unit = self.scales.penalty_unit
        trial["per_kg"] = params.per_parcel * unit / usual_kg(net.customers)
        trial["per_wh"] = params.per_battery * unit / min(net.battery_wh, 1e9)
        trial["per_late_s"] = params.per_late_leg * unit / self.scales.leg_s
        rows.rows["penalty"] = params.per_row_step * unit / rows.rows["step"]
        return state, empty_history(state, self.scales.dearness, params, rows)

    def _result(self, history: History) -> SearchSolution:
        """The best plan that keeps every limit, or else the latest."""
        schedules = history.best_schedules
        sites = history.best_sites
        if history.run["best_cost"] == math.inf:
            schedules = history.schedules
            sites = history.stops["site"]
        rows = sites[:, : schedules["length"].max() + 2].tolist()
        sizes = np.where(schedules["flies"], schedules["length"] + 2, 0).tolist()
        paths = tuple(tuple(row[:size]) for row, size in zip(rows, sizes, strict=True))
        late_unit_s = self._context.parameters.penalties.per_late_leg * self.scales.leg_s
        units = {
            "over_kg": self.net.payload_kg,
            "over_wh": self.net.battery_wh,
            "over_s": late_unit_s,
        }
        excess = sum(schedules[name].sum() / min(unit, 1e9) for name, unit in units.items())
        return solution_of_paths(self._nets, paths, float(excess))


class _Pace:
    """How far a run has come. One that would overrun the time limit goes by the clock instead."""

    def __init__(self, clock: Clock, steps: int, steps_per_call: int, step_work: float) -> None:
        self._clock = clock
        self._steps = steps
        self._steps_per_call = steps_per_call
        # A stall must not give a short run all the time left, and a limit on work must repeat.
        is_long = 10 * steps * step_work > clock.left_s
        self._may_hurry = is_long and clock.work_limit == math.inf
        self._hurried = False

    def share_done(self, step: int) -> float:
        clock = self._clock
        if step == 0:
            return 0.0
        if clock.expired:
            return 1.0
        if step == 1:  # The first step builds a whole plan, and tells no pace.
            self._began_s = clock.elapsed_s
            self._allowed_s = max(clock.left_s, 1e-9)
        by_steps = step / self._steps
        # The clock's share starts a little behind, so that a slow start does not hurry the run.
        by_clock = 1.1 * (clock.elapsed_s - self._began_s) / self._allowed_s - 0.1
        self._hurried |= self._may_hurry and by_clock > by_steps
        return by_clock if self._hurried else by_steps

    def next_steps(self, step: int) -> int:
        if step == 0:
            return 1
        if self._hurried:
            return self._steps_per_call
        return min(self._steps_per_call, self._steps - step)
