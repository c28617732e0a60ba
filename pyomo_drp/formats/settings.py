"""Settings: flat names that set or override what any kind of file gives."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pyomo_drp.formats.drones import (
    DRONE_FIELDS,
    DRONE_MODELS,
    DRONE_SETTINGS,
    POWER_TABLES,
    changed_drone,
    check_figures,
)
from pyomo_drp.formats.messages import at, brief, unknown
from pyomo_drp.formats.tables.cells.names import Names
from pyomo_drp.problem.clock import DAY_S, DayStart, TimeOfDay, clock_time
from pyomo_drp.problem.costs import Costs
from pyomo_drp.problem.drone import Drone
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.fields import declarations, field_names, field_values
from pyomo_drp.problem.groups import DroneGroup
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.sites import Hive
from pyomo_drp.problem.values import some_names
from pyomo_drp.problem.weather import Uncertainty, Wind

_WHOLE = tuple(each.name for each in declarations(Instance) if each.setting)
_ONE_KIND = {"drones": "--drones", "min_drones": "--min-drones", "drone": "--drone-model"}
_COSTS = field_names(Costs)
_UNCERTAINTY = ("psi", "relative_deviation")
_WIND = ("wind_speed_m_s", "wind_from_deg")
_OF_EVERY_HIVE = {"hive_capacity": "capacity", "chargers": "chargers"}
SETTINGS = (
    *_WHOLE,
    *DRONE_SETTINGS,
    *_UNCERTAINTY,
    *_COSTS,
    *_WIND,
    *_OF_EVERY_HIVE,
    "always_open",
)


def check_names(names: Iterable[str], known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            raise unknown("setting", name, known)


def check_values(settings: Mapping[str, Any]) -> None:
    """Refuse bad values before a file is opened, so that the file is not blamed for them."""
    check_figures(settings)
    # Whether a table of power is long enough depends on the payload, which a file may give.
    Drone.alta8(**_among(settings, {*DRONE_FIELDS} - {*POWER_TABLES}))
    Uncertainty(**_among(settings, _UNCERTAINTY))
    Wind(*(settings.get(name, 0) for name in _WIND))
    groups = settings.get("groups") or ()
    if not isinstance(groups, Sequence) or not all(isinstance(g, DroneGroup) for g in groups):
        raise InstanceError(f"groups must be a list of DroneGroup objects, not {brief(groups)}")


def build_instance(parts: Mapping[str, Any], settings: Mapping[str, Any]) -> Instance:
    """The instance that a reader's `parts` describe, once the settings have had their say.

    Settings come before the checks, so they can supply or mend what a file lacks.
    """
    merged = {"uncertainty": Uncertainty(), "wind": None, "costs": Costs(), **parts}
    _check_same_start(parts.get("day_start"), settings.get("day_start"))
    merged |= _among(settings, _WHOLE)
    if isinstance(merged.get("horizon_s"), TimeOfDay):
        merged["horizon_s"] = seconds_into_day(
            "--horizon", merged["horizon_s"], merged.get("day_start")
        )
    merged |= _fleet(parts, settings)
    if merged.get("drones") is None and not merged["groups"]:
        raise InstanceError(
            "the number of drones is missing; give --drones (in Python, drones=), or --fleet"
        )
    rates = _rates(merged["costs"], _among(settings, _COSTS), merged["groups"])
    for key, kind, changes in (
        ("uncertainty", Uncertainty, _among(settings, _UNCERTAINTY)),
        ("costs", Costs, rates),
    ):
        merged[key] = _changed(key, merged[key], kind, changes)
    if changes := _among(settings, _WIND):
        merged["wind"] = _wind(merged["wind"], changes)
    if changes := {f: settings[name] for name, f in _OF_EVERY_HIVE.items() if name in settings}:
        merged["hives"] = [replace(hive, **changes) for hive in merged["hives"]]
    if "always_open" in settings:
        merged["hives"] = _opened(merged["hives"], settings["always_open"])
    return Instance(**merged)


def drones_of(parts: Mapping[str, Any], settings: Mapping[str, Any]) -> list[Drone]:
    """The drone of each group that the instance will have."""
    fleet = _fleet(parts, settings)
    return [group.drone for group in fleet["groups"]] or [fleet["drone"]]


def groups_of(parts: Mapping[str, Any], settings: Mapping[str, Any]) -> Sequence[DroneGroup]:
    """The groups that the instance will have, before any setting changes their drones."""
    return settings.get("groups", parts.get("groups")) or ()


def vary(instance: Instance, settings: Mapping[str, Any]) -> Instance:
    """An instance with settings applied."""
    if not settings:
        return instance
    return build_instance(field_values(instance), settings)


def _fleet(parts: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Groups replace a fleet of like drones, and a drone's figures then hold for each of them."""
    if groups := groups_of(parts, settings):
        for name, flag in _ONE_KIND.items():
            # For min_drones, None is not "unsaid": it asks that every drone flies.
            if name in settings and (settings[name] is not None or name == "min_drones"):
                raise InstanceError(
                    f"{flag} (in Python, {name}=) does not go with groups, as each has its own "
                    "drone, count and least count; change those, or leave it out"
                )
        return dict.fromkeys(_ONE_KIND) | {"groups": [_regrouped(g, settings) for g in groups]}
    model = settings.get("drone", parts.get("drone"))
    if isinstance(model, str):
        if model not in DRONE_MODELS:
            raise unknown("drone", model, DRONE_MODELS)
        model = DRONE_MODELS[model]()
    if not isinstance(model, Drone | None):
        raise InstanceError(f"drone must be a Drone, not {brief(model)}")
    return {"groups": (), "drone": changed_drone(model, settings)}


def _regrouped(group: DroneGroup, settings: Mapping[str, Any]) -> DroneGroup:
    with at(f"group {group.name!r}"):
        return replace(group, drone=changed_drone(group.drone, settings))


def _rates(costs: object, changes: dict[str, Any], groups: Sequence[DroneGroup]) -> dict[str, Any]:
    """The changes to the costs, which need a rate above 0 and cannot see those of the groups.

    A rate that every group has its own of prices nothing, so the highest of theirs may stand in.
    """
    if any(changes.get(name, getattr(costs, name, None)) for name in _COSTS):
        return changes
    changes = dict(changes)
    for name in "per_drone", "per_flight_s":
        rates = [getattr(group, name) for group in groups]
        if rates and None not in rates:
            changes[name] = max(rates)
    return changes


def _opened(hives: Sequence[Hive], names: object) -> list[Hive]:
    if names is None:
        return list(hives)
    listed = some_names("always_open", names) or ()
    ids = [hive.id for hive in hives]
    known = Names("hive", ids)
    opened: set[str] = set()
    with at("--always-open"):
        for name in listed:
            opened.update(known.among(name) or ids)
    return [replace(hive, always_open=True) if hive.id in opened else hive for hive in hives]


def _changed(key: str, part: Any, kind: Any, changes: dict[str, Any]) -> Any:
    if not isinstance(part, kind):
        raise InstanceError(f"{key} must be a {kind.__name__}, not {brief(part)}")
    if "relative_deviation" in changes:
        changes["deviation_s"] = None
    return replace(part, **changes) if changes else part


def _check_same_start(saved: object, given: object) -> None:
    if None not in (saved, given) and DayStart.of(saved).seconds != DayStart.of(given).seconds:
        raise InstanceError(
            f"its day starts at {saved}, and another --day-start would move every deadline with "
            "it; read the sheets again with the new start"
        )


def seconds_into_day(name: str, time: TimeOfDay, day_start: object, least: int = 1) -> int:
    """Like a window, the day may cross midnight if it lasts 12 hours or less."""
    flag = f"{name} {clock_time(time.seconds, brief=True)}"
    if day_start is None:
        raise InstanceError(f"{flag} is a time of day; give --day-start too, or a span such as 4h")
    start_s = DayStart.of(day_start).seconds
    if (span_s := time.seconds - start_s) >= least:
        return span_s
    if span_s + DAY_S <= DAY_S // 2:
        return span_s + DAY_S
    tomorrow = clock_time(time.seconds + DAY_S, brief=True)
    raise InstanceError(
        f"{flag} is not after the day's start at {clock_time(start_s, brief=True)}; give a later "
        f"time on the 24-hour clock, or {tomorrow} for the next day"
    )


def _among(settings: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: settings[name] for name in names if name in settings}


def _wind(given: object, changes: Mapping[str, Any]) -> Wind | None:
    speed_m_s = changes.get("wind_speed_m_s", getattr(given, "speed_m_s", None))
    from_deg = changes.get("wind_from_deg", getattr(given, "from_deg", None))
    if speed_m_s == 0:
        return None
    if speed_m_s is None or from_deg is None:
        raise InstanceError(
            "a wind needs both --wind-speed and --wind-from "
            "(in Python, wind_speed_m_s= and wind_from_deg=)"
        )
    return Wind(speed_m_s, from_deg)
