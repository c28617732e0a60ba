"""How the frozen dataclasses of the input declare their fields, and check them when made.

    due_s: float | None = declared(AMOUNT, None, since=2, moment=True)

From such a line follow the check, the key in an instance file, the setting, and what a new start
of the day does to the value. None is allowed where the annotation allows it.
"""

from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from types import NoneType
from typing import Any, get_args

from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.values import ValueKind


@dataclass(frozen=True)
class Declaration:
    """What `declared` has said of a field. A field that it has not declared has these defaults."""

    name: str
    default: Any
    optional: bool
    kind: ValueKind | None = None
    since: int | None = 1
    required: bool = False
    moment: bool = False
    setting: bool = True


def declared(
    kind: ValueKind | None,
    default: Any = MISSING,
    *,
    since: int | None = 1,
    required: bool = False,
    moment: bool = False,
    setting: bool = True,
    **options: Any,
) -> Any:
    """A field of a `kind` from `values.py`, or None if its class checks it.

    `since` is the version of the instance file that brought its key; with None, no file has it.
    A file must give a key that is `required`, or that has no default. A `moment` counts from the
    start of the day. A field of Instance is a `setting` unless it says otherwise. The `options`
    are those of `dataclasses.field`.
    """
    required = required or (default is MISSING and "default_factory" not in options)
    said = {"since": since, "required": required, "moment": moment, "setting": setting}
    return field(default=default, metadata={"kind": kind, **said}, **options)


@cache
def declarations(cls: type) -> tuple[Declaration, ...]:
    return tuple(
        Declaration(each.name, each.default, NoneType in get_args(each.type), **each.metadata)
        for each in fields(cls)
    )


def field_names(cls: type) -> tuple[str, ...]:
    return tuple(each.name for each in fields(cls))


def field_values(part: Any) -> dict[str, Any]:
    return {name: getattr(part, name) for name in field_names(type(part))}


def expect(name: str, value: object, kind: type) -> None:
    """Refuse an argument of the wrong kind, such as a path in place of what was read from it."""
    if not isinstance(value, kind):
        raise InstanceError(f"{name} must be a drp.{kind.__name__}, not {type(value).__name__}")


class Fields:
    """The fields of `owner`, which error messages call `place`."""

    def __init__(self, owner: object, place: str = "") -> None:
        self._owner = owner
        self._prefix = f"{place}: " if place else ""

    def error(self, cause: str) -> InstanceError:
        return InstanceError(self._prefix + cause)

    def store(self, name: str, value: object) -> None:
        object.__setattr__(self._owner, name, value)

    def check(self, name: str, kind: ValueKind, *, optional: bool = False) -> None:
        value = getattr(self._owner, name)
        if value is not None or not optional:
            self.store(name, kind(self._prefix + name, value))

    def check_declared(self) -> None:
        cls: type = type(self._owner)
        for each in declarations(cls):
            if each.kind is not None:
                self.check(each.name, each.kind, optional=each.optional)
