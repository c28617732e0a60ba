"""Flying a plan many times under sampled flight times, to see what a choice of psi buys."""

import math
from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np

from pyomo_drp.analysis.risks import DayRisk, RouteRisk, Simulation
from pyomo_drp.problem.drone import SECONDS_PER_HOUR
from pyomo_drp.problem.evaluation import TOLERANCE, make_plan
from pyomo_drp.problem.fields import Fields, expect
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, Route, days_of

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
    """
    expect("instance", instance, Instance)
    expect("plan", plan, Plan)
    options = SimpleNamespace(samples=samples, seed=seed, spread=spread, correlation=correlation)
    _check(options)
    # A plan made with a lower psi is just what a planner would try, so these limits are waived.
    routes = make_plan(instance, plan, waive=["battery", "deadline", "horizon"]).routes
    rng = np.random.default_rng(options.seed)
    shared = rng.uniform(-spread, spread, (options.samples, 1))
    latency_s, longest_s, any_flat, any_late, any_over = np.zeros((5, options.samples))
    risks, wait_s, miss_chance = [], dict[str, tuple[float, ...]](), dict[str, float]()
    days, day_risks, free_s = days_of(routes), {}, dict[int | None, np.ndarray]()
    for route in routes:
        # Two legs both take the shared draw with chance `correlation`, and each stays uniform.
        shape = (options.samples, len(route.load_kg))
        own = rng.uniform(-spread, spread, shape)
        legs = _Legs(instance, route)
        draws = np.where(rng.random(shape) ** 2 < correlation, shared, own)
        arrival_s, landing_s, energy_wh = legs.fly(draws, free_s.pop(route.drone, 0.0))
        waited_s = (arrival_s - [customer.waits_from_s for customer in legs.served]).clip(0)
        latency_s += waited_s.sum(axis=1)
        longest_s = np.maximum(longest_s, waited_s.max(axis=1))
        wait_s.update(zip(route.customers, map(_percentiles, waited_s.T), strict=True))
        any_flat += legs.runs_flat(energy_wh)
        risks.append(legs.risk(energy_wh))
        for customer, late in legs.lateness(arrival_s):
            miss_chance[customer] = float(late.mean())
            any_late += late
        if route is days[route.drone][-1]:
            over = landing_s > (instance.horizon_s or math.inf) + TOLERANCE
            any_over += over
            trips = len(days[route.drone])
            day_risks[route.drone] = DayRisk(trips, _percentiles(landing_s), float(over.mean()))
        else:
            free_s[route.drone] = landing_s + instance.turnaround_s
    flat, missed, overrun = (float(np.mean(n > 0)) for n in (any_flat, any_late, any_over))
    return Simulation(
        *(flat, tuple(risks), latency_s, longest_s, wait_s, instance, spread),
        late_chance=missed,
        horizon_chance=overrun,
        miss_chance=miss_chance,
        days=day_risks,
    )


def _percentiles(samples: np.ndarray) -> tuple[float, ...]:
    return tuple(np.percentile(samples, [5, 50, 95]).tolist())


class _Legs:
    """The legs of one route. A leg's power is fixed by its load, so energy is linear in time."""

    def __init__(self, instance: Instance, route: Route) -> None:
        sites = np.array([instance.site_index[stop] for stop in route.stops])
        self.served = [instance.customer(customer) for customer in route.customers]
        self._drone = instance.drone
        self._nominal_s = instance.flight.nominal_s(sites[:-1], sites[1:])
        self._deviation_s = instance.flight.deviation_s(sites[:-1], sites[1:])
        self._hover_s = np.array([*(customer.service_s for customer in self.served), 0.0])
        self._wh_per_s = instance.power_w(np.array(route.load_kg)) / SECONDS_PER_HOUR

    def fly(self, draws: np.ndarray, free_s: np.ndarray | float) -> tuple[np.ndarray, ...]:
        """Deliveries [sample, customer], the landing and energy, from deviations [sample, leg]."""
        leg_s = (self._nominal_s + draws * self._deviation_s).clip(0) + self._hover_s
        aloft_s = leg_s.cumsum(axis=1) - self._hover_s
        launch_s = np.maximum(free_s, max(customer.release_s for customer in self.served))
        # The time not spent aloft only grows: by the launch, then by each wait for a window.
        ready_s = np.array([*(customer.ready_s for customer in self.served), 0.0])
        grounded_s = np.maximum(ready_s - aloft_s, np.reshape(launch_s, (-1, 1)))
        clock_s = aloft_s + np.maximum.accumulate(grounded_s, axis=1)
        return clock_s[:, :-1], clock_s[:, -1], leg_s @ self._wh_per_s

    def lateness(self, arrival_s: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """Each customer with a deadline, and whether each sample misses it."""
        for customer, own_s in zip(self.served, arrival_s.T, strict=True):
            if customer.due_s is not None:
                yield customer.id, own_s > customer.due_s + TOLERANCE

    def runs_flat(self, energy_wh: np.ndarray) -> np.ndarray:
        return energy_wh > (self._drone.battery_wh or math.inf) + TOLERANCE

    def risk(self, energy_wh: np.ndarray) -> RouteRisk:
        limit_wh = self._drone.usable_wh + TOLERANCE
        spare_wh = limit_wh - float((self._nominal_s + self._hover_s) @ self._wh_per_s)
        wh_per_psi = float(self._deviation_s @ self._wh_per_s)
        return RouteRisk(
            flat_chance=float(self.runs_flat(energy_wh).mean()),
            reserve_chance=float((energy_wh > limit_wh).mean()),
            mean_wh=float(energy_wh.mean()),
            most_wh=float(energy_wh.max()),
            safe_psi=spare_wh / wh_per_psi if wh_per_psi else math.copysign(math.inf, spare_wh),
        )


def _check(options: SimpleNamespace) -> None:
    fields = Fields(options)
    fields.count("samples", least=1)
    fields.count("seed", least=0)
    fields.number("spread", least=0)
    fields.number("correlation", least=0, most=1)
    if options.samples > _MOST_SAMPLES:
        raise fields.error(f"samples must be at most {_MOST_SAMPLES}, but is {options.samples}")
