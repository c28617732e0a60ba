"""Seeded random towns."""

import math
import operator
import random
from numbers import Integral

from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.sites import Customer, Hive
from pyomo_drp.problem.weather import Uncertainty

_CUSTOMERS_PER_DRONE = 4.4
_METRES_PER_CUSTOMER = 750  # Side of the square that holds one customer, on average.


def generate_instance(
    customers: int, *, hives: int | None = None, drones: int | None = None, seed: int = 0
) -> Instance:
    """A square town for the Alta 8. The same arguments give the same town on every machine.

    Density is the same at every size. Hives are scattered over a grid, and about two in three
    may open. The default fleet usually has a plan, but nothing guarantees one.
    """
    for name, count in ("customers", customers), ("hives", hives), ("drones", drones):
        if count is not None and not (isinstance(count, Integral) and count >= 1):
            raise InstanceError(f"{name} must be a whole number of at least 1, not {count!r}")
    draw = random.Random(operator.index(seed)).uniform
    hives = hives or max(3, round(math.sqrt(customers) * 0.8), customers // 25)
    drones = drones or math.ceil(customers / _CUSTOMERS_PER_DRONE)
    max_hives = math.ceil(hives * 2 / 3)
    side_m = _METRES_PER_CUSTOMER * math.sqrt(customers)
    columns = math.ceil(math.sqrt(hives))
    rows = math.ceil(hives / columns)
    return Instance(
        name=f"town-{customers}-seed-{seed}",
        hives=[
            Hive(
                f"H{h + 1}",
                round((h % columns + draw(0.1, 0.9)) * side_m / columns),
                round((h // columns + draw(0.1, 0.9)) * side_m / rows),
                capacity=math.ceil(1.5 * drones / max_hives),
            )
            for h in range(hives)
        ],
        customers=[
            Customer(
                f"C{c + 1}",
                round(draw(0, side_m)),
                round(draw(0, side_m)),
                round(draw(0.1, 1.5), 2),
            )
            for c in range(customers)
        ],
        drones=drones,
        max_hives=max_hives,
        uncertainty=Uncertainty(psi=1, relative_deviation=0.3),
    )
