"""A day under way: the trips that have launched, and what they leave of the instance."""

import datetime
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count, pairwise
from numbers import Integral
from typing import TYPE_CHECKING, Any

from pyomo_drp.phrases import abridged
from pyomo_drp.problem.clock import DAY_S, DayStart
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.fields import declarations
from pyomo_drp.problem.plan import Plan, Route, days_of, drones_based, open_hives, served_by

if TYPE_CHECKING:
    from pyomo_drp.problem.instance import Instance


_MOST_NAMED = 8


def drone_numbers(name: str, numbers: object) -> tuple[int, ...]:
    """The numbers of some drones, in order and each once."""
    if not isinstance(numbers, Iterable):
        raise InstanceError(f"{name} must be a list of numbers, not {numbers!r}")
    drones = set()
    for number in numbers:
        if not isinstance(number, Integral) or isinstance(number, bool) or int(number) < 1:
            raise InstanceError(f"{name}: drones are numbered from 1, so {number!r} is none")
        drones.add(int(number))
    return tuple(sorted(drones))


def drones_with_groups(name: str, pairs: Any) -> tuple[tuple[int, str], ...]:
    try:
        return tuple(sorted({(int(drone), group) for drone, group in pairs}))
    except (TypeError, ValueError):
        raise InstanceError(
            f"{name} must be a list of pairs such as (2, 'small'), not {pairs!r}"
        ) from None


def fresh_numbers(instance: "Instance") -> Iterator[int]:
    """The numbers that are left for drones which have yet to fly."""
    taken = {*instance.pasts, *instance.grounded}
    return (number for number in count(1) if number not in taken)


def flown_in(plan: Plan, instance: "Instance") -> list[Route]:
    """The trips that a plan has as flown, or else the instance does."""
    flown = set()
    for day in days_of(plan.routes).values():
        for place, trip in enumerate(day):
            # A file that gives only the stops has every launch at 0.
            timed = not place or trip.launch_s or trip.duration_s is not None
            if not (instance.has_flown(trip) or (timed and trip.launch_s < plan.now_s)):
                break
            flown.add(id(trip))
    return [trip for trip in plan.routes if id(trip) in flown]


def caught_up(instance: "Instance", plan: Plan) -> "Instance":
    """The instance with the past of a plan that is further into the day than it is."""
    if plan.now_s:
        instance = counted_from(instance, plan.day_start)
    if plan.now_s > instance.now_s:
        instance = with_past(instance, flown_in(plan, instance), plan.now_s)
    if not {*plan.grounded} <= {*instance.grounded}:
        instance = with_grounded(instance, plan.grounded, plan.grounded_groups)
    return instance


def starts_later_s(instance: "Instance", day_start: str | None) -> int:
    """How long after this start the instance's day starts; 0 if either is not known."""
    if instance.day_start is None or day_start is None:
        return 0
    new = DayStart.of(instance.day_start)
    old = DayStart.of(day_start)
    later_s = new.seconds - old.seconds
    if new.date and old.date:
        return later_s + (new.date - old.date).days * DAY_S
    # Without dates, the two starts are taken to lie within 12 hours of each other.
    return (later_s + DAY_S // 2) % DAY_S - DAY_S // 2


def counted_from(instance: "Instance", day_start: str | None) -> "Instance":
    """The instance with another start, and with every time where it was on the clock.

    A day under way keeps its start, as the times of its flown trips count from there.
    """
    later_s = starts_later_s(instance, day_start)
    if not later_s:
        return instance
    given = DayStart.of(instance.day_start)
    days, seconds = divmod(given.seconds - later_s, DAY_S)
    date = given.date and given.date + datetime.timedelta(days)
    flown = [
        replace(
            trip,
            launch_s=trip.launch_s + later_s,
            arrival_s=tuple(arrival_s + later_s for arrival_s in trip.arrival_s),
        )
        for trip in instance.flown
    ]
    return replace(
        instance,
        day_start=str(DayStart(seconds, date)),
        customers=[replace(order, **_moved(order, later_s)) for order in instance.customers],
        groups=[replace(group, **_moved(group, later_s)) for group in instance.groups],
        flown=flown,
        **_moved(instance, later_s),
    )


def _moved(part: Any, later_s: float) -> dict[str, Any]:
    """Those moments of a part that are given, each so much later. A default is none given."""
    moments = [each for each in declarations(part.__class__) if each.moment]
    given = [each.name for each in moments if getattr(part, each.name) != each.default]
    return {name: max(0.0, getattr(part, name) + later_s) for name in given}


def with_past(instance: "Instance", flown: Iterable[Route], now_s: float) -> "Instance":
    state = replace(instance, flown=tuple(flown), now_s=now_s)
    if not all(map(state.has_flown, instance.flown)):
        raise InstanceError("the plan lacks trips that the instance has as flown")
    return state


def with_grounded(
    instance: "Instance", drones: Iterable[int], groups: Iterable[tuple[int, str]]
) -> "Instance":
    return replace(
        instance,
        grounded=[*instance.grounded, *drones],
        grounded_groups=[*instance.grounded_groups, *groups],
    )


def check_past(instance: "Instance") -> None:
    """Raise InstanceError unless drones of this instance could have flown its flown trips."""
    hives = {hive.id for hive in instance.hives}
    _check_flown_orders(instance, hives)
    for drone, day in instance.pasts.items():
        for fault in _day_faults(instance, day, hives):
            raise InstanceError(f"flown: drone {drone} {fault}")
    for drone, group in instance.withdrawn.items():
        if group not in instance.fleet:
            raise InstanceError(
                f"drone {drone} is grounded and has not flown, so grounded_groups must give it "
                f"a group of this fleet, not {group!r}"
            )


def _check_flown_orders(instance: "Instance", hives: set[str]) -> None:
    visits = Counter(order for route in instance.flown for order in route.customers)
    if missing := [repr(c) for c in visits if c not in instance.site_index or c in hives]:
        raise InstanceError(
            f"orders that have flown are missing: {', '.join(abridged(missing, _MOST_NAMED))}; "
            "a plan is for the whole day, so keep them among the orders"
        )
    for order, trips in visits.items():
        if trips > 1:
            raise InstanceError(f"flown: the order {order!r} is on {trips} trips")


def _trip_faults(instance: "Instance", route: Route, hives: set[str]) -> Iterator[str]:
    for stop in route.launch, route.landing:
        if stop not in hives:
            yield f"has been at {stop!r}, which is not among the hives"
    if route.group not in instance.fleet:
        yield "has no group" if route.group is None else f"is of the unknown group {route.group!r}"
    if not route.customers and route.launch == route.landing:
        yield f"has a trip that goes nowhere from {route.launch!r}"


def _day_faults(instance: "Instance", day: list[Route], hives: set[str]) -> Iterator[str]:
    for route in day:
        yield from _trip_faults(instance, route, hives)
    for earlier, later in pairwise(day):
        if earlier.group != later.group:
            yield "is named with two groups"
        if earlier.landing != later.launch:
            yield f"lands at {earlier.landing!r}, but next launches from {later.launch!r}"
        if later.launch_s < earlier.launch_s:
            yield "has its trips out of order; list them as they launched"


def past_causes(instance: "Instance") -> Iterator[str]:
    """The rules on fleets and hives that the flown trips have already broken."""
    yield from _fleet_causes(instance)
    yield from _drone_causes(instance)
    yield from _hive_causes(instance)


def _fleet_causes(instance: "Instance") -> Iterator[str]:
    for name, drones in Counter(day[0].group for day in instance.pasts.values()).items():
        if drones > (most := instance.fleet[name].count):
            of = f" of the group {name!r}" if name else ""
            yield f"{drones} drones{of} have flown, but there are only {most}"
    if not instance.all_drones and any(order.skip_cost is None for order in instance.customers):
        yield "every drone is grounded"


def _drone_causes(instance: "Instance") -> Iterator[str]:
    for drone, day in instance.pasts.items():
        if len(day) > (instance.max_trips or len(day)):
            yield f"drone {drone} has flown {len(day)} trips, but max_trips is {instance.max_trips}"
        if (base := instance.fleet[day[0].group].base) not in (None, day[0].launch):
            yield f"drone {drone} started at {day[0].launch!r}, not at its group's base {base!r}"
        if instance.landing == "home" and any(route.launch != route.landing for route in day):
            yield f"drone {drone} has landed away from its home, which landing='home' forbids"
        if not instance.ferry and not all(route.customers for route in day):
            yield f"drone {drone} has made a ferry flight, so ferry must be allowed"


def _hive_causes(instance: "Instance") -> Iterator[str]:
    based = drones_based(instance.flown)
    for hive in instance.hives:
        if hive.capacity is not None and based[hive.id] > hive.capacity:
            yield f"{based[hive.id]} drones started at {hive.id!r}, over its capacity"
    used = {*open_hives(instance, instance.flown), *(route.landing for route in instance.flown)}
    if instance.flown and len(used) > (instance.max_hives or len(used)):
        yield f"{len(used)} hives are in use, but max_hives is {instance.max_hives}"


def loosened(instance: "Instance") -> "Instance":
    """An instance with no past, which can serve whatever the rest of this day can.

    So a cause that rules out its plans rules out those of the day under way.
    """
    if not instance.under_way:
        return instance
    flown = served_by(instance.flown)
    now_s = instance.now_s
    orders = [
        replace(c, skip_cost=0.0)
        if c.id in flown
        else replace(c, release_s=max(c.release_s, now_s))
        for c in instance.customers
    ]
    changes = {"customers": orders, "flown": (), "now_s": 0.0, "grounded": ()}
    if instance.flown or instance.grounded:
        changes |= {
            "grounded_groups": (),
            "hives": [replace(h, capacity=None, always_open=True) for h in instance.hives],
            "groups": [replace(group, base=None, min_count=0) for group in instance.groups],
            "min_drones": None if instance.groups else 0,
            "max_hives": None,
            "landing": "home" if instance.landing == "home" else "open",
        }
    return replace(instance, **changes)  # type: ignore[arg-type]
