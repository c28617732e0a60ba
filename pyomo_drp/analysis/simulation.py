"""Flying a plan many times under sampled flight times, to see what a choice of psi buys."""

import math
from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np

from pyomo_drp.analysis.risks import DayRisk, RouteRisk, Simulation
from pyomo_drp.problem.evaluation import TOLERANCE, make_plan
from pyomo_drp.problem.faults import aloft_s
from pyomo_drp.problem.fields import Fields, expect
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, Route, days_of
from pyomo_drp.problem.sites import Customer
from pyomo_drp.problem.values import Number, WholeNumber
from pyomo_drp.report.gauges import Gauge

_MOST_SAMPLES = 1_000_000


def simulate(
    instance: Instance,
    plan: Plan,
    *,
    samples: int = 1000,
    seed: int = 0,
    spread: float = 1.0,
    correlation: float = 0.0,
) -> Simulation:
    """Fly the plan with each leg's time uniform in `nominal +/- spread * deviation`, at least 0.

    The draws do not depend on the instance's psi, so plans made with different psi meet the same
    weather. `correlation` between legs runs from 0 (independent) to 1 (all slow together).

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
    routes = plan.routes
    rng = np.random.default_rng(options.seed)
    shared = rng.uniform(-spread, spread, (options.samples, 1))
    latency_s, longest_s, any_flat, any_late, any_over, late_cost = np.zeros((6, options.samples))
    risks, wait_s, miss_chance = [], dict[str, tuple[float, ...]](), dict[str, float]()
    days, day_risks, free_s = days_of(routes), {}, dict[int | None, np.ndarray]()
    late_s, per_late_s = dict[str, tuple[float, ...]](), instance.costs.per_late_s or 0.0
    for route in routes:
        # Two legs both take the shared draw with chance `correlation`, and each stays uniform.
        shape = (options.samples, len(route.load_kg))
        own = rng.uniform(-spread, spread, shape)
        group, legs = instance.fleet[route.group], _SampledRoute(instance, route)
        draws = np.where(rng.random(shape) ** 2 < correlation, shared, own)
        if instance.has_flown(route):
            arrival_s = np.tile(route.arrival_s, (options.samples, 1))
            landing_s = np.full(options.samples, route.landing_s)
            risks.append(_on_record(instance, route))
        else:
            from_s = np.maximum(free_s.get(route.drone, 0.0), max(group.from_s, plan.now_s))
            arrival_s, landing_s, leg_s = legs.fly(draws, from_s)
            any_flat += legs.runs_flat(leg_s)
            risks.append(legs.risk(leg_s))
        waited_s = (arrival_s - [customer.waits_from_s for customer in legs.served]).clip(0)
        latency_s += waited_s.sum(axis=1)
        longest_s = np.maximum(longest_s, waited_s.max(axis=1, initial=0))
        wait_s.update(zip(route.customers, map(_percentiles, waited_s.T), strict=True))
        for customer, overdue_s in legs.lateness_s(arrival_s):
            miss_chance[customer.id] = float((overdue_s > 0).mean())
            late_s[customer.id] = _percentiles(overdue_s)
            late_cost += per_late_s * customer.priority * overdue_s
            any_late += overdue_s
        if route is days[route.drone][-1]:
            over = landing_s > (group.until_s or math.inf) + TOLERANCE
            any_over += over
            trips, landings_s = len(days[route.drone]), _percentiles(landing_s)
            day_risks[route.drone] = DayRisk(trips, landings_s, float(over.mean()), route.group)
        else:
            free_s[route.drone] = landing_s + instance.turnaround_s
    flat, missed, overrun = (float(np.mean(n > 0)) for n in (any_flat, any_late, any_over))
    return Simulation(
        *(flat, tuple(risks), latency_s, longest_s, wait_s, instance, spread),
        late_chance=missed,
        horizon_chance=overrun,
        miss_chance=miss_chance,
        days=day_risks,
        late_s=late_s,
        late_cost=late_cost,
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
        self.served = [instance.customer(customer) for customer in route.customers]
        group = instance.fleet[route.group]
        self._group, self._gauge = route.group, Gauge.of(group.drone)
        self._nominal_s = group.flight.nominal_s(sites[:-1], sites[1:])
        self._deviation_s = group.flight.deviation_s(sites[:-1], sites[1:])
        self._service_s = np.array([*(customer.service_s for customer in self.served), 0.0])
        self._power = group.power
        self._load_kg = np.array(route.load_kg)
        worst_s = group.flight.worst_s(sites[:-1], sites[1:])
        vertical_s = group.flight.vertical_s(sites[:-1], sites[1:])
        self._vertical_share = vertical_s / np.where(vertical_s > 0, worst_s, 1.0)

    def fly(self, draws: np.ndarray, free_s: np.ndarray | float) -> tuple[np.ndarray, ...]:
        """Deliveries [sample, customer], the landing and flights [sample, leg], from draws."""
        flight_s = (self._nominal_s + draws * self._deviation_s).clip(0)
        aloft_s = (flight_s + self._service_s).cumsum(axis=1) - self._service_s
        launch_s = np.maximum(free_s, max((c.release_s for c in self.served), default=0.0))
        # The time not spent aloft only grows: by the launch, then by each wait for a window.
        ready_s = np.array([*(customer.ready_s for customer in self.served), 0.0])
        grounded_s = np.maximum(ready_s - aloft_s, np.reshape(launch_s, (-1, 1)))
        clock_s = aloft_s + np.maximum.accumulate(grounded_s, axis=1)
        return clock_s[:, :-1], clock_s[:, -1], flight_s

    def lateness_s(self, arrival_s: np.ndarray) -> Iterator[tuple[Customer, np.ndarray]]:
        """Each customer with a deadline, and by how much each sample misses it."""
        for customer, own_s in zip(self.served, arrival_s.T, strict=True):
            if (due_s := customer.due_s) is not None:
                yield customer, np.where(own_s > due_s + TOLERANCE, own_s - due_s, 0.0)

    def runs_flat(self, flight_s: np.ndarray) -> np.ndarray:
        return self._use(flight_s, self._service_s) > self._gauge.full + TOLERANCE

    def risk(self, flight_s: np.ndarray) -> RouteRisk:
        limit = self._gauge.usable + TOLERANCE
        spare = limit - float(self._use(self._nominal_s, self._service_s))
        use_per_psi = float(self._use(self._deviation_s, 0.0))
        energy_wh = self._energy_wh(flight_s, self._service_s)
        aloft_s = (flight_s + self._service_s).sum(axis=1)
        return RouteRisk(
            flat_chance=float(self.runs_flat(flight_s).mean()),
            reserve_chance=float((self._use(flight_s, self._service_s) > limit).mean()),
            mean_wh=None if energy_wh is None else float(energy_wh.mean()),
            most_wh=None if energy_wh is None else float(energy_wh.max()),
            safe_psi=spare / use_per_psi if use_per_psi else math.copysign(math.inf, spare),
            mean_aloft_s=float(aloft_s.mean()),
            most_aloft_s=float(aloft_s.max()),
            group=self._group,
            ferry=not self.served,
        )

    def _energy_wh(self, flight_s: np.ndarray, service_s: np.ndarray | float) -> np.ndarray | None:
        if self._power is None:
            return None
        hover_s = self._vertical_share * flight_s + service_s
        return self._power.energy_wh(self._load_kg, flight_s + service_s, hover_s).sum(axis=-1)

    def _use(self, flight_s: np.ndarray, service_s: np.ndarray | float) -> np.ndarray:
        """What the whole trip takes of the battery, or of the endurance."""
        energy_wh = None if self._gauge.timed else self._energy_wh(flight_s, service_s)
        return (flight_s + service_s).sum(axis=-1) if energy_wh is None else energy_wh


def _check(options: SimpleNamespace) -> None:
    fields = Fields(options)
    fields.check("samples", WholeNumber(1))
    fields.check("seed", WholeNumber(0))
    fields.check("spread", Number(0))
    fields.check("correlation", Number(0, 1))
    if options.samples > _MOST_SAMPLES:
        raise fields.error(f"samples must be at most {_MOST_SAMPLES}, but is {options.samples}")
