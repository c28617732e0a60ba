"""One annealing run: the typed face of the search kernels."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.network import Network, Path, nearest_customers
from pyomo_drp.engines.search.anneal import anneal
from pyomo_drp.engines.search.state import Nearby, Roster, State, empty_state

_NEAREST = 64  # Customers remembered per site.
_STOPS_PER_CALL = 20_000  # Steps times route length, between looks at the clock.


@dataclass(frozen=True)
class Draft:
    """A plan that keeps the hive rules. `excess` is its distance from the two limits, or 0."""

    paths: tuple[Path, ...]
    latency_s: float
    excess: float = 0.0

    @property
    def rank(self) -> tuple[float, float]:
        return self.excess, self.latency_s

    def beats(self, other: "Draft") -> bool:
        """Whether it is better by more than rounding."""
        return (self.excess * (1 + 1e-9), self.latency_s * (1 + 1e-9)) < other.rank


@dataclass(frozen=True)
class Run:
    """Anneal from routes that may leave customers out, cooling from `hot` to `cold`.

    Temperatures are in units of a typical leg's latency. Steps centre on `focus`, if given.
    """

    paths: Sequence[Path]
    steps: int
    hot: float
    cold: float
    seed: int
    focus: np.ndarray | None = None


class Annealer:
    """Carries out runs on one network, from any number of threads."""

    def __init__(self, net: Network) -> None:
        self.net = net
        self.near = _nearby(net)
        self.customers = np.arange(net.hives, len(net.time_s))
        neighbour = self.near.customers[self.customers, min(3, len(self.customers) - 1)]
        leg_s = net.time_s[self.customers, neighbour].mean() or net.time_s.mean() or 1.0
        self._unit_s = leg_s * (len(self.customers) / net.drones + 1) / 2

    def carry_out(self, run: Run, clock: Clock, report: Callable[[Draft], None] | None) -> Draft:
        """The best plan of the run, which cools sooner if the clock demands it."""
        state = self._start(run)
        focus = self.customers if run.focus is None else run.focus
        steps = 1 + min(_STOPS_PER_CALL * self.net.drones // len(self.customers), run.steps // 30)
        own = state.scalars[0]
        began, allowed_s = time.monotonic(), max(clock.left_s, 1e-9)
        reported_at, reported_s = began, math.inf
        while True:
            now = time.monotonic()
            done = max(own["step"] / run.steps, 1.1 * (now - began) / allowed_s - 0.1)
            if own["step"] and (done >= 1 or clock.expired):
                return self._result(state)
            if report and own["best_s"] < reported_s and now > reported_at + 0.5:
                reported_at, reported_s = now, own["best_s"]
                report(self._result(state))
            temperature = self._unit_s * run.hot * (run.cold / run.hot) ** min(done, 1)
            anneal(self.net, self.near, state, focus, steps, float(temperature))

    def _start(self, run: Run) -> State:
        net, state = self.net, empty_state(self.net, max(map(len, run.paths)))
        routes, stops = state.trial
        paths = [path[:-1] for path in run.paths]
        sizes = np.array([len(path) for path in paths])
        served = np.fromiter(chain.from_iterable(paths), int)
        stops["site"][np.arange(stops.shape[1]) < sizes[:, None]] = served
        routes["length"] = sizes - 1
        routes["landing"] = [path[-1] for path in run.paths]
        missing = np.random.default_rng(run.seed).permutation(np.setdiff1d(self.customers, served))
        state.removed[: len(missing)] = missing

        own = state.scalars[0]
        own["removed"], own["random"], own["best_s"] = len(missing), run.seed, math.inf
        own["per_kg"] = 3 * self._unit_s / (net.demand_kg[self.customers].mean() or 1.0)
        own["per_wh"] = 100 * self._unit_s / min(net.battery_wh, 1e9)
        own["least_per_kg"], own["least_per_wh"] = own["per_kg"] / 50, own["per_wh"] / 50
        return state

    def _result(self, state: State) -> Draft:
        roster = state.best if state.scalars[0]["best_s"] < math.inf else state.accepted
        over_kg = np.maximum(roster.routes["load_kg"] - self.net.payload_kg, 0).sum()
        excess = (
            over_kg / self.net.payload_kg + roster.routes["over_wh"].sum() / self.net.battery_wh
        )
        return Draft(_paths(roster), float(roster.routes["latency_s"].sum()), float(excess))


def _paths(roster: Roster) -> tuple[Path, ...]:
    lengths, landings = roster.routes["length"].tolist(), roster.routes["landing"].tolist()
    sites = roster.stops["site"][:, : max(lengths) + 1].tolist()
    return tuple(
        (*row[: length + 1], landing)
        for row, length, landing in zip(sites, lengths, landings, strict=True)
    )


def _nearby(net: Network) -> Nearby:
    hives = np.argsort(net.time_s[:, : net.hives], axis=1, kind="stable").astype(np.int32)
    # A sample decides: the kernels use symmetry to rank places, never to cost a route.
    sample = net.time_s[:200], net.time_s[:, :200].T
    return Nearby(nearest_customers(net, _NEAREST), hives, bool(np.allclose(*sample)))
