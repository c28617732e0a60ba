"""The vehicles of the routing benchmarks."""

from collections.abc import Mapping
from typing import NamedTuple

from pyomo_drp.problem.drone import Drone
from pyomo_drp.problem.groups import DroneGroup


class Vehicle(NamedTuple):
    """One vehicle of a mixed fleet. What is None is as the instance has it."""

    capacity: float
    depot: str | None = None
    fixed_cost: float | None = None
    distance_cost: float | None = None


def benchmark_drone(payload_kg: float) -> Drone:
    """The vehicle of routing benchmarks: one distance unit a second, and no battery limit."""
    return Drone.alta8(payload_kg=payload_kg, battery_wh=None, speed_m_s=1)


def vehicle_groups(counts: Mapping[Vehicle, int], *, all_fly: bool) -> list[DroneGroup]:
    """A group for each kind of vehicle, numbered from G1 in the file's order."""
    return [
        DroneGroup(
            f"G{number}",
            benchmark_drone(vehicle.capacity),
            count,
            min_count=count if all_fly else 0,
            base=vehicle.depot,
            per_drone=vehicle.fixed_cost,
            per_flight_s=vehicle.distance_cost,
        )
        for number, (vehicle, count) in enumerate(counts.items(), 1)
    ]
