"""The example that needs no file, as an instance and as a planner's sheets."""

import json
from dataclasses import replace

from pyomo_drp.problem.clock import HOUR_S, clock_time
from pyomo_drp.problem.generator import generate_instance
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.sites import Site

_CORNER_DEG = (52.06, 5.08)  # The town's south-west corner.
_METRES_PER_DEG = (111_270, 68_550)  # Of latitude and of longitude, there.


def example_instance() -> Instance:
    """A generated town of 40 customers and 5 candidate hives, served by 10 Alta 8 drones."""
    return replace(generate_instance(40, seed=1), name="example")


def example_sheets() -> dict[str, str]:
    """The example's town placed on the globe: the text of each CSV file, by file name."""
    town = example_instance()
    orders = (f"{c.id},{_angles(c)},{c.demand_kg:g}\n" for c in town.customers)
    hives = (f"{h.id},{_angles(h)},{h.capacity}\n" for h in town.hives)
    return {
        "orders.csv": "id,lat,lon,weight_kg\n" + "".join(orders),
        "hives.csv": "id,lat,lon,max_drones\n" + "".join(hives),
    }


def morning_sheets() -> dict[str, str]:
    """A pharmacy's morning of 24 orders, and two no-fly zones: the text of each file, by name."""
    lines = ["Order,Latitude,Longitude,Weight (g),Priority,Ready at,Promised by\n"]
    for number, order in enumerate(generate_instance(24, seed=3).customers):
        ready_s = 8 * HOUR_S + 600 * (number // 3)
        urgent = number % 7 == 2
        promised = number % 4 == 0
        due = clock_time(ready_s + (900 if urgent else HOUR_S), brief=True)
        lines.append(
            f"A{101 + number},{_angles(order)},{400 * order.demand_kg:.0f},"
            f"{'urgent' if urgent else 'normal'},{clock_time(ready_s, brief=True)},"
            f"{due if urgent or promised else ''}\n"
        )
    airfield = [[5.112, 52.071], [5.121, 52.073], [5.12, 52.076], [5.111, 52.074], [5.112, 52.071]]
    zones = [
        ({"name": "Airfield"}, {"type": "Polygon", "coordinates": [airfield]}),
        ({"name": "Helipad", "radius_m": 250}, {"type": "Point", "coordinates": [5.099, 52.082]}),
    ]
    features = [{"type": "Feature", "properties": p, "geometry": shape} for p, shape in zones]
    return {
        "morning.csv": "".join(lines),
        "pharmacy.csv": "Name,Latitude,Longitude\nPharmacy,52.078,5.108\n",
        "zones.geojson": json.dumps({"type": "FeatureCollection", "features": features}) + "\n",
    }


def _angles(site: Site) -> str:
    lat = _CORNER_DEG[0] + (site.y or 0) / _METRES_PER_DEG[0]
    lon = _CORNER_DEG[1] + (site.x or 0) / _METRES_PER_DEG[1]
    return f"{lat:.5f},{lon:.5f}"
