"""The limits of an instance that a planner can loosen, and how far a plan needs them loosened."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from pyomo_drp.problem.evaluation import TOLERANCE
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, days_of, deliveries_s, drones_based


@dataclass(frozen=True)
class Lever:
    """One limit: its `current` value, the value that a plan `uses`, and how to `move` it."""

    current: float
    uses: Callable[[Plan], float]
    move: Callable[[Instance, Any], Instance]
    digits: int = 0  # Decimals worth telling a planner.
    origin: float = 0  # Precision is a share of the distance from this.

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
        lambda plan: max((sum(r.leg_wh) for r in plan.routes), default=0) / (1 - drone.reserve),
        lambda case, wh: _with_drone(case, battery_wh=_limit(wh)),
    )


def payload(instance: Instance) -> Lever:
    return Lever(
        instance.drone.payload_kg,
        lambda plan: max((route.load_kg[0] for route in plan.routes), default=0),
        lambda case, kg: _with_drone(case, payload_kg=kg),
        digits=1,
    )


def fleet(instance: Instance) -> Lever:
    def move(case: Instance, drones: int) -> Instance:
        least = instance.min_drones
        return replace(case, drones=drones, min_drones=least and min(least, drones))

    return Lever(instance.drones, _flying, move)


def excused(instance: Instance) -> Lever:
    """How many of the drones that must fly may stay on the ground after all."""
    least = instance.least_drones
    return Lever(
        0,
        lambda plan: least - _flying(plan),
        lambda case, drones: replace(case, min_drones=least - drones),
    )


def trips(instance: Instance) -> Lever:
    return Lever(
        instance.max_trips or math.inf,
        lambda plan: max(map(len, days_of(plan.routes).values()), default=0),
        lambda case, most: replace(case, max_trips=_limit(most)),
    )


def horizon(instance: Instance) -> Lever:
    return Lever(
        instance.horizon_s or math.inf,
        lambda plan: max((route.landing_s for route in plan.routes), default=0),
        lambda case, seconds: replace(case, horizon_s=_limit(seconds)),
        origin=instance.horizon_s or 0,
    )


def deadline(instance: Instance, customer: str) -> Lever:
    due_s = instance.customer(customer).due_s
    return Lever(
        math.inf if due_s is None else due_s,
        lambda plan: deliveries_s(plan.routes).get(customer, 0),
        lambda case, seconds: with_deadlines(case, {customer: seconds}),
        origin=due_s or 0,
    )


def missed_deadlines(instance: Instance, plan: Plan) -> dict[str, float]:
    """For each customer that the plan serves late, the next round deadline that it keeps."""
    return {
        customer: lever.round_up(arrival_s)
        for customer, arrival_s in deliveries_s(plan.routes).items()
        if arrival_s > (lever := deadline(instance, customer)).current + TOLERANCE
    }


def with_deadlines(instance: Instance, due_s: Mapping[str, float]) -> Instance:
    """The instance with these customers' deadlines moved. An infinite one is lifted."""
    if not due_s:
        return instance
    moved = (
        replace(c, due_s=_limit(due_s[c.id])) if c.id in due_s else c for c in instance.customers
    )
    return replace(instance, customers=tuple(moved))


def open_hives(instance: Instance) -> Lever:
    return Lever(
        instance.max_hives or len(instance.hives),
        lambda plan: len(drones_based(plan.routes)),
        lambda case, hives: replace(case, max_hives=hives),
    )


def extra_capacity(instance: Instance) -> Lever:
    """Drones added to every hive. A capacity of 0 closes a hive, so it stays unless all are 0."""
    limited = {hive.id: hive.capacity for hive in instance.hives if hive.capacity is not None}
    if any(hive.capacity != 0 for hive in instance.hives):
        limited = {hive: capacity for hive, capacity in limited.items() if capacity}

    def uses(plan: Plan) -> int:
        return max(
            (n - limited[h] for h, n in drones_based(plan.routes).items() if h in limited),
            default=0,
        )

    def move(case: Instance, extra: int) -> Instance:
        return with_capacities(case, {hive: limited[hive] + extra for hive in limited})

    return Lever(0, uses, move)


def _limit(value: Any) -> Any:
    return None if value == math.inf else value


def _flying(plan: Plan) -> int:
    return len(days_of(plan.routes))


def _with_drone(instance: Instance, **changes: Any) -> Instance:
    return replace(instance, drone=replace(instance.drone, **changes))


def with_capacities(instance: Instance, capacities: dict[str, int]) -> Instance:
    hives = [replace(h, capacity=capacities.get(h.id, h.capacity)) for h in instance.hives]
    return replace(instance, hives=hives)
