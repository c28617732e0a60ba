"""How kernels are compiled.

Kernels allocate nothing: their callers hand them every array. That lets Numba drop reference
counting, which shortens both compilation and the inner loops.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba import njit, types
from numba.core.compiler import Compiler
from numba.cpython.unsafe import numbers

from pyomo_drp.engines.runtime.kernel_cache import ForgivingCache, checksum

Function = TypeVar("Function", bound=Callable[..., Any])

trailing_zeros = cast(Callable[[int], int], numbers.trailing_zeros)  # These two are for kernels.
signed = cast(Callable[[int], int], np.int64)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""

    def pipeline(*state: Any) -> Any:
        return _pipelines().kernel(*state)

    function.__qualname__ += f"_{checksum(function.__module__):08x}"
    try:
        compiled: Any = _compiled(function, pipeline, nogil=True, cache=True)
    except (RuntimeError, OSError):  # Neither the install folder nor the user's cache is writable.
        return _compiled(function, pipeline, nogil=True)
    if hasattr(compiled, "_cache"):
        compiled._cache = ForgivingCache(compiled._cache)
    return cast(Function, compiled)


def is_kept(kernel: Any) -> bool:
    """Whether a kernel has a place on disk, where other processes find it."""
    return kernel.stats.cache_path is not None


def inner(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return _part(function, lambda *state: _pipelines().part(*state), merged=False)


def inline(function: Function) -> Function:
    """Compile a short function that only kernels call, and merge it into each of them."""
    return _part(function, lambda *state: _pipelines().part(*state), merged=True)


class _Pipelines(NamedTuple):
    kernel: type
    part: type


@cache
def _pipelines() -> _Pipelines:
    """Those of `linking.py` if they can build a small kernel with this Numba, and else its own."""
    try:
        from pyomo_drp.engines.runtime.linking import KernelCompiler, PartCompiler

        double = _part(lambda x: 2 * x, PartCompiler, merged=False)
        if _compiled(lambda x: double(x) + 1, KernelCompiler, nogil=True)(3) == 7:
            return _Pipelines(KernelCompiler, PartCompiler)
    except Exception:  # A change in Numba's private classes may show as any error.
        pass
    return _Pipelines(Compiler, Compiler)


def _part(function: Function, pipeline: Callable[..., Any], *, merged: bool) -> Function:
    # Unless it is told otherwise, Numba merges a function if its first caller is merged.
    return _widening(_compiled(function, pipeline, no_cpython_wrapper=True, forceinline=merged))


def _widening(dispatcher: Any) -> Any:
    """Take any integer as an int64. Numba would compile anew for each width and each constant."""
    resolve = getattr(dispatcher, "get_call_template", None)
    if resolve is None:
        return dispatcher

    def widened(arguments: tuple[types.Type, ...], keywords: dict[str, types.Type]) -> Any:
        plain = (
            types.int64 if isinstance(a, types.Integer) else types.unliteral(a) for a in arguments
        )
        return resolve(tuple(plain), keywords)

    dispatcher.get_call_template = widened
    return dispatcher


def _compiled(function: Function, pipeline: Callable[..., Any], **options: Any) -> Function:
    options.update(pipeline_class=pipeline, _nrt=False, error_model="numpy", no_cfunc_wrapper=True)
    return cast(Function, njit(**options)(function))
