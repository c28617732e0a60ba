"""Sheets from a workbook, once its raw XML shows that it is within the limits of size.

Of an .xlsx workbook, openpyxl also gives what its formats, formulas and filters say about the
values. Of an .xls or .ods workbook, python-calamine gives the values and no more.
"""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any
from zipfile import ZipFile, ZipInfo

from pyomo_drp.formats.limits import MOST_UNPACKED_BYTES, check_bytes, check_size
from pyomo_drp.formats.messages import warn
from pyomo_drp.formats.ooxml import respelt_for_openpyxl, unescaped
from pyomo_drp.formats.tables.sheet import (
    DateOrMidnight,
    Digits,
    Labelled,
    Sheet,
    SheetRow,
    Tab,
    Unreadable,
    filled,
    tidy,
)
from pyomo_drp.optional import require
from pyomo_drp.problem.errors import InstanceError

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")

_NULL_DATE = re.compile(rb'<table:null-date [^>]*date-value="(\d{4}-\d\d-\d\d)')
_MOST_DAYS = 31  # A date this soon after the start of the calendar is a time alone.

_CHUNK = 1 << 20
_XLSX_SHEET = re.compile(r"worksheets/[^/]+\.xml$")
_XLSX_COLUMN = re.compile(rb' r="([A-Z]{1,3})\d')
_ODS_ROWS = re.compile(rb'number-rows-repeated="(\d{1,9})"')
_ODS_COLUMNS = re.compile(rb'table-cell [^>]*?number-columns-repeated="(\d{1,9})"')
_A_SHEET = "one of its sheets"

_MERGED = Unreadable("it is merged with the cell above; give each row its own value")
_STRICT = b"http://purl.oclc.org/ooxml/"
_USUAL_NAMESPACES = {  # Strict Open XML differs from the usual kind in these names.
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
}
_LITERAL = re.compile(r'"([^"]*)"|\\(.)')

_MASK_PART = re.compile(r'"[-+()./ \d]*"|\\[-+()./ \d]|[-+() 0#]')
_MASK = re.compile(f"(?:{_MASK_PART.pattern})+")


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_OFFICE))


def workbook_sheets(data: bytes, place: str, skip_hidden: bool) -> list[Sheet]:
    """Every sheet that is not empty, with its hidden rows."""
    try:
        if data.startswith(_OLD_OFFICE):
            if _ENCRYPTED in data:
                raise InstanceError("it has a password; save it without one")
            tabs = _calamine_tabs(data, place, skip_hidden, _calamine_cell)
        else:
            archive = zipfile.ZipFile(io.BytesIO(data))
            _check_archive(archive)
            if "content.xml" in archive.namelist():
                tabs = _ods_tabs(data, archive, place, skip_hidden)
            else:
                tabs = _xlsx_tabs(data, archive)
    except (InstanceError, ImportError, MemoryError):
        raise
    except Exception as error:  # A damaged file fails in a dozen ways.
        raise InstanceError(
            f"it is not a readable .xlsx, .xls or .ods workbook ({error}); save it as .xlsx or CSV"
        ) from None
    sheets = [Sheet(f"{place}, sheet {title!r}", rows, title) for title, rows in tabs if rows]
    if not sheets:
        raise InstanceError("every sheet is empty")
    return sheets


def _ods_tabs(data: bytes, archive: ZipFile, place: str, skip_hidden: bool) -> list[Tab]:
    stated = _NULL_DATE.search(archive.read("content.xml"))
    zero = datetime.datetime.fromisoformat(stated[1].decode() if stated else "1899-12-30")
    return _calamine_tabs(data, place, skip_hidden, partial(_ods_cell, zero=zero))


def _calamine_cell(value: object) -> object:
    """A midnight may come as a date, whatever its cell's format shows."""
    if type(value) is datetime.date:
        return DateOrMidnight(value.year, value.month, value.day)
    return tidy(value)


def _ods_cell(value: object, zero: datetime.datetime) -> object:
    """A time alone may be saved as a date, counted from the `zero` of the file's own calendar."""
    if isinstance(value, datetime.date):
        since = datetime.datetime.fromisoformat(value.isoformat()) - zero
        if 0 <= since.days <= _MOST_DAYS:
            return since
    return _calamine_cell(value)


def _calamine_tabs(
    data: bytes, place: str, skip_hidden: bool, cell_of: Callable[[object], object]
) -> list[Tab]:
    if skip_hidden:
        raise InstanceError("--skip-hidden cannot see which rows it hides; save it as .xlsx")
    calamine = require("python_calamine", "Reading an .xls or .ods workbook")
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    tabs = []
    for title in book.sheet_names:
        tab = book.get_sheet_by_name(title)
        last_row, last_column = tab.end or (0, 0)
        check_size(last_row + 1, last_column + 1, f"the sheet {title!r}")
        grid = enumerate(tab.to_python(skip_empty_area=False), 1)
        rows = (SheetRow.at(number, [*map(cell_of, cells)]) for number, cells in grid)
        tabs.append((title, [row for row in rows if filled(row.cells)]))
    warn(
        place,
        "only its values are read: hidden rows count, an error is an empty cell, and a unit that a "
        "number format shows is not seen; save it as .xlsx if it has any",
    )
    return tabs


def _check_archive(archive: ZipFile) -> None:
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
        rows = rows + 1
        columns = max(columns, width)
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


def _xlsx_tabs(data: bytes, archive: ZipFile) -> list[Tab]:
    names = (name for name in archive.namelist() if name.endswith("workbook.xml"))
    settings = b"".join(map(archive.read, names))
    strings = (name for name in archive.namelist() if _is_shared_strings(name))
    strict = _STRICT in settings
    if strict or any(b"x005F_" in archive.read(name) for name in strings):
        data = _for_openpyxl(archive, strict)
    book = _opened(data, results=False)
    formulas = any(cell.data_type == "f" for tab in book.worksheets for cell in _xlsx_cells(tab))
    results = _opened(data, results=True) if formulas else book
    # openpyxl reports this flag as set wherever a workbook leaves it out.
    stale = bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", settings))
    return [
        (unescaped(tab.title), _xlsx_rows(tab, results[tab.title], stale))
        for tab in book.worksheets
    ]


def _is_shared_strings(name: str) -> bool:
    return name.lower().endswith("sharedstrings.xml")


def _for_openpyxl(archive: ZipFile, strict: bool) -> bytes:
    """The same workbook, in the spellings that openpyxl reads rightly."""
    packed = io.BytesIO()
    with ZipFile(packed, "w") as usual:
        for name in archive.namelist():
            xml = _from_strict(archive.read(name)) if strict else archive.read(name)
            usual.writestr(name, respelt_for_openpyxl(xml) if _is_shared_strings(name) else xml)
    return packed.getvalue()


def _from_strict(xml: bytes) -> bytes:
    for strict, usual in _USUAL_NAMESPACES.items():
        xml = xml.replace(_STRICT + strict, b"http://schemas.openxmlformats.org/" + usual)
    return re.sub(rb' conformance="strict"| dateCompatibility="\w+"', b"", xml)


def _opened(data: bytes, *, results: bool) -> Any:
    openpyxl = require("openpyxl", "Reading a workbook")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, never about values.
        return openpyxl.load_workbook(io.BytesIO(data), data_only=results)


def _xlsx_cells(tab: Any) -> list[Any]:
    # iter_rows() would create every cell up to the last formatted one, which may be row 1,048,576.
    return [cell for cell in tab._cells.values() if cell.value is not None]


def _xlsx_rows(tab: Any, results: Any, stale: bool) -> list[SheetRow]:
    cells = [(cell, results.cell(cell.row, cell.column)) for cell in _xlsx_cells(tab)]
    # A program that calculates nothing saves 0 for every formula, and marks the book as stale.
    calculated = {cell.column for cell, result in cells if cell.data_type == "f" and result.value}
    grid: dict[int, dict[int, object]] = {}
    for cell, result in cells:
        placeholder = stale and cell.data_type == "f" and cell.column not in calculated
        if (value := _xlsx_value(cell, result, placeholder)) is not None:
            grid.setdefault(cell.row, {})[cell.column] = value
    _mark_merged_cells(tab, grid)
    hidden = {number for number, row in tab.row_dimensions.items() if row.hidden}
    return [
        SheetRow.at(number, [row.get(n) for n in range(1, max(row) + 1)], number in hidden)
        for number, row in sorted(grid.items())
    ]


def _mark_merged_cells(tab: Any, grid: dict[int, dict[int, object]]) -> None:
    for merged in tab.merged_cells.ranges:
        if merged.min_col in grid.get(merged.min_row, {}):
            for number in grid.keys() & range(merged.min_row + 1, merged.max_row + 1):
                grid[number][merged.min_col] = _MERGED


def _xlsx_value(cell: Any, result: Any, placeholder: bool) -> object:
    if result.value is None and result.data_type == "str":
        return None
    if result.value is None or (placeholder and result.value == 0):
        return Unreadable(
            f"its formula has no saved result (cell {cell.coordinate}); "
            "open the workbook, recalculate it and save it"
        )
    if result.data_type == "e":
        return Unreadable(f"it holds the error {result.value}")
    if type(result.value) in (int, float):
        return _as_formatted(result.value, cell.number_format)
    if isinstance(result.value, datetime.datetime) and _is_date_alone(result):
        return result.value.date()
    return tidy(unescaped(result.value) if isinstance(result.value, str) else result.value)


def _as_formatted(number: float, number_format: str) -> object:
    if type(number) is int and re.fullmatch("00+", number_format):
        return f"{number:0{len(number_format)}}"  # The sheet shows 7 as 007.
    number = _with_mask(number, number_format)
    label = _label(number_format)
    return Labelled(number, label) if label else number


def _with_mask(number: float, number_format: str) -> float:
    """The number, which also knows how it is shown if its format is one for telephones or codes."""
    if type(number) is not int or number < 0 or not _MASK.fullmatch(number_format):
        return number
    parts = _MASK_PART.findall(number_format)
    digits = list(str(number))
    places = [n for n, part in enumerate(parts) if part in ("0", "#")]
    if not places or len(parts) == 1:
        return number
    for n in reversed(places):
        parts[n] = digits.pop() if digits else parts[n].replace("#", "")
    parts[places[0]] = "".join(digits) + parts[places[0]]
    masked = Digits(number)
    masked.shown = re.sub(r'["\\]', "", "".join(parts)).strip()
    return masked


def _is_date_alone(cell: Any) -> bool:
    """A date is stored as its midnight, and only a format that shows no hours tells them apart."""
    codes = re.sub(r"\[[^]]*\]", "", _LITERAL.sub("", cell.number_format.split(";")[0])).lower()
    return cell.value.time() == datetime.time() and "h" not in codes


@lru_cache(maxsize=256)
def _label(number_format: str) -> str:
    """The text that a format shows beside a number, unless the format also rescales it."""
    section = number_format.split(";")[0]
    if re.search(r"[0#?],+(?![0#?])|%|\[[<>=]", _LITERAL.sub(" ", section)):
        return ""
    return "".join(map("".join, _LITERAL.findall(section))).strip(" .°()[]").lower()
