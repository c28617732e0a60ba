"""Keeps Numba's disk cache from serving stale code, and from ending a run."""

import re
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(rb"^from (pyomo_drp[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def checksum(module: str) -> int:
    """Of a module's source, and of every module of the package that it imports, however indirectly.

    Numba watches only a kernel's own file, but the machine code also holds the functions that it
    calls, the constants that it reads and the order of the fields of its arguments.
    """
    reached, waiting = {module}, [module]
    while waiting:
        fresh = _read(waiting.pop())[1] - reached
        reached |= fresh
        waiting += fresh
    return zlib.crc32(b"".join(_read(name)[0] for name in sorted(reached)))


@cache
def _read(module: str) -> tuple[bytes, frozenset[str]]:
    """A module's source, and the modules that it imports. Both are empty if it has no file."""
    stem = _ROOT.joinpath(*module.split("."))
    file = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
    source, imported = file.read_bytes() if file.is_file() else b"", set()
    for parent, names in _IMPORT.findall(source):
        imported.add(parent := parent.decode())
        if _ROOT.joinpath(*parent.split(".")).is_dir():  # The names may be modules too.
            imported.update(f"{parent}.{name}" for name in re.findall(r"\w+", names.decode()))
    return source, frozenset(imported)


class ForgivingCache:
    """Wraps a kernel's cache. A damaged entry is compiled anew, and a full disk keeps nothing."""

    def __init__(self, numbas: Any) -> None:
        self._numbas = numbas

    def __getattr__(self, name: str) -> Any:
        return getattr(self._numbas, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._numbas.load_overload(*arguments)
        except Exception:  # Unpickling a damaged file can raise nearly anything.
            with suppress(OSError):
                self._numbas.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):  # It reads the index first, which may still be damaged.
            self._numbas.save_overload(*arguments)
