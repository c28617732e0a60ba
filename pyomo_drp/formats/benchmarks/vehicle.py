"""The vehicle that the routing benchmarks share."""

from pyomo_drp.problem.drone import Drone


def benchmark_drone(payload_kg: float) -> Drone:
    """The vehicle of routing benchmarks: one distance unit a second, and no battery limit."""
    return Drone.alta8(payload_kg=payload_kg, battery_wh=None, speed_m_s=1)
