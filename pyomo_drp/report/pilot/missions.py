"""A folder with a QGroundControl plan file for each trip."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyomo_drp.formats.atomic import check_writable
from pyomo_drp.formats.documents import write_document
from pyomo_drp.formats.messages import at, warn
from pyomo_drp.formats.text import FilePath
from pyomo_drp.problem.clock import clock_time
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.fields import expect
from pyomo_drp.problem.flight.fences import Fence
from pyomo_drp.problem.flight.scope import check_scope
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan
from pyomo_drp.problem.plan_check import check_plan
from pyomo_drp.report.pilot.autopilots import Autopilot, autopilot_named
from pyomo_drp.report.pilot.cautions import cautions, some_of
from pyomo_drp.report.pilot.commands import ABOVE_HOME, lat_lon
from pyomo_drp.report.pilot.trips import Mission, mission_of
from pyomo_drp.report.schedule import trip_numbers
from pyomo_drp.report.wording import numbered_routes_to_fly

_MAKER = "pyomo-drp"  # A ground station that saves the file again puts its own name here.
_MULTIROTOR = 2  # This is MAV_TYPE_QUADROTOR.
_MISSION_NAME = re.compile(r"drone-\d+.*_trip-\d+(_ferry)?\.plan")


def write_missions(
    plan: Plan, folder: FilePath, *, autopilot: str | None = None, let_fall: bool = False
) -> list[Path]:
    """Write a QGroundControl .plan file for each trip, and return the paths in the routes' order.

    `autopilot` is "px4" or "ardupilot". Without it, the missions suit ArduPilot only. A warning
    names the parameters that they need. A parcel is lowered to the ground from the instance's
    `drop_m`, unless `let_fall` has the gripper open at that height.

    The folder is made if need be. Missions that an earlier call left in it are removed, so that
    none is flown by mistake, and a day under way gets none for its flown trips.

    No such mission has been flown, and terrain is not modelled.
    """
    expect("plan", plan, Plan)
    target = autopilot_named(autopilot)
    if let_fall not in (True, False):
        raise InstanceError(f"let_fall must be True or False, not {let_fall!r}")
    instance = check_missions(folder, plan.instance)
    if faults := check_plan(instance, plan):
        raise InstanceError(
            f"{folder}: the plan breaks a rule, so it gets no missions: {faults[0]}"
        )
    names = mission_names(plan, instance)
    missions = {
        names[number - 1]: mission_of(plan, instance, route, target, let_fall)
        for number, route in numbered_routes_to_fly(plan).items()
    }
    paths = [Path(folder, name) for name in missions]
    Path(folder).mkdir(parents=True, exist_ok=True)
    for path in paths:
        check_writable(path)
    _clear(Path(folder), set(paths))
    for path, mission in zip(paths, missions.values(), strict=True):
        write_document(_document(instance, mission, target), path)
    for caution in cautions(plan, instance, missions, target, let_fall):
        warn(folder, caution)
    return paths


def check_missions(folder: FilePath, instance: Instance | None) -> Instance:
    """The instance, if its trips can be written as missions to the folder."""
    with at(folder):
        if instance is None:
            raise InstanceError("missions need the plan's instance: use read_plan(path, instance)")
        if instance.flight_time_s is not None:
            raise InstanceError("missions need tracks, and a table of flight times has none")
        if missing := needs_of_missions(instance):
            raise InstanceError(f"missions need {'; and '.join(missing)}")
        check_scope(instance)
        nearest = next(path for path in (Path(folder), *Path(folder).parents) if path.exists())
        if not nearest.is_dir():
            raise InstanceError(f"{nearest} is a file; name a folder for the missions")
    check_writable(nearest / "drone.plan")
    return instance


def needs_of_missions(instance: Instance) -> list[str]:
    """What the instance lacks for them, with the remedy."""
    needs = {
        "sites with lat and lon": not instance.geographic,
        "the height of the cruise: give --altitude (in Python, altitude_m=)": (
            not instance.altitude_m
        ),
        "a distance to keep from the no-fly zones, as tracks touch them: "
        "give --clearance (in Python, clearance_m=)": instance.no_fly and not instance.clearance_m,
    }
    return [need for need, is_missing in needs.items() if is_missing]


def mission_names(plan: Plan, instance: Instance) -> list[str]:
    """Such as drone-2-heavy_08-05-30_trip-1.plan. They sort by drone, and then by time."""
    last_drone = max((route.drone or 0 for route in plan.routes), default=0)
    width = len(str(last_drone))
    names = []
    for route, trip in zip(plan.routes, trip_numbers(plan), strict=True):
        group_words = re.findall(r"\w+", (route.group or "")[:40])
        drone = "-".join([f"{route.drone:0{width}}", *group_words])
        launch = clock_time((instance.day_start_s or 0) + route.launch_s).replace(":", "-")
        ending = "" if route.customers else "_ferry"
        names.append(f"drone-{drone}_{launch}_trip-{trip}{ending}.plan")
    return names


def _document(instance: Instance, mission: Mission, autopilot: Autopilot) -> dict[str, Any]:
    home = instance.hives[instance.site_index[mission.route.launch]]
    speed_m_s = mission.drone.speed_m_s
    commands = enumerate(mission.commands, 1)
    return {
        "fileType": "Plan",
        "version": 1,
        "groundStation": _MAKER,
        "mission": {
            "version": 2,
            "firmwareType": autopilot.firmware_type,
            "vehicleType": _MULTIROTOR,
            "globalPlanAltitudeMode": ABOVE_HOME,
            "cruiseSpeed": speed_m_s,
            "hoverSpeed": speed_m_s,
            # The ground's elevation is not known. A connected drone reports its own.
            "plannedHomePosition": [*lat_lon((home.lon, home.lat)), 0],
            "items": [command.item(number) for number, command in commands],
        },
        "geoFence": _geofence(mission.fence),
        "rallyPoints": {"version": 2, "points": []},
    }


def _geofence(fence: Fence) -> dict[str, Any]:
    barred = {"version": 1, "inclusion": False}
    return {
        "version": 2,
        "circles": [
            barred | {"circle": {"center": lat_lon(circle.centre), "radius": circle.radius_m}}
            for circle in fence.circles
        ],
        "polygons": [barred | {"polygon": [*map(lat_lon, outline)]} for outline in fence.outlines],
    }


def _clear(folder: Path, wanted: set[Path]) -> None:
    """Remove the missions of an earlier plan, but none that another program has saved."""
    others = []
    for path in sorted(set(folder.glob("*.plan")) - wanted):
        if _was_written_here(path):
            path.unlink()
        else:
            others.append(path.name)
    if others:
        warn(folder, f"it also holds missions that are not of this plan: {some_of(others)}")


def _was_written_here(path: Path) -> bool:
    with suppress(OSError):
        mark = f'"groundStation": "{_MAKER}"'.encode()
        return bool(_MISSION_NAME.fullmatch(path.name)) and mark in path.read_bytes()
    return False
