"""A drone from a preset and from flat figures, as flags and a fleet's table give them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pyomo_drp.problem.drone import BUILD, Drone
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.fields import field_names
from pyomo_drp.problem.values import POSITIVE

DRONE_MODELS = {"alta8": Drone.alta8, "flycart30": Drone.flycart30}
DRONE_FIELDS = field_names(Drone)
HOVER = ("hover_min", "hover_load_kg")
DRONE_SETTINGS = (*DRONE_FIELDS, *HOVER, "range_km")
TRIP_LIMITS = ("battery_wh", "endurance_s", "range_km")

_ABOUT_POWER = (*BUILD, "battery_wh", "efficiency", "hover_min")


def changed_drone(drone: Drone | None, figures: Mapping[str, Any]) -> Drone:
    """The drone with those of the `figures` that are `DRONE_SETTINGS`.

    None stands for a drone that nobody has described. That is the Alta 8, but with a range or an
    endurance it has none of the Alta 8's masses. A new limit on a trip replaces the drone's own.
    """
    check_figures(figures)
    changes = {name: figures[name] for name in DRONE_FIELDS if name in figures}
    old = drone or Drone.alta8()
    if figures.get("range_km") is not None:
        speed_m_s = replace(old, speed_m_s=changes.get("speed_m_s", old.speed_m_s)).speed_m_s
        changes["endurance_s"] = 1000 * figures["range_km"] / speed_m_s
    if changes.get("endurance_s") is not None:
        changes = dict.fromkeys(("battery_wh", *(() if drone else BUILD))) | changes
    elif changes.get("battery_wh") is not None:
        changes["endurance_s"] = None
    lacking = [
        name
        for name in BUILD
        if name not in figures and changes.get(name, getattr(old, name)) is None
    ]
    if lacking and (asked := [name for name in _ABOUT_POWER if figures.get(name) is not None]):
        raise InstanceError(
            f"{asked[0]} needs all the masses and rotors, which a drone given by its range lacks; "
            f"leave it out, or give {', '.join(lacking)} too"
        )
    new = replace(old, **changes)
    hover = {name: figures[name] for name in HOVER if name in figures}
    return new.calibrated(**hover) if hover else new


def check_figures(figures: Mapping[str, Any]) -> None:
    """Refuse figures that suit no drone at all."""
    if figures.get("range_km") is not None:
        POSITIVE("drone: range_km", figures["range_km"])
    if len(limits := [name for name in TRIP_LIMITS if figures.get(name) is not None]) > 1:
        raise InstanceError(f"drone: {limits[0]} and {limits[1]} both limit a trip; give only one")
    if "hover_min" in figures and "efficiency" in figures:
        raise InstanceError("a hover time sets the efficiency; give one of them, not both")
    if "hover_load_kg" in figures and "hover_min" not in figures:
        raise InstanceError("--hover-load-kg needs --hover-minutes (in Python, hover_min=)")
