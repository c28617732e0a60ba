"""How Numba compiles the functions that `jit.py` marks."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from llvmlite import ir
from numba import config, njit, types
from numba.core.compiler import Compiler
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic

from pyomo_drp.engines.runtime.interpreter import interpreted
from pyomo_drp.engines.runtime.kernel_cache import keep_on_disk

Function = Callable[..., Any]


def compile_kernel(function: Function) -> Any:
    if config.DISABLE_JIT:  # type: ignore[attr-defined]
        return interpreted(function)
    compiled = _compiled(function, lambda *state: _pipelines().kernel(*state), nogil=True)
    keep_on_disk(compiled)
    return compiled


def compile_part(function: Function, *, merged: bool) -> Any:
    return _part(function, lambda *state: _pipelines().part(*state), merged=merged)


def trailing_zeros(bits: int) -> int:
    return numbers.trailing_zeros(bits)  # type: ignore[call-arg]


def call_back(address: int, first: int, second: int) -> None:
    _call_address(address, first, second)  # type: ignore[call-arg]


@intrinsic
def _call_address(_typing: Any, address: Any, first: Any, second: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        pointer, *arguments = values
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(pointer, kind.as_pointer()), arguments)

    return types.void(types.int64, types.int64, types.int64), generate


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


def _part(function: Function, pipeline: Function, *, merged: bool) -> Any:
    # Unless it is told otherwise, Numba merges a function if its first caller is merged.
    return _widening(_compiled(function, pipeline, no_cpython_wrapper=True, forceinline=merged))


def _widening(dispatcher: Any) -> Any:
    """Take any integer as an int64. Numba would compile anew for each width and each constant."""
    resolve = dispatcher.get_call_template

    def widened(kind: types.Type) -> types.Type:
        return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)

    def resolve_widened(arguments: tuple[types.Type, ...], keywords: dict[str, types.Type]) -> Any:
        return resolve(tuple(map(widened, arguments)), keywords)

    dispatcher.get_call_template = resolve_widened
    return dispatcher


def _compiled(function: Function, pipeline: Function, **options: Any) -> Any:
    options.update(pipeline_class=pipeline, _nrt=False, error_model="numpy", no_cfunc_wrapper=True)
    return njit(**options)(function)
