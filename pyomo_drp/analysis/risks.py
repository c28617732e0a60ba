"""What a simulation found, as figures and as text."""

import math
from dataclasses import dataclass, field

import numpy as np

from pyomo_drp.problem.instance import Instance
from pyomo_drp.report.text import table
from pyomo_drp.report.wording import counted, printable

_MOST_ROWS = 50
_LANDINGS = ("Last landing, s: 5%", "Median", "95%")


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


@dataclass(frozen=True)
class DayRisk:
    """A drone's last landing: its 5th, 50th and 95th percentile, and the share past the horizon."""

    trips: int
    landing_s: tuple[float, ...]
    horizon_chance: float


@dataclass(frozen=True, eq=False)
class Simulation:
    """The arrays have an entry per sample. `routes` is in the plan's order.

    `wait_s` holds each served customer's 5th, 50th and 95th percentile of waiting time,
    `miss_chance` the share of samples that miss each deadline, and `days` an entry by drone.
    The other chances are the share in which any route runs flat, any delivery is late, and any
    drone lands past the horizon.
    """

    flat_chance: float
    routes: tuple[RouteRisk, ...] = field(repr=False)
    latency_s: np.ndarray = field(repr=False)
    longest_wait_s: np.ndarray = field(repr=False)
    wait_s: dict[str, tuple[float, ...]] = field(repr=False)
    _instance: Instance = field(repr=False)
    _spread: float = field(repr=False)
    late_chance: float = field(repr=False)
    horizon_chance: float = field(repr=False)
    miss_chance: dict[str, float] = field(repr=False)
    days: dict[int | None, DayRisk] = field(repr=False)

    def __str__(self) -> str:
        if not self.routes:
            return "No drone flies in this plan, so there is nothing to simulate."
        lines = [
            f"{counted(len(self.latency_s), 'sample')}, with each leg's flight time uniform in "
            f"nominal +/- {self._spread:g} x its deviation"
        ]
        steady = all(day.landing_s[0] == day.landing_s[-1] for day in self.days.values())
        if self._spread and steady and np.ptp(self.latency_s) == 0 < len(self.latency_s) - 1:
            lines.append("Every sample is alike: give the instance a deviation to see a spread.")
        parts = lines, self._wait_lines(), self._due_lines(), self._day_lines(), self._risk_lines()
        return "\n\n".join("\n".join(part) for part in parts if part)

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

    def _due_lines(self) -> list[str]:
        if not self.miss_chance:
            return []
        at_risk = [customer for customer, chance in self.miss_chance.items() if chance]
        rows = [
            {
                "Customer": printable(customer),
                "Due s": f"{self._instance.customer(customer).due_s:.1f}",
                "Missed": _chance(self.miss_chance[customer]),
            }
            for customer in sorted(at_risk, key=lambda customer: -self.miss_chance[customer])
        ]
        kept = f"{len(self.miss_chance) - len(rows):,} of {len(self.miss_chance):,}"
        return [
            *_shortened(rows, "deadline", left=("Customer",)),
            f"Deadlines met in every sample: {kept}",
            f"Chance that any deadline is missed: {_chance(self.late_chance)}",
        ]

    def _day_lines(self) -> list[str]:
        horizon_s = self._instance.horizon_s
        if horizon_s is None and not self._instance.reloads:
            return []
        days = list(self.days.items())
        if len(days) > _MOST_ROWS:
            days.sort(key=lambda pair: -pair[1].landing_s[-1])
        rows = [
            {
                "Drone": str(drone),
                "Trips": str(day.trips),
                **{head: f"{s:.1f}" for head, s in zip(_LANDINGS, day.landing_s, strict=True)},
                "Past horizon": _chance(day.horizon_chance) if horizon_s else "",
            }
            for drone, day in days
        ]
        lines = _shortened(rows, "drone")
        if horizon_s:
            chance = _chance(self.horizon_chance)
            lines.append(f"Chance that any drone lands after {horizon_s:g} s: {chance}")
        return lines

    def _risk_lines(self) -> list[str]:
        drone = self._instance.drone
        if drone.battery_wh is None:
            return ["The battery has no limit, so no route can run flat."]
        numbered = list(enumerate(self.routes, 1))
        if len(numbered) > _MOST_ROWS:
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
            for number, risk in numbered
        ]
        lines = _shortened(rows, "route")
        chance = _chance(self.flat_chance)
        return [*lines, "", f"Chance that any route empties its {drone.battery_wh:g} Wh: {chance}"]


def _shortened(rows: list[dict[str, str]], noun: str, left: tuple[str, ...] = ()) -> list[str]:
    lines = table(rows[:_MOST_ROWS], left=left)
    if rest := len(rows[_MOST_ROWS:]):
        lines.append(f"... and {counted(rest, noun)} at less risk.")
    return lines


def _chance(share: float) -> str:
    return "<0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def _psi(psi: float) -> str:
    if psi < 0:
        return "none"
    return "any" if psi == math.inf else f"{math.floor(psi * 100) / 100:.2f}"
