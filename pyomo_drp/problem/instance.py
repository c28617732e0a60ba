"""An instance of the problem: everything that a plan depends on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Literal, get_args

from pyomo_drp.problem.clock import DayStart, clock_time
from pyomo_drp.problem.consistency import check_consistency
from pyomo_drp.problem.costs import Costs
from pyomo_drp.problem.drone import SEA_LEVEL_KG_M3, Drone
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.fields import LARGEST, Fields, Matrix
from pyomo_drp.problem.flight.scope import ZoneScope
from pyomo_drp.problem.flight.times import FlightTimes
from pyomo_drp.problem.flight.zones import MOST_CLEARANCE_M, NoFlyZone
from pyomo_drp.problem.groups import DroneGroup, FlyingGroup
from pyomo_drp.problem.plan import Route, days_of
from pyomo_drp.problem.records import checked
from pyomo_drp.problem.sites import Customer, Hive, Site
from pyomo_drp.problem.under_way import drone_numbers
from pyomo_drp.problem.weather import Uncertainty, Wind

Landing = Literal["balanced", "open", "home"]
LANDING_RULES: tuple[Landing, ...] = get_args(Landing)
_LATENCY, _ALTA8 = Costs(), Drone.alta8()


@dataclass(frozen=True, kw_only=True)
class Instance:
    """Serve the customers with `drones` drones, based at `max_hives` hives at most (None: all).

    At least `min_drones` fly (None: all). Each flies up to `max_trips` trips (None: no limit),
    `turnaround_s` apart, and has landed by `horizon_s`. Times count from the start of the day,
    which the clock shows as `day_start`, such as "08:00". Legs go around the `no_fly` zones.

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

    hives: Sequence[Hive] = field(repr=False)
    customers: Sequence[Customer] = field(repr=False)
    drones: int | None = None
    drone: Drone | None = field(default_factory=Drone.alta8)
    max_hives: int | None = None
    landing: Landing = "balanced"
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    wind: Wind | None = None
    air_density_kg_m3: float = SEA_LEVEL_KG_M3
    flight_time_s: Matrix | None = field(default=None, repr=False)
    name: str = ""
    costs: Costs = _LATENCY
    min_drones: int | None = None
    max_trips: int | None = 1
    turnaround_s: float = 0.0
    horizon_s: float | None = None
    day_start: str | None = None
    no_fly: Sequence[NoFlyZone] = field(default=(), repr=False)
    groups: Sequence[DroneGroup] = ()
    ferry: bool = False
    altitude_m: float = 0.0
    drop_m: float = 0.0
    clearance_m: float = 0.0
    # If reading left out zones that did not apply, this says for which flights that holds.
    no_fly_scope: ZoneScope | None = field(default=None, repr=False)
    flown: Sequence[Route] = field(default=(), repr=False)
    now_s: float = 0.0
    grounded: Sequence[int] = ()
    grounded_groups: Sequence[tuple[int, str]] = field(default=(), repr=False)
    # What reading ignored or assumed, for reports. Older pickles fall back on the class's default.
    remarks: tuple[str, ...] = field(default=(), repr=False, compare=False)

    def __post_init__(self) -> None:
        own = Fields(self)
        own.store("hives", _sites("hives", self.hives, Hive))
        own.store("customers", _sites("customers", self.customers, Customer))
        own.store("groups", _listed("groups", self.groups or (), DroneGroup))
        if self.drone in (None, _ALTA8):
            own.store("drone", None if self.groups else _ALTA8)
        own.count("drones", least=1, optional=bool(self.groups))
        own.flag("ferry")
        for name in "altitude_m", "drop_m":
            own.number(name, least=0, most=LARGEST)
        own.number("clearance_m", least=0, most=MOST_CLEARANCE_M)
        own.count("max_hives", least=1, optional=True)
        own.number("air_density_kg_m3", positive=True)
        own.count("min_drones", least=0, optional=True)
        own.count("max_trips", least=1, optional=True)
        own.number("turnaround_s", least=0, most=LARGEST)
        own.number("horizon_s", positive=True, most=LARGEST, optional=True)
        own.matrix("flight_time_s", gaps=True)
        if self.day_start is not None:
            own.store("day_start", str(DayStart.of(self.day_start)))
        own.store("no_fly", _listed("no_fly", self.no_fly, NoFlyZone))
        self._store_past()
        self._check_parts()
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
        return {own.name: own for own in (FlyingGroup(self, group) for group in groups)}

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
        plain_customers = all(c.priority == 1 and not c.skip_cost for c in self.customers)
        rates, fleet = self.costs, self.fleet.values()
        plain_rates = rates.per_wait_s == 1 and not (rates.per_wh or rates.per_late_s)
        free_fleet = not any(group.per_drone or group.per_flight_s for group in fleet)
        return (
            plain_customers and plain_rates and free_fleet and not any(h.cost for h in self.hives)
        )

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

    def __getstate__(self) -> dict[str, Any]:
        return {own.name: getattr(self, own.name) for own in fields(self)}  # Not the caches.

    def __deepcopy__(self, memo: dict[int, object]) -> "Instance":
        return self

    def _check_parts(self) -> None:
        kinds = {
            "name": str,
            "drone": Drone,
            "uncertainty": Uncertainty,
            "wind": Wind,
            "costs": Costs,
        }
        for name, kind in kinds.items():
            value = getattr(self, name)
            if not isinstance(value, kind) and not (name in ("wind", "drone") and value is None):
                expected = "text" if kind is str else f"a {kind.__name__}"
                raise InstanceError(f"{name} must be {expected}, not {value!r}")
        if self.landing not in LANDING_RULES:
            raise InstanceError(
                f"landing must be one of {', '.join(LANDING_RULES)}, not {self.landing!r}"
            )

    def _store_past(self) -> None:
        checks = Fields(self)
        checks.number("now_s", least=0, most=LARGEST)
        flown = enumerate(_listed("flown", self.flown, Route), 1)
        checks.store("flown", tuple(checked(route, number) for number, route in flown))
        checks.store("grounded", drone_numbers("grounded", self.grounded))
        try:
            pairs = {(int(drone), group) for drone, group in self.grounded_groups}
            checks.store("grounded_groups", tuple(sorted(pairs)))
        except (TypeError, ValueError):
            raise InstanceError(
                "grounded_groups must be a list of pairs such as (2, 'small'), "
                f"not {self.grounded_groups!r}"
            ) from None


def _listed(name: str, parts: object, kind: type) -> tuple[Any, ...]:
    if not isinstance(parts, Iterable) or isinstance(parts, str):
        raise InstanceError(f"{name} must be a list of {kind.__name__} objects, not {parts!r}")
    listed = tuple(parts)
    for part in listed:
        if not isinstance(part, kind):
            raise InstanceError(f"{name} must hold {kind.__name__} objects, not {part!r}")
    return listed


def _sites(name: str, sites: object, kind: type) -> tuple[Site, ...]:
    if not (listed := _listed(name, sites, kind)):
        raise InstanceError(f"{name} is empty; give at least one")
    return listed
