"""MindtPy as it comes, with the real Ipopt and GLPK. `.ci/run-ipopt` installs those."""

import shutil
import subprocess

import pyomo.environ as pyo
import pytest
from simple_brute_force import optimum

import pyomo_drp as drp


def tight_town():
    """Its battery rules out the plan that would otherwise be best."""
    town = drp.generate_instance(5, hives=2, drones=2, seed=2)
    most_wh = max(route.energy_wh for route in drp.solve(town).routes)
    return drp.read_instance(town, battery_wh=0.98 * most_wh)


def test_the_programs_are_the_real_ones():
    assert shutil.which("glpsol")
    assert subprocess.run(["ipopt", "--version"], capture_output=True).stdout.startswith(b"Ipopt")


@pytest.mark.parametrize("form", ["flow", "big_m"])
def test_plain_outer_approximation_finds_the_optimum(form):
    town = tight_town()
    m = drp.build_model(town, energy_form=form)
    pyo.SolverFactory("mindtpy").solve(m, strategy="OA")
    assert m.routing.plan().latency_s == pytest.approx(optimum(town), rel=1e-6)


def test_drp_oa_prefers_the_real_ipopt_and_proves_the_optimum():
    assert drp.solvers.find_nlp_solver() == shutil.which("ipopt")
    town = tight_town()
    m = drp.build_model(town)
    pyo.assert_optimal_termination(pyo.SolverFactory("drp.oa").solve(m))
    assert m.routing.plan().latency_s == pytest.approx(optimum(town), rel=1e-6)
