"""Flying a plan many times under sampled flight times, to see what a choice of psi buys."""

import math
from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyomo_drp.analysis.own_samples import GivenTimes, GivenWinds, LegTimes
from pyomo_drp.analysis.risks import DayRisk, RouteRisk, Simulation
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.evaluation import make_plan, rest_s
from pyomo_drp.problem.faults import TOLERANCE, aloft_s
from pyomo_drp.problem.fields import Fields, expect
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, Route, days_of
from pyomo_drp.problem.sites import Customer
from pyomo_drp.problem.values import Number, WholeNumber
from pyomo_drp.problem.weather import Wind
from pyomo_drp.report.gauges import Gauge
from pyomo_drp.report.punctuality import is_promised

_SAMPLES = 1000
_MOST_SAMPLES = 1_000_000


def simulate(
    instance: Instance,
    plan: Plan,
    *,
    samples: int = _SAMPLES,
    seed: int = 0,
    spread: float = 1.0,
    correlation: float = 0.0,
    flight_times_s: ArrayLike | None = None,
    winds: Iterable[Wind] | None = None,
) -> Simulation:
    """Fly the plan with each leg's time uniform in `nominal +/- spread * deviation`, at least 0.

    The draws do not depend on the instance's psi, so plans made with different psi meet the same
    weather. `correlation` between legs runs from 0 (independent) to 1 (all slow together).

    Samples of your own take the place of those draws, and of their options: `flight_times_s` is a
    matrix for each sample, in the order of `instance.sites`, and `winds` a `Wind` for each.

    Each delivery is made as early as the rules allow, so a delay carries over to later trips.
    A trip that has flown is the same in every sample: as it is on record.
    """
    expect("instance", instance, Instance)
    expect("plan", plan, Plan)
    options = SimpleNamespace(samples=samples, seed=seed, spread=spread, correlation=correlation)
    _check(options)
    # A plan made with a lower psi is just what a planner would try, so these limits are waived.
    plan = make_plan(instance, plan, waive=["battery", "deadline", "horizon"])
    instance = plan.instance or instance
    given = _given_samples(instance, plan, options, flight_times_s, winds)
    sampled = _SampledPlan(instance, plan, options, given)
    for route in plan.routes:
        sampled.fly(route)
    return sampled.result()


def _given_samples(
    instance: Instance,
    plan: Plan,
    options: SimpleNamespace,
    flight_times_s: ArrayLike | None,
    winds: Iterable[Wind] | None,
) -> GivenTimes | GivenWinds | None:
    """The user's own, if there are any. The options then take their number."""
    given: GivenTimes | GivenWinds
    if flight_times_s is not None and winds is not None:
        raise InstanceError("give flight_times_s or winds, not both")
    if flight_times_s is not None:
        given = GivenTimes(instance, flight_times_s)
    elif winds is not None:
        given = GivenWinds(instance, winds, [r for r in plan.routes if not instance.has_flown(r)])
    else:
        return None
    draws = options.spread, options.correlation
    if draws != (1, 0) or options.samples not in (_SAMPLES, given.samples):
        raise InstanceError(
            "samples, spread and correlation are for random draws, not for your own samples"
        )
    options.samples = given.samples
    return given


class _SampledPlan:
    """The figures of a plan, gathered one trip at a time. Each array has an entry per sample."""

    def __init__(
        self,
        instance: Instance,
        plan: Plan,
        options: SimpleNamespace,
        given: GivenTimes | GivenWinds | None,
    ) -> None:
        self._given = given
        self._instance = instance
        self._now_s = plan.now_s
        self._days = days_of(plan.routes)
        self._options = options
        self._rng = np.random.default_rng(options.seed)
        self._shared_draw = self._uniform((options.samples, 1))
        self._free_s: dict[int | None, np.ndarray] = {}
        self._latency_s = np.zeros(options.samples)
        self._longest_wait_s = np.zeros(options.samples)
        self._late_cost = np.zeros(options.samples)
        self._any_flat = np.zeros(options.samples, bool)
        self._any_late = np.zeros(options.samples, bool)
        self._any_overrun = np.zeros(options.samples, bool)
        self._route_risks: list[RouteRisk] = []
        self._day_risks: dict[int | None, DayRisk] = {}
        self._wait_s: dict[str, tuple[float, ...]] = {}
        self._late_s: dict[str, tuple[float, ...]] = {}
        self._miss_chance: dict[str, float] = {}

    def fly(self, route: Route) -> None:
        """A drone's trips must come in the order in which it flies them."""
        instance = self._instance
        draws = self._draws(legs=len(route.load_kg))
        if instance.has_flown(route):
            arrival_s = np.tile(route.arrival_s, (self._options.samples, 1))
            landing_s = np.full(self._options.samples, route.landing_s)
            resting_s = rest_s(instance, route)
            self._route_risks.append(_on_record(instance, route))
        else:
            trip = _SampledRoute(instance, route)
            start_s = max(instance.fleet[route.group].from_s, self._now_s)
            free_s = np.maximum(self._free_s.get(route.drone, 0.0), start_s)
            times = self._given.of(route) if self._given else trip.drawn(draws)
            arrival_s, landing_s = trip.fly(times.flight_s, free_s)
            resting_s = instance.turnaround_s + trip.on_pad_s(times)
            self._any_flat |= trip.runs_flat(times)
            self._route_risks.append(trip.risk(times))
        for customer, delivery_s in zip(route.customers, arrival_s.T, strict=True):
            self._deliver(instance.customer(customer), delivery_s, landing_s)
        self._free_s[route.drone] = landing_s + resting_s
        if route is self._days[route.drone][-1]:
            self._end_day(route, landing_s)

    def result(self) -> Simulation:
        return Simulation(
            flat_chance=float(self._any_flat.mean()),
            routes=tuple(self._route_risks),
            latency_s=self._latency_s,
            longest_wait_s=self._longest_wait_s,
            wait_s=self._wait_s,
            _instance=self._instance,
            _spread=self._options.spread,
            late_chance=float(self._any_late.mean()),
            horizon_chance=float(self._any_overrun.mean()),
            miss_chance=self._miss_chance,
            days=self._day_risks,
            late_s=self._late_s,
            late_cost=self._late_cost,
            _source=self._given.source if self._given else "",
        )

    def _uniform(self, shape: tuple[int, int]) -> np.ndarray:
        return self._rng.uniform(-self._options.spread, self._options.spread, shape)

    def _draws(self, legs: int) -> np.ndarray:
        """[sample, leg]: by how many of its deviations each leg is slower than nominal."""
        shape = (self._options.samples, legs)
        independent = self._uniform(shape)
        # Two legs both take the shared draw with chance `correlation`, and each stays uniform.
        shares = self._rng.random(shape) ** 2 < self._options.correlation
        return np.where(shares, self._shared_draw, independent)

    def _deliver(self, customer: Customer, delivery_s: np.ndarray, landing_s: np.ndarray) -> None:
        done_s = landing_s if customer.pickup_kg else delivery_s
        waited_s = (done_s - customer.waits_from_s).clip(0)
        self._latency_s += waited_s
        self._longest_wait_s = np.maximum(self._longest_wait_s, waited_s)
        self._wait_s[customer.id] = _percentiles(waited_s)
        if not is_promised(customer):
            return
        overdue_s = np.zeros(len(delivery_s))
        for time_s, due_s in (delivery_s, customer.due_s), (landing_s, customer.return_by_s):
            if due_s is not None:
                overdue_s += np.where(time_s > due_s + TOLERANCE, time_s - due_s, 0.0)
        late = overdue_s > 0
        self._any_late |= late
        self._miss_chance[customer.id] = float(late.mean())
        self._late_s[customer.id] = _percentiles(overdue_s)
        self._late_cost += (self._instance.costs.per_late_s or 0.0) * customer.priority * overdue_s

    def _end_day(self, last: Route, landing_s: np.ndarray) -> None:
        until_s = self._instance.fleet[last.group].until_s or math.inf
        overruns = landing_s > until_s + TOLERANCE
        self._any_overrun |= overruns
        self._day_risks[last.drone] = DayRisk(
            trips=len(self._days[last.drone]),
            landing_s=_percentiles(landing_s),
            horizon_chance=float(overruns.mean()),
            group=last.group,
        )


def _on_record(instance: Instance, trip: Route) -> RouteRisk:
    return RouteRisk(
        flat_chance=0.0,
        reserve_chance=0.0,
        mean_wh=trip.energy_wh,
        most_wh=trip.energy_wh,
        safe_psi=math.inf,
        mean_aloft_s=aloft_s(instance, trip),
        most_aloft_s=aloft_s(instance, trip),
        group=trip.group,
        ferry=not trip.customers,
        flown=True,
    )


def _percentiles(samples: np.ndarray) -> tuple[float, ...]:
    return tuple(np.percentile(samples, [5, 50, 95]).tolist())


class _SampledRoute:
    """The legs of one route. A leg's power is fixed by its load, so energy is linear in time.

    A delay is shared between cruising and climbing as it is in the worst case. An endurance is
    used up like a battery, at the rate of a second for each second aloft.
    """

    def __init__(self, instance: Instance, route: Route) -> None:
        sites = np.array([instance.site_index[stop] for stop in route.stops])
        self._served = [instance.customer(customer) for customer in route.customers]
        group = instance.fleet[route.group]
        self._group = route.group
        self._drone = group.drone
        self._gauge = Gauge.of(group.drone)
        self._nominal_s = group.flight.nominal_s(sites[:-1], sites[1:])
        self._deviation_s = group.flight.deviation_s(sites[:-1], sites[1:])
        self._service_s = np.array([*(customer.service_s for customer in self._served), 0.0])
        self._power = group.power
        self._load_kg = np.array(route.load_kg)
        worst_s = group.flight.worst_s(sites[:-1], sites[1:])
        vertical_s = group.flight.vertical_s(sites[:-1], sites[1:])
        self._vertical_share = vertical_s / np.where(vertical_s > 0, worst_s, 1.0)

    def drawn(self, draws: np.ndarray) -> LegTimes:
        return LegTimes((self._nominal_s + draws * self._deviation_s).clip(0))

    def fly(self, flight_s: np.ndarray, free_s: np.ndarray | float) -> tuple[np.ndarray, ...]:
        """The deliveries [sample, customer] and the landing, from the flights [sample, leg]."""
        aloft_s = (flight_s + self._service_s).cumsum(axis=1) - self._service_s
        launch_s = np.maximum(free_s, max((c.release_s for c in self._served), default=0.0))
        # The time not spent aloft only grows: by the launch, then by each wait for a window.
        ready_s = np.array([*(customer.ready_s for customer in self._served), 0.0])
        grounded_s = np.maximum(ready_s - aloft_s, np.reshape(launch_s, (-1, 1)))
        clock_s = aloft_s + np.maximum.accumulate(grounded_s, axis=1)
        return clock_s[:, :-1], clock_s[:, -1]

    def on_pad_s(self, times: LegTimes) -> Any:
        """How long the drone then charges before it can launch again."""
        if self._drone.swaps_battery:
            return 0.0
        aloft_s = (times.flight_s + self._service_s).sum(axis=1)
        return self._drone.charging_s(self._energy_wh(times, self._service_s), aloft_s)

    def runs_flat(self, times: LegTimes) -> np.ndarray:
        return self._use(times, self._service_s) > self._gauge.full + TOLERANCE

    def risk(self, times: LegTimes) -> RouteRisk:
        limit = self._gauge.usable + TOLERANCE
        spare = limit - float(self._use(LegTimes(self._nominal_s), self._service_s))
        use_per_psi = float(self._use(LegTimes(self._deviation_s), 0.0))
        energy_wh = self._energy_wh(times, self._service_s)
        aloft_s = (times.flight_s + self._service_s).sum(axis=1)
        return RouteRisk(
            flat_chance=float(self.runs_flat(times).mean()),
            reserve_chance=float((self._use(times, self._service_s) > limit).mean()),
            mean_wh=None if energy_wh is None else float(energy_wh.mean()),
            most_wh=None if energy_wh is None else float(energy_wh.max()),
            safe_psi=spare / use_per_psi if use_per_psi else math.copysign(math.inf, spare),
            mean_aloft_s=float(aloft_s.mean()),
            most_aloft_s=float(aloft_s.max()),
            group=self._group,
            ferry=not self._served,
        )

    def _energy_wh(self, times: LegTimes, service_s: np.ndarray | float) -> np.ndarray | None:
        if self._power is None:
            return None
        flight_s, vertical_s = times
        if vertical_s is None:
            vertical_s = self._vertical_share * flight_s
        hover_s = vertical_s + service_s
        return self._power.energy_wh(self._load_kg, flight_s + service_s, hover_s).sum(axis=-1)

    def _use(self, times: LegTimes, service_s: np.ndarray | float) -> np.ndarray:
        """What the whole trip takes of the battery, or of the endurance."""
        energy_wh = None if self._gauge.timed else self._energy_wh(times, service_s)
        return (times.flight_s + service_s).sum(axis=-1) if energy_wh is None else energy_wh


def _check(options: SimpleNamespace) -> None:
    fields = Fields(options)
    fields.check("samples", WholeNumber(1))
    fields.check("seed", WholeNumber(0))
    fields.check("spread", Number(0))
    fields.check("correlation", Number(0, 1))
    if options.samples > _MOST_SAMPLES:
        raise fields.error(f"samples must be at most {_MOST_SAMPLES}, but is {options.samples}")
