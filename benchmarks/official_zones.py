"""Seconds to read a country's file of zones, in each format, and to find a town's flight times."""

import argparse
import json
import tempfile
import time
import warnings
import zipfile
from pathlib import Path

import numpy as np
from common import print_table
from zones import COUNTRY_M, METRES_PER_DEGREE, WIDTH_M, town

import pyomo_drp as drp

NEAR = 20
LANGUAGES = ("nl-NL", "fr-BE", "de-DE", "en-GB")
SETTINGS = {"altitude_m": 100, "clearance_m": 30, "day_start": "2027-03-02 08:00"}


def country(zones: int, corners: int) -> list[dict]:
    """A fifth are circles. A tenth each restrict nothing, start high up, or hold on Saturdays."""
    rng = np.random.default_rng(0)
    turns = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    saturdays = {"schedule": [{"day": ["SAT"], "startTime": "08:00:00Z", "endTime": "18:00:00Z"}]}
    made = []
    for n in range(zones):
        centre_m = rng.uniform(0, WIDTH_M, 2) if n < NEAR else rng.uniform(-0.5, 0.5, 2) * COUNTRY_M
        radius_m = rng.uniform(100, 400)
        spokes_m = radius_m * rng.uniform(0.8, 1.2, corners) * [np.cos(turns), np.sin(turns)]
        points_m = np.vstack([centre_m, centre_m + spokes_m.T, centre_m + spokes_m.T[0]])
        centre, *ring = (points_m / METRES_PER_DEGREE + (5, 52)).round(7).tolist()
        made.append(
            {
                "name": f"Zone {n}",
                "kind": "NO_RESTRICTION" if n % 10 == 1 else "PROHIBITED",
                "floor": 150 * (n % 10 == 2),
                "periods": [saturdays] * (n % 10 == 3),
                "ring": ring,
                "circle": None if n % 5 else (centre, radius_m),
            }
        )
    return made


def ed269(zone: dict) -> dict:
    shape = {"type": "Polygon", "coordinates": [zone["ring"]]}
    if zone["circle"]:
        shape = {"type": "Circle", "center": zone["circle"][0], "radius": zone["circle"][1]}
    limits = {"uomDimensions": "M", "lowerLimit": zone["floor"], "lowerVerticalReference": "AGL"}
    return {
        "name": zone["name"],
        "restriction": zone["kind"],
        "applicability": zone["periods"] or [{"permanent": "YES"}],
        "zoneAuthority": [{"name": "The authority", "purpose": "AUTHORIZATION"}],
        "geometry": [limits | {"horizontalProjection": shape}],
    }


def ed318(zone: dict) -> dict:
    shape = {"type": "Polygon", "coordinates": [zone["ring"]]}
    if zone["circle"]:
        extent = {"subType": "Circle", "radius": zone["circle"][1]}
        shape = {"type": "Point", "coordinates": zone["circle"][0], "extent": extent}
    names = [{"text": zone["name"], "lang": language} for language in LANGUAGES]
    return {
        "type": "Feature",
        "geometry": shape | {"layer": {"lower": zone["floor"], "lowerReference": "AGL"}},
        "properties": {
            "name": names,
            "type": zone["kind"],
            "limitedApplicability": zone["periods"],
            "zoneAuthority": [{"name": names, "service": names, "purpose": "AUTHORIZATION"}],
        },
    }


def placemark(zone: dict) -> str:
    points = " ".join(f"{lon},{lat},0" for lon, lat in zone["ring"])
    return (
        f"<Placemark><name>{zone['name']}</name><Polygon><outerBoundaryIs><LinearRing>"
        f"<coordinates>{points}</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark>"
    )


def write_files(zones: list[dict], folder: Path) -> dict[str, Path]:
    paths = {name: folder / name for name in ("ED-269", "ED-318", "KML", "KMZ")}
    for name, entry in ("ED-269", ed269), ("ED-318", ed318):
        paths[name].write_text(json.dumps({"features": [*map(entry, zones)]}, indent=2))
    paths["KML"].write_text(f"<kml><Document>{''.join(map(placemark, zones))}</Document></kml>")
    with zipfile.ZipFile(paths["KMZ"], "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(paths["KML"], "doc.kml")
    return paths


def measure(name: str, path: Path, orders: int) -> dict:
    sites = town(orders, zones=0)
    began = time.perf_counter()
    instance = drp.read_instance(sites, no_fly=path, **SETTINGS)
    read_s = time.perf_counter() - began
    instance.flight.worst_matrix_s()
    return {
        "format": name,
        "MB": path.stat().st_size / 1e6,
        "zones kept": len(instance.no_fly),
        "read s": read_s,
        "with flight times s": time.perf_counter() - began,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--zones", type=int, default=5000)
    parser.add_argument("--corners", type=int, default=60)
    parser.add_argument("--orders", type=int, default=200)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        paths = write_files(country(options.zones, options.corners), Path(folder))
        # Each town has one more order than the last, so that none finds its detours in a cache.
        cases = enumerate(paths.items(), options.orders)
        print_table([measure(name, path, orders) for orders, (name, path) in cases])


if __name__ == "__main__":
    main()
