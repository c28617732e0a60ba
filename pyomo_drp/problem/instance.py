"""An instance of the problem: everything that a plan depends on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal, get_args

from pyomo_drp.problem.clock import DayStart, clock_time
from pyomo_drp.problem.consistency import check_consistency
from pyomo_drp.problem.costs import Costs
from pyomo_drp.problem.drone import SEA_LEVEL_KG_M3, Drone
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.fields import (
    Fields,
    declared,
    field_values,
)
from pyomo_drp.problem.flight.scope import ZoneScope
from pyomo_drp.problem.flight.times import FlightTimes
from pyomo_drp.problem.flight.zones import MOST_CLEARANCE_M, NoFlyZone
from pyomo_drp.problem.groups import DroneGroup, FlyingGroup
from pyomo_drp.problem.plan import Route, days_of
from pyomo_drp.problem.records import flown_routes
from pyomo_drp.problem.sites import Customer, Hive, Site
from pyomo_drp.problem.under_way import drone_numbers, drones_with_groups
from pyomo_drp.problem.values import (
    AMOUNT,
    POSITIVE,
    ListOf,
    Matrix,
    Number,
    OfClass,
    OneOf,
    SquareOfSeconds,
    WholeNumber,
    true_or_false,
)
from pyomo_drp.problem.weather import Uncertainty, Wind

Landing = Literal["balanced", "open", "home"]
LANDING_RULES: tuple[Landing, ...] = get_args(Landing)
_ALTA8 = Drone.alta8()

# Only a source gives these fields. No setting has their names.
_of_source = partial(declared, setting=False)


def _day_start(_name: str, value: object) -> str:
    return str(DayStart.of(value))


@dataclass(frozen=True, kw_only=True)
class Instance:
    """Serve the customers with `drones` drones, based at `max_hives` hives at most (None: all).

    At least `min_drones` fly (None: all). Each flies up to `max_trips` trips (None: no limit),
    `turnaround_s` apart, and has landed by `horizon_s`. Times count from the start of the day,
    which the clock shows as `day_start`, such as "08:00". Legs go around the `no_fly` zones.

    With `landing="balanced"`, each hive gets back as many drones as started there. With "open" they
    land at any open hive, and with "home" at their own. `flight_time_s` is a matrix of nominal
    times in the order of `sites`, in place of those that the positions and the `wind` give.

    `groups` of different drones may take the place of `drone`, `drones` and `min_drones`, which are
    then None. With `ferry`, a trip may fly empty from one hive to another. Drones cruise
    `altitude_m` above the ground, and let a parcel go at the height `drop_m`. They keep
    `clearance_m` from the zones.

    In a day under way, the trips in `flown` have launched, each with its `drone`, `group` and
    `launch_s`. They keep whatever other figures they have. No other launches before `now_s`, and
    the drones in `grounded` fly no more. Where there are groups, `grounded_groups` pairs each of
    those that has not flown with its group's name.

    An instance is frozen and checked when made; vary one with `dataclasses.replace`.
    """

    hives: Sequence[Hive] = _of_source(ListOf(Hive, may_be_empty=False), repr=False)
    customers: Sequence[Customer] = _of_source(ListOf(Customer, may_be_empty=False), repr=False)
    drones: int | None = declared(WholeNumber(1), None)
    drone: Drone | None = declared(OfClass(Drone), default_factory=Drone.alta8, required=True)
    max_hives: int | None = declared(WholeNumber(1), None)
    landing: Landing = declared(OneOf(LANDING_RULES), "balanced")
    uncertainty: Uncertainty = declared(OfClass(Uncertainty), default_factory=Uncertainty)
    wind: Wind | None = declared(OfClass(Wind), None)
    air_density_kg_m3: float = declared(Number(positive=True), SEA_LEVEL_KG_M3)
    flight_time_s: Matrix | None = _of_source(SquareOfSeconds(gaps=True), None, repr=False)
    name: str = declared(OfClass(str, "text"), "")
    costs: Costs = declared(OfClass(Costs), Costs(), since=2)
    min_drones: int | None = declared(WholeNumber(0), None, since=2)
    max_trips: int | None = declared(WholeNumber(1), 1, since=2)
    turnaround_s: float = declared(AMOUNT, 0.0, since=2)
    horizon_s: float | None = declared(POSITIVE, None, since=2, moment=True)
    day_start: str | None = declared(_day_start, None, since=2)
    no_fly: Sequence[NoFlyZone] = _of_source(ListOf(NoFlyZone), (), since=2, repr=False)
    groups: Sequence[DroneGroup] = declared(ListOf(DroneGroup), (), since=3)
    ferry: bool = declared(true_or_false, False, since=3)
    altitude_m: float = declared(AMOUNT, 0.0, since=3)
    drop_m: float = declared(AMOUNT, 0.0, since=3)
    clearance_m: float = declared(Number(0, MOST_CLEARANCE_M), 0.0, since=3)
    # If reading left out zones that did not apply, this says for which flights that holds.
    no_fly_scope: ZoneScope | None = _of_source(OfClass(ZoneScope), None, since=3, repr=False)
    flown: Sequence[Route] = _of_source(flown_routes, (), since=3, repr=False)
    now_s: float = _of_source(AMOUNT, 0.0, since=3, moment=True)
    grounded: Sequence[int] = _of_source(drone_numbers, (), since=3)
    grounded_groups: Sequence[tuple[int, str]] = _of_source(
        drones_with_groups, (), since=4, repr=False
    )
    # What reading ignored or assumed, for reports. Older pickles fall back on the class's default.
    remarks: tuple[str, ...] = _of_source(None, (), since=None, repr=False, compare=False)
    # Reports show a priority in the word that a sheet had for its weight. No file keeps these.
    priority_words: tuple[tuple[str, float], ...] = _of_source(
        None, (), since=None, repr=False, compare=False
    )

    def __post_init__(self) -> None:
        fields = Fields(self)
        fields.store("groups", self.groups or ())
        fields.check_declared()
        fields.check("drones", WholeNumber(1), optional=bool(self.groups))
        if self.drone in (None, _ALTA8):
            fields.store("drone", None if self.groups else _ALTA8)
        check_consistency(self)

    @cached_property
    def sites(self) -> tuple[Site, ...]:
        """Hives, then customers: the order of every matrix."""
        return (*self.hives, *self.customers)

    @cached_property
    def site_index(self) -> dict[str, int]:
        """Each id's place in `sites`."""
        return {site.id: index for index, site in enumerate(self.sites)}

    @cached_property
    def fleet(self) -> dict[str | None, FlyingGroup]:
        """The groups by name, as a route's `group` has it. Without groups, the one name is None."""
        groups = self.groups
        if self.drone and self.drones:
            least = self.drones if self.min_drones is None else self.min_drones
            groups = [DroneGroup("all", self.drone, self.drones, least)]
        flying = [FlyingGroup(self, group) for group in groups]
        return {group.name: group for group in flying}

    @cached_property
    def pasts(self) -> dict[int | None, list[Route]]:
        """By drone, its flown trips."""
        return days_of(self.flown)

    @cached_property
    def withdrawn(self) -> dict[int, str | None]:
        """By number, the group of each drone that was grounded before it had flown."""
        groups = dict(self.grounded_groups)
        return {drone: groups.get(drone) for drone in self.grounded if drone not in self.pasts}

    @property
    def under_way(self) -> bool:
        return bool(self.flown or self.now_s or self.grounded)

    def has_flown(self, route: Route) -> bool:
        return self.flown_as(route) is not None

    def flown_as(self, route: Route) -> Route | None:
        """A trip of a plan among the flown, or None. Only its time tells a ferry flight apart."""
        for past in self.pasts.get(route.drone, ()):
            if past.stops == route.stops and (route.customers or past.launch_s == route.launch_s):
                return past
        return None

    @property
    def flight(self) -> FlightTimes:
        """Nominal and worst-case flight times between sites, of the first group."""
        return next(iter(self.fleet.values())).flight

    @cached_property
    def zone_of(self) -> dict[str, NoFlyZone]:
        """By id, the no-fly zone of each site that is in one, or within the clearance."""
        inside = self.flight.airspace.zone_of if self.no_fly and self.flight.airspace else {}
        return {self.sites[site].id: zone for site, zone in inside.items()}

    @cached_property
    def day_start_s(self) -> int | None:
        """The start of the day in seconds after midnight, if it is known."""
        return None if self.day_start is None else DayStart.of(self.day_start).seconds

    def clock_time(self, seconds: float, *, brief: bool = False) -> str | None:
        """What the clock shows so long after the start of the day; None with no `day_start`."""
        start_s = self.day_start_s
        return None if start_s is None else clock_time(start_s + seconds, brief=brief)

    @property
    def geographic(self) -> bool:
        """Whether sites are given by latitude and longitude."""
        return self.hives[0].lat is not None

    @property
    def least_drones(self) -> int:
        """How many drones must fly."""
        return sum(group.min_count for group in self.fleet.values())

    @property
    def all_drones(self) -> int:
        """How many drones may fly, of all groups together."""
        return sum(group.count for group in self.fleet.values())

    @property
    def reloads(self) -> bool:
        """Whether a drone may fly more than one trip."""
        return self.max_trips != 1

    @property
    def may_ferry(self) -> bool:
        """A ferry flight needs another hive to land at, and another trip to serve someone on."""
        return self.ferry and self.reloads and self.landing != "home" and len(self.hives) > 1

    @cached_property
    def minimises_latency(self) -> bool:
        """Whether the objective is the plain sum of the waits."""
        rates = self.costs
        if rates.per_wait_s != 1 or rates.per_wh or rates.per_late_s:
            return False
        if any(group.per_drone or group.per_flight_s for group in self.fleet.values()):
            return False
        if any(hive.cost for hive in self.hives):
            return False
        return all(order.priority == 1 and not order.skip_cost for order in self.customers)

    @cached_property
    def has_pickups(self) -> bool:
        return any(order.pickup_kg for order in self.customers)

    @property
    def charges_on_pad(self) -> bool:
        """Whether some drone waits for its battery between two trips."""
        return self.reloads and not all(group.drone.swaps_battery for group in self.fleet.values())

    @property
    def soft_deadlines(self) -> bool:
        """Whether a delivery may be late, at a price."""
        return self.costs.per_late_s is not None

    def customer(self, customer_id: str) -> Customer:
        return self.customers[self.site_index[customer_id] - len(self.hives)]

    def power_w(self, load_kg: Any) -> Any:
        """Watts drawn with `load_kg` on board: a number, an array or a Pyomo expression."""
        if len(self.fleet) > 1:
            raise InstanceError("each group draws its own power; ask instance.fleet[name].power_w")
        return next(iter(self.fleet.values())).power_w(load_kg)

    def _repr_html_(self) -> str:
        from pyomo_drp.report.web.notebook import instance_html

        return instance_html(self)

    def __getstate__(self) -> dict[str, Any]:
        return field_values(self)  # The caches are left out.

    def __deepcopy__(self, memo: dict[int, object]) -> "Instance":
        return self
