import os
import signal
from importlib.util import find_spec
from pathlib import Path
from unittest.mock import patch

import pytest
from pyomo.common import Executable

from pyomo_drp.engines.warmup import compile_kernels


def pytest_configure():
    """Keep the machine's display and its own Gurobi licence out of the tests."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores Ctrl-C.
    os.environ["MPLBACKEND"] = "Agg"
    if gurobipy := find_spec("gurobipy"):
        for licence in Path(gurobipy.origin).parent.rglob("gurobi.lic"):
            os.environ["GRB_LICENSE_FILE"] = str(licence)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Refuse to load a kernel or to run brute force, which would delay every run of any test."""
    refusal = AssertionError("solve this in a test or a fixture, not while tests are collected")
    with (
        patch("numba.core.dispatcher.Dispatcher.compile", side_effect=refusal),
        patch("brute_force.may_fly", side_effect=refusal),
        patch("simple_brute_force._hives_allow", side_effect=refusal),
    ):
        return (yield)


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Compile first, so that the notice about it lands in no test's output."""
    compile_kernels(subproblems=(1, 2))


@pytest.fixture
def cbc(monkeypatch):
    """Puts the CBC program from PuLP's wheel on the PATH, where `drp.oa`'s worker finds it too."""
    from pulp import PULP_CBC_CMD

    program = Path(PULP_CBC_CMD.pulp_cbc_path).resolve()
    monkeypatch.setenv("PATH", str(program.parent), prepend=os.pathsep)
    Executable("cbc").set_path(str(program))
    yield
    Executable("cbc").set_path(None)
