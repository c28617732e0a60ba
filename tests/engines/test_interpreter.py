"""Under NUMBA_DISABLE_JIT=1 the kernels run as plain Python, and give what compiled ones give."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import pytest

import pyomo_drp as drp

pytestmark = pytest.mark.slow

SOLVE = """
import json, sys
import pyomo_drp as drp
from pyomo_drp.engines.optimize import optimize
from pyomo_drp.engines.parameters import DEFAULTS
from pyomo_drp.engines.routing.instances import networks_of

parameters = DEFAULTS.changed(**json.loads(sys.argv[2]), population={"first_steps": 5})
nets = networks_of(drp.read_instance(sys.argv[1]))
outcome = optimize(nets, threads=1, work_limit=5, parameters=parameters)
print(json.dumps([bool(outcome.optimal), outcome.objective]))
"""


def town():
    return drp.generate_instance(6, hives=2, drones=2)


def day():
    plain = town()
    orders = [replace(order, release_s=100 * n) for n, order in enumerate(plain.customers)]
    measured = replace(plain.drone, payload_kg=3, power_w=[(0, 500), (1, 900), (3, 1000)])
    groups = [drp.DroneGroup("law", plain.drone, 1), drp.DroneGroup("measured", measured, 1)]
    return drp.Instance(
        hives=plain.hives, customers=orders, groups=groups, max_trips=None, ferry=True
    )


@pytest.mark.parametrize(
    ("make", "settings"),
    [
        (town, {"subgradient": {"from_sites": 0}, "annealing": {"segments_from_stops": 0}}),
        (town, {"enumeration": {"most_schedules": 0}, "pricing": {"forward_work": 0}}),
        (
            day,
            {"trips": {"leads_from_orders": 0, "lead_customers": 5, "steps": 5, "most_grids": 1}},
        ),
    ],
)
def test_plain_python_proves_the_same_optimum(make, settings, tmp_path):
    drp.write_instance(make(), tmp_path / "town.json")
    command = [sys.executable, "-c", SOLVE, tmp_path / "town.json", json.dumps(settings)]
    output = subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    proven, objective = json.loads(output)
    assert proven
    assert objective == pytest.approx(drp.solve(make()).objective)
