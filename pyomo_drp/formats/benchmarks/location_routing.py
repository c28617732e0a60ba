"""The location-routing .dat files of Prins, Prodhon and Wolfler Calvo: a stream of numbers."""

from itertools import islice
from pathlib import Path
from typing import Any

from pyomo_drp.formats.benchmarks.lines import filled_lines, numbers_in
from pyomo_drp.formats.benchmarks.vehicle import benchmark_drone
from pyomo_drp.formats.limits import check_size
from pyomo_drp.formats.messages import warn
from pyomo_drp.formats.text import FilePath
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.sites import Customer, Hive


def parse_location_routing(text: str, path: FilePath) -> dict[str, Any]:
    """The arguments of Instance that a file gives. It has no fleet size."""
    customers, depots = _sizes(text)
    needed = 3 * customers + 4 * depots + 5
    found = len(text.split(maxsplit=2 * needed))  # A far longer file is not worth parsing.
    lines = filled_lines(text) if found <= 2 * needed else ()
    values = [x for n, line in lines for x in numbers_in(line, n)]
    if found != needed:
        raise InstanceError(
            f"{customers} customers and {depots} depots take {needed} numbers, "
            f"but the file has {len(values) or 'over twice as many'}"
        )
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


def _sizes(text: str) -> tuple[int, int]:
    words = ((n, word) for n, line in filled_lines(text) for word in line.split(maxsplit=2)[:2])
    sizes = [size for n, word in islice(words, 2) for size in numbers_in(word, n)]
    if len(sizes) < 2 or not all(size.is_integer() and size > 0 for size in sizes):
        raise InstanceError("a .dat file must start with the numbers of customers and of depots")
    check_size(int(sum(sizes)))
    return int(sizes[0]), int(sizes[1])
