"""Completes a plan with the best values of the user's own variables."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.outcome import NumericalError
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.lp import Entries, LinearProgram, entries
from pyomo_drp.engines.routing.network import LIMIT_TOLERANCE
from pyomo_drp.engines.routing.schedule_arrays import bases_of, subproblems_of
from pyomo_drp.engines.side_constraints.constraints import SideConstraints, built_in_variables

_LEAST_S = 0.1  # The search's last plan is worth a small overrun of the time limit.


class FixAndSolve:
    """The extension has the formulation's rows and variables, and may have more rows after them.

    `steps` is what a usual move adds to each row, which is infinite if no plan changes it.
    """

    def __init__(
        self, form: Formulation, side: SideConstraints, steps: np.ndarray, context: Context
    ) -> None:
        self._form = form
        self._side = side
        self._steps = steps
        self._context = context
        self._user = slice(built_in_variables(form.subproblems), len(side.cost))
        own = side.variable_terms["variable"] >= self._user.start
        self._built_in_terms = side.variable_terms[~own]
        self._user_terms = side.variable_terms[own]
        self.open_rows = np.isin(np.arange(len(steps)), self._user_terms["row"])  # They have one.

    def limits(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the rows allow of all else, with the user's variables anywhere in these bounds."""
        row, variable, coefficient = (
            self._user_terms[name] for name in ("row", "variable", "coefficient")
        )
        ends = np.sort(coefficient * np.array([lower[variable], upper[variable]]), axis=0)
        least, most = (np.bincount(row, end, len(self._steps)) for end in ends)
        return self._side.row_lower - most, self._side.row_upper - least

    def best(self, schedules: np.ndarray) -> tuple[np.ndarray, float]:
        """The formulation's variables, and by how many usual steps they miss the rows, or 0."""
        form = self._form
        side = self._side
        values = self._built_in_values(schedules)
        terms = self._built_in_terms
        (row, _, value) = form.user_entries(schedules)
        activity = np.bincount(row, value, len(self._steps)).astype(float)
        np.add.at(activity, terms["row"], terms["coefficient"] * values[terms["variable"]])
        lower = side.row_lower - activity
        upper = side.row_upper - activity
        missed = np.where(self.open_rows, 0, np.maximum(lower, -upper))
        breach = float((missed / self._steps.clip(max=1e9))[missed > 5 * LIMIT_TOLERANCE].sum())
        if self._user.start < self._user.stop:
            with ThreadPoolExecutor(1, "pyomo-drp") as pool:  # `LinearProgram` says why.
                own, more = pool.submit(self._choose, lower, upper).result()
            values[self._user] = own
            breach = breach + more
        return values, breach

    def _built_in_values(self, schedules: np.ndarray) -> np.ndarray:
        form = self._form
        values = np.zeros(len(self._form.cost))
        np.add.at(values, form.based[subproblems_of(schedules), bases_of(schedules)], 1)
        values[form.customers] = ~np.isin(np.arange(form.sites), schedules)[form.customers]
        values[form.launches] = values[form.based].sum(axis=0)
        values[: form.net.hives] = (values[form.launches] > 0) | form.always_open
        return values

    def _choose(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, float]:
        """The best values that keep the open rows, or else the nearest, and how near they are."""
        form = self._form
        own = self._user
        context = self._context
        rows = self.open_rows
        row, variable, coefficient = (
            self._user_terms[name] for name in ("row", "variable", "coefficient")
        )
        matrix = Entries(rows.cumsum()[row] - 1, variable - own.start, coefficient)
        count = own.stop - own.start
        elastic = np.flatnonzero(self._steps[rows] < np.inf)
        slack = entries(
            [elastic],
            np.arange(2 * len(elastic)).reshape(2, -1),
            self._steps[rows][elastic] * [[1], [-1]],
        )
        for slacks in 0, 2 * len(elastic):
            try:
                program = LinearProgram(context, lower[rows], upper[rows])
                program.add_columns(
                    form.cost[own] * (not slacks), form.lower[own], form.upper[own], matrix
                )
                if slacks:
                    program.add_columns(
                        np.ones(slacks), np.zeros(slacks), np.full(slacks, np.inf), slack
                    )
            except NumericalError:
                break
            work = context.parameters.branching.most_heuristic_work
            seconds = max(context.clock.time_left_s, _LEAST_S)
            values = program.search_integer(form.integer[own], np.inf, work, seconds)
            if values is not None:
                return values[:count], slacks and max(values[count:].sum(), 1e-6)
        return np.clip(0.0, form.lower[own], form.upper[own]), 1e6
