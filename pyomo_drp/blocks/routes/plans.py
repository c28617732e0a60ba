"""From a plan to the routing block's variables, and from those back to each drone's day."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise

from pyomo.core.base.var import VarData

from pyomo_drp.blocks.built_in import Amounts, Values, members
from pyomo_drp.blocks.routes.base import RoutingBase
from pyomo_drp.problem.evaluation import Itinerary, itineraries, waits_s
from pyomo_drp.problem.faults import flown_s
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Route, days_of

ValueOf = Callable[[VarData], float]

# An implicit block lists each drone's group and then its stops in the variable `_stops`, which
# unlike arcs can hold ferry flights. The sites count from 1, and the groups come after them.
_END_OF_STOPS = 0


def day_values(instance: Instance, day: Sequence[Route]) -> Values:
    """What one drone's trips give the variables."""
    for earlier_trips, trip in enumerate(day):
        for a, b in pairwise(trip.stops):
            yield "arc_by", (a, b, trip.group), 1
        yield "land", (trip.customers[-1], trip.landing), 1
        for place, (a, b) in enumerate(pairwise(trip.stops[:-1])):
            layer = len(trip.customers) - place
            yield "hop" if place else "launch", (a, b, layer), 1
            yield "position", (b, layer), 1
            yield "home", (b, trip.launch), 1
            yield "destination", (b, trip.landing), 1
            yield "earlier_trips", b, earlier_trips
        if instance.has_pickups:
            yield from _parcel_counts(instance, trip)
    for earlier, later in pairwise(day):
        junction = earlier.customers[-1], later.launch, later.customers[0]
        yield "reload", junction, 1
        yield "reload_by", (*junction, later.group), 1


def _parcel_counts(instance: Instance, trip: Route) -> Values:
    orders = [instance.customer(c) for c in trip.customers]
    for place, order in enumerate(orders):
        yield "parcels_ahead", order.id, sum(c.delivers for c in orders[place:])
        yield "pickups_so_far", order.id, sum(c.pickup_kg > 0 for c in orders[: place + 1])


def plan_amounts(block: RoutingBase, routes: Sequence[Route]) -> Amounts:
    """What a whole plan gives the expressions."""
    instance = block.instance
    first_trips = [day[0] for day in days_of(routes).values()]
    delivering = [trip for trip in routes if trip.customers]
    visits = [(c, trip.group) for trip in routes for c in trip.customers]
    return {
        "arc": Counter(arc for trip in delivering for arc in pairwise(trip.stops)),
        "launches": Counter(trip.launch for trip in first_trips),
        "launches_by": Counter((trip.launch, trip.group) for trip in first_trips),
        "served": Counter(c for c, _ in visits),
        "served_by": Counter(visits),
        "latency": {None: sum(sum(waits_s(instance, trip)) for trip in routes)},
        "_flown_s": _flown_s_by_group(block, routes),
    }


def _flown_s_by_group(block: RoutingBase, routes: Sequence[Route]) -> dict[int, float]:
    if "_flown_s" not in block._built_in_formulas:
        return {}
    return {
        number: sum(flown_s(block.instance, trip) for trip in routes if trip.group == group)
        for number, group in enumerate(block.instance.fleet)
    }


def listed_stops(block: RoutingBase, routes: Sequence[Route]) -> Iterator[tuple[VarData, float]]:
    """What a plan gives an implicit block's `_stops`."""
    site = block.instance.site_index
    groups = list(block.instance.fleet)
    numbers = []
    for stops, group in itineraries(routes, block.instance.pasts):
        numbers.append(1 + len(site) + groups.index(group))
        numbers += [1 + site[stop] for stop in stops]
    numbers.append(_END_OF_STOPS)
    for place, number in enumerate(numbers):
        yield block._stops[place], number


def read_days(block: RoutingBase, value_of: ValueOf) -> list[Itinerary]:
    """Each drone's group and stops. Raises ValueError if the variables hold no whole plan."""
    if block._implicit:
        return _listed_days(block, value_of)
    days = list(_trips(block, value_of))
    if block.instance.reloads:
        for reload in block.reload.values():
            if value_of(reload) > 0.5:
                _join_at(block, days, reload)
    return [Itinerary(day, _group_on(block, day[:2], value_of)) for day in days]


def _listed_days(block: RoutingBase, value_of: ValueOf) -> list[Itinerary]:
    sites = block.instance.sites
    groups = list(block.instance.fleet)
    days: list[tuple[list[str], str | None]] = []
    for variable in members(block._stops).values():
        number = round(value_of(variable))
        if number <= _END_OF_STOPS:
            break
        if number > len(sites):
            days.append(([], groups[number - 1 - len(sites)]))
        else:
            stops, _ = days[-1]
            stops.append(sites[number - 1].id)
    return [Itinerary(tuple(stops), group) for stops, group in days]


def _trips(block: RoutingBase, value_of: ValueOf) -> Iterator[tuple[str, ...]]:
    """Algorithm 2, run forward from each launch."""

    def flown_head(tail: str, arcs: Iterable[tuple[str, VarData]]) -> str:
        for head, variable in arcs:
            if value_of(variable) > 0.5:
                return head
        raise ValueError(f"{block.name} holds no whole plan: a route breaks off at {tail!r}")

    for (hive, first, count), launch in block.launch.items():
        if value_of(launch) > 0.5:
            stops = [hive, first]
            for r in range(count - 1, 0, -1):
                i = stops[-1]
                hops = ((j, block.hop[i, j, r]) for j in block.customers if j != i)
                stops.append(flown_head(i, hops))
            landings = ((h, block.land[stops[-1], h]) for h in block.hives)
            yield (*stops, flown_head(stops[-1], landings))


def _join_at(block: RoutingBase, days: list[tuple[str, ...]], reload: VarData) -> None:
    """Make one day of the two that a reload links."""
    i, h, j = reload.index()
    before = next((day for day in days if day[-2:] == (i, h)), None)
    after = next((day for day in days if day[:2] == (h, j)), None)
    if before is None or after is None or before is after:
        raise ValueError(f"{block.name} holds no whole plan: {reload.name} joins no two trips")
    days[days.index(before)] = before + after[1:]
    days.remove(after)


def _group_on(block: RoutingBase, arc: tuple[str, ...], value_of: ValueOf) -> str | None:
    for name in block.instance.fleet:
        if name is None or value_of(block.arc_by[*arc, name]) > 0.5:
            return name
    raise ValueError(f"{block.name} holds no whole plan: no group flies the arc {arc}")
