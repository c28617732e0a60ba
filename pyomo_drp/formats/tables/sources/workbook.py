"""Sheets from a workbook of any kind."""

import io
import zipfile

from pyomo_drp.formats.tables.choices import TableChoices
from pyomo_drp.formats.tables.sheet import Sheet
from pyomo_drp.formats.tables.sources.archive import check_archive, is_ods
from pyomo_drp.formats.tables.sources.values_only import ods_tabs, xls_tabs
from pyomo_drp.formats.tables.sources.xlsx import xlsx_tabs
from pyomo_drp.problem.errors import InstanceError

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_OFFICE))


def workbook_sheets(data: bytes, place: str, choices: TableChoices) -> list[Sheet]:
    """Every sheet that is not empty, with its hidden rows."""
    try:
        if data.startswith(_OLD_OFFICE):
            if _ENCRYPTED in data:
                raise InstanceError("it has a password; save it without one")
            tabs = xls_tabs(data, place, choices)
        else:
            archive = zipfile.ZipFile(io.BytesIO(data))
            check_archive(archive)
            ods = is_ods(archive)
            tabs = ods_tabs(data, archive, place, choices) if ods else xlsx_tabs(data, archive)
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
