"""Keeps compiled kernels in the user's cache folder, and never serves stale code.

Numba would keep them beside the source. But pip knows nothing of such files, so they would outlast
the package, and the folder that they leave behind can hide the next install.
"""

import re
import sys
import tempfile
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.misc.appdirs import user_cache_dir

_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(rb"^from (pyomo_drp\.engines[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_COMPILER = "pyomo_drp.engines.runtime.compiler", "pyomo_drp.engines.runtime.linking"


@cache
def cache_folder() -> Path | None:
    """Where the kernels are kept, or None if that place cannot be written."""
    config: Any = numba.config
    root = config.CACHE_DIR or user_cache_dir("pyomo-drp", appauthor=False)
    checked = "-checked" if config.BOUNDSCHECK else ""
    folder = Path(root, f"numba-{numba.__version__}-{sys.implementation.cache_tag}{checked}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def keep_on_disk(dispatcher: Any) -> None:
    """Give a kernel its cache. Without one, it is compiled anew in each process."""
    if cache_folder() is not None:
        with suppress(Exception):  # A change in Numba's private classes may show as any error.
            dispatcher._cache = _KernelCache(dispatcher.py_func)


@cache
def checksum(module: str) -> int:
    """Of a module's source, and of every module of the engines that it imports, however indirectly.

    Numba watches only a kernel's own file, but the machine code also holds the functions that it
    calls, the constants that it reads and the order of the fields of its arguments. None of those
    may come from outside the engines.
    """
    reached = {module, *_COMPILER}
    waiting = [module]
    while waiting:
        fresh = _imports(waiting.pop()) - reached
        reached |= fresh
        waiting += fresh
    return zlib.crc32(b"".join(map(_source, sorted(reached))))


@cache
def _source(module: str) -> bytes:
    """It is empty for a name that is no module."""
    stem = _ROOT.joinpath(*module.split("."))
    file = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
    return file.read_bytes() if file.is_file() else b""


@cache
def _imports(module: str) -> frozenset[str]:
    imported = set()
    for parent, names in _IMPORT.findall(_source(module)):
        parent = parent.decode()
        imported.add(parent)
        if _ROOT.joinpath(*parent.split(".")).is_dir():  # The names may be modules too.
            imported.update(f"{parent}.{name}" for name in re.findall(r"\w+", names.decode()))
    return frozenset(imported)


class _Locator:
    """Names a kernel's files by its checksum, so that installs of the same source share them."""

    def __init__(self, function: Any, file: str) -> None:
        self._py_file = file  # Numba reads this for its messages.
        self._checksum = checksum(function.__module__)

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def ensure_cache_path(self) -> None:
        Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> int:
        return self._checksum

    def get_disambiguator(self) -> str:
        return f"{self._checksum:08x}"


class _LocatedResults(caching.CompileResultCacheImpl):
    _locator_classes: Any = (_Locator,)


class _KernelCache(caching.FunctionCache):
    """A damaged entry is compiled anew, and a full disk keeps nothing."""

    _impl_class: Any = _LocatedResults

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # Unpickling a damaged file can raise nearly anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):  # It reads the index first, which may still be damaged.
            super().save_overload(*arguments)
