"""How many batteries each hive needs, where drones swap them and their charging time is known.

Every trip launches with a full battery. Its landing puts that battery in the queue for the
hive's chargers, which all groups share. A battery fits only the drones of its own group.
"""

import heapq
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from pyomo_drp.problem.evaluation import charging_s
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Route
from pyomo_drp.problem.records import SAME_S

ByGroup = Counter[str | None]


def batteries_needed(instance: Instance, routes: Iterable[Route]) -> dict[str, ByGroup]:
    """By hive, the full batteries that it must have at the day's start, with those in its drones.

    Hives that launch no such trip are left out.
    """
    launches: dict[str, list[Route]] = defaultdict(list)
    landings: dict[str, list[Route]] = defaultdict(list)
    for route in routes:
        drone = instance.fleet[route.group].drone
        if drone.swaps_battery and drone.charge_s is not None:
            launches[route.launch].append(route)
            landings[route.landing].append(route)
    return {
        hive.id: _shortfall(launches[hive.id], _charged(instance, landings[hive.id], hive.chargers))
        for hive in instance.hives
        if launches[hive.id]
    }


def _charged(
    instance: Instance, landings: Sequence[Route], chargers: int | None
) -> Iterator[tuple[str | None, float]]:
    """Each battery's group, and when it is full again. They are charged in the order of landing."""
    if chargers == 0:
        return
    free_s = [0.0] * min(chargers or len(landings), len(landings))
    for route in sorted(landings, key=lambda route: route.landing_s):
        full_s = max(free_s[0], route.landing_s) + charging_s(instance, route)
        heapq.heapreplace(free_s, full_s)
        yield route.group, full_s


def _shortfall(launches: Sequence[Route], charged: Iterable[tuple[str | None, float]]) -> ByGroup:
    """The most by which the launches so far ever outnumber the batteries charged so far."""
    full_s: dict[str | None, list[float]] = defaultdict(list)
    for group, seconds in sorted(charged, key=lambda battery: battery[1]):
        full_s[group].append(seconds)
    launched = ByGroup()
    needed = ByGroup()
    for route in sorted(launches, key=lambda route: route.launch_s):
        launched[route.group] += 1
        refilled = bisect_right(full_s[route.group], route.launch_s + SAME_S)
        needed[route.group] = max(needed[route.group], launched[route.group] - refilled)
    return needed
