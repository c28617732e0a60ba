"""Single causes that prove that an instance has no plan, or that no plan can serve an order."""

from pyomo_drp.problem.obstacles.causes import (
    fewest_drones,
    misplaced,
    most_drones,
    obstacles,
    refuse_if_obstructed,
    required,
    skip_advice,
)

__all__ = [
    "fewest_drones",
    "misplaced",
    "most_drones",
    "obstacles",
    "refuse_if_obstructed",
    "required",
    "skip_advice",
]
