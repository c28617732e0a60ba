"""What a simulation found, as figures and as text."""

import math
from dataclasses import dataclass, field

import numpy as np

from pyomo_drp.problem.instance import Instance
from pyomo_drp.report.gauges import Gauge
from pyomo_drp.report.text import Block, TextTable, blocks_text
from pyomo_drp.report.web.notebook import blocks_html
from pyomo_drp.report.wording import counted, printable

_MOST_ROWS = 50


@dataclass(frozen=True)
class RouteRisk:
    """How one route fares in a simulation. It also has the route's `group`, `ferry` and `flown`.

    Attributes:
        flat_chance: The share of flights that pass the whole battery or endurance.
        reserve_chance: The share that pass its usable part. A trip that has flown runs no risk.
        safe_psi: The largest psi whose worst case the route survives with its reserve intact. It
            is exact, not sampled, and negative if the route fails even at nominal times.
        mean_wh: With `most_wh`, its energy. Both are None for a drone with only an endurance.
        mean_aloft_s: With `most_aloft_s`, its time in the air.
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
    """How one drone's day fares in a simulation. It also has the drone's `group` and `trips`.

    Attributes:
        landing_s: The 5th, 50th and 95th percentile of its last landing.
        horizon_chance: The share in which that is past the horizon, or the end of its shift.
    """

    trips: int
    landing_s: tuple[float, ...]
    horizon_chance: float
    group: str | None = None


@dataclass(frozen=True, eq=False)
class Simulation:
    """What `simulate` found. A chance is a share of the samples.

    Percentiles are the 5th, 50th and 95th. An order with a pickup waits until it lands, and is
    late by its visit and by its return together.

    Attributes:
        flat_chance: That any route runs flat, or outlasts its endurance.
        late_chance: That any deadline is missed.
        horizon_chance: That any drone lands past the horizon or the end of its shift.
        latency_s: An array with an entry for each sample, as are the next two.
        longest_wait_s: Of any customer.
        late_cost: Of all lateness, at `per_late_s`. It is 0 where deadlines are hard.
        wait_s: By served customer's id, the percentiles of its wait.
        miss_chance: By id, for each served customer with a deadline.
        late_s: For the same customers, the percentiles of the time by which it is missed.
        routes: A `RouteRisk` for each route, in the plan's order.
        days: A `DayRisk` for each drone, by its number.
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
        return blocks_text(self._blocks())

    def _repr_html_(self) -> str:
        return blocks_html(self._blocks())

    def _blocks(self) -> list[Block]:
        if not self.routes:
            return ["No drone flies in this plan, so there is nothing to simulate."]
        drawn = f"each leg's flight time uniform in nominal +/- {self._spread:g} x its deviation"
        lines: list[Block] = [
            f"{counted(len(self.latency_s), 'sample')}, with {self._source or drawn}"
        ]
        if not self._source and self._lacks_deviation():
            lines.append("Every sample is alike: give the instance a deviation to see a spread.")
        for part in self._wait_lines(), self._due_lines(), self._day_lines(), self._risk_lines():
            lines += ["", *part] if part else []
        return lines

    def _lacks_deviation(self) -> bool:
        """Whether the samples are all alike, though they were meant to differ."""
        if not self._spread or len(self.latency_s) < 2 or all(r.flown for r in self.routes):
            return False
        same_landings = all(day.landing_s[0] == day.landing_s[-1] for day in self.days.values())
        return same_landings and bool(np.ptp(self.latency_s) == 0)

    def _wait_lines(self) -> list[Block]:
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
        return [TextTable(rows, left=["Waiting time, s"])]

    def _due_lines(self) -> list[Block]:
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

    def _day_lines(self) -> list[Block]:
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

    def _risk_lines(self) -> list[Block]:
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


def _shortened(rows: list[dict[str, str]], noun: str, left: tuple[str, ...] = ()) -> list[Block]:
    lines: list[Block] = [TextTable(rows[:_MOST_ROWS], left)]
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
