"""The colour of each drone and of the ink, alike in every picture."""

from itertools import cycle

import numpy as np

from pyomo_drp.problem.plan import Plan, days_of, drones_based
from pyomo_drp.report.layout import has_coordinates, layout_of
from pyomo_drp.report.wording import group_names

PALETTE = (
    *("#2a6fdb", "#e8710a", "#12997b", "#d6336c", "#7c4dcc"),
    *("#b58900", "#0aa2c0", "#8c564b", "#5c940d", "#56657a"),
)


INK = "#1b2433"
MUTED = "#687385"
GRID = "#e6e9ef"
ALARM = "#c92a2a"
_SHADES = (
    0.0,
    -0.38,
    0.3,
    -0.2,
    0.15,
    -0.55,
)  # The share of white mixed in, or of black if below 0.


def group_colours(plan: Plan) -> dict[str | None, str]:
    """Where there are several groups, each has a colour, and its drones have shades of it."""
    names = group_names(plan)
    return dict(zip(names, cycle(PALETTE))) if names[1:] else {}


def coloured_by_hive(plan: Plan) -> bool:
    """Among many drones, one hive's territory is easier to see than one drone's routes."""
    based = drones_based(plan.routes)
    return based.total() > 2 * len(PALETTE) and len(based) > 3 and not group_colours(plan)


def drone_colours(plan: Plan) -> dict[int | None, str]:
    days = days_of(plan.routes)
    if colours := group_colours(plan):
        mixes = {route.group: cycle(_SHADES) for route in plan.routes}
        groups = {drone: day[0].group for drone, day in days.items()}
        return {drone: _shade(colours.get(g, MUTED), next(mixes[g])) for drone, g in groups.items()}
    if not coloured_by_hive(plan):
        return {drone: PALETTE[place % len(PALETTE)] for place, drone in enumerate(days)}
    shade_of = _hive_shades(plan)
    return {drone: PALETTE[shade_of[day[0].launch]] for drone, day in days.items()}


def _hive_shades(plan: Plan) -> dict[str, int]:
    """Each base's place in the palette. Past its end, the colour last seen farthest away."""
    hives = list(drones_based(plan.routes))
    shades = np.arange(len(hives)) % len(PALETTE)
    if plan.instance is not None and has_coordinates(plan.instance):
        points_m = layout_of(plan.instance).points_m(hives)
        for hive in range(len(PALETTE), len(hives)):
            away_m = np.hypot(*(points_m[:hive] - points_m[hive]).T)
            nearest_m = [away_m[shades[:hive] == shade].min() for shade in range(len(PALETTE))]
            shades[hive] = np.argmax(nearest_m)
    return dict(zip(hives, shades, strict=True))


def _shade(colour: str, mix: float) -> str:
    towards = 255 if mix > 0 else 0
    channels = (
        round(channel + abs(mix) * (towards - channel)) for channel in bytes.fromhex(colour[1:])
    )
    return f"#{bytes(channels).hex()}"
