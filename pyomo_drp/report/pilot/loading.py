"""What the pilot does before each trip: the parcels to load, and the mission to open."""

from collections.abc import Iterator
from typing import NamedTuple

from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, Route
from pyomo_drp.problem.sites import Customer
from pyomo_drp.report.pilot.missions import mission_names, needs_of_missions
from pyomo_drp.report.schedule import trip_numbers
from pyomo_drp.report.wording import numbered_routes_to_fly


class Load(NamedTuple):
    """One order of a trip, or a whole ferry flight. Only a parcel has a `turn` in the loading."""

    route: Route
    trip: int
    mission: str | None
    turn: int | None = None
    stop: int | None = None
    order: Customer | None = None


def loads(plan: Plan, instance: Instance) -> Iterator[Load]:
    """The trips still to fly, by their launch. The parcel that is delivered last goes in first."""
    trips = trip_numbers(plan)
    has_missions = not needs_of_missions(instance)
    missions = mission_names(plan, instance)
    to_fly = sorted(numbered_routes_to_fly(plan).items(), key=lambda pair: pair[1].launch_s)
    for number, route in to_fly:
        trip = Load(route, trips[number - 1], missions[number - 1] if has_missions else None)
        visits = list(enumerate(map(instance.customer, route.customers), 1))
        parcels = [(stop, order) for stop, order in reversed(visits) if order.delivers]
        for turn, (stop, order) in enumerate(parcels, 1):
            yield trip._replace(turn=turn, stop=stop, order=order)
        for stop, order in visits:
            if not order.delivers:
                yield trip._replace(stop=stop, order=order)
        if not visits:
            yield trip
