"""Sheets from pandas DataFrames."""

import datetime
from typing import Any

from pyomo_drp.formats.limits import check_size
from pyomo_drp.formats.tables.sheet import DateOrMidnight, Sheet, SheetRow, filled, tidy


def is_frame(source: object) -> bool:
    return hasattr(source, "itertuples") and hasattr(source, "columns")


def frame_sheet(frame: Any, place: str) -> Sheet:
    """The frame's cells. An index that has a name, or that holds text, counts as a column."""
    check_size(*frame.shape)
    labels = frame.index.tolist()
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif labels and all(isinstance(label, str) for label in labels):
        frame = frame.reset_index(names="label", allow_duplicates=True)
    columns = [_cells(frame.iloc[:, index]) for index in range(frame.shape[1])]
    rows = [
        SheetRow(f"the row at index {label!r}", cells)
        for label, *cells in zip(labels, *columns, strict=True)
        if filled(cells)
    ]
    return Sheet(
        place, [SheetRow("the header", [tidy(str(name)) for name in frame.columns]), *rows]
    )


def matrix_sheet(frame: Any, place: str) -> Sheet:
    """The cells of a frame whose index is its left edge, unless that merely counts its rows."""
    counted = type(frame.index).__name__ == "RangeIndex" and frame.shape[0] != frame.shape[1]
    if not counted and frame.index.name is None:
        frame = frame.rename_axis("from")
    return frame_sheet(frame, place)


def _cells(column: Any) -> list[object]:
    # Widening a float32 would turn 0.7 into 0.699999988; its own shortest digits are 0.7.
    narrow = str(column.dtype) == "float32"
    values = [float(str(value)) for value in column.to_numpy()] if narrow else column.tolist()
    return [None if gap else _cell(v) for v, gap in zip(values, column.isna(), strict=True)]


def _cell(value: object) -> object:
    """pandas holds a date alone as its midnight."""
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return DateOrMidnight(value.year, value.month, value.day)
    return tidy(value)
