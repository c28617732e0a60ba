"""How kernels are compiled.

Kernels allocate nothing: their callers hand them every array. That lets Numba drop reference
counting, which shortens both compilation and the inner loops.
"""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit, types
from numba.cpython.unsafe import numbers

from pyomo_drp.engines.linking import KernelCompiler, PartCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

trailing_zeros = cast(Callable[[int], int], numbers.trailing_zeros)  # These two are for kernels.
signed = cast(Callable[[int], int], np.int64)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    # Numba's cache watches a kernel's own file only, not the files of the functions that it calls.
    function.__qualname__ += f"_{_sources_checksum():08x}"
    try:
        return _compiled(function, KernelCompiler, nogil=True, cache=True)
    except RuntimeError:  # Neither the install folder nor the user's cache can be written.
        return _compiled(function, KernelCompiler, nogil=True)


def is_kept(kernel: Any) -> bool:
    """Whether a kernel has a place on disk, where other processes find it."""
    return kernel.stats.cache_path is not None


def inner(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return _part(function, merged=False)


def inline(function: Function) -> Function:
    """Compile a short function that only kernels call, and merge it into each of them."""
    return _part(function, merged=True)


def _part(function: Function, *, merged: bool) -> Function:
    # Unless it is told otherwise, Numba merges a function if its first caller is merged.
    return _widening(_compiled(function, PartCompiler, no_cpython_wrapper=True, forceinline=merged))


def _widening(dispatcher: Any) -> Any:
    """Take any integer as an int64. Numba would compile anew for each width and each constant."""
    resolve = dispatcher.get_call_template

    def widened(arguments: tuple[types.Type, ...], keywords: dict[str, types.Type]) -> Any:
        plain = (
            types.int64 if isinstance(a, types.Integer) else types.unliteral(a) for a in arguments
        )
        return resolve(tuple(plain), keywords)

    dispatcher.get_call_template = widened
    return dispatcher


@cache
def _sources_checksum() -> int:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return zlib.crc32(b"".join(source for source in sources if b"engines.jit import" in source))


def _compiled(function: Function, compiler: type, **options: Any) -> Function:
    options.update(pipeline_class=compiler, _nrt=False, error_model="numpy", no_cfunc_wrapper=True)
    return cast(Function, njit(**options)(function))
