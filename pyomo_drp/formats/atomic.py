"""Files that are written whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyomo_drp.problem.errors import InstanceError


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A draft with the same extension, which takes the place of `path` if the block succeeds."""
    draft = _new_draft(path)
    try:
        yield draft
        target = Path(path).resolve()  # Write through a link rather than over it.
        if target.exists():
            shutil.copymode(target, draft)
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise InstanceError if `whole_file(path)` would fail. Nothing is left behind."""
    _new_draft(path).unlink()


def _new_draft(path: str | os.PathLike[str]) -> Path:
    try:
        target = Path(path).resolve()
        if cause := _obstacle(target):
            raise InstanceError(f"{path}: cannot be written: {cause}")
        draft = target.with_name(f".draft-{secrets.token_hex(6)}{Path(path).suffix}")
        draft.touch(exist_ok=False)
    except OSError as error:
        raise InstanceError(f"{path}: cannot be written: {error.strerror}") from error
    return draft


def _obstacle(target: Path) -> str | None:
    if not target.parent.is_dir():
        return f"there is no folder {target.parent}"
    if not target.exists():
        return None
    if not target.is_file():
        return "it is a folder" if target.is_dir() else "it is not a regular file"
    target.open("rb+").close()  # Fails if it is read-only, or locked by a spreadsheet program.
    return None
