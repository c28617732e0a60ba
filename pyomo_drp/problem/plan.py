"""A plan: routes with their times, loads and energy, and what is proven about them."""

import math
import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from pyomo_drp.problem.changes import Changes
from pyomo_drp.problem.fields import Fields
from pyomo_drp.statistics import Statistics

if TYPE_CHECKING:
    from pyomo_drp.problem.instance import Instance

OPTIMALITY_GAP = 1e-6
_ROUNDING = 1e-15  # The relative error of a short sum of floats.


@dataclass(frozen=True)
class Route:
    """One trip, at worst-case flight times counted from the start of the day.

    Attributes:
        launch: The id of the hive where it starts.
        customers: The ids of its stops. A ferry flight has none.
        landing: The id of the hive where it ends.
        drone: In a plan, the number of its drone, from 1.
        group: The name of that drone's group, where there are groups.
        launch_s: When it launches.
        duration_s: From then until it lands.
        arrival_s: For each customer, when the visit starts.
        flight_s: For each leg, the last being the flight to the landing hive.
        load_kg: On board, for each leg.
        leg_wh: For each leg, with the hover that follows it.
        energy_wh: Their sum. A drone with only an endurance has None, and no `leg_wh`.
    """

    launch: str
    customers: tuple[str, ...]
    landing: str
    arrival_s: tuple[float, ...] = ()
    load_kg: tuple[float, ...] = ()
    leg_wh: tuple[float, ...] = ()
    energy_wh: float | None = None
    duration_s: float | None = None
    _: KW_ONLY
    drone: int | None = field(default=None, compare=False)  # A group's drones are all alike.
    launch_s: float = 0.0
    group: str | None = None
    flight_s: tuple[float, ...] = field(default=(), repr=False, compare=False)

    @property
    def stops(self) -> tuple[str, ...]:
        """The launch hive, the customers and the landing hive."""
        return (self.launch, *self.customers, self.landing)

    @property
    def landing_s(self) -> float:
        """When the drone lands."""
        return self.launch_s + (self.duration_s or 0.0)


def days_of(routes: Iterable[Route]) -> dict[int | None, list[Route]]:
    """Each drone's trips, in the order flown."""
    days: dict[int | None, list[Route]] = {}
    for route in routes:
        days.setdefault(route.drone, []).append(route)
    return days


def drones_based(routes: Iterable[Route]) -> Counter[str]:
    """How many drones start their day at each hive."""
    return Counter(day[0].launch for day in days_of(routes).values())


def open_hives(instance: "Instance", routes: Iterable[Route]) -> list[str]:
    """The ids of the hives that are a drone's base, or are always open."""
    based = drones_based(routes)
    return [hive.id for hive in instance.hives if hive.always_open or hive.id in based]


def served_by(routes: Iterable[Route]) -> set[str]:
    return {customer for route in routes for customer in route.customers}


def still_to_fly(plan: "Plan") -> list[Route]:
    """The trips of a plan that its instance does not have as flown."""
    return [r for r in plan.routes if not (plan.instance and plan.instance.has_flown(r))]


def deliveries_s(routes: Iterable[Route]) -> dict[str, float]:
    """When each customer is served, as far as the routes record it."""
    return {c: s for r in routes for c, s in zip(r.customers, r.arrival_s, strict=False)}


def optimality_tolerance(objective: float, fees: float = 0.0) -> float:
    """How far below an objective a bound may lie and still prove it optimal.

    Huge fees must not hide the waits, so they count for no more than nine times the other costs.
    """
    size = abs(objective)
    others = abs(objective - fees)
    if others > _ROUNDING * size:
        size = min(size, 10 * others)
    return max(OPTIMALITY_GAP * size, _ROUNDING * abs(objective))


def gap_between(objective: float, bound: float) -> float:
    return max(0.0, 1 - bound / objective) if objective else 0.0


@dataclass(frozen=True)
class Plan:
    """Routes, with what is proven about them. `print(plan)` shows a summary and the first 50.

    Attributes:
        routes: A `Route` for each trip. A drone's trips stand in the order flown.
        status: "optimal", for a proven gap of at most 1e-6, or "feasible".
        objective: What was minimised: the latency, unless there are costs or priorities.
        lower_bound: A proven bound on any plan's objective, or None.
        latency_s: The sum of the served customers' waits, at worst-case flight times.
        lower_bound_s: The same bound where the objective is the latency, and otherwise None.
        unserved: The ids of the customers that are left out.
        instance: The instance, if it is known.
        now_s: The trips that launch before this have flown, as they stand here.
        grounded: The drones that fly no more. This, `grounded_groups` and `day_start` are those
            of the instance that it was made for.
        statistics: From `solve`, the `Statistics` of the run. No file keeps it.
        changes: From `replan`, the `Changes` to the earlier plan.
        hindsight: From `replay`, the plan that knew the whole day, or None.
    """

    format: ClassVar[str] = "pyomo-drp-plan"

    routes: tuple[Route, ...] = field(repr=False)
    latency_s: float
    status: Literal["optimal", "feasible"] = "feasible"
    lower_bound_s: float | None = None
    instance: "Instance | None" = field(default=None, repr=False, compare=False)
    _: KW_ONLY
    objective: float = math.nan  # The latency, unless it is given.
    lower_bound: float | None = None
    unserved: tuple[str, ...] = field(default=(), repr=False)
    stated_reasons: tuple[tuple[str, str], ...] = field(default=(), repr=False, compare=False)
    statistics: Statistics | None = field(default=None, repr=False, compare=False)  # Of `solve`.
    now_s: float = field(default=0.0, repr=False)
    grounded: tuple[int, ...] = field(default=(), repr=False)
    changes: Changes | None = field(default=None, repr=False, compare=False)  # Of `replan`.
    hindsight: "Plan | None" = field(default=None, repr=False, compare=False)  # Of `replay`.
    grounded_groups: tuple[tuple[int, str], ...] = field(default=(), repr=False)
    day_start: str | None = field(default=None, repr=False, compare=False)
    # `read_plan` keeps here what the file stated, for `replan`. A changed copy has none.
    as_stated: "Plan | None" = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        fields = Fields(self)
        if self.lower_bound_s is not None:
            fields.store("lower_bound", self.lower_bound_s)
        if math.isnan(self.objective):
            fields.store("objective", self.latency_s)
        if self.day_start is None and self.instance is not None:
            fields.store("day_start", self.instance.day_start)
        if any(route.drone is None for route in self.routes):  # Each has a drone to itself.
            spare = count(1 + max(route.drone or 0 for route in self.routes))
            fields.store(
                "routes", tuple(replace(r, drone=r.drone or next(spare)) for r in self.routes)
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()  # A pickle of the first release lacks what that fills in.

    @property
    def version(self) -> int:
        """The oldest version of the plan file that can hold this plan."""
        if not {*self.grounded} <= days_of(self.routes).keys():
            return 4
        fleets = any(route.group is not None or not route.customers for route in self.routes)
        if fleets or self.now_s or self.grounded:
            return 3
        trips = enumerate(self.routes, 1)
        one_wave = all(route.drone == number and not route.launch_s for number, route in trips)
        plain = (self.objective, self.lower_bound) == (self.latency_s, self.lower_bound_s)
        return 1 if one_wave and plain and not self.unserved else 2

    @property
    def gap(self) -> float | None:
        """The share of the objective that a better plan could save at most; None with no bound."""
        return None if self.lower_bound is None else gap_between(self.objective, self.lower_bound)

    # What follows builds on this module, so each part is imported only when it is asked for.

    @cached_property
    def reasons(self) -> dict[str, str]:
        """By id, why no plan could serve a customer that is left out, where that is proven.

        Without its instance, a plan has only the reasons that its file states.
        """
        from pyomo_drp.problem.obstacles.unservable import unservable

        if self.instance is None:
            return dict(self.stated_reasons)
        left_out = {customer.id for customer in self.instance.customers} - served_by(self.routes)
        return unservable(self.instance, left_out) if left_out else {}

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a .json, .csv, .xlsx, .geojson, .kml, .html, .png or .svg file, all or nothing.

        A picture is the map, or the battery chart if its name ends in `battery.png` or `.svg`.
        """
        from pyomo_drp.report.writing import write_plan

        write_plan(self, path)

    def to_frame(self) -> Any:
        """The schedule as a pandas DataFrame, with a row per stop."""
        from pyomo_drp.report.schedule import to_frame

        return to_frame(self)

    def plot_map(self, ax: Any = None) -> Any:
        """Draw the routes on these Matplotlib axes, or on new ones, and return the axes."""
        from pyomo_drp.report.plots import plot_map

        return plot_map(self, ax)

    def plot_battery(self, ax: Any = None) -> Any:
        """Draw each drone's charge over time on these axes, or on new ones, and return the axes."""
        from pyomo_drp.report.plots import plot_battery

        return plot_battery(self, ax)

    def __str__(self) -> str:
        from pyomo_drp.report.text import plan_text

        return plan_text(self, most_routes=50)

    def _repr_html_(self) -> str:
        from pyomo_drp.report.web.notebook import plan_html

        return plan_html(self)
