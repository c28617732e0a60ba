"""The map of the routes."""

from pathlib import Path
from typing import Any

import numpy as np

from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan
from pyomo_drp.report import wording
from pyomo_drp.report.colours import (
    ALARM,
    INK,
    MUTED,
    coloured_by_hive,
    drone_colours,
    group_colours,
)
from pyomo_drp.report.layout import (
    MOST_LABELS,
    SIDES,
    Layout,
    hive_scale,
    label_sides,
    layout_of,
    line_scale,
    located,
    mark_scale,
    order_labels,
)
from pyomo_drp.report.plots.figures import (
    DASHES,
    TITLE_LETTERS,
    VERBATIM,
    dress,
    matplotlib,
    name_groups,
    new_axes,
    save,
)
from pyomo_drp.report.punctuality import late_orders

_MAP_INCHES = (7.0, 7.0)
_DOTS = (0, (1, 1.6))


def plot_map(plan: Plan, ax: Any = None) -> Any:
    """Draw in the instance's own coordinates, so that a caller can add layers."""
    instance = located(plan.instance)
    layout = layout_of(instance)
    ax = new_axes(_MAP_INCHES) if ax is None else ax
    frame_m = layout.frame_m(plan)
    beyond = layout.beyond(frame_m)
    _draw_zones(ax, layout)
    if plan.routes:
        _draw_routes(ax, plan, layout)
    if unserved := [c for c in wording.unserved(plan) if c not in beyond]:
        marks = np.array([layout.at[c] for c in unserved]).T
        scale = mark_scale(plan)
        ax.scatter(
            *marks, 36 * scale**2, "white", ec=ALARM, lw=1.4 * scale, zorder=3, label="Unserved"
        )
    if late := late_orders(plan):
        marks = np.array([layout.at[c] for c in late]).T
        scale = mark_scale(plan)
        ax.scatter(*marks, 130 * scale**2.5, "none", ec=ALARM, lw=scale, zorder=3, label="Late")
    _draw_hives(ax, plan, instance, layout)
    _draw_names(ax, plan, instance, layout)
    # Room for the names. An equal aspect may crop the axes' own margins, but never their data.
    room_m = 0.03 * np.ptp(frame_m, axis=0).max()
    ax.update_datalim(np.vstack([frame_m - room_m, frame_m + room_m]) / layout.metres_per_unit)
    ax.margins(0.025)
    ax.set_aspect(layout.metres_per_unit[1] / layout.metres_per_unit[0], adjustable="datalim")
    ax.ticklabel_format(useOffset=False, style="plain")
    if instance.geographic:
        ax.xaxis.set_major_formatter(lambda lon, _: f"{(lon + 180) % 360 - 180:z.7g}")
        ax.locator_params(axis="x", nbins=6)
    names = ("Longitude", "Latitude") if instance.geographic else ("x (m)", "y (m)")
    heading = f"{wording.title(plan)}:", wording.extent(plan)
    dress(ax, ("\n" if sum(map(len, heading)) >= TITLE_LETTERS else " ").join(heading), *names)
    return ax


def write_map(plan: Plan, path: Path) -> None:
    save(plot_map, plan, _MAP_INCHES, path)


def _draw_zones(ax: Any, layout: Layout) -> None:
    paths = matplotlib("path").Path
    patches = matplotlib("patches")
    style = {"fc": (ALARM, 0.13), "ec": (ALARM, 0.6), "lw": 0.8}
    for _, rings in (zones := layout.zones()):
        path = paths.make_compound_path(*(paths(ring, closed=True) for ring in rings))
        ax.add_artist(patches.PathPatch(path, zorder=0.8, **style))  # It stretches no axis.
    if zones:
        ax.fill([], [], label="No-fly zone", **style)


def _draw_routes(ax: Any, plan: Plan, layout: Layout) -> None:
    lines = matplotlib("collections")
    by_drone = drone_colours(plan)
    scale = mark_scale(plan)
    tracks = [(layout.tracks(route), by_drone[route.drone]) for route in plan.routes]
    width = scale * line_scale(plan, layout)
    styles: dict[str, dict[str, Any]] = {
        "empty": {"lw": width, "ls": DASHES, "alpha": 0.55},
        "loaded": {"lw": 1.9 * width, "zorder": 2},
        "ferry": {"lw": 1.7 * width, "ls": _DOTS, "alpha": 0.7},
    }
    for kind, style in styles.items():
        if drawn := [(parts[kind], colour) for parts, colour in tracks if kind in parts]:
            # Matplotlib would take a tuple of two colours for one colour and its opacity.
            places, colours = map(list, zip(*drawn, strict=True))
            ax.add_collection(lines.LineCollection(places, colors=colours, **style))
    shade = {c: by_drone[route.drone] for route in plan.routes for c in route.customers}
    dots = np.array([layout.at[customer] for customer in shade]).reshape(-1, 2).T
    ax.scatter(*dots, 46 * scale**2.5, [*shade.values()], ec="white", lw=scale**3, zorder=3)
    _name_routes(ax, plan)


def _name_routes(ax: Any, plan: Plan) -> None:
    """The entries of the legend."""
    by_hive = ", coloured by hive" if coloured_by_hive(plan) else ""
    name_groups(ax, plan)
    if not group_colours(plan):
        label = wording.loaded_lines(plan) + by_hive
        ax.plot([], [], "-o", color=MUTED, markersize=5, label=label)
    ax.plot([], [], color=MUTED, lw=1, ls=DASHES, label="Empty return")
    if not all(route.customers for route in plan.routes):
        ax.plot([], [], color=MUTED, lw=1.7, ls=_DOTS, label="Ferry flight")


def _draw_hives(ax: Any, plan: Plan, instance: Instance, layout: Layout) -> None:
    used = wording.hives_open(plan)
    scale = mark_scale(plan) * hive_scale(plan)
    for label, is_open, face, edge in (
        ("Open hive", True, INK, "white"),
        ("Unused hive", False, "white", MUTED),
    ):
        hives = [hive.id for hive in instance.hives if (hive.id in used) == is_open]
        if hives:
            marks = np.array([layout.at[hive] for hive in hives]).T
            area = (230 if is_open else 110) * scale**2
            ax.scatter(*marks, area, face, marker="h", ec=edge, lw=scale, zorder=4, label=label)


def _draw_names(ax: Any, plan: Plan, instance: Instance, layout: Layout) -> None:
    sides = label_sides(plan, layout)
    scale = mark_scale(plan)
    used = wording.hives_open(plan)
    late = late_orders(plan)
    labels = order_labels(layout)
    ringed = {layout.at[site] for site in late}
    if len(labels) <= MOST_LABELS:
        for site, text in labels.items():
            gap_pt = 8 if layout.at[site] in ringed else 5
            _label(ax, text, layout.at[site], sides[site], gap_pt, color=MUTED, size=7)
    if len(instance.hives) <= MOST_LABELS:
        for hive in instance.hives:
            style = {"color": INK, "weight": "bold"} if hive.id in used else {"color": MUTED}
            text = wording.brief(hive.id)
            place = layout.at[hive.id]
            _label(ax, text, place, sides[hive.id], 9 * scale, size=5 + 4 * scale, **style)


def _label(
    ax: Any, text: str, at: tuple[float, float], side: str, gap_pt: float, **style: Any
) -> None:
    right, up = SIDES[side]
    style |= {"xytext": (right * gap_pt, up * gap_pt), "textcoords": "offset points", "zorder": 5}
    style |= {"ha": ("center", "left", "right")[right], "va": ("center", "bottom", "top")[up]}
    # A backing box, since a halo would turn the text of an SVG file into outlines.
    backing = {"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.7}
    ax.annotate(text, at, bbox=backing, **style, **VERBATIM)
