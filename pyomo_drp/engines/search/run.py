"""One annealing run: the typed face of the search kernels."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.routing.extent import nearest_customers, usual_stops
from pyomo_drp.engines.routing.network import Network, Path
from pyomo_drp.engines.routing.tables import cost_of
from pyomo_drp.engines.search.kernels.anneal import anneal
from pyomo_drp.engines.search.kernels.history import History, empty_history
from pyomo_drp.engines.search.kernels.state import Nearby, State, empty_state

_EXCHANGES_FROM = 20  # Stops a route. On shorter ones, putting customers back does as well.
_NEAREST = 64  # Customers remembered per site.
_STOPS_PER_CALL = 20_000  # Steps times route length, between looks at the clock.


@dataclass(frozen=True)
class SearchSolution:
    """A plan that keeps the hive rules. `excess` is its distance from the other limits, or 0."""

    paths: tuple[Path, ...]  # One for each drone, and empty for an idle one.
    cost: float
    excess: float = 0.0

    @property
    def routes(self) -> list[Path]:
        return [path for path in self.paths if path]

    @property
    def rank(self) -> tuple[float, float]:
        return self.excess, self.cost

    def beats(self, other: "SearchSolution") -> bool:
        """Whether it is better by more than rounding."""
        return (self.excess * (1 + 1e-9), self.cost + 1e-9 * abs(self.cost)) < other.rank


def solution_of_paths(net: Network, paths: Sequence[Path], excess: float = 0.0) -> SearchSolution:
    """Each customer served twice, or left out for want of room, adds to the excess."""
    visits = np.bincount(
        np.fromiter(chain.from_iterable(paths), np.int64), minlength=len(net.sites)
    )
    wrong = (visits > 1) | ((visits == 0) & ~net.sites["optional"])
    return SearchSolution(
        tuple(paths), cost_of(net, filter(None, paths)), excess + int(wrong[net.hives :].sum())
    )


@dataclass(frozen=True)
class Run:
    """Anneal from routes that may leave customers out, cooling from `hot` to `cold`.

    Temperatures are in units of a typical leg's cost. Steps centre on `focus`, if given.
    """

    paths: Sequence[Path]
    steps: int
    hot: float
    cold: float
    seed: int
    focus: np.ndarray | None = None


class Annealer:
    """Carries out runs on one network, from any number of threads."""

    def __init__(self, net: Network, near: Nearby | None = None) -> None:
        self.net = net
        self.near = (near or _nearby(net))._replace(landings_matter=net.landings_matter)
        self.customers = np.arange(net.hives, len(net.time_s), dtype=np.int64)
        neighbour = self.near.customers[self.customers, min(3, len(self.customers) - 1)]
        leg_s = net.time_s[self.customers, neighbour]  # A huge time may stand for no way through.
        self._leg_s = float(
            leg_s.clip(max=100 * np.median(leg_s)).mean() or np.median(net.time_s) or 1.0
        )
        self._unit = _leg_cost(net, self._leg_s, self.customers, neighbour) or self._leg_s
        # Passing a limit must cost more than the fee that it saves, or no plan would keep them all.
        dearest = max(np.abs(net.sites[name]).max() for name in ("fee", "per_drone"))
        self._dearness = max(1.0, 10 * dearest / self._unit - 100)  # It is 1 for ordinary fees.

    def carry_out(
        self, run: Run, clock: Clock, report: Callable[[SearchSolution], None] | None
    ) -> SearchSolution:
        """The best plan of the run, which cools sooner if the clock demands it."""
        state = self._start(run)
        history = empty_history(state, self._dearness)
        focus = self.customers if run.focus is None else run.focus
        steps = 1 + min(_STOPS_PER_CALL * self.net.drones // len(self.customers), run.steps // 30)
        own = history.own
        began, allowed_s = time.monotonic(), max(clock.left_s, 1e-9)
        reported_at, reported = began, math.inf
        while True:
            now = time.monotonic()
            done = max(own["step"] / run.steps, 1.1 * (now - began) / allowed_s - 0.1)
            if own["step"] and (done >= 1 or clock.expired):
                return self._result(history)
            if report and own["best_cost"] < reported and now > reported_at + 0.5:
                reported_at, reported = now, own["best_cost"]
                report(self._result(history))
            temperature = self._unit * run.hot * (run.cold / run.hot) ** min(done, 1)
            anneal(self.net, self.near, state, history, focus, steps, float(temperature))

    def _start(self, run: Run) -> State:
        net, state = self.net, empty_state(self.net, max(map(len, run.paths), default=0))
        routes, stops = state.routes, state.stops
        paths = [*run.paths, *[()] * (net.drones - len(run.paths))]
        sizes = np.array([len(path[:-1]) for path in paths])
        served = np.fromiter(chain.from_iterable(path[:-1] for path in paths), np.int64)
        stops["site"][np.arange(stops.shape[1]) < sizes[:, None]] = served
        routes["flies"], routes["length"] = sizes > 0, np.maximum(sizes - 1, 0)
        routes["landing"] = [path[-1] if path else 0 for path in paths]
        missing = np.random.default_rng(run.seed).permutation(np.setdiff1d(self.customers, served))
        missing = missing[np.argsort(net.sites["release_s"][missing], kind="stable")]
        state.removed["customer"][: len(missing)] = missing

        own, unit = state.own, self._unit * self._dearness
        own["removed"], own["random"] = len(missing), run.seed
        own["per_kg"] = 3 * unit / (net.customers["demand_kg"].mean() or 1.0)
        own["per_wh"] = 100 * unit / min(net.battery_wh, 1e9)
        own["per_late_s"] = 10 * unit / self._leg_s
        return state

    def _result(self, history: History) -> SearchSolution:
        net, routes, places = self.net, history.best_routes, history.best_sites
        if history.own["best_cost"] == math.inf:
            routes, places = history.routes, history.stops["site"]
        sites = places[:, : routes["length"].max() + 2].tolist()
        sizes = np.where(routes["flies"], routes["length"] + 2, 0).tolist()
        paths = tuple(tuple(row[:size]) for row, size in zip(sites, sizes, strict=True))
        scales = {"over_kg": net.payload_kg, "over_wh": net.battery_wh, "over_s": 10 * self._leg_s}
        excess = sum(routes[name].sum() / min(scale, 1e9) for name, scale in scales.items())
        return solution_of_paths(net, paths, float(excess))


def _leg_cost(net: Network, leg_s: float, tails: np.ndarray, heads: np.ndarray) -> float:
    """What a typical leg costs, with the waits of those whom it delays."""
    weight = np.abs(net.customers["per_wait_s"] + net.customers["per_overdue_s"] / 2).mean()
    delayed = 1 if net.waits else len(net.customers) / net.drones  # Waiting soon absorbs a delay.
    per_s = weight * (delayed + 1) / 2 + abs(net.per_flight_s)
    per_s += abs(net.per_wh) * net.wh_per_s * net.empty_kg**1.5
    tolls = np.abs(net.toll[:, tails, heads]).mean() if len(net.toll) else 0.0
    return float(per_s * leg_s + tolls)


def _nearby(net: Network) -> Nearby:
    hives = np.argsort(net.time_s[:, : net.hives], axis=1, kind="stable").astype(np.uint32)
    # A sample decides: the kernels use symmetry to rank places, never to cost a route.
    symmetric = bool(np.allclose(net.time_s[:200], net.time_s[:, :200].T))
    skips = bool(net.sites["optional"].any())
    customers = nearest_customers(net, _NEAREST).astype(np.uint32)
    stops = float(usual_stops(net))
    estimable = net.max_trips == 1 and not net.waits
    exchanges = estimable * max(0.0, 1 - (_EXCHANGES_FROM / stops) ** 2)
    return Nearby(customers, hives, stops, exchanges, symmetric, skips, net.landings_matter)
