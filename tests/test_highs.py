"""No thread of the package ends with a scheduler of HiGHS, which can deadlock on Windows."""

import threading
from collections import defaultdict

import highspy
import pyomo.environ as pyo
import pytest
from model_checks import town

import pyomo_drp as drp


@pytest.mark.parametrize("accelerate", [True, False])
def test_each_run_is_followed_by_a_reset_on_its_thread(accelerate, monkeypatch):
    calls = defaultdict(list)

    def noted(name):
        method = getattr(highspy.Highs, name)

        def call(*arguments):
            calls[threading.current_thread()].append(name)
            return method(*arguments)

        return call

    for name in "run", "resetGlobalScheduler":
        monkeypatch.setattr(highspy.Highs, name, noted(name))
    m = drp.build_model(town(4))
    m.late_s = pyo.Var(within=pyo.NonNegativeReals)
    m.lateness = pyo.Constraint(expr=m.late_s >= m.routing.latency - 100)
    m.total_wait.expr += m.late_s
    m.square = pyo.Constraint(expr=m.routing.latency**2 <= 1e9)
    pyo.SolverFactory("drp.vndm").solve(m, accelerate=accelerate, beta=1)
    assert calls
    assert threading.current_thread() not in calls
    assert {names[-1] for names in calls.values()} == {"resetGlobalScheduler"}
