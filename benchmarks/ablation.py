"""Switch each optional mechanism of the engines off in turn, and see what each family then takes.

Every solve has one thread and a limit on its work, so it repeats exactly. A cell gives the family's
processor seconds, and then the mean gap of the cases that are left open, if there are any. It is
empty if the switch changes nothing there.
"""

import argparse
import math
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from statistics import mean

from common import print_table
from families import FAMILIES

from pyomo_drp.engines.optimize import optimize
from pyomo_drp.engines.parameters import DEFAULTS
from pyomo_drp.engines.routing.instances import networks_of
from pyomo_drp.engines.warmup import compile_kernels

SWITCHES: dict[str, dict] = {
    "forward labels": {"pricing": {"forward_labels": 0}},
    "buckets by resource": {"pricing": {"resource_buckets": 0}},
    "growth of ng-neighbourhoods": {"pricing": {"ng_growth": 0}},
    "symmetry breaking": {"pricing": {"break_symmetry": False}},
    "merged landings": {"pricing": {"merge_landings": False}},
    "dual box": {"generation": {"box": False}},
    "dual smoothing": {"generation": {"most_smoothing": 0}},
    "subgradient start": {"subgradient": {"from_sites": math.inf, "from_stops": math.inf}},
    "first-order start": {"first_order": {"from_sites": math.inf}},
    "trip master": {"trips": {"most_sites": 0}},
    "discounted duals": {"trips": {"discounts_from": math.inf}},
    "capacity cuts": {"cuts": {"capacity": False}},
    "subset-row cuts": {"cuts": {"subset_row": False}},
    "linking cuts": {"cuts": {"linking_per_hive": 0}},
    "cuts over the pool": {"cuts": {"pool_gain": math.inf}},
    "enumeration": {"enumeration": {"most_schedules": 0}},
    "reduced-cost fixing": {"enumeration": {"fixing_gap_ratio": 0}},
    "strong branching": {"branching": {"candidates": 1}},
    "rounding": {"population": {"first_rounding_share": 0, "rounding_share": 0}},
    "recombination": {"recombination": {"after_runs": math.inf}},
    "probes of hives": {"population": {"most_vain_probes": 0}},
    "segment moves": {"annealing": {"segments_from_stops": math.inf}},
    "decomposition": {"districts": {"from_customers": math.inf}},
}
NOTHING = "nothing"


@dataclass
class Cell:
    """What one family came to. Two cells are equal if their solves went the same way."""

    seconds: float = field(default=0.0, compare=False)
    gaps: list[float] = field(default_factory=list)
    work: list[float] = field(default_factory=list)

    def __str__(self) -> str:
        left_open = f" ({len(self.gaps)} at {mean(self.gaps):.1%})" if self.gaps else ""
        return f"{self.seconds:.1f}{left_open}"


def measure(options: argparse.Namespace, switch: str, family: str) -> Cell:
    parameters = DEFAULTS.changed(**SWITCHES.get(switch, {}))
    cell = Cell()
    for nets in map(networks_of, FAMILIES[family](options.data)):
        compile_kernels(subproblems=[len(nets)], threads=1)
        began = time.process_time()
        outcome = optimize(nets, work_limit=options.work_limit, threads=1, parameters=parameters)
        cell.seconds += time.process_time() - began
        cell.work.append(outcome.statistics.work)
        if not (outcome.optimal or outcome.infeasible):
            cell.gaps.append(min(1 - outcome.bound / outcome.objective, 1))
    print(f"{switch}, {family}: {cell}", file=sys.stderr, flush=True)
    return cell


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the public sets")
    parser.add_argument(
        "--off", nargs="+", choices=SWITCHES, default=list(SWITCHES), metavar="NAME"
    )
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--work-limit", type=float, default=5, help="about seconds, for each case")
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()

    with ProcessPoolExecutor(options.processes) as pool:
        pairs = product([NOTHING, *options.off], options.families)
        futures = {pair: pool.submit(measure, options, *pair) for pair in pairs}
    rows = {switch: {"off": switch} for switch, _ in futures}
    for (switch, family), future in futures.items():
        changes = switch == NOTHING or future.result() != futures[NOTHING, family].result()
        rows[switch][family] = str(future.result()) if changes else ""
    print_table(list(rows.values()))


if __name__ == "__main__":
    main()
