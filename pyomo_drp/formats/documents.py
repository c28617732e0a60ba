"""What the two JSON formats share: strict parsing, the header, and a readable layout."""

import gc
import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any
from unicodedata import normalize

from pyomo_drp.formats.atomic import whole_file
from pyomo_drp.formats.limits import FEWER_SITES, MOST_INSTANCE_BYTES, MOST_OBJECTS, check_objects
from pyomo_drp.formats.messages import brief, unknown
from pyomo_drp.formats.text import FilePath
from pyomo_drp.notices import Notice
from pyomo_drp.problem.errors import InstanceError

VERSION = 4  # The newest. A file is written in the oldest version that can hold it.


class _Object(dict[str, Any]):
    """A JSON object that remembers a repeated key until its place in the file is known."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__(pairs)
        self.repeated = None
        if len(self) < len(pairs):
            self.repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]


@contextmanager
def collector_paused() -> Iterator[None]:
    """JSON has no cycles, yet looking for them takes a third of the time to read a large file."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


def parse_json(text: str, remedy: str = FEWER_SITES) -> Any:
    """Parsing stops at the limit on objects, and `remedy` is then the advice."""
    objects = count(1)
    # Braces in names count too, so only a parse can tell for sure. One that keeps nothing is quick.
    if text.count("{") > MOST_OBJECTS:
        _loads(text, lambda _: check_objects(next(objects), remedy))
    if len(text) > MOST_INSTANCE_BYTES:
        Notice().say(f"reading {len(text) // 10**6:,} MB of JSON")
    return _loads(text, _Object)


def _loads(text: str, make_object: Callable[[list[tuple[str, Any]]], object]) -> Any:
    try:
        return json.loads(text, object_pairs_hook=make_object)
    except InstanceError:
        raise
    except json.JSONDecodeError as error:
        raise InstanceError(
            f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}"
        ) from None
    except (RecursionError, ValueError):
        raise InstanceError("not valid JSON: a number or a nesting is too long") from None


def parse_document(text: str, format_name: str) -> dict[str, Any]:
    """The top object of a JSON text, unless it declares another format or a newer version."""
    document = as_object(parse_json(text))
    if document.get("format", format_name) != format_name:
        raise InstanceError(f"format is {brief(document['format'])}, but must be {format_name!r}")
    version = document.get("version", VERSION)
    if type(version) not in (int, float) or not version >= 1:
        raise InstanceError(f"version must be a number from 1 to {VERSION}, not {brief(version)}")
    if version > VERSION:
        raise InstanceError(
            f"format version {version} is newer than this program reads ({VERSION}); "
            "upgrade pyomo-drp"
        )
    return document


def as_object(value: object) -> dict[str, Any]:
    if not isinstance(value, _Object):
        raise InstanceError(f"expected an object in braces, not {brief(value)}")
    if value.repeated is not None:
        raise InstanceError(f"the key {value.repeated!r} is repeated")
    return value


def as_list(value: object, name: str) -> list[Any]:
    if not isinstance(value, list):
        raise InstanceError(f"{name} must be a list, not {brief(value)}")
    return value


def members(value: object, required: Sequence[str], optional: Sequence[str]) -> dict[str, Any]:
    """A JSON object that has every required key, and no others but optional ones."""
    found = as_object(value)
    for key in found:
        if key not in required and key not in optional:
            raise unknown("key", key, [*required, *optional])
    for key in required:
        if key not in found:
            raise InstanceError(f"the key {key!r} is missing")
    return dict(found)


def speller(known: Iterable[str]) -> Callable[[str], str]:
    """Gives a name as it is `known`. An accent may be saved with its letter, or after it."""
    exact = dict.fromkeys(known)
    composed = {normalize("NFC", name): name for name in exact}
    return lambda name: name if name in exact else composed.get(normalize("NFC", name), name)


def write_document(document: dict[str, Any], path: FilePath) -> None:
    with whole_file(path) as draft:
        draft.write_bytes(document_bytes(document))


def document_bytes(document: dict[str, Any]) -> bytes:
    """JSON with a line for each site, route or matrix row, so that files diff well."""
    return (_laid_out(document, "") + "\n").encode("utf-8", "backslashreplace")


def _laid_out(value: Any, indent: str) -> str:
    inner = indent + " "
    if _is_table(value):
        rows = [inner + _laid_out(row, inner) for row in value]
        return "[\n" + ",\n".join(rows) + f"\n{indent}]"
    if isinstance(value, dict) and any(map(_is_table, value.values())):
        rows = [f'{inner}"{key}": {_laid_out(item, inner)}' for key, item in value.items()]
        return "{\n" + ",\n".join(rows) + f"\n{indent}}}"
    return json.dumps(value, ensure_ascii=False, allow_nan=False)


def _is_table(value: object) -> bool:
    return (
        isinstance(value, list | tuple)
        and bool(value)
        and isinstance(value[0], dict | list | tuple)
    )
