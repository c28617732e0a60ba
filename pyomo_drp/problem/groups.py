"""Groups of like drones."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pyomo_drp.problem.drone import Drone
from pyomo_drp.problem.fields import Fields, declared
from pyomo_drp.problem.flight.times import FlightTimes
from pyomo_drp.problem.power import Power
from pyomo_drp.problem.sites import Customer
from pyomo_drp.problem.values import AMOUNT, OfClass, WholeNumber, some_text

if TYPE_CHECKING:
    from pyomo_drp.problem.instance import Instance


@dataclass(frozen=True)
class DroneGroup:
    """Like drones, of which at most `count` fly, and at least `min_count`.

    Those that fly start at the hive `base` (None: at any). None launches before `from_s`, and all
    have landed by `until_s`. `per_drone` and `per_flight_s` take the place of the instance's rates.
    """

    name: str = declared(some_text)
    drone: Drone = declared(OfClass(Drone))
    count: int = declared(WholeNumber(0))
    min_count: int = declared(WholeNumber(0), 0, since=3)
    _: KW_ONLY
    base: str | None = declared(OfClass(str, "the id of a hive"), None, since=3)
    from_s: float = declared(AMOUNT, 0.0, since=3, moment=True)
    until_s: float | None = declared(AMOUNT, None, since=3, moment=True)
    per_drone: float | None = declared(AMOUNT, None, since=3)
    per_flight_s: float | None = declared(AMOUNT, None, since=3)

    def __post_init__(self) -> None:
        fields = Fields(self, f"group {self.name!r}")
        fields.check_declared()
        if self.min_count > self.count:
            raise fields.error(f"min_count is {self.min_count}, but count is only {self.count}")
        if self.until_s is not None and self.until_s <= self.from_s:
            raise fields.error(
                f"the shift must end after it starts: until_s is {self.until_s:g} "
                f"and from_s is {self.from_s:g}"
            )


class FlyingGroup:
    """A group in its instance, whose rates, horizon and weather fill in what the group leaves open.

    An instance without groups has one of these all the same, and its name is None. `count` leaves
    out the drones that were `withdrawn`: grounded before they had flown.
    """

    def __init__(self, instance: "Instance", group: DroneGroup) -> None:
        self._instance = instance
        rates = instance.costs
        self.name = group.name if instance.groups else None
        self.drone = group.drone
        self.withdrawn = [*instance.withdrawn.values()].count(self.name)
        self.count = max(0, group.count - self.withdrawn)
        self.min_count = min(group.min_count, self.count)
        self.base = group.base
        self.from_s = group.from_s
        ends_s = (end_s for end_s in (group.until_s, instance.horizon_s) if end_s is not None)
        self.until_s = min(ends_s, default=None)
        self.per_drone = rates.per_drone if group.per_drone is None else group.per_drone
        self.per_flight_s = rates.per_flight_s if group.per_flight_s is None else group.per_flight_s

    @cached_property
    def flight(self) -> FlightTimes:
        """Nominal and worst-case flight times between sites."""
        return FlightTimes(self._instance, self.drone)

    @cached_property
    def power(self) -> Power | None:
        """Its curves of power, or None if its energy is not known."""
        if not self.drone.has_power_curve:
            return None
        return self.drone._power(self._instance.air_density_kg_m3)

    def power_w(self, load_kg: Any) -> Any:
        """Watts drawn with `load_kg` on board: a number, an array or a Pyomo expression."""
        return self.drone._power(self._instance.air_density_kg_m3).cruise.watts(load_kg)

    def may_serve(self, customer: Customer) -> bool:
        return customer.groups is None or self.name in customer.groups
