"""How kernels are compiled.

Kernels allocate nothing: their callers hand them every array. That lets Numba drop reference
counting, which shortens both compilation and the inner loops.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    try:
        return _compiled(function, nogil=True, cache=True)
    except RuntimeError:  # Neither the install folder nor the user's cache can be written.
        return _compiled(function, nogil=True)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return _compiled(function, no_cpython_wrapper=True)


def inline(function: Function) -> Function:
    """Compile a short function that only kernels call, and merge it into each of them."""
    return _compiled(function, no_cpython_wrapper=True, forceinline=True)


def _compiled(function: Function, **options: Any) -> Function:
    options.update(_nrt=False, error_model="numpy", no_cfunc_wrapper=True)
    return cast(Function, njit(**options)(function))
