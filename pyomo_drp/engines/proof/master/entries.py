"""Sparse matrices, as lists of entries."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Entries(NamedTuple):
    """Part of a sparse matrix. Entries that repeat add up."""

    row: np.ndarray
    column: np.ndarray
    value: np.ndarray


def entries(row: ArrayLike, column: ArrayLike, value: ArrayLike) -> Entries:
    """Entries from arrays and scalars that broadcast."""
    rows, columns, values = np.broadcast_arrays(np.atleast_1d(row), column, value)
    return Entries(rows.astype(np.int64), columns.astype(np.int64), values.astype(float))


def joined(*parts: Entries) -> Entries:
    return Entries(*map(np.concatenate, zip(*parts, strict=True)))


NO_ENTRIES = entries([], 0, 0)
