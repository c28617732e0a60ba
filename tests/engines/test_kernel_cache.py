"""Compiled kernels on disk, in a small package of kernels beside a copy of the real compiler."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from pyomo_drp.engines import runtime

pytestmark = pytest.mark.slow

SOURCES = {
    "__init__.py": "",
    "engines/__init__.py": "",
    "engines/runtime/__init__.py": "",
    "zones.py": "LIMIT = 1",
    "engines/pair.py": "from pyomo_drp.zones import LIMIT\n"
    "import collections\nPair = collections.namedtuple('Pair', 'a b')",
    "engines/part.py": """
from pyomo_drp.engines.runtime.jit import inner
from pyomo_drp.engines.pair import Pair

@inner
def first(pair: Pair):
    return pair.a
""",
    "engines/whole.py": """
from pyomo_drp.engines import part
from pyomo_drp.engines.runtime.jit import kernel

@kernel
def twice(pair):
    return 2 * part.first(pair)
""",
}
RUN = """
from pyomo_drp.engines.pair import Pair
from pyomo_drp.engines.whole import twice
print(twice(Pair(a=3, b=5)), "loaded" if twice.compiled.stats.cache_hits else "compiled")
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "pyomo_drp/engines/runtime").mkdir(parents=True)
    for name, source in SOURCES.items():
        (tmp_path / "pyomo_drp" / name).write_text(source)
    for name in "jit.py", "compiler.py", "interpreter.py", "kernel_cache.py", "linking.py":
        shutil.copy(Path(runtime.__file__).with_name(name), tmp_path / "pyomo_drp/engines/runtime")

    def output(before=""):
        home = str(tmp_path / "home")
        environment = os.environ | {"HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": ""}
        if sys.platform == "win32":  # There, no variable moves the user's cache folder.
            environment["NUMBA_CACHE_DIR"] = home
        command = [sys.executable, "-B", "-c", before + RUN]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    return output


def test_a_change_in_any_file_that_a_kernel_depends_on_compiles_it_anew(run, tmp_path):
    assert [run(), run()] == ["6 compiled", "6 loaded"]
    swapped = SOURCES["engines/pair.py"].replace("'a b'", "'b a'")
    (tmp_path / "pyomo_drp/engines/pair.py").write_text(swapped)
    assert run() == "6 compiled"


def test_a_change_outside_the_engines_compiles_nothing(run, tmp_path):
    run()
    (tmp_path / "pyomo_drp/zones.py").write_text('"""A docstring."""\nLIMIT = 1')
    assert run() == "6 loaded"


def test_nothing_is_kept_inside_the_package(run, tmp_path):
    before = set((tmp_path / "pyomo_drp").rglob("*"))
    assert [run(), run()] == ["6 compiled", "6 loaded"]
    assert set((tmp_path / "pyomo_drp").rglob("*")) == before


def test_nothing_is_kept_there_either_when_the_cache_folder_cannot_be_made(run, tmp_path):
    (tmp_path / "home").write_text("A file is in the way.")
    assert [run(), run()] == ["6 compiled", "6 compiled"]
    assert list((tmp_path / "pyomo_drp").rglob("*.nb?")) == []


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
def test_an_empty_file_in_the_cache_is_replaced(run, tmp_path, kind):
    run()
    next(tmp_path.rglob(f"*.{kind}")).write_bytes(b"")
    assert [run(), run()] == ["6 compiled", "6 loaded"]


def test_a_full_disk_only_keeps_nothing(run):
    full = (
        "import errno, numba.core.caching as caching\n"
        "def fail(*_): raise OSError(errno.ENOSPC, 'No space left on device')\n"
        "caching.IndexDataCacheFile._open_for_write = fail\n"
    )
    assert [run(full), run()] == ["6 compiled", "6 compiled"]


@pytest.mark.parametrize(
    "misfit",
    [("import JITCodeLibrary", "import Renamed"), ("self._final_module", "self._renamed")],
    ids=["class", "attribute"],
)
def test_numbas_own_pipeline_serves_when_its_private_parts_have_changed(run, tmp_path, misfit):
    linking = tmp_path / "pyomo_drp/engines/runtime/linking.py"
    assert misfit[0] in linking.read_text()
    linking.write_text(linking.read_text().replace(*misfit))
    assert [run(), run()] == ["6 compiled", "6 loaded"]


def test_numbas_bounds_check_reaches_into_a_kernels_parts(run, tmp_path):
    (tmp_path / "pyomo_drp/engines/part.py").write_text(
        SOURCES["engines/part.py"].replace("pair.a", "pair.a[pair.b]")
    )
    checked = (
        "import os; os.environ['NUMBA_BOUNDSCHECK'] = '1'; import numpy, sys\n"
        "from pyomo_drp.engines.pair import Pair; from pyomo_drp.engines.whole import twice\n"
        "try: twice(Pair(numpy.zeros(2), 2))\n"
        "except IndexError: print('caught'); sys.exit()\n"
    )
    assert run(checked) == "caught"
