"""How the autopilots differ in what they make of a mission, as read in their source."""

import math
from dataclasses import dataclass, replace

from pyomo_drp.formats.messages import unknown

SLOW_BELOW_M = 10.0  # This is the default of ArduCopter's LAND_ALT_LOW and PX4's MPC_LAND_ALT1.
FENCE_POINTS = 64  # This is PX4's limit. ArduCopter's 560 bytes hold any fence of that many.


@dataclass(frozen=True)
class Autopilot:
    name: str
    firmware_type: int  # MAVLink's MAV_AUTOPILOT.
    takes_off_again: bool  # If not, a waypoint overhead lifts the drone after a landing.
    most_items_on_ground: float  # Between a landing and the next take-off.
    takes_vertical_speeds: bool
    places_parcels: bool  # Whether it knows NAV_PAYLOAD_PLACE.
    touchdown_m_s: float  # Its default descent near the ground.
    points_per_circle: int  # In a fence.


# It disarms after a landing unless it finds a take-off within 16 items (AP_Mission's
# is_takeoff_next). These figures are ArduCopter's.
ARDUPILOT = Autopilot(
    name="ArduPilot",
    firmware_type=3,
    takes_off_again=True,
    most_items_on_ground=15,
    takes_vertical_speeds=True,
    places_parcels=True,
    touchdown_m_s=0.5,
    points_per_circle=2,
)

# It rejects a second take-off (FeasibilityChecker's checkTakeoff), and reads every
# DO_CHANGE_SPEED as the speed of the cruise, whatever its type.
PX4 = Autopilot(
    name="PX4",
    firmware_type=12,
    takes_off_again=False,
    most_items_on_ground=math.inf,
    takes_vertical_speeds=False,
    places_parcels=False,
    touchdown_m_s=0.7,
    points_per_circle=1,
)

UNNAMED = replace(ARDUPILOT, firmware_type=0, takes_vertical_speeds=False)
AUTOPILOTS = {"px4": PX4, "ardupilot": ARDUPILOT}


def autopilot_named(name: str | None) -> Autopilot:
    if name is None:
        return UNNAMED
    if (autopilot := AUTOPILOTS.get(str(name).lower())) is None:
        raise unknown("autopilot", str(name), AUTOPILOTS)
    return autopilot
