"""A user's linear rows, variables and objective, in the terms of the route master."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

OBJECTIVE = -1  # The row number under which an arc term belongs to the objective.

ARC_TERM = np.dtype(
    [("row", int), ("position", int), ("tail", int), ("head", int), ("coefficient", float)]
)
VARIABLE_TERM = np.dtype([("row", int), ("variable", int), ("coefficient", float)])


class Windows(NamedTuple):
    """A quantity grows by at least `step` along each arc, and is within limits at every site."""

    step: np.ndarray  # [tail, head], -inf where the arc asks nothing
    lower: np.ndarray  # [site]
    upper: np.ndarray


@dataclass(frozen=True)
class Extension:
    """Minimise `offset + latency_weight * latency + cost @ variables + the OBJECTIVE arc terms`.

    The first variables, one per hive, say whether that hive is open; the rest are the user's.
    A layered arc `(position, tail, head)` is flown when a drone goes from site `tail` to site
    `head`, and `head` is the position-th last customer of its route. A landing has position 0.
    Terms that repeat add up.
    """

    lower: np.ndarray  # [variable]
    upper: np.ndarray
    cost: np.ndarray
    integer: np.ndarray
    row_lower: np.ndarray  # [row]
    row_upper: np.ndarray
    variable_terms: np.ndarray  # of VARIABLE_TERM
    arc_terms: np.ndarray  # of ARC_TERM
    latency_weight: float = 1.0
    offset: float = 0.0
    windows: Windows | None = None

    @property
    def is_empty(self) -> bool:
        """Whether this is the standard problem, with nothing added or changed."""
        hives_free = (self.lower == 0).all() and (self.upper == 1).all() and not self.cost.any()
        adds = len(self.row_lower) or len(self.arc_terms) or self.windows or self.offset
        return bool(hives_free and not adds and self.latency_weight == 1)

    @classmethod
    def none(cls, hives: int) -> "Extension":
        """The standard problem."""
        return cls(
            lower=np.zeros(hives),
            upper=np.ones(hives),
            cost=np.zeros(hives),
            integer=np.ones(hives, bool),
            row_lower=np.zeros(0),
            row_upper=np.zeros(0),
            variable_terms=np.zeros(0, VARIABLE_TERM),
            arc_terms=np.zeros(0, ARC_TERM),
        )
