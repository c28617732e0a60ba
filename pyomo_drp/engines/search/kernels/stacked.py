"""The networks of all subproblems in a form that one compiled kernel takes, however many they are.

The arrays of one field lie end to end, and a record for each subproblem says where its own are.
All of it follows from the fields of `Network`, so a new field needs no change here.
"""

from collections import namedtuple
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.runtime.jit import inline

_KINDS = Network.__annotations__
_ARRAYS = [name for name, kind in _KINDS.items() if kind is np.ndarray]
# An array's figure is its range in the stack, and any other field's is its value.
_FIGURES = np.dtype(
    [(name, np.int64, 2) if name in _ARRAYS else (name, kind) for name, kind in _KINDS.items()],
    align=True,
)

Stacked = namedtuple("Stacked", [*_ARRAYS, "figures"])  # type: ignore[misc]


def stacked(nets: Networks) -> Stacked | None:
    """A lone network needs no stack."""
    if len(nets) == 1:
        return None
    figures = np.zeros(len(nets), _FIGURES)
    stacks = []
    for name, values in zip(Network._fields, zip(*nets, strict=True), strict=True):
        if name in _ARRAYS:
            stack, figures[name] = _end_to_end(values)
            stacks.append(stack)
        else:
            figures[name] = values
    return Stacked._make([*stacks, figures])


def _end_to_end(arrays: Sequence[np.ndarray]) -> tuple[np.ndarray, list[tuple[int, int]]]:
    """The stack, and the range of each array in it. An array that is shared is there once."""
    parts = []
    ranges: dict[int, tuple[int, int]] = {}
    end = 0
    for array in arrays:
        if id(array) not in ranges:
            ranges[id(array)] = end, end + len(array)
            end += len(array)
            if len(array):
                parts.append(array)
    parts = parts or [arrays[0]]
    stack = parts[0] if len(parts) == 1 else np.concatenate(parts, dtype=parts[0].dtype)
    return stack, [ranges[id(array)] for array in arrays]


_NETWORK_OF = """
def network_of(lone, stack, subproblem):
    if stack is None:
        return lone
    figures = stack.figures[subproblem]
    return Network({fields})
"""


def _unstacking() -> Callable[[Network, Stacked | None, int], Network]:
    """Numba cannot loop over the fields of a tuple, so the function is written out for it."""
    fields = (
        f"stack.{name}[figures.{name}[0] : figures.{name}[1]]"
        if name in _ARRAYS
        else f"figures.{name}"
        for name in Network._fields
    )
    names: dict[str, Any] = {"__name__": __name__, "Network": Network}
    exec(_NETWORK_OF.format(fields=", ".join(fields)), names)
    return names["network_of"]


# This gives one subproblem's network. The compiler drops the fields that its caller does not read.
network_of = inline(_unstacking())
