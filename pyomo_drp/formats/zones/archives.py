"""The files of zones in a KMZ or ZIP archive, and in the archives inside it."""

import io
import zlib
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import NamedTuple
from zipfile import BadZipFile, ZipFile

from pyomo_drp.formats.limits import FEWER_ZONES, MOST_ZONE_BYTES, check_bytes
from pyomo_drp.formats.messages import at, warn_of
from pyomo_drp.problem.errors import InstanceError

_READ = (".kml", ".json", ".geojson", ".kmz", ".zip")
_OTHER_MAPS = (".shp", ".gpkg", ".gml", ".gpx", ".xml", ".aixm")
_DEEPEST = 3


class Member(NamedTuple):
    """A file by its path through the archives. `beside` names those that were read with it."""

    path: str
    content: bytes
    beside: set[str]


def is_archive(data: bytes) -> bool:
    return data.startswith(b"PK")


def members_of(data: bytes, place: str) -> list[Member]:
    """Every KML and JSON file. A warning names the maps in other formats."""
    unpacker = _Unpacker()
    members = list(unpacker.members(data, within=()))
    if not members:
        raise InstanceError("the archive holds no .kml, .json or .geojson file")
    warn_of(place, "files that are not read, though they may hold zones", unpacker.unread)
    return members


class _Unpacker:
    """Opens archives within archives, under one limit on all that comes out of them."""

    def __init__(self) -> None:
        self.unread: list[str] = []
        self._bytes = 0

    def members(self, data: bytes, within: tuple[str, ...]) -> Iterator[Member]:
        if len(within) == _DEEPEST:
            raise InstanceError(f"archives are nested more than {_DEEPEST} deep; unpack it first")
        files = self._files(data)
        names = {PurePosixPath(path).name for path, _ in files}
        for path, content in files:
            if is_archive(content):
                with at(path):
                    yield from self.members(content, (*within, path))
            else:
                beside = names - {PurePosixPath(path).name}
                yield Member(": ".join([*within, path]), content, beside)

    def _files(self, data: bytes) -> list[tuple[str, bytes]]:
        try:
            with ZipFile(io.BytesIO(data)) as archive:
                self.unread += [path for path in archive.namelist() if _is(path, _OTHER_MAPS)]
                parts = [part for part in archive.infolist() if _is(part.filename, _READ)]
                self._bytes += sum(part.file_size for part in parts)
                check_bytes(self._bytes, MOST_ZONE_BYTES, "unpacked, it", FEWER_ZONES)
                return [(part.filename, archive.read(part)) for part in parts]
        except (BadZipFile, zlib.error, EOFError, OSError, RuntimeError):
            raise InstanceError(
                "the archive is damaged or has a password; unpack it first"
            ) from None


def _is(path: str, suffixes: tuple[str, ...]) -> bool:
    """Whether a file has one of the suffixes, and is not a note that macOS added."""
    name = PurePosixPath(path).name
    return name.lower().endswith(suffixes) and not name.startswith("._")
