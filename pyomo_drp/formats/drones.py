"""A drone from a preset and from flat figures, as flags and a fleet's table give them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from pyomo_drp.problem.drone import BUILD, Drone
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.fields import field_names, field_values
from pyomo_drp.problem.values import POSITIVE

DRONE_MODELS = {"alta8": Drone.alta8, "flycart30": Drone.flycart30}
DRONE_FIELDS = field_names(Drone)
HOVER = ("hover_min", "hover_load_kg")
DRONE_SETTINGS = (*DRONE_FIELDS, *HOVER, "range_km")
TRIP_LIMITS = ("battery_wh", "endurance_s", "range_km")
POWER_TABLES = ("power_w", "hover_power_w")

_ABOUT_POWER = (*BUILD, "battery_wh", "efficiency", "hover_min")


class DataSheet(NamedTuple):
    """The arguments of `Drone.measured` that a table gives, and what messages call that table."""

    place: str
    arguments: Mapping[str, Sequence[tuple[float, float]]]

    def tables(self, payload_kg: float, battery_wh: float | None) -> dict[str, Any]:
        """The `POWER_TABLES` of any drone with this payload and this battery."""
        drone = Drone.alta8(payload_kg=payload_kg, battery_wh=battery_wh)
        try:
            measured = drone.measured(**self.arguments)
        except InstanceError as error:
            raise InstanceError(f"{self.place}: {str(error).removeprefix('drone: ')}") from None
        return {name: getattr(measured, name) for name in POWER_TABLES}


def changed_drone(drone: Drone | None, figures: Mapping[str, Any]) -> Drone:
    """The drone with those of the `figures` that are `DRONE_SETTINGS`, and any `power_table`.

    None stands for a drone that nobody has described. That is the Alta 8, but with a range, an
    endurance or measured power it has none of the Alta 8's masses.
    """
    check_figures(figures)
    old = drone or Drone.alta8()
    changes = {name: figures[name] for name in DRONE_FIELDS if name in figures}
    changes = _with_one_limit(old, changes, figures.get("range_km"))
    if data_sheet := figures.get("power_table"):
        planned = field_values(old) | changes
        changes |= data_sheet.tables(planned["payload_kg"], planned["battery_wh"])
    if drone is None and any(changes.get(name) is not None for name in ("endurance_s", "power_w")):
        changes = dict.fromkeys(BUILD) | changes
    _check_build(field_values(old) | changes, figures)
    new = replace(old, **changes)
    hover = {name: figures[name] for name in HOVER if name in figures}
    return new.calibrated(**hover) if hover else new


def _with_one_limit(old: Drone, changes: dict[str, Any], range_km: float | None) -> dict[str, Any]:
    """A new limit on a trip replaces the one that the drone had."""
    if range_km is not None:
        speed_m_s = POSITIVE("drone: speed_m_s", changes.get("speed_m_s", old.speed_m_s))
        changes = changes | {"endurance_s": 1000 * range_km / speed_m_s}
    if changes.get("endurance_s") is not None:
        return changes | {"battery_wh": None}
    if changes.get("battery_wh") is not None:
        return changes | {"endurance_s": None}
    return changes


def _check_build(planned: Mapping[str, Any], figures: Mapping[str, Any]) -> None:
    lacking = [name for name in BUILD if name not in figures and planned[name] is None]
    asked = [name for name in _ABOUT_POWER if figures.get(name) is not None]
    if lacking and asked and planned["power_w"] is None:
        raise InstanceError(
            f"{asked[0]} needs all the masses and rotors, which a drone given by its range lacks; "
            f"leave it out, or give {', '.join(lacking)} too"
        )


def check_figures(figures: Mapping[str, Any]) -> None:
    """Refuse figures that suit no drone at all."""
    if figures.get("range_km") is not None:
        POSITIVE("drone: range_km", figures["range_km"])
    if len(limits := [name for name in TRIP_LIMITS if figures.get(name) is not None]) > 1:
        raise InstanceError(f"drone: {limits[0]} and {limits[1]} both limit a trip; give only one")
    if "power_table" in figures and figures.keys() & POWER_TABLES:
        raise InstanceError("power_table and power_w both give the power; give one of them")
    if "hover_min" in figures and "efficiency" in figures:
        raise InstanceError("a hover time sets the efficiency; give one of them, not both")
    if "hover_load_kg" in figures and "hover_min" not in figures:
        raise InstanceError("--hover-load-kg needs --hover-minutes (in Python, hover_min=)")
