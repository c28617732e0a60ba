import pytest

from pyomo_drp.engines.warmup import compile_kernels


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Compile first, so that the notice about it lands in no test's output."""
    compile_kernels()
