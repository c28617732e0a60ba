"""Plans from the master: its integral solutions, and a mixed-integer search over its columns."""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.outcome import NumericalError
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.side_constraints.constraints import built_in_variables


class IntegerSolution(NamedTuple):
    schedules: np.ndarray
    variables: np.ndarray

    def offer(self, form: Formulation, context: Context, found_by: str) -> float:
        """Offer the plan as the incumbent, and return its objective."""
        # An integral solution may mix schedules that differ only in the hives that they ferry by.
        cheapest_first = self.schedules[
            np.argsort(form.schedule_costs(self.schedules), kind="stable")
        ]
        plan = cheapest_first[np.unique(cheapest_first.max(axis=1), return_index=True)[1]]

        values = np.where(form.integer, self.variables.round(), self.variables)
        values[: form.net.hives] = (self.variables[form.launches] > 0.5) | form.net.always_open
        paid = form.cost * values
        fixed_costs = float(form.net.offset + paid[: form.sites].sum() + paid[form.based].sum())
        by_user = paid[built_in_variables(form.subproblems) :].sum()
        objective = fixed_costs + float(by_user + form.schedule_costs(plan).sum())
        side_values = values[: len(form.side.cost)] if form.has_side_constraints else None
        context.incumbent.offer(plan, objective, fixed_costs, found_by, side_values)
        return objective


def solve_restricted_master(
    form: Formulation, context: Context, schedules: np.ndarray, work: float
) -> tuple[IntegerSolution | None, float]:
    """The best plan over these schedules that so much work finds, if any, and the work taken.

    It looks only for plans under the cutoff. Nothing is proven.
    """
    try:
        program = form.linear_program(context)
        (cost, matrix) = form.columns(schedules)
        program.add_columns(cost, np.zeros(len(schedules)), np.ones(len(schedules)), matrix)
    except NumericalError:
        return None, 0.0
    seconds = context.clock.left_s
    cutoff = context.incumbent.cutoff - form.net.offset
    integer = np.r_[form.integer, np.ones(len(schedules), bool)]
    if (values := program.search_integer(integer, cutoff, work, seconds)) is None:
        return None, program.work
    variables, flown = np.split(values, [len(form.cost)])
    return IntegerSolution(schedules[flown > 0.5], variables), program.work
