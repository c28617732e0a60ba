"""The decorators that mark a function for Numba, which is loaded only when a kernel first runs.

Kernels allocate nothing: their callers hand them every array. That lets Numba drop reference
counting, which shortens both compilation and the inner loops.
"""

import ctypes
from collections.abc import Callable
from functools import cached_property, update_wrapper
from types import ModuleType
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
Record = Any  # This is one element of a structured array.

CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)  # See `call_back`.

signed = cast(Callable[[int], int], np.int64)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    return cast(Function, _Kernel(function))


def inner(function: Function) -> Function:
    """Compile a function for the kernels that call it. From Python it runs as it is written."""
    return cast(Function, _Part(function, merged=False))


def inline(function: Function) -> Function:
    """The same for a short function, which is merged into each of its callers."""
    return cast(Function, _Part(function, merged=True))


def _compiler() -> ModuleType:
    from pyomo_drp.engines.runtime import compiler

    return compiler


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function = function

    @cached_property
    def compiled(self) -> Any:
        return _compiler().compile_kernel(self._function)

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)


class _Part:
    def __init__(self, function: Callable[..., Any], *, merged: bool) -> None:
        update_wrapper(self, function)
        self._function = function
        self._merged = merged

    @cached_property
    def compiled(self) -> Any:
        return _compiler().compile_part(self._function, merged=self._merged)

    @property
    def _numba_type_(self) -> Any:
        """Numba asks for this when it meets the object in a kernel."""
        return self.compiled._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)


class _Intrinsic(_Part):
    """A part that `compiler.py` compiles from a function of the same name."""

    @cached_property
    def compiled(self) -> Any:
        return _compiler().compile_part(getattr(_compiler(), self._function.__name__), merged=True)


def _intrinsic(function: Function) -> Function:
    return cast(Function, _Intrinsic(function, merged=True))


@_intrinsic
def trailing_zeros(bits: int) -> int:
    """The place of the lowest bit that is set. In a kernel this is one instruction."""
    return (int(bits) & -int(bits)).bit_length() - 1


@_intrinsic
def call_back(address: int, first: int, second: int) -> None:
    """Call a Python function by the address of its CALLBACK, which takes the GIL meanwhile."""
    CALLBACK(int(address))(int(first), int(second))
