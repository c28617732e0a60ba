"""MAVLink mission commands, each a SimpleItem of QGroundControl's plan format."""

from enum import IntEnum
from typing import Any, NamedTuple

Place = tuple[float, float]  # Longitude, then latitude.

ABOVE_HOME = 1  # QGroundControl's altitude mode for heights above the launch.

_FRAME_MISSION = 2
_FRAME_GLOBAL_RELATIVE_ALT = 3
_UNCHANGED = -1
_GRIPPER = 1
_RELEASE = 0
_ANY_DESCENT = 0
_SHORTEST_DELAY_S = 0.1  # ArduPilot reads a delay of 0 as a time of day.
_REACHED_M = 2.0  # A wide acceptance radius would cut each corner on the side of the zone.


class MavCmd(IntEnum):
    NAV_WAYPOINT = 16
    NAV_LAND = 21
    NAV_TAKEOFF = 22
    NAV_DELAY = 93
    NAV_PAYLOAD_PLACE = 94
    DO_CHANGE_SPEED = 178
    DO_GRIPPER = 211


class SpeedType(IntEnum):
    AIRSPEED = 0
    CLIMB = 2
    DESCENT = 3


class Command(NamedTuple):
    """`params` are MAVLink's first four, where a yaw of None leaves the heading to the drone."""

    code: MavCmd
    params: tuple[float | None, ...]
    place: Place | None = None
    height_m: float = 0.0

    def item(self, number: int) -> dict[str, Any]:
        item = {
            "type": "SimpleItem",
            "command": self.code,
            "doJumpId": number,
            "autoContinue": True,
        }
        if self.place is None:
            return item | {"frame": _FRAME_MISSION, "params": [*self.params, 0, 0, 0]}
        return item | {
            "frame": _FRAME_GLOBAL_RELATIVE_ALT,
            "params": [*self.params, *lat_lon(self.place), self.height_m],
            "Altitude": self.height_m,
            "AltitudeMode": ABOVE_HOME,
            "AMSLAltAboveTerrain": None,
        }


def lat_lon(place: Any) -> list[float]:
    """MAVLink has the latitude first, and counts in ten-millionths of a degree."""
    return [round(float(place[1]), 7), round((float(place[0]) + 180) % 360 - 180, 7)]


def take_off(place: Place, height_m: float) -> Command:
    return Command(MavCmd.NAV_TAKEOFF, (0, 0, 0, None), place, height_m)


def waypoint(place: Place, height_m: float) -> Command:
    return Command(MavCmd.NAV_WAYPOINT, (0, _REACHED_M, 0, None), place, height_m)


def land(place: Place) -> Command:
    return Command(MavCmd.NAV_LAND, (0, 0, 0, None), place)


def place_parcel(place: Place, height_m: float) -> Command:
    """Descend until the ground bears the parcel, release it, and climb back."""
    return Command(MavCmd.NAV_PAYLOAD_PLACE, (_ANY_DESCENT, 0, 0, 0), place, height_m)


def open_gripper() -> Command:
    return Command(MavCmd.DO_GRIPPER, (_GRIPPER, _RELEASE, 0, 0))


def change_speed(kind: SpeedType, speed_m_s: float) -> Command:
    return Command(MavCmd.DO_CHANGE_SPEED, (kind, speed_m_s, _UNCHANGED, 0))


def delay(seconds: float) -> Command:
    seconds = max(round(seconds, 1), _SHORTEST_DELAY_S)
    return Command(MavCmd.NAV_DELAY, (seconds, _UNCHANGED, _UNCHANGED, _UNCHANGED))
