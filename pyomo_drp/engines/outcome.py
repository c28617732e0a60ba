"""What the engines know so far: the best plan and the best bound."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from pyomo_drp.problem.plan import optimality_tolerance
from pyomo_drp.statistics import Statistics


def meets(objective: float, bound: float, fixed_costs: float = 0.0, rel_gap: float = 0.0) -> bool:
    """Whether a bound proves a value optimal, or within `rel_gap`. `Outcome` has the terms."""
    if not math.isfinite(objective):
        return False
    allowed = optimality_tolerance(objective, fixed_costs) + rel_gap * abs(objective)
    return objective - bound <= allowed + 1e-9


class NumericalError(ArithmeticError):
    """HiGHS cannot work with the route master's numbers."""


class TooHardError(Exception):
    """Exact pricing needs more room than there is."""


class UnboundedError(Exception):
    """the side constraints' objective has no lower limit in the linear relaxation."""


@dataclass(frozen=True)
class Outcome:
    """`bound` is proven. It is -inf where nothing is known, and +inf where no plan exists."""

    paths: tuple[tuple[int, ...], ...] | None = None
    subproblems: tuple[int, ...] = ()  # Each path is flown by a drone of this subproblem.
    values: np.ndarray | None = (
        None  # These are the side constraints' variables, if presolve left any.
    )
    objective: float = math.inf
    bound: float = -math.inf
    fixed_costs: float = (
        0.0  # This part of the objective is paid for hives, drones and skipped customers.
    )
    found_by: str = ""
    found_at_s: float = 0.0
    seconds: float = 0.0
    statistics: Statistics = field(default_factory=Statistics)
    interrupted: bool = False  # Ctrl-C ended the run.

    @property
    def schedules(self) -> list[tuple[tuple[int, ...], int]]:
        """Each path, with its subproblem."""
        return list(zip(self.paths or (), self.subproblems, strict=True))

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf

    @property
    def optimal(self) -> bool:
        return meets(self.objective, self.bound, self.fixed_costs)


def scale_for(coefficients: Iterable[float]) -> float:
    """A power of two that brings an objective to where absolute tolerances are negligible.

    It is 1 for ordinary numbers. Otherwise it brings the least coefficient near 1, unless the
    greatest would then pass 1e6.
    """
    sizes = [abs(value) for value in coefficients if value] or [1.0]
    least = min(sizes)
    greatest = max(sizes)
    if least < 1e-3:
        return 2.0 ** max(0, round(math.log2(min(1 / least, 1e6 / greatest))))
    return 2.0 ** -round(math.log2(least)) if least > 1e4 else 1.0
