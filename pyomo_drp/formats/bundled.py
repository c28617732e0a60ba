"""The example that needs no file, as an instance and as a planner's sheets."""

from dataclasses import replace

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


def _angles(site: Site) -> str:
    lat = _CORNER_DEG[0] + (site.y or 0) / _METRES_PER_DEG[0]
    lon = _CORNER_DEG[1] + (site.x or 0) / _METRES_PER_DEG[1]
    return f"{lat:.5f},{lon:.5f}"
