"""What a simulation found, as figures and as text."""

import math
from dataclasses import dataclass, field

import numpy as np

from pyomo_drp.problem.instance import Instance
from pyomo_drp.report.gauges import Gauge
from pyomo_drp.report.text import table
from pyomo_drp.report.wording import counted, printable

_MOST_ROWS = 50


@dataclass(frozen=True)
class RouteRisk:
    """The share of flights that pass the whole battery or endurance, and its usable part.

    `safe_psi` is the largest psi whose worst case the route survives with its reserve intact. It
    is exact, not sampled, and negative if the route fails even at nominal times. A drone that
    is given by its endurance alone has no watt-hours. A trip that has `flown` runs no risk.
    """

    flat_chance: float
    reserve_chance: float
    mean_wh: float | None
    most_wh: float | None
    safe_psi: float
    mean_aloft_s: float = math.nan
    most_aloft_s: float = math.nan
    group: str | None = None
    ferry: bool = False
    flown: bool = False


@dataclass(frozen=True)
class DayRisk:
    """A drone's last landing: its 5th, 50th and 95th percentile, and the share that is too late.

    That is past the horizon, or past the end of its group's shift.
    """

    trips: int
    landing_s: tuple[float, ...]
    horizon_chance: float
    group: str | None = None


@dataclass(frozen=True, eq=False)
class Simulation:
    """The arrays have an entry per sample. `routes` is in the plan's order.

    `wait_s` holds each served customer's 5th, 50th and 95th percentile of waiting time,
    `miss_chance` the share of samples that miss each deadline, and `days` an entry by drone.
    The other chances are the share in which any route runs flat, any delivery is late, and any
    drone lands past the horizon or its shift. `late_s` holds the same percentiles of the time by
    which each deadline is missed, and `late_cost` what all lateness costs at `per_late_s`. An order
    with a pickup waits until it lands, and is late by its visit and by its return together.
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
    late_s: dict[str, tuple[float, ...]] = field(repr=False)
    late_cost: np.ndarray = field(repr=False)
    _source: str = field(default="", repr=False)  # This names the user's own samples, if any.

    def __str__(self) -> str:
        if not self.routes:
            return "No drone flies in this plan, so there is nothing to simulate."
        drawn = f"each leg's flight time uniform in nominal +/- {self._spread:g} x its deviation"
        lines = [f"{counted(len(self.latency_s), 'sample')}, with {self._source or drawn}"]
        if not self._source and self._lacks_deviation():
            lines.append("Every sample is alike: give the instance a deviation to see a spread.")
        parts = lines, self._wait_lines(), self._due_lines(), self._day_lines(), self._risk_lines()
        return "\n\n".join("\n".join(part) for part in parts if part)

    def _lacks_deviation(self) -> bool:
        """Whether the samples are all alike, though they were meant to differ."""
        if not self._spread or len(self.latency_s) < 2 or all(r.flown for r in self.routes):
            return False
        same_landings = all(day.landing_s[0] == day.landing_s[-1] for day in self.days.values())
        return same_landings and bool(np.ptp(self.latency_s) == 0)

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
        soft = self._instance.soft_deadlines
        at_risk = [customer for customer, chance in self.miss_chance.items() if chance]
        rows = [
            {
                "Customer": printable(customer),
                "Due s": _seconds(self._instance.customer(customer).due_s),
                "Due back s": _seconds(self._instance.customer(customer).return_by_s),
                "Missed": _chance(self.miss_chance[customer]),
                **(_percentile_cells("Late by", self.late_s[customer]) if soft else {}),
            }
            for customer in sorted(at_risk, key=lambda customer: -self.miss_chance[customer])
        ]
        kept = f"{len(self.miss_chance) - len(rows):,} of {len(self.miss_chance):,}"
        lines = [
            *_shortened(rows, "deadline", left=("Customer",)),
            f"Deadlines met in every sample: {kept}",
            f"Chance that any deadline is missed: {_chance(self.late_chance)}",
        ]
        if self._instance.costs.per_late_s:
            low, high = np.percentile(self.late_cost, [5, 95])
            mean = self.late_cost.mean()
            lines.append(f"Cost of lateness: mean {mean:.2f}, 5% {low:.2f}, 95% {high:.2f}")
        return lines

    def _day_lines(self) -> list[str]:
        instance = self._instance
        ends_s = {instance.fleet[day.group].until_s for day in self.days.values()}
        if ends_s == {None} and not instance.reloads:
            return []
        by_shift = ends_s != {instance.horizon_s}
        days = list(self.days.items())
        if len(days) > _MOST_ROWS:
            days.sort(key=lambda pair: (-pair[1].horizon_chance, -pair[1].landing_s[-1]))
        rows = [self._day_row(drone, day, by_shift) for drone, day in days]
        lines = _shortened(rows, "drone", left=("Group",))
        if ends_s != {None}:
            end = "its shift" if by_shift else f"{instance.horizon_s:g} s"
            lines.append(f"Chance that any drone lands after {end}: {_chance(self.horizon_chance)}")
        return lines

    def _day_row(self, drone: int | None, day: DayRisk, by_shift: bool) -> dict[str, str]:
        end_s = self._instance.fleet[day.group].until_s
        too_late = "Past shift" if by_shift else "Past horizon"
        return {
            "Drone": str(drone),
            "Group": printable(day.group or ""),
            "Trips": str(day.trips),
            **_percentile_cells("Last landing", day.landing_s),
            "Shift ends s": f"{end_s:.1f}" if by_shift and end_s else "",
            too_late: _chance(day.horizon_chance) if end_s else "",
        }

    def _risk_lines(self) -> list[str]:
        gauges = {r.group: Gauge.of(self._instance.fleet[r.group].drone) for r in self.routes}
        limited = [gauge for gauge in gauges.values() if gauge.limited]
        if not limited:
            return ["The battery has no limit, so no route can run flat."]
        numbered = list(enumerate(self.routes, 1))
        if len(numbered) > _MOST_ROWS:
            numbered.sort(key=lambda pair: (-pair[1].reserve_chance, pair[1].safe_psi))
        failure = "Runs out" if any(gauge.timed for gauge in limited) else "Runs flat"
        rows = [_risk_row(number, risk, gauges[risk.group], failure) for number, risk in numbered]
        verdict = f"Chance that any route {_using_up(limited)}: {_chance(self.flat_chance)}"
        return [*_shortened(rows, "route", left=("Group", "Note")), "", verdict]


def _using_up(gauges: list[Gauge]) -> str:
    """It has the figure if all the drones have the same."""
    limits = {_limit(gauge) for gauge in gauges}
    if len(limits) == 1:
        return limits.pop()
    kinds = {"endurance" if gauge.timed else "battery" for gauge in gauges}
    return f"uses up its {' or '.join(sorted(kinds))}"


def _limit(gauge: Gauge) -> str:
    if gauge.timed:
        return f"outlasts its endurance of {gauge.full:g} s"
    return f"empties its {gauge.full:g} Wh"


def _risk_row(number: int, risk: RouteRisk, gauge: Gauge, failure: str) -> dict[str, str]:
    return {
        "Route": str(number),
        "Group": printable(risk.group or ""),
        "Mean Wh": "" if risk.mean_wh is None else f"{risk.mean_wh:.1f}",
        "Most Wh": "" if risk.most_wh is None else f"{risk.most_wh:.1f}",
        "Endurance used: mean": f"{risk.mean_aloft_s / gauge.full:.1%}" if gauge.timed else "",
        "Most": f"{risk.most_aloft_s / gauge.full:.1%}" if gauge.timed else "",
        failure: _chance(risk.flat_chance),
        "Uses reserve": _chance(risk.reserve_chance) if gauge.reserve else "",
        "Safe up to psi": "" if risk.flown else _psi(risk.safe_psi),
        "Note": _note(risk),
    }


def _note(risk: RouteRisk) -> str:
    if risk.flown:
        return "flown"
    return "ferry flight" if risk.ferry else ""


def _percentile_cells(name: str, seconds: tuple[float, ...]) -> dict[str, str]:
    heads = f"{name}, s: 5%", "Median", "95%"
    return {head: f"{figure:.1f}" for head, figure in zip(heads, seconds, strict=True)}


def _shortened(rows: list[dict[str, str]], noun: str, left: tuple[str, ...] = ()) -> list[str]:
    lines = table(rows[:_MOST_ROWS], left=left)
    if rest := len(rows[_MOST_ROWS:]):
        lines.append(f"... and {counted(rest, noun)} at less risk.")
    return lines


def _seconds(seconds: float | None) -> str:
    return "" if seconds is None else f"{seconds:.1f}"


def _chance(share: float) -> str:
    return "<0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def _psi(psi: float) -> str:
    if psi < 0:
        return "none"
    return "any" if psi == math.inf else f"{math.floor(psi * 100) / 100:.2f}"
