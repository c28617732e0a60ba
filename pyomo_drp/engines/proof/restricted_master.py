"""Plans put together from given routes."""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.outcome import NumericalError
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.lp import Program

_LONGEST_S = 2.0


class Partition(NamedTuple):
    table: np.ndarray
    values: np.ndarray | None  # Of the extension's variables, if one is left after folding.
    objective: float


def partition_of(form: Formulation, table: np.ndarray, variables: np.ndarray) -> Partition:
    """The plan that a whole solution of the master stands for."""
    values = np.where(form.integer, variables.round(), variables)
    values[: form.net.hives] = variables[form.launch_variables] > 0.5
    objective = form.net.offset + form.cost @ values + form.columns(table)[0].sum()
    return Partition(table, values[: form.totals[0]] if form.extended else None, float(objective))


def best_partition(
    form: Formulation, table: np.ndarray, clock: Clock, *, whole: bool = False
) -> Partition | None:
    """The best plan that a short mixed-integer search finds, if any. Nothing is proven.

    With `whole`, it flies every route, and only the variables are left to choose.
    """
    try:
        program, (cost, matrix) = Program.of(form), form.columns(table)
        program.add_columns(cost, np.full(len(table), float(whole)), np.ones(len(table)), matrix)
    except NumericalError:
        return None
    integer = np.r_[form.integer, np.ones(len(table), bool)]
    values = program.search_integer(integer, min(clock.left_s, _LONGEST_S))
    if values is None:
        return None
    variables, flown = np.split(values, [len(form.cost)])
    return partition_of(form, table[flown > 0.5], variables)
