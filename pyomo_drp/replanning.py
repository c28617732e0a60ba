"""`drp.replan`: the best whole day that keeps the trips which have launched."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise
from numbers import Real
from typing import Any

from pyomo_drp.phrases import abridged
from pyomo_drp.problem.changes import changes_between
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.evaluation import as_flown, estimate, fly_all
from pyomo_drp.problem.fields import expect
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles.wording import moment
from pyomo_drp.problem.plan import Plan, Route, days_of
from pyomo_drp.problem.records import SAME_S
from pyomo_drp.problem.under_way import (
    counted_from,
    drone_numbers,
    flown_in,
    fresh_numbers,
    starts_later_s,
    with_grounded,
    with_past,
)
from pyomo_drp.solving import solve

_WORTH_TELLING_S = 1.0
_MOST_NAMED = 5


def replan(
    instance: Instance,
    plan: Plan | None,
    now_s: float,
    *,
    grounded: Iterable[int] = (),
    landed: Mapping[int, float] | None = None,
    **options: Any,
) -> Plan:
    """The best whole day for `instance` that keeps the trips of `plan` launched before `now_s`.

    Args:
        instance: It has the orders as they are now, with those that have flown.
        plan: Its flown trips keep their times and energy. None if no plan has been followed.
        grounded: Drones that fly no more, besides those that `plan` had grounded.
        landed: By drone, when its latest trip really ended, or will end.
        options: Those of `solve`.

    The result's `instance` holds this state, and its `changes` say how it differs from `plan`.
    """
    state = under_way(instance, plan, now_s, grounded, {} if landed is None else landed)
    options.setdefault("start", plan if state.under_way else None)
    return following(plan, solve(state, **options))


def under_way(
    instance: Instance,
    plan: Plan | None,
    now_s: float,
    grounded: Iterable[int],
    landed: Mapping[int, float],
) -> Instance:
    """The instance as it stands at some time, when the plan has been followed until then."""
    _check_arguments(instance, plan, now_s, landed)
    grounded = drone_numbers("grounded", grounded)
    if plan is None:
        plan = Plan(fly_all(instance, instance.flown), 0.0, instance=instance)
    plan = plan.as_stated or plan
    later_s = starts_later_s(instance, plan.day_start)
    if now_s + later_s > 0 or plan.now_s:  # Otherwise the plan's day has not begun.
        _warn_of_start(instance, plan, later_s)
        instance = counted_from(instance, plan.day_start)
        now_s += later_s
        landed = {drone: landing_s + later_s for drone, landing_s in landed.items()}
        flown = flown_in(replace(plan, now_s=now_s), plan.instance or instance)
    else:
        flown = list(instance.flown)
    _check_not_flown_yet(instance, plan, now_s)
    if instance.now_s > plan.now_s:  # The instance then has the later word on its flown trips.
        flown = [_on_record(instance, trip) for trip in flown]
    state = with_past(instance, flown, now_s)
    _warn_of_mismatches(state)
    flown = _as_landed(state, landed)
    state = with_past(instance, _possible(state, flown, plan), now_s)
    state = with_grounded(state, plan.grounded, plan.grounded_groups)
    for drone in grounded:
        state = _grounding(state, plan, drone)
    return state


def _check_not_flown_yet(instance: Instance, plan: Plan, now_s: float) -> None:
    if now_s < (last_s := max(plan.now_s, instance.now_s)):
        raise InstanceError(
            f"the day has already been flown until {moment(instance, last_s)}, "
            f"so it cannot be re-planned from {moment(instance, now_s)}"
        )


def _as_landed(state: Instance, landed: Mapping[int, float]) -> list[Route]:
    flown = [as_flown(state, trip) for trip in state.flown]
    for drone, landing_s in landed.items():
        flown = _with_landing(state, flown, drone, landing_s)
    return flown


def _check_arguments(instance: object, plan: object, now_s: object, landed: object) -> None:
    expect("instance", instance, Instance)
    if plan is not None:
        expect("plan", plan, Plan)
    if not isinstance(landed, Mapping):
        raise InstanceError(f"landed must give drones' times, as in {{1: 1500}}, not {landed!r}")
    drone_numbers("landed", landed)
    times = {"now_s": now_s} | {f"landed[{drone}]": landed[drone] for drone in landed}
    for name, seconds in times.items():
        if not isinstance(seconds, Real) or not 0 <= float(seconds) < math.inf:
            raise InstanceError(
                f"{name} must be seconds from the start of the day, not {seconds!r}"
            )


def _on_record(instance: Instance, trip: Route) -> Route:
    """The instance's own record of a trip, if it has one."""
    past = instance.flown_as(trip)
    return trip if past is None or past.duration_s is None else past


def _with_landing(state: Instance, flown: list[Route], drone: int, landing_s: float) -> list[Route]:
    """The trips, with a new end for the drone's last one whose deliveries were made by then."""
    if drone not in state.pasts:
        raise InstanceError(f"drone {drone} cannot have landed, as it has not flown")
    day = days_of(flown)[drone]
    done = [trip for trip in day if max([trip.launch_s, *trip.arrival_s]) < landing_s]
    if not done:
        raise InstanceError(
            f"drone {drone} cannot have landed at {moment(state, landing_s)}, as its first trip "
            "had not made its deliveries; if it had, correct their arrival_s in the plan"
        )
    ended = replace(done[-1], duration_s=landing_s - done[-1].launch_s)
    return [as_flown(state, ended) if trip is done[-1] else trip for trip in flown]


def _possible(state: Instance, flown: list[Route], plan: Plan) -> list[Route]:
    """Without the trips that cannot have left as planned, since their drone was still away."""
    stuck_from_s = {}
    for drone, day in days_of(flown).items():
        for earlier, later in pairwise(day):
            if later.launch_s >= earlier.landing_s - SAME_S:
                continue
            clash = (
                f"drone {drone} lands at {moment(state, earlier.landing_s)}, "
                f"after its next launch at {moment(state, later.launch_s)}"
            )
            if later.launch_s < plan.now_s or (plan.instance and plan.instance.has_flown(later)):
                _warn(f"{clash}; that trip is on record as flown, so check the times of both")
            else:
                _warn(f"{clash}; that trip and its later ones have not flown, and are planned anew")
                stuck_from_s[drone] = later.launch_s
                break
    return [trip for trip in flown if trip.launch_s < stuck_from_s.get(trip.drone, math.inf)]


def _grounding(state: Instance, plan: Plan, drone: int) -> Instance:
    """The state with one more drone grounded. One that has not flown leaves its group smaller."""
    if drone in state.pasts or drone in state.grounded:
        return with_grounded(state, [drone], ())
    planned = {route.drone: route.group for route in (*plan.routes, *state.flown)}
    groups = _possible_groups(state, planned, drone)
    refusal = f"drone {drone} cannot be grounded, as it has not flown"
    if not groups or (drone not in planned and drone > state.all_drones + len(state.withdrawn)):
        raise InstanceError(f"{refusal} and the fleet has no such drone")
    if len(groups) > 1:
        raise InstanceError(
            f"{refusal} and no plan says which group it is of; lower that group's count"
        )
    return with_grounded(state, [drone], [] if groups[0] is None else [(drone, groups[0])])


def _possible_groups(
    state: Instance, planned: Mapping[int | None, str | None], drone: int
) -> list[str | None]:
    """The groups that a drone which has not flown may be of. `planned` has those of a plan."""
    flying = Counter(day[0].group for day in state.pasts.values())
    groups = [name for name, group in state.fleet.items() if group.count > flying[name]]
    if drone in planned:
        return [name for name in groups if name == planned[drone]]
    if len(groups) <= 1:
        return groups
    # A drone that the plan does not use is of a group with one to spare.
    used = Counter(group for number, group in planned.items() if number not in state.withdrawn)
    return [name for name in groups if state.fleet[name].count > used[name]]


def _warn_of_start(instance: Instance, plan: Plan, later_s: float) -> None:
    if later_s:
        _warn(
            f"the day under way started at {plan.day_start}, and keeps that start in place of "
            f"{instance.day_start}; every time stays where it is on the clock"
        )
    elif plan.routes and instance.day_start and not plan.day_start:
        _warn(
            "the plan does not record when its day started, so its times are counted from "
            f"{instance.day_start}; if it was made for another start, give that one"
        )


def _warn_of_mismatches(state: Instance) -> None:
    """A row that is deleted from a sheet without ids gives each later order another's id."""
    changed = []
    for trip in state.flown:
        times_s = zip(trip.customers, trip.arrival_s, estimate(state, trip).arrival_s, strict=False)
        for order, recorded_s, estimated_s in times_s:
            if abs(recorded_s - estimated_s) > _WORTH_TELLING_S:
                changed.append(repr(order))
    if names := ", ".join(abridged(changed, _MOST_NAMED)):
        _warn(
            f"orders that have flown would now have other times than in the plan: {names}; "
            "they keep the plan's. Unless the zones, the wind or the drone have changed, "
            "check that their ids and positions are as they were"
        )


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=5)  # This names the caller of `replan`.


def following(old: Plan | None, new: Plan) -> Plan:
    """A new plan with its changes, and with the old numbers for drones that have yet to fly."""
    if old is None:
        return new
    old = old.as_stated or old
    assert new.instance is not None
    numbers: dict[int | None, int | None] = {
        drone: drone for drone in (*new.instance.pasts, *new.grounded)
    }
    for (drone, former), _ in _shared_orders(old, new).most_common():
        if drone not in numbers and former not in numbers.values():
            numbers[drone] = former
    spare = (number for number in fresh_numbers(new.instance) if number not in numbers.values())
    for drone in days_of(new.routes):
        numbers[drone] = numbers.get(drone) or next(spare)
    routes = (replace(route, drone=numbers[route.drone]) for route in new.routes)
    new = replace(new, routes=tuple(sorted(routes, key=lambda route: route.drone or 0)))
    return replace(new, changes=changes_between(old, new), day_start=new.day_start or old.day_start)


def _shared_orders(old: Plan, new: Plan) -> Counter[tuple[int | None, int | None]]:
    """For a drone of the new plan and one of its group in the old, how many orders both carry."""
    carrier = {order: route for route in old.routes for order in route.customers}
    return Counter(
        (route.drone, carrier[order].drone)
        for route in new.routes
        for order in route.customers
        if order in carrier and carrier[order].group == route.group
    )
