"""TSPLIB's nine ways to write a matrix as one stream of numbers."""

import numpy as np

from pyomo_drp.problem.errors import InstanceError

# The indices that a stream fills, and their offset from the diagonal. The matrix is symmetric,
# so one triangle by columns is the other by rows.
_TRIANGLES = {
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_COL": (np.triu_indices, 1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_COL": (np.triu_indices, 0),
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_COL": (np.tril_indices, -1),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_DIAG_COL": (np.tril_indices, 0),
}
_LAYOUTS = ("FULL_MATRIX", *_TRIANGLES)


def unfolded(stream: np.ndarray, layout: str | None, size: int) -> np.ndarray:
    """The square matrix of `size` nodes."""
    if layout not in _LAYOUTS:
        raise InstanceError(
            f"EDGE_WEIGHT_FORMAT is {layout or 'missing'}; use {', '.join(_LAYOUTS)}"
        )
    indices, offset = _TRIANGLES.get(layout, (None, 0))
    needed = size * (size + (-1 if offset else 1)) // 2 if indices else size * size
    if stream.size != needed:
        raise InstanceError(
            f"EDGE_WEIGHT_SECTION does not fit {size} nodes: {layout} takes {needed} numbers, "
            f"not {stream.size}"
        )
    if indices is None:
        return stream.reshape(size, size)
    rows, columns = indices(size, offset)
    matrix = np.zeros((size, size))
    matrix[rows, columns] = matrix[columns, rows] = stream.ravel()
    return matrix
