"""Time to set up a town among no-fly zones: from its parts to every flight time."""

import argparse
import time

import numpy as np
from common import peak_memory_mb, print_table

import pyomo_drp as drp

WIDTH_M = 10_000
HIVES = 20
METRES_PER_DEGREE = np.array(
    [68_550, 111_270]
)  # Of longitude and of latitude, at 52 degrees north.


def town(orders: int, zones: int, geographic: bool, wind: drp.Wind | None) -> drp.Instance:
    """Half of the zones are circles, and half are ragged polygons of 12 corners."""
    rng = np.random.default_rng(0)

    def placed(points_m: np.ndarray) -> list:
        return (points_m / METRES_PER_DEGREE + (5, 52) if geographic else points_m).tolist()

    def zone(number: int) -> drp.NoFlyZone:
        centre_m, radius_m = rng.uniform(0, WIDTH_M, 2), rng.uniform(100, 400)
        if number % 2:
            return drp.NoFlyZone(f"Z{number}", centre=placed(centre_m), radius_m=radius_m)
        turns = np.linspace(0, 2 * np.pi, 12, endpoint=False)
        spokes_m = radius_m * rng.uniform(0.6, 1.2, 12) * [np.cos(turns), np.sin(turns)]
        return drp.NoFlyZone(f"Z{number}", outline=placed(centre_m + spokes_m.T))

    axes = ("lon", "lat") if geographic else ("x", "y")
    places = placed(rng.uniform(0, WIDTH_M, (HIVES + orders, 2)))
    at = [dict(zip(axes, place, strict=True)) for place in places]
    return drp.Instance(
        hives=[drp.Hive(f"H{n}", **place) for n, place in enumerate(at[:HIVES])],
        customers=[drp.Customer(f"C{n}", **place) for n, place in enumerate(at[HIVES:])],
        drones=1,
        wind=wind,
        no_fly=[zone(number) for number in range(zones)],
    )


def measure(orders: int, zones: int, geographic: bool, wind: drp.Wind | None) -> dict:
    began = time.perf_counter()
    instance = town(orders, zones, geographic, wind)
    instance.flight.worst_matrix_s()
    return {
        "orders": orders,
        "zones": zones,
        "positions": "latitude and longitude" if geographic else "x and y",
        "wind m/s": wind.speed_m_s if wind else 0.0,
        "set-up s": time.perf_counter() - began,
        "sites in zones": len(instance.zone_of),
        "peak MB": round(peak_memory_mb()),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, default=1000)
    parser.add_argument("--zones", type=int, default=50)
    options = parser.parse_args()
    cases = [(globe, wind) for wind in (None, drp.Wind(5, 250)) for globe in (False, True)]
    print_table([measure(options.orders, options.zones, *case) for case in cases])


if __name__ == "__main__":
    main()
