"""The cost of a new label as a function of time, kept as one label for each straight piece.

The pieces lie together, in any order. Each function changes so many, and returns their new number.
"""

import numpy as np

from pyomo_drp.engines.proof.pricing.kernels.arrays import EPSILON
from pyomo_drp.engines.runtime.jit import inline


@inline
def bend(pieces: np.ndarray, count: int, from_s: float, slope: float) -> int:
    """Add a cost for each second after some time."""
    if slope == 0:
        return count
    for index in range(count):
        piece = pieces[index]
        if from_s >= piece.latest_s:
            continue
        if from_s > piece.earliest_s + EPSILON:
            pieces[count] = piece
            piece.latest_s = from_s
            piece = pieces[count]
            count += 1
            piece.cost += piece.slope * (from_s - piece.earliest_s)
            piece.earliest_s = from_s
        piece.cost += slope * max(0.0, piece.earliest_s - from_s)
        piece.slope += slope
    return count


@inline
def narrow(pieces: np.ndarray, count: int, from_s: float, to_s: float) -> int:
    """Keep only what lies between two times."""
    kept = 0
    for index in range(count):
        piece = pieces[index]
        earliest_s = max(piece.earliest_s, from_s)
        piece.latest_s = min(piece.latest_s, to_s)
        if earliest_s <= piece.latest_s:
            piece.cost += piece.slope * (earliest_s - piece.earliest_s)
            piece.earliest_s = earliest_s
            pieces[kept] = piece
            kept += 1
    return kept
