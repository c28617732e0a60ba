"""Why an autopilot would refuse a .plan file or leave it unfinished, restated from its source.

PX4's rules are those of FeasibilityChecker.cpp, mission_feasibility_checker.cpp and dataman.h.
ArduCopter's are those of mode_auto.cpp, AP_Mission.cpp and StorageManager.cpp. Each autopilot is
taken to have the parameters that the docs name.
"""

import math
from itertools import pairwise

import shapely

# These are the numbers of MAVLink's common message set.
WAYPOINT = 16
LAND = 21
TAKEOFF = 22
DELAY = 93
PLACE = 94
SPEED = 178
GRIPPER = 211


def px4_faults(document):
    items = document["mission"]["items"]
    codes = [item["command"] for item in items]
    faults = _common_faults(document)
    if document["mission"]["firmwareType"] != 12:
        faults.add("for another firmware")
    if set(codes) - {WAYPOINT, LAND, TAKEOFF, DELAY, SPEED, GRIPPER}:
        faults.add("unsupported command")
    if TAKEOFF in [code for code in codes if code not in (DELAY, SPEED)][1:]:
        faults.add("take-off is not the first item")
    if any(item["command"] == SPEED and item["params"][0] > 1 for item in items):
        faults.add("a vertical speed becomes the cruise's")
    fence = document["geoFence"]
    if len(fence["circles"]) + sum(len(area["polygon"]) for area in fence["polygons"]) > 64:
        faults.add("fence too large")
    # After a landing it flies straight at the next place, so that must be overhead.
    places = [item for item in items if item["frame"] != 2]
    for before, after in pairwise(places):
        if before["command"] == LAND and before["params"][4:6] != after["params"][4:6]:
            faults.add("leaves the ground at a slant")
    return faults


def arducopter_faults(document):
    items = document["mission"]["items"]
    codes = [item["command"] for item in items]
    faults = _common_faults(document)
    if document["mission"]["firmwareType"] not in (0, 3):
        faults.add("for another firmware")
    if set(codes) - {WAYPOINT, LAND, TAKEOFF, DELAY, PLACE, SPEED, GRIPPER}:
        faults.add("unsupported command")
    if not _takes_off_next(codes):
        faults.add("missing take-off")
    if any(c == LAND and not _takes_off_next(codes[n:]) for n, c in enumerate(codes[:-1], 1)):
        faults.add("disarms midway")
    if any(item["command"] == DELAY and item["params"][0] <= 0 for item in items):
        faults.add("waits for a time of day")
    fence = document["geoFence"]
    polygon_bytes = sum(2 + 8 * len(area["polygon"]) for area in fence["polygons"])
    if 5 + 13 * len(fence["circles"]) + polygon_bytes > 560:
        faults.add("fence too large")
    return faults


def release_heights_m(document):
    """The height at which each parcel leaves the drone."""
    heights_m = []
    height_m = 0
    for item in document["mission"]["items"]:
        if item["command"] in (WAYPOINT, TAKEOFF, LAND):
            height_m = item["params"][6]
        elif item["command"] == GRIPPER:
            heights_m.append(height_m)
        elif item["command"] == PLACE:
            heights_m.append(0)
    return heights_m


def _takes_off_next(codes):
    """It looks from each of 16 items for the next that navigates, and passes over delays only."""
    for start in range(16):
        navigating = next((code for code in codes[start:] if code <= 95), None)
        if navigating != DELAY:
            return navigating == TAKEOFF
    return False


def _common_faults(document):
    items = document["mission"]["items"]
    codes = [item["command"] for item in items]
    faults = set()
    if codes[-1] != LAND:
        faults.add("does not end with a landing")
    if any(code == GRIPPER and codes[n : n + 1] != [DELAY] for n, code in enumerate(codes, 1)):
        faults.add("leaves while the gripper opens")
    origin = document["mission"]["plannedHomePosition"][:2]
    places = [_metres(item["params"][4:6], origin) for item in items if item["frame"] != 2]
    track = shapely.LineString(places)
    for area in document["geoFence"]["circles"]:
        centre = shapely.Point(_metres(area["circle"]["center"], origin))
        if track.distance(centre) <= area["circle"]["radius"]:
            faults.add("crosses the fence")
    for area in document["geoFence"]["polygons"]:
        if track.intersects(shapely.Polygon([_metres(at, origin) for at in area["polygon"]])):
            faults.add("crosses the fence")
    return faults


def _metres(lat_lon, origin):
    """The autopilots measure on a sphere."""
    per_degree_m = math.radians(6_371_000)
    east_m = (lat_lon[1] - origin[1]) * per_degree_m * math.cos(math.radians(origin[0]))
    return east_m, (lat_lon[0] - origin[0]) * per_degree_m
