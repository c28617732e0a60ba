"""The location-routing .dat files of Prins, Prodhon and Wolfler Calvo: a stream of numbers."""

from itertools import islice
from pathlib import Path
from typing import Any

from pyomo_drp.formats.messages import warn
from pyomo_drp.formats.text import FilePath, numbers_in
from pyomo_drp.problem.drone import Drone
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.sites import Customer, Hive


def benchmark_drone(payload_kg: float) -> Drone:
    """The vehicle of routing benchmarks: one distance unit a second, and no battery limit."""
    return Drone.alta8(payload_kg=payload_kg, battery_wh=None, speed_m_s=1)


def parse_location_routing(text: str, path: FilePath) -> dict[str, Any]:
    """The arguments of Instance that a file gives. It has no fleet size."""
    values = [x for n, line in enumerate(text.split("\n"), 1) for x in numbers_in(line, n)]
    customers, depots = _sizes(values)
    stream = iter(values[2:])
    hives = [Hive(f"H{h + 1}", next(stream), next(stream)) for h in range(depots)]
    spots = [(next(stream), next(stream)) for _ in range(customers)]
    payload_kg = next(stream)
    demands = islice(stream, depots, depots + customers)
    warn(path, "ignored: the depot capacities, the depot costs, the route cost, the rounding flag")
    return {
        "name": Path(path).stem,
        "hives": hives,
        "customers": [Customer(str(c + 1), *spots[c], kg) for c, kg in enumerate(demands)],
        "drone": benchmark_drone(payload_kg),
    }


def _sizes(values: list[float]) -> tuple[int, int]:
    if len(values) < 2 or not all(value.is_integer() and value > 0 for value in values[:2]):
        raise InstanceError("a .dat file must start with the numbers of customers and of depots")
    customers, depots = int(values[0]), int(values[1])
    needed = 3 * customers + 4 * depots + 5
    if len(values) != needed:
        raise InstanceError(
            f"{customers} customers and {depots} depots take {needed} numbers, "
            f"but the file has {len(values)}"
        )
    return customers, depots
