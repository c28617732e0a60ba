"""Processor time to set up a town among no-fly zones: from its parts to every flight time."""

import argparse
import time
from importlib import import_module

import numpy as np
from common import peak_memory_mb, print_table

import pyomo_drp as drp

WIDTH_M = 10_000
COUNTRY_M = 500_000
HIVES = 20
METRES_PER_DEGREE = np.array([68_550, 111_270])  # Of longitude and latitude, at 52 degrees north.


def town(
    orders: int,
    zones: int,
    geographic: bool = True,
    wind: drp.Wind | None = None,
    hives: int = HIVES,
    elsewhere: int = 0,
) -> drp.Instance:
    """Half of the zones are circles, and half are ragged polygons of 12 corners.

    However many `zones` the town has, they cover about a tenth of it. Those `elsewhere` are spread
    over the country around it.
    """
    rng = np.random.default_rng(0)
    abroad = np.random.default_rng(1)

    def placed(points_m: np.ndarray) -> list:
        return (points_m / METRES_PER_DEGREE + (5, 52) if geographic else points_m).tolist()

    def zone(number: int, centre_m: np.ndarray, scale: float) -> drp.NoFlyZone:
        radius_m = scale * rng.uniform(100, 400)
        if number % 2:
            return drp.NoFlyZone(f"Z{number}", centre=placed(centre_m), radius_m=radius_m)
        turns = np.linspace(0, 2 * np.pi, 12, endpoint=False)
        spokes_m = radius_m * rng.uniform(0.6, 1.2, 12) * [np.cos(turns), np.sin(turns)]
        return drp.NoFlyZone(f"Z{number}", outline=placed(centre_m + spokes_m.T))

    axes = ("lon", "lat") if geographic else ("x", "y")
    places = placed(rng.uniform(0, WIDTH_M, (hives + orders, 2)))
    at = [dict(zip(axes, place, strict=True)) for place in places]
    near = [zone(n, rng.uniform(0, WIDTH_M, 2), (50 / zones) ** 0.5) for n in range(zones)]
    far = [zone(zones + n, abroad.uniform(-0.5, 0.5, 2) * COUNTRY_M, 1) for n in range(elsewhere)]
    return drp.Instance(
        hives=[drp.Hive(f"H{n}", **place) for n, place in enumerate(at[:hives])],
        customers=[drp.Customer(f"C{n}", **place) for n, place in enumerate(at[hives:])],
        drones=1,
        wind=wind,
        no_fly=near + far,
    )


def measure(**case: object) -> dict:
    began = time.process_time()
    instance = town(**case)
    outcome = "set up"
    try:
        instance.flight.worst_matrix_s()
    except drp.InstanceError:
        outcome = "refused"
    return {
        "sites": len(instance.sites),
        "zones in town": case["zones"],
        "zones elsewhere": case.get("elsewhere", 0),
        "positions": "latitude and longitude" if instance.geographic else "x and y",
        "wind m/s": instance.wind.speed_m_s if instance.wind else 0.0,
        "outcome": outcome,
        "CPU s": time.process_time() - began,
        "peak MB so far": round(peak_memory_mb()),
    }


def cases(series: str, orders: int, zones: int) -> list[dict]:
    base = {"orders": orders, "zones": zones}
    winds = None, drp.Wind(5, 250)
    return {
        "kinds": [base | {"geographic": g, "wind": w} for w in winds for g in (False, True)],
        "elsewhere": [base | {"elsewhere": times * zones} for times in (0, 10, 100)],
        "aside": [{"orders": 2, "hives": 1, "zones": times * zones} for times in (1, 10, 100)],
        "between": [base | {"zones": times * zones} for times in (1, 10, 100)],
    }[series]


def main() -> None:
    series = {
        "kinds": "on a plane and on the globe, with wind and without",
        "elsewhere": "ten and a hundred times the zones, far from the town",
        "aside": "ten and a hundred times the zones, in a town where few legs come near them",
        "between": "ten and a hundred times the zones, all between the sites",
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, default=1000)
    parser.add_argument("--zones", type=int, default=50)
    parser.add_argument("--series", choices=series, nargs="+", default=list(series))
    options = parser.parse_args()
    for package in "pyproj", "scipy.sparse.csgraph", "shapely":  # The first case would pay for it.
        import_module(package)
    for name in options.series:
        print(f"\n{name}: {series[name]}\n")
        print_table([measure(**case) for case in cases(name, options.orders, options.zones)])


if __name__ == "__main__":
    main()
