"""The limits of an instance that a planner can loosen, and how far a plan needs them loosened."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from pyomo_drp.problem.evaluation import TOLERANCE, make_plan
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan


@dataclass(frozen=True)
class Lever:
    """One limit: its `current` value, the value that a plan `uses`, and how to `move` it."""

    current: float
    uses: Callable[[Plan], float]
    move: Callable[[Instance, Any], Instance]
    digits: int = 0  # Decimals worth telling a planner.

    def round_up(self, value: float) -> float:
        scale = 10**self.digits
        steps = math.ceil((value - TOLERANCE / 100) * scale)  # 0.1 + 0.2 kg is 0.3, not 0.4.
        return steps / scale if self.digits else steps

    def needed_by(self, plan: Plan) -> float:
        """The current value if the plan keeps it, or else the next round one that it keeps."""
        used = self.uses(plan)
        return self.current if used <= self.current + TOLERANCE / 100 else self.round_up(used)


def battery(instance: Instance) -> Lever:
    drone = instance.drone
    return Lever(
        drone.battery_wh or math.inf,
        lambda plan: max(sum(route.leg_wh) for route in plan.routes) / (1 - drone.reserve),
        lambda case, wh: _with_drone(case, battery_wh=None if wh == math.inf else wh),
    )


def payload(instance: Instance) -> Lever:
    return Lever(
        instance.drone.payload_kg,
        lambda plan: max(route.load_kg[0] for route in plan.routes),
        lambda case, kg: _with_drone(case, payload_kg=kg),
        digits=1,
    )


def fleet(instance: Instance) -> Lever:
    return Lever(
        instance.drones,
        lambda plan: len(plan.routes),
        lambda case, drones: replace(case, drones=drones),
    )


def open_hives(instance: Instance) -> Lever:
    return Lever(
        instance.max_hives or len(instance.hives),
        lambda plan: len(_launches(plan)),
        lambda case, hives: replace(case, max_hives=hives),
    )


def extra_capacity(instance: Instance) -> Lever:
    """Launches added to every hive. A capacity of 0 closes a hive, so it stays unless all are 0."""
    limited = {hive.id: hive.capacity for hive in instance.hives if hive.capacity is not None}
    if any(hive.capacity != 0 for hive in instance.hives):
        limited = {hive: capacity for hive, capacity in limited.items() if capacity}

    def uses(plan: Plan) -> int:
        return max((n - limited[h] for h, n in _launches(plan).items() if h in limited), default=0)

    def move(case: Instance, extra: int) -> Instance:
        return _with_capacities(case, {hive: limited[hive] + extra for hive in limited})

    return Lever(0, uses, move)


@dataclass(frozen=True)
class Remedy:
    """The new value of each field that `changes`, the changed `instance`, and a `plan` for it.

    The keys are battery_wh, payload_kg, drones, max_hives and capacity (a dict by hive id).
    """

    changes: dict[str, Any]
    instance: Instance = field(repr=False)
    plan: Plan = field(repr=False)

    def __str__(self) -> str:
        drone, drones = self.instance.drone, self.instance.drones
        hives = (f"{n} at hive {hive!r}" for hive, n in self.changes.get("capacity", {}).items())
        words = {
            "battery_wh": f"a battery of {drone.battery_wh or 0:.10g} Wh",
            "drones": f"{drones} drones" if drones > 1 else "1 drone",
            "payload_kg": f"a payload of {drone.payload_kg:.10g} kg",
            "max_hives": f"max_hives at {self.instance.max_hives}",
            "capacity": f"a capacity of {', '.join(hives)}",
        }
        changed = " and ".join(words[name] for name in words if name in self.changes) or "no change"
        sizes = {"battery_wh": "battery", "drones": "fleet"}
        kept = " and ".join(sizes[name] for name in sizes if name not in self.changes)
        return f"{changed}, keeping the same {kept}" if kept else changed


def remedy_for(instance: Instance, plan: Plan) -> Remedy:
    """The least change to `instance` that makes the plan valid, checked by the evaluator."""
    changed, changes = instance, dict[str, Any]()
    levers = {"battery_wh": battery, "payload_kg": payload, "max_hives": open_hives}
    for name, lever_of in levers.items():
        lever = lever_of(instance)
        if (value := lever.needed_by(plan)) != lever.current:
            changed, changes[name] = lever.move(changed, value), value
    if len(plan.routes) != instance.drones:
        changed, changes["drones"] = replace(changed, drones=len(plan.routes)), len(plan.routes)
    launches = _launches(plan)
    crowded = [h for h in instance.hives if h.capacity is not None and launches[h.id] > h.capacity]
    if crowded:
        changes["capacity"] = {hive.id: launches[hive.id] for hive in crowded}
        changed = _with_capacities(changed, changes["capacity"])
    return Remedy(changes, changed, make_plan(changed, (route.stops for route in plan.routes)))


def _launches(plan: Plan) -> Counter[str]:
    return Counter(route.launch for route in plan.routes)


def _with_drone(instance: Instance, **changes: Any) -> Instance:
    return replace(instance, drone=replace(instance.drone, **changes))


def _with_capacities(instance: Instance, capacities: dict[str, int]) -> Instance:
    hives = [replace(h, capacity=capacities.get(h.id, h.capacity)) for h in instance.hives]
    return replace(instance, hives=hives)
