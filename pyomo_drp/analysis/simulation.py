"""Flying a plan many times under sampled flight times, to see what a choice of psi buys."""

import math
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

from pyomo_drp.problem.drone import SECONDS_PER_HOUR
from pyomo_drp.problem.evaluation import TOLERANCE, make_plan
from pyomo_drp.problem.fields import Fields, expect
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, Route
from pyomo_drp.report.text import table
from pyomo_drp.report.wording import counted

_MOST_ROUTES = 50
_MOST_SAMPLES = 1_000_000


@dataclass(frozen=True)
class RouteRisk:
    """The share of flights that empty the battery, and that pass its usable part.

    `safe_psi` is the largest psi whose worst case the route survives with its reserve intact. It
    is exact, not sampled, and negative if the route fails even at nominal times.
    """

    flat_chance: float
    reserve_chance: float
    mean_wh: float
    most_wh: float
    safe_psi: float


@dataclass(frozen=True, eq=False)
class Simulation:
    """The arrays have an entry per sample. `routes` is in the plan's order.

    `wait_s` holds each customer's 5th, 50th and 95th percentile of waiting time, and
    `flat_chance` is the share of samples in which any route runs flat.
    """

    flat_chance: float
    routes: tuple[RouteRisk, ...] = field(repr=False)
    latency_s: np.ndarray = field(repr=False)
    longest_wait_s: np.ndarray = field(repr=False)
    wait_s: dict[str, tuple[float, ...]] = field(repr=False)
    _instance: Instance = field(repr=False)
    _spread: float = field(repr=False)

    def __str__(self) -> str:
        lines = [
            f"{counted(len(self.latency_s), 'sample')}, with each leg's flight time uniform in "
            f"nominal +/- {self._spread:g} x its deviation"
        ]
        if self._spread and np.ptp(self.latency_s) == 0 < len(self.latency_s) - 1:
            lines.append("Every sample is alike: give the instance a deviation to see a spread.")
        return "\n".join([*lines, "", *self._wait_lines(), "", *self._risk_lines()])

    def _wait_lines(self) -> list[str]:
        rows = []
        for name, seconds in (
            ("Total (latency)", self.latency_s),
            ("Mean per customer", self.latency_s / len(self.wait_s)),
            ("Longest", self.longest_wait_s),
        ):
            figures = [seconds.mean(), *np.percentile(seconds, [0, 5, 50, 95, 100])]
            heads = ("Mean", "Least", "5%", "Median", "95%", "Most")
            cells = {head: f"{figure:.1f}" for head, figure in zip(heads, figures, strict=True)}
            rows.append({"Waiting time, s": name, **cells})
        return table(rows, left=["Waiting time, s"])

    def _risk_lines(self) -> list[str]:
        drone = self._instance.drone
        if drone.battery_wh is None:
            return ["The battery has no limit, so no route can run flat."]
        numbered = list(enumerate(self.routes, 1))
        if len(numbered) > _MOST_ROUTES:
            numbered.sort(key=lambda pair: (-pair[1].reserve_chance, pair[1].safe_psi))
        rows = [
            {
                "Route": str(number),
                "Mean Wh": f"{risk.mean_wh:.1f}",
                "Most Wh": f"{risk.most_wh:.1f}",
                "Runs flat": _chance(risk.flat_chance),
                "Uses reserve": _chance(risk.reserve_chance) if drone.reserve else "",
                "Safe up to psi": _psi(risk.safe_psi),
            }
            for number, risk in numbered[:_MOST_ROUTES]
        ]
        lines = table(rows)
        if len(numbered) > _MOST_ROUTES:
            lines.append(f"... and {counted(len(numbered) - _MOST_ROUTES, 'route')} at less risk.")
        chance = _chance(self.flat_chance)
        return [*lines, "", f"Chance that any route empties its {drone.battery_wh:g} Wh: {chance}"]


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
    """
    expect("instance", instance, Instance)
    expect("plan", plan, Plan)
    options = SimpleNamespace(samples=samples, seed=seed, spread=spread, correlation=correlation)
    _check(options)
    # The battery is waived, since a plan made with a lower psi is just what a planner would try.
    routes = make_plan(instance, (route.stops for route in plan.routes), waive=["battery"]).routes
    rng = np.random.default_rng(options.seed)
    shared = rng.uniform(-spread, spread, (options.samples, 1))
    latency_s, longest_s, any_flat = np.zeros((3, options.samples))
    risks, wait_s = [], dict[str, tuple[float, ...]]()
    for route in routes:
        # Two legs both take the shared draw with chance `correlation`, and each stays uniform.
        shape = (options.samples, len(route.load_kg))
        own = rng.uniform(-spread, spread, shape)
        legs = _Legs(instance, route)
        arrival_s, energy_wh = legs.fly(np.where(rng.random(shape) ** 2 < correlation, shared, own))
        latency_s += arrival_s.sum(axis=1)
        longest_s = np.maximum(longest_s, arrival_s[:, -1])
        any_flat += legs.runs_flat(energy_wh)
        risks.append(legs.risk(energy_wh))
        percentiles = np.percentile(arrival_s, [5, 50, 95], axis=0).T.tolist()
        wait_s.update(zip(route.customers, map(tuple, percentiles), strict=True))
    flat_chance = float(np.mean(any_flat > 0))
    return Simulation(flat_chance, tuple(risks), latency_s, longest_s, wait_s, instance, spread)


class _Legs:
    """The legs of one route. A leg's power is fixed by its load, so energy is linear in time."""

    def __init__(self, instance: Instance, route: Route) -> None:
        sites = np.array([instance.site_index[stop] for stop in route.stops])
        served = (instance.customers[site - len(instance.hives)] for site in sites[1:-1])
        self._drone = instance.drone
        self._nominal_s = instance.flight.nominal_s(sites[:-1], sites[1:])
        self._deviation_s = instance.flight.deviation_s(sites[:-1], sites[1:])
        self._hover_s = np.array([*(customer.service_s for customer in served), 0.0])
        self._wh_per_s = instance.power_w(np.array(route.load_kg)) / SECONDS_PER_HOUR

    def fly(self, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Arrivals [sample, customer] and energy [sample], from deviations [sample, leg]."""
        leg_s = (self._nominal_s + draws * self._deviation_s).clip(0) + self._hover_s
        return (leg_s.cumsum(axis=1) - self._hover_s)[:, :-1], leg_s @ self._wh_per_s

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


def _chance(share: float) -> str:
    return "<0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def _psi(psi: float) -> str:
    if psi < 0:
        return "none"
    return "any" if psi == math.inf else f"{math.floor(psi * 100) / 100:.2f}"
