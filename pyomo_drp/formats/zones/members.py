"""The members of JSON objects, however a publisher spells their names."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from pyomo_drp.formats.messages import brief
from pyomo_drp.formats.tables.columns.words import words_of
from pyomo_drp.problem.errors import InstanceError


def object_of(value: object) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InstanceError(f"expected an object in braces, not {brief(value)}")
    if repeated := getattr(value, "repeated", None):
        raise InstanceError(f"the key {repeated!r} is repeated")
    return value


def plain_members(value: object) -> dict[str, Any]:
    """The members that are not empty, named in plain words: lowerLimit is "lower limit"."""
    members = object_of(value or {})
    return {_plain(key): member for key, member in members.items() if member not in (None, "")}


def one_or_more(value: object) -> list[Any]:
    """Publishers often leave out the brackets around a list of one."""
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


def code_of(value: object) -> str:
    """A word from a standard's list, such as NO_RESTRICTION, in one spelling."""
    return "".join(filter(str.isalnum, str(value))).upper()


@lru_cache(maxsize=1000)
def _plain(key: str) -> str:
    """Every feature of a file repeats the same few names."""
    return " ".join(words_of(key))
