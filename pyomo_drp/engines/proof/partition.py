"""A plan put together from given routes, by a short mixed-integer search."""

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.highs import Program

_LONGEST_S = 2.0


def best_partition(
    form: Formulation, table: np.ndarray, clock: Clock
) -> tuple[np.ndarray, np.ndarray] | None:
    """The routes and variables of the best plan found, if any. Nothing is proven."""
    program, (cost, matrix) = Program.of(form), form.columns(table)
    program.add_columns(cost, np.zeros(len(table)), np.ones(len(table)), matrix)
    integer = np.r_[form.integer, np.ones(len(table), bool)]
    values = program.search_integer(integer, min(clock.left_s, _LONGEST_S))
    if values is None:
        return None
    variables, flown = np.split(values, [len(form.cost)])
    return table[flown > 0.5], variables
