"""The units in which each field's numbers may be given."""

from decimal import Decimal

TIMES = ("release_s", "ready_s", "due_s")
COSTS = ("skip_cost", "cost", "per_drone", "per_flight_s")
SHARES = ("reserve", "efficiency")
DURATIONS = (*TIMES, "service_s", "flight_s", "endurance_s", "hover_min")


def _units(*groups: tuple[str, str | Decimal]) -> dict[str, Decimal]:
    return {name: Decimal(scale) for names, scale in groups for name in names.split()}


def _counted_in(unit: str, units: dict[str, Decimal]) -> dict[str, Decimal]:
    return {name: scale / units[unit] for name, scale in units.items()}


_MASS = _units(
    ("kg kgs kilo kilos kilogram kilograms kilogramme kilogrammes", "1"),
    ("g gr gram grams gramme grammes", "0.001"),
    ("lb lbs pound pounds", "0.45359237"),
    ("oz ounce ounces", "0.028349523125"),
)
_LENGTH = _units(
    ("m metre metres meter meters", "1"),
    ("km kilometre kilometres kilometer kilometers", "1000"),
    ("ft foot feet", "0.3048"),
    ("mi mile miles", "1609.344"),
)
_TIME = _units(("s sec secs second seconds", "1"), ("min mins minute minutes", "60"))
_DURATION = _TIME | _units(("h hr hrs hour hours", "3600"))  # "Due (h)" stands over clock times.
_SPEED = _units(
    ("m/s mps ms", "1"),
    ("km/h kmh kph kmph kmhr", 1 / Decimal("3.6")),
    ("mph", "0.44704"),
    ("kn kt kts knot knots", 1852 / Decimal(3600)),
)

# For each field, what to multiply by in each unit. South and west are units with a sign.
UNITS = {
    "lat": _units(("deg degree degrees n north", "1"), ("s south", "-1")),
    "lon": _units(("deg degree degrees e east", "1"), ("w west", "-1")),
    "x": _LENGTH,
    "y": _LENGTH,
    "demand_kg": _MASS,
    "service_s": _DURATION,
    "capacity": _units(("drone drones", "1")),
    **dict.fromkeys(TIMES, _TIME),
    "flight_s": _DURATION | _units(("ms millisecond milliseconds", "0.001")),
    "flight_m": _LENGTH | _units(("kms", "1000"), ("yd yard yards", "0.9144"), ("nm nmi", "1852")),
    **{field: {} for field in ("priority", "skip_cost", "cost", "per_drone")},
    **dict.fromkeys(("payload_kg", "frame_kg", "battery_kg", "hover_load_kg"), _MASS),
    **dict.fromkeys(("speed_m_s", "climb_m_s", "descent_m_s"), _SPEED),
    **dict.fromkeys(SHARES, _units(("% percent", "0.01"))),
    **{field: {} for field in ("count", "min_count", "rotors", "max_parcels")},
    "battery_wh": _units(("wh", "1"), ("kwh", "1000")),
    "disc_area_m2": _units(("m2 m²", "1"), ("cm2 cm²", "0.0001")),
    "range_km": _counted_in("km", _LENGTH),
    "endurance_s": _DURATION,
    "hover_min": _counted_in("min", _DURATION),
    "per_flight_s": {name: 1 / scale for name, scale in _DURATION.items()},
}
