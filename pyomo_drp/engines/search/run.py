"""One annealing run: the typed face of the search kernels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, field, fields
from itertools import chain, compress

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.parameters import AnnealingParameters
from pyomo_drp.engines.routing.extent import nearest_customers, usual_schedule_stops, usual_stops
from pyomo_drp.engines.routing.network import Network, Path, drain
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule_arrays import array_of, cost_of, keeps_hive_rules
from pyomo_drp.engines.search.kernels.anneal import anneal
from pyomo_drp.engines.search.kernels.history import History, empty_history
from pyomo_drp.engines.search.kernels.rows import NO_ROWS, Rows
from pyomo_drp.engines.search.kernels.stacked import stacked
from pyomo_drp.engines.search.kernels.state import Nearby, State, empty_state

_NEAREST = 64  # The kernels know so many customers near each site.
_STOPS_PER_CALL = (
    20_000  # Steps times the length of a schedule come to this in one call of a kernel.
)
_REPORT_WORK = 0.5  # A run reports its best plan after so much work.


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


def flown_schedules(nets: Networks, paths: Sequence[Path]) -> np.ndarray:
    """The table of the schedules in a path for each drone. One under way may stay where it is."""
    net = nets.shared
    stays = {(origin, net.locations[origin]) for origin in np.flatnonzero(net.is_origin).tolist()}
    flies = [bool(path) and path not in stays for path in paths]
    return array_of(compress(paths, flies), subproblems=nets.of_drone[flies])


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
        near = near or _nearby(nets, context.parameters.annealing)
        self.near = near._replace(
            landings_matter=any(own.landings_matter or own.owed.any() for own in nets),
            rewards_nothing=not any(own.has_rewards for own in nets),
        )
        stop_work = 4e-7 if net.timed or net.max_trips > 1 else 1e-7
        self._step_work = 3e-6 + stop_work * usual_schedule_stops(net)
        self.customers = np.arange(net.hives, len(net.time_s), dtype=np.int64)
        neighbour = self.near.customers[self.customers, min(3, len(self.customers) - 1)]
        leg_s = net.time_s[self.customers, neighbour]  # A huge time may stand for no way through.
        self.leg_s = float(
            leg_s.clip(max=100 * np.median(leg_s)).mean() or np.median(net.time_s) or 1.0
        )
        self._unit = _leg_cost(net, self.leg_s, self.customers, neighbour) or self.leg_s
        # Passing a limit must cost more than it saves, or no plan would keep them all.
        dearest = max(np.abs(net.sites[name]).max() for name in ("fixed_cost", "per_drone"))
        dearest = max(dearest, _extra_trip_cost(net, self.leg_s))
        self._dearness = max(
            1.0, 10 * dearest / self._unit - 100
        )  # It is 1 for ordinary fixed costs.
        self.leg_cost = self._unit * self._dearness  # Penalties are measured in this.

    def carry_out(
        self,
        run: Run,
        report: Callable[[SearchSolution], object] | None = None,
        rows: Rows = NO_ROWS,
    ) -> SearchSolution:
        """The best plan of the run. `report` gets better plans on the way.

        The `rows` are left with their mean pressure.

        A run that would overrun the time limit cools by the clock instead, and ends at the limit.
        """
        clock = self._context.clock
        state = self._start(run)
        per_step = self._context.parameters.rows.first_penalty * self.leg_cost
        rows.rows["penalty"] = per_step / rows.rows["step"]
        history = empty_history(state, self._dearness, rows)
        focus = self.customers if run.focus is None else run.focus
        own = history.own
        # Long calls matter, as each return has to wait for the threads that are running Python.
        most_steps = 1 + int(_STOPS_PER_CALL / usual_schedule_stops(self.net))
        cooling = (run.cold / run.hot) ** (1 / run.steps)
        began_s = clock.elapsed_s
        allowed_s = max(clock.left_s, 1e-9)
        hurried = False
        # A stall must not give a short run all the time left, and a limit on work must repeat.
        may_hurry = 10 * run.steps * self._step_work > allowed_s and clock.work_limit == math.inf
        reported_step = 0
        reported_cost = math.inf
        while True:
            by_clock = 1.1 * (clock.elapsed_s - began_s) / allowed_s - 0.1
            hurried |= may_hurry and by_clock > own["step"] / run.steps
            done = by_clock if hurried else own["step"] / run.steps
            if own["step"] and (done >= 1 or clock.expired):
                rows.rows["pressure"] /= max(own["adaptations"], 1)
                return self._result(history)
            due = (own["step"] - reported_step) * self._step_work > _REPORT_WORK
            if report and due and own["best_cost"] < reported_cost:
                reported_step = int(own["step"])
                reported_cost = own["best_cost"]
                report(self._result(history))
            temperature = float(self._unit * run.hot * (run.cold / run.hot) ** min(done, 1))
            before = int(own["step"])
            steps = most_steps if hurried else min(most_steps, run.steps - before) if before else 1
            anneal(
                self.net, self.near, state, history, focus, steps, temperature, cooling, clock.flag
            )
            steps = int(own["step"]) - before
            self._context.count(search_work=steps * self._step_work, search_steps=steps)
            if not before:  # The first step builds a whole plan, and tells no pace.
                began_s = clock.elapsed_s
                allowed_s = max(clock.left_s, 1e-9)

    def _start(self, run: Run) -> State:
        net = self.net
        paths = run.paths
        state = empty_state(self._nets, self._stack, max(map(len, paths)))
        schedules = state.schedules
        stops = state.stops
        sizes = np.array([len(path[:-1]) for path in paths])
        served = np.fromiter(chain.from_iterable(path[:-1] for path in paths), np.int64)
        stops["site"][np.arange(stops.shape[1]) < sizes[:, None]] = served
        schedules["flies"] = sizes > 0
        schedules["length"] = np.maximum(sizes - 1, 0)
        schedules["landing"] = [path[-1] if path else 0 for path in paths]
        missing = np.random.default_rng(run.seed).permutation(np.setdiff1d(self.customers, served))
        missing = missing[np.argsort(net.sites["release_s"][missing], kind="stable")]
        state.removed["customer"][: len(missing)] = missing

        own = state.own
        unit = self.leg_cost
        own["removed"] = len(missing)
        own["random"] = run.seed
        own["per_kg"] = 3 * unit / (net.customers["demand_kg"].mean() or 1.0)
        own["per_wh"] = 100 * unit / min(net.battery_wh, 1e9)
        own["per_late_s"] = 10 * unit / self.leg_s
        return state

    def _result(self, history: History) -> SearchSolution:
        net = self.net
        schedules = history.best_schedules
        locations = history.best_sites
        if history.own["best_cost"] == math.inf:
            schedules = history.schedules
            locations = history.stops["site"]
        sites = locations[:, : schedules["length"].max() + 2].tolist()
        sizes = np.where(schedules["flies"], schedules["length"] + 2, 0).tolist()
        paths = tuple(tuple(row[:size]) for row, size in zip(sites, sizes, strict=True))
        scales = {"over_kg": net.payload_kg, "over_wh": net.battery_wh, "over_s": 10 * self.leg_s}
        excess = sum(schedules[name].sum() / min(scale, 1e9) for name, scale in scales.items())
        return solution_of_paths(self._nets, paths, float(excess))


def _leg_cost(net: Network, leg_s: float, tails: np.ndarray, heads: np.ndarray) -> float:
    """What a typical leg costs, with the waits of those whom it delays."""
    weight = np.abs(net.customers["per_wait_s"] + net.customers["per_overdue_s"] / 2).mean()
    delayed = 1 if net.waits else usual_schedule_stops(net)  # Waiting soon absorbs a delay.
    per_s = weight * (delayed + 1) / 2 + abs(net.per_flight_s)
    per_s += abs(net.per_wh) * drain(net, 0.0)
    arc_costs = np.abs(net.arc_cost[:, tails, heads]).mean() if len(net.arc_cost) else 0.0
    return float(per_s * leg_s + arc_costs)


def _extra_trip_cost(net: Network, leg_s: float) -> float:
    """What one more trip adds to the waits, on a day with more work than its drones keep up with."""
    if net.max_trips == 1 or not net.waits:
        return 0.0
    out_s = float(np.median(net.time_s[: net.hives, net.hives :].min(axis=0)))
    trip_s = 2 * out_s + net.turnaround_s
    orders = usual_schedule_stops(net)
    order_s = trip_s / usual_stops(net) + leg_s + net.customers["service_s"].mean()
    backlog = max(0.0, orders - net.last_wait_s / order_s)
    return float(backlog * trip_s * np.abs(net.customers["per_wait_s"]).mean())


def _nearby(nets: Networks, params: AnnealingParameters) -> Nearby:
    net = nets.shared
    landing_s = np.where(net.is_origin, np.inf, net.time_s[:, : net.hives])
    hives = np.argsort(landing_s, axis=1, kind="stable").astype(np.uint32)
    sources = hives
    if len(net.inventory):
        lacks = ~np.take_along_axis(net.inventory & ~net.is_origin, hives, axis=1)
        sources = np.take_along_axis(hives, np.argsort(lacks, axis=1, kind="stable"), axis=1)
    # Samples decide these two, as the kernels use them to choose moves, never to cost a schedule.
    symmetric = all(np.allclose(own.time_s[:200], own.time_s[:, :200].T) for own in nets)
    sample_s = net.time_s[:60, :60]
    metric = bool((sample_s[:, None] <= sample_s[:, :, None] + sample_s + 1e-6).all())
    skips = bool(net.sites["optional"].any())
    customers = nearest_customers(net, _NEAREST).astype(np.uint32)
    stops = float(usual_stops(net))
    estimable = net.max_trips == 1 and not net.waits
    segment_share = estimable * (1 - min(params.segments_from_stops / stops, 1.0) ** 2)
    kinds = [(field.name, field.type) for field in fields(params)]
    record = np.array([astuple(params)], kinds)[0]
    return Nearby(
        customers=customers,
        hives=hives,
        sources=sources,
        trip_stops=stops,
        segment_share=segment_share,
        symmetric=symmetric,
        metric=metric,
        rewards_nothing=False,
        skips=skips,
        landings_matter=False,
        shares_hives=any(own.shares_hives for own in nets),
        params=record,
    )
