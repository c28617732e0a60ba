"""`pyomo-drp compile` leaves nothing for a later solve to compile."""

import subprocess
import sys

import pytest

SCRIPT = """
import gc, importlib, pkgutil, warnings
from numba.core import event
from random_instances import fleet_instance, with_charging, with_pickups
import pyomo_drp as drp
from pyomo_drp import engines
from pyomo_drp.cli import main
from pyomo_drp.engines.runtime.jit import _Kernel

assert main(["compile"]) == 0
for module in pkgutil.walk_packages(engines.__path__, "pyomo_drp.engines."):
    importlib.import_module(module.name)
kernels = [thing for thing in gc.get_objects() if type(thing) is _Kernel]
assert len(kernels) > 15
assert [kernel.__name__ for kernel in kernels if not kernel.compiled.signatures] == []

before = [len(kernel.compiled.signatures) for kernel in kernels]
warnings.simplefilter("ignore")
towns = [with_charging(with_pickups(fleet_instance(s, 8, 2), s), s) for s in range(12)]
for town in *towns, drp.generate_instance(300):
    try:
        drp.solve(town, time_limit=1)
    except (drp.InfeasibleError, drp.NoPlanFoundError):
        pass
    drp.replay(town, hindsight_s=0)
assert [k.__name__ for k, n in zip(kernels, before) if len(k.compiled.signatures) > n] == []
"""


@pytest.mark.slow
def test_every_kernel_is_compiled(request):
    helpers = str(request.config.rootpath / "tests" / "helpers")
    script = f"import sys; sys.path.insert(0, {helpers!r})\n{SCRIPT}"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Every kernel is compiled" in done.stdout
