"""Hives and customers."""

from dataclasses import KW_ONLY, dataclass

from pyomo_drp.problem.fields import LARGEST, Fields


@dataclass(frozen=True)
class Site:
    """A place: `x` and `y` in metres, `lat` and `lon` in degrees, or neither with a matrix."""

    id: str
    x: float | None = None
    y: float | None = None
    _: KW_ONLY
    lat: float | None = None
    lon: float | None = None

    def _checked(self, kind: str) -> Fields:
        fields = Fields(self, f"{kind} {self.id!r}")
        if not isinstance(self.id, str) or not self.id.strip():
            raise fields.error("id must be text in quotes, and not empty")
        for axis in "x", "y":
            fields.number(axis, least=-LARGEST, most=LARGEST, optional=True)
        fields.number("lat", least=-90, most=90, optional=True)
        fields.number("lon", least=-180, most=180, optional=True)
        for given, missing in ("x", "y"), ("y", "x"), ("lat", "lon"), ("lon", "lat"):
            if getattr(self, given) is not None and getattr(self, missing) is None:
                raise fields.error(f"{given} is given but {missing} is missing")
        if self.x is not None and self.lat is not None:
            raise fields.error("give x and y, or lat and lon, not both")
        return fields


@dataclass(frozen=True)
class Hive(Site):
    """A candidate depot that launches at most `capacity` drones (None: no limit)."""

    capacity: int | None = None

    def __post_init__(self) -> None:
        self._checked("hive").count("capacity", least=0, optional=True)


@dataclass(frozen=True)
class Customer(Site):
    """A delivery of `demand_kg`, over which the drone hovers for `service_s`."""

    demand_kg: float = 0.0
    service_s: float = 0.0

    def __post_init__(self) -> None:
        fields = self._checked("customer")
        fields.number("demand_kg", least=0, most=LARGEST)
        fields.number("service_s", least=0, most=LARGEST)
