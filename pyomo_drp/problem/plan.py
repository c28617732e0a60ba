"""A plan: routes with their times, loads and energy, and what is proven about them."""

import os
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from pyomo_drp.problem.instance import Instance

OPTIMALITY_GAP = 1e-6


@dataclass(frozen=True)
class Route:
    """One drone's flight, at worst-case flight times counted from its launch.

    `arrival_s` has an entry per customer. `load_kg` (on board) and `leg_wh` (flight, and the hover
    that follows it) have one per leg, the last being the empty flight to the landing hive.
    """

    launch: str
    customers: tuple[str, ...]
    landing: str
    arrival_s: tuple[float, ...] = ()
    load_kg: tuple[float, ...] = ()
    leg_wh: tuple[float, ...] = ()
    energy_wh: float | None = None
    duration_s: float | None = None

    @property
    def stops(self) -> tuple[str, ...]:
        """The launch hive, the customers and the landing hive."""
        return (self.launch, *self.customers, self.landing)


@dataclass(frozen=True)
class Plan:
    """Routes that serve every customer. `optimal` means a proven relative gap of at most 1e-6."""

    format: ClassVar[str] = "pyomo-drp-plan"
    version: ClassVar[int] = 1

    routes: tuple[Route, ...] = field(repr=False)
    latency_s: float
    status: Literal["optimal", "feasible"] = "feasible"
    lower_bound_s: float | None = None
    instance: Instance | None = field(default=None, repr=False, compare=False)

    @property
    def gap(self) -> float | None:
        """The share of the latency that a better plan could save at most; None with no bound."""
        if self.lower_bound_s is None:
            return None
        return max(0.0, 1 - self.lower_bound_s / self.latency_s) if self.latency_s else 0.0

    # The reports build on this module, so each is imported only when it is asked for.

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a .json, .csv, .xlsx, .geojson, .html, .png or .svg file, whole or not at all.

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
        from pyomo_drp.report.page import notebook_html

        return notebook_html(self)
