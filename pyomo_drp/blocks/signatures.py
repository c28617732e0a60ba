"""What editors and `help` show of the classes that Pyomo makes for the blocks."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, TypeVar

_Thing = TypeVar("_Thing")

# An argument is the thing itself, one for each index, or a rule of the parent block and the index.
Given: TypeAlias = _Thing | Mapping[Any, _Thing] | Callable[..., _Thing]


def describe(block: Any, data: Any) -> None:
    """Give a block the docstring of its members' class, and the arguments that build those."""
    builder = next(kind for kind in data.__mro__ if not _passes_on(kind.build))
    _, *parameters = inspect.signature(builder.build).parameters.values()
    shown = [p.replace(name=p.name.removeprefix("trip_"), annotation=p.empty) for p in parameters]
    block.__doc__ = data.__doc__
    block.__signature__ = inspect.Signature(shown)


def _passes_on(build: Callable[..., None]) -> bool:
    parameters = inspect.signature(build).parameters.values()
    return any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
