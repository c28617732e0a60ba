"""Measure a zipped workbook from its raw XML, many times as fast as a parser would load it."""

import re
from collections.abc import Iterator
from zipfile import ZipFile, ZipInfo

from pyomo_drp.formats.limits import MOST_UNPACKED_BYTES, check_bytes, check_size

_CHUNK = 1 << 20
_XLSX_SHEET = re.compile(r"worksheets/[^/]+\.xml$")
_XLSX_COLUMN = re.compile(rb' r="([A-Z]{1,3})\d')
_ODS_ROWS = re.compile(rb'number-rows-repeated="(\d{1,9})"')
_ODS_COLUMNS = re.compile(rb'table-cell [^>]*?number-columns-repeated="(\d{1,9})"')
_A_SHEET = "one of its sheets"


def is_ods(archive: ZipFile) -> bool:
    return "content.xml" in archive.namelist()


def check_archive(archive: ZipFile) -> None:
    """Refuse a workbook that is past a limit. Rows come first, since they tell the most."""
    left = MOST_UNPACKED_BYTES
    for part in archive.infolist():
        if part.filename == "content.xml":
            _check_ods(_pieces(archive, part, b"</table:table-row>", left))
        elif _XLSX_SHEET.search(part.filename):
            _check_xlsx(_pieces(archive, part, b"row>", left))
        left -= part.file_size
    check_bytes(MOST_UNPACKED_BYTES - left, MOST_UNPACKED_BYTES, "unpacked, it")


def _pieces(archive: ZipFile, part: ZipInfo, row_end: bytes, most: int) -> Iterator[bytes]:
    """The XML of each row in about the first `most` bytes. A huge row comes in several pieces."""
    rest = b""
    with archive.open(part) as xml:
        while xml.tell() < most and (chunk := xml.read(_CHUNK)):
            *rows, rest = (rest + chunk).split(row_end)
            yield from rows
            if len(rest) > _CHUNK:
                yield rest
                rest = b""


def _check_xlsx(pieces: Iterator[bytes]) -> None:
    rows = columns = 0
    for xml in pieces:
        last_value = max(xml.rfind(b"v>"), xml.rfind(b"is>"))
        if last_value < 0:
            continue  # Formatting, which may run to the millionth row.
        if cell := _XLSX_COLUMN.match(xml, max(0, xml.rfind(b' r="', 0, last_value))):
            width = sum((letter - 64) * 26**place for place, letter in enumerate(cell[1][::-1]))
        else:
            width = xml.count(b"</c>")
        rows, columns = rows + 1, max(columns, width)
        check_size(rows, columns, _A_SHEET)


def _check_ods(pieces: Iterator[bytes]) -> None:
    """Empty rows count here if a value follows, because the reader makes room for them."""
    rows = columns = 0
    for piece in pieces:
        _, new_sheet, xml = piece.rpartition(b"<table:table ")
        if new_sheet:
            rows = columns = 0
        rows += 1 + sum(int(count) - 1 for count in _ODS_ROWS.findall(xml))
        if (last_value := xml.rfind(b"office:value-type")) >= 0:
            end = xml.find(b">", last_value)
            repeats = sum(int(count) - 1 for count in _ODS_COLUMNS.findall(xml, 0, end))
            columns = max(columns, xml.count(b"<table:table-cell", 0, end) + repeats)
            check_size(rows, columns, _A_SHEET)
