"""What the engines know so far: the best plan and the best bound."""

import math
from dataclasses import dataclass

import numpy as np

from pyomo_drp.engines.network import Path
from pyomo_drp.problem.plan import OPTIMALITY_GAP


def meets(objective: float, bound: float) -> bool:
    """Whether a bound proves a value optimal."""
    return math.isfinite(objective) and objective - bound <= OPTIMALITY_GAP * abs(objective) + 1e-9


class UnboundedError(Exception):
    """An extension's objective has no lower limit in the linear relaxation."""


@dataclass(frozen=True)
class Outcome:
    """`bound` is proven. It is -inf where nothing is known, and +inf where no plan exists."""

    paths: tuple[Path, ...] | None = None
    values: np.ndarray | None = None  # Of an extension's variables, unless they are idle.
    objective: float = math.inf
    bound: float = -math.inf
    found_by: str = ""
    seconds: float = 0.0
    interrupted: bool = False  # By Ctrl-C.

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf

    @property
    def optimal(self) -> bool:
        return meets(self.objective, self.bound)
