"""Hives and customers."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.fields import (
    Fields,
    declared,
)
from pyomo_drp.problem.values import (
    AMOUNT,
    LARGEST,
    Number,
    WholeNumber,
    some_names,
    some_text,
    true_or_false,
)


@dataclass(frozen=True)
class Site:
    """A place: `x` and `y` in metres, `lat` and `lon` in degrees, or neither with a matrix."""

    id: str = declared(some_text)
    x: float | None = declared(Number(-LARGEST, LARGEST), None)
    y: float | None = declared(Number(-LARGEST, LARGEST), None)
    _: KW_ONLY
    lat: float | None = declared(Number(-90, 90), None)
    lon: float | None = declared(Number(-180, 180), None)

    def _checked(self, kind: str) -> Fields:
        fields = Fields(self, f"{kind} {self.id!r}")
        fields.check_declared()
        for given, missing in ("x", "y"), ("y", "x"), ("lat", "lon"), ("lon", "lat"):
            if getattr(self, given) is not None and getattr(self, missing) is None:
                raise fields.error(f"{given} is given but {missing} is missing")
        if self.x is not None and self.lat is not None:
            raise fields.error("give x and y, or lat and lon, not both")
        return fields


@dataclass(frozen=True)
class Hive(Site):
    """A candidate base for at most `capacity` drones (None: no limit). Opening it has a `cost`.

    It is open if a drone is based there, or if it is `always_open`. Drones land at open hives only.
    Its `chargers` (None: any number) serve to count spare batteries, and limit no plan.

    Like a customer, it lies at `x` and `y` in metres, or at `lat` and `lon` in degrees. With a
    matrix of flight times it needs neither.
    """

    capacity: int | None = declared(WholeNumber(0), None)
    _: KW_ONLY
    cost: float = declared(AMOUNT, 0.0, since=2)
    always_open: bool = declared(true_or_false, False, since=3)
    chargers: int | None = declared(WholeNumber(0), None, since=4)

    def __post_init__(self) -> None:
        self._checked("hive")


def _texts_by_heading(name: str, details: object) -> dict[str, str] | None:
    if isinstance(details, Mapping):
        texts = [*details.keys(), *details.values()]
        if all(isinstance(text, str) for text in texts):
            return dict(details) or None
    raise InstanceError(f"{name} must map headings to texts, all in quotes")


@dataclass(frozen=True)
class Customer(Site):
    """A delivery of `demand_kg`, over which the drone hovers for `service_s`.

    The parcel can leave a hive from `release_s`, and delivery starts between `ready_s` and `due_s`.
    `priority` weighs the wait. With a `skip_cost`, the customer may be left unserved at that cost.
    Its trip launches from one of the `hives`, and is flown by one of the `groups` (None: any).

    The drone takes `pickup_kg` on board there, and has landed with it by `return_by_s`, at one of
    the `hives`. The wait of such an order ends at that landing. With no demand, it has no parcel.

    Outputs name its `place`, which other orders may share. `details` are texts by their headings,
    such as an address, which only the schedule shows. They play no part in a comparison.
    """

    demand_kg: float = declared(AMOUNT, 0.0, required=True)
    service_s: float = declared(AMOUNT, 0.0)
    _: KW_ONLY
    priority: float = declared(AMOUNT, 1.0, since=2)
    release_s: float = declared(AMOUNT, 0.0, since=2, moment=True)
    ready_s: float = declared(AMOUNT, 0.0, since=2, moment=True)
    due_s: float | None = declared(AMOUNT, None, since=2, moment=True)
    skip_cost: float | None = declared(AMOUNT, None, since=2)
    hives: Sequence[str] | None = declared(some_names, None, since=3)
    groups: Sequence[str] | None = declared(some_names, None, since=3)
    place: str | None = declared(some_text, None, since=3)
    details: Mapping[str, str] | None = declared(_texts_by_heading, None, repr=False, compare=False)
    pickup_kg: float = declared(AMOUNT, 0.0, since=4)
    return_by_s: float | None = declared(AMOUNT, None, since=4, moment=True)

    def __post_init__(self) -> None:
        fields = self._checked("customer")
        for name, end_s in ("due_s", self.due_s), ("return_by_s", self.return_by_s):
            if end_s is not None and end_s < self.ready_s:
                raise fields.error(
                    f"the window ends before it starts: {name} is {end_s:g} "
                    f"and ready_s is {self.ready_s:g}"
                )
        if self.return_by_s is not None and not self.pickup_kg:
            raise fields.error(
                "return_by_s is when its pickup must be at the hive, but it has none; "
                "give pickup_kg, or leave this time out, as a delivery's deadline is due_s"
            )

    @property
    def delivers(self) -> bool:
        """Whether a parcel goes out to it, even one that weighs nothing."""
        return self.demand_kg > 0 or not self.pickup_kg

    @property
    def heavier_kg(self) -> float:
        """The weight of its parcel or of its pickup, whichever is more."""
        return max(self.demand_kg, self.pickup_kg)

    @property
    def launch_hives(self) -> Sequence[str] | None:
        """Its trip launches from one of these (None: any)."""
        return self.hives if self.delivers else None

    @property
    def landing_hives(self) -> Sequence[str] | None:
        """Its trip lands at one of these (None: any)."""
        return self.hives if self.pickup_kg else None

    @property
    def waits_from_s(self) -> float:
        """The moment from which the customer's wait counts."""
        return max(self.release_s, self.ready_s)
