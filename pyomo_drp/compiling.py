"""Compiles every kernel ahead of time, by solving little cases that between them call each one."""

from dataclasses import replace
from pathlib import Path

import pyomo.environ as pyo

from pyomo_drp.blocks import TripConstraint, build_model
from pyomo_drp.engines.optimize import optimize
from pyomo_drp.engines.parameters import DEFAULTS
from pyomo_drp.engines.routing.instances import networks_of
from pyomo_drp.engines.runtime.kernel_cache import cache_folder
from pyomo_drp.engines.warmup import compile_kernels
from pyomo_drp.problem.drone import Drone
from pyomo_drp.problem.generator import generate_instance
from pyomo_drp.problem.groups import DroneGroup
from pyomo_drp.problem.instance import Instance
from pyomo_drp.replaying import replay

_WORK = 1.0  # No case gets more.
# With these, a little town takes the paths that are meant for large ones.
_AS_IF_LARGE = DEFAULTS.changed(
    subgradient={"from_sites": 0},
    first_order={"from_sites": 0},
    trips={"leads_from_orders": 0},
)


def compile_everything() -> Path | None:
    """Returns the folder that keeps the kernels, if any can be written."""
    if (folder := cache_folder()) is None:
        return None
    compile_kernels(subproblems=[1, 2])
    town = generate_instance(12, hives=2, drones=2)
    groups = [DroneGroup(name, Drone.alta8(), 1) for name in ("one", "other")]
    for fleet in town, replace(town, groups=groups, drones=None):
        day = _as_a_day(fleet)
        for instance in fleet, day:
            optimize(networks_of(instance), work_limit=_WORK, threads=1, parameters=_AS_IF_LARGE)
        replay(day, hindsight_s=0)
        _solve_under_a_rule(fleet)
    return folder


def _as_a_day(town: Instance) -> Instance:
    orders = [replace(order, release_s=120 * n) for n, order in enumerate(town.customers)]
    return replace(town, customers=orders, max_trips=None)


def _solve_under_a_rule(town: Instance) -> None:
    m = build_model(replace(town, customers=town.customers[:5]), implicit=True)
    m.short = TripConstraint(routing=m.routing, rule=lambda trip: len(trip.customers) < 4)
    pyo.SolverFactory("drp.vndm").solve(m, threads=1)
