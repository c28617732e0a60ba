"""The chart of each drone's battery or endurance over time."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.plan import Plan, Route, days_of
from pyomo_drp.report import wording
from pyomo_drp.report.colours import (
    ALARM,
    PALETTE,
    drone_colours,
    group_colours,
)
from pyomo_drp.report.curves import Curve, gauge_curve
from pyomo_drp.report.gauges import Gauge, gauge_of, gauges_of
from pyomo_drp.report.plots.figures import DASHES, dress, name_groups, new_axes, save

_CHART_INCHES = (8.0, 4.8)
_FEW_TRIPS = 100  # More get thin lines.

_Level = Callable[[Any, Gauge], Any]


def plot_battery(plan: Plan, ax: Any = None) -> Any:
    """Each drone's charge over time, or what it has used where they have no one battery."""
    days = days_of(plan.routes)
    gauges = gauges_of(plan)
    wide = wording.is_wide(plan)
    curves = {drone: _day_curve(plan, day) for drone, day in days.items()}
    ax = new_axes(_CHART_INCHES) if ax is None else ax
    few = len(curves) <= len(PALETTE)
    subject, quantity, level = _chart_scale(gauges)
    for drone, colour in drone_colours(plan).items():
        curve = curves[drone]
        first = days[drone][0]
        gauge = gauge_of(plan, first)
        label = f"{'Drone' if wide else 'Route'} {drone}{wording.of_group(first)}"
        if len(gauges) > 1 and not gauge.limited:
            label += ", no limit"
        style = _marked_line(plan, curve, label) if few else {"alpha": 0.5, "lw": 0.7}
        ax.plot(curve.seconds / 60, level(curve.used, gauge), color=colour, **style)
    if not few:
        name_groups(ax, plan)
    _draw_reserves(ax, plan, level)
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=min(0, ax.dataLim.y0))
    if level is _percent_used:
        ax.set_ylim(top=max(100, ax.dataLim.y1))
    dress(ax, f"{wording.title(plan)}: worst-case {subject}", _time_axis(plan), quantity)
    return ax


def _marked_line(plan: Plan, curve: Curve, label: str) -> dict[str, Any]:
    """The style of a line that has a name, and a dot at each delivery."""
    style = {"marker": "o", "markevery": curve.delivered, "label": label}
    if len(plan.routes) > _FEW_TRIPS:
        return style | {"lw": 0.7, "markersize": 2}
    return style | {"lw": 1.6, "markersize": 4}


def _time_axis(plan: Plan) -> str:
    if plan.instance and plan.instance.day_start:
        return f"Minutes from {plan.instance.day_start}"
    return "Minutes from the start of the day" if wording.is_wide(plan) else "Minutes after launch"


def write_battery(plan: Plan, path: Path) -> None:
    save(plot_battery, plan, _CHART_INCHES, path)


def _chart_scale(gauges: set[Gauge]) -> tuple[str, str, _Level]:
    """The chart's subject, its axis and what puts a reading on it. Unlike drones need shares."""
    if gauges == {Gauge()}:
        return "energy", "Energy used (Wh)", lambda used, _: used
    if len(gauges) == 1 and all(gauge.is_battery for gauge in gauges):
        return "energy", "Battery left (Wh)", lambda used, gauge: gauge.full - used
    kinds = " or ".join(
        sorted({"endurance" if g.timed else "battery" for g in gauges if g.limited})
    )
    return f"use of {kinds}", f"{kinds.capitalize()} used (%)", _percent_used


def _percent_used(used: Any, gauge: Gauge) -> Any:
    return 100 * used / gauge.full


def _draw_reserves(ax: Any, plan: Plan, level: _Level) -> None:
    """One band if all keep the same share, or else a line for each group that keeps any."""
    gauges = [gauge for gauge in gauges_of(plan) if gauge.limited]
    if len({gauge.reserve for gauge in gauges}) > 1:
        colours = group_colours(plan)
        for name, gauge in {route.group: gauge_of(plan, route) for route in plan.routes}.items():
            if gauge.reserve:
                style = {"color": colours[name], "lw": 0.9, "ls": DASHES}
                label = f"Reserve ({wording.brief(name or '')})"
                ax.axhline(level(gauge.usable, gauge), label=label, **style)
    elif gauges and (gauge := gauges[0]).reserve:
        ends = sorted(level(used, gauge) for used in (gauge.usable, gauge.full))
        ax.axhspan(*ends, color=ALARM, alpha=0.12, lw=0, label="Reserve")


def _day_curve(plan: Plan, day: list[Route]) -> Curve:
    """A drone's trips, with a gap in the line wherever the battery is changed."""
    gap = Curve(np.array([np.nan]), np.array([np.nan]), np.array([False]))
    pieces = []
    for route in day:
        if (curve := gauge_curve(plan, route)) is None:
            raise InstanceError(
                "a battery chart needs each leg's energy, which this plan does not record: "
                "use read_plan(path, instance)"
            )
        pieces += [gap, curve]
    return Curve(*map(np.concatenate, zip(*pieces[1:], strict=True)))
