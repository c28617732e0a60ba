"""Fixes a plan, and solves for the best values of the user's own variables."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.outcome import NumericalError
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.lp import Entries, LinearProgram, entries
from pyomo_drp.engines.routing.network import LIMIT_TOLERANCE
from pyomo_drp.engines.routing.schedule_arrays import bases_of, subproblems_of
from pyomo_drp.engines.side_constraints.constraints import SideConstraints, built_in_variables

_LEAST_S = 0.1  # The search's last plan is worth a small overrun of the time limit.
_HOPELESS = 1e6  # A plan for which no values are found misses the rows by so many steps.


class FixAndSolve:
    """The side constraints are the formulation's, and may have more rows after those.

    `steps` is what a usual move adds to each row, which is infinite if no plan changes it. An
    *open* row has one of the user's variables.
    """

    def __init__(
        self, form: Formulation, side: SideConstraints, steps: np.ndarray, context: Context
    ) -> None:
        self._form = form
        self._side = side
        self._steps = steps
        self._context = context
        self._user = slice(built_in_variables(form.subproblems), len(side.cost))
        is_users = side.variable_terms["variable"] >= self._user.start
        self._built_in_terms = side.variable_terms[~is_users]
        self._user_terms = side.variable_terms[is_users]
        self.open_rows = np.isin(np.arange(len(steps)), self._user_terms["row"])

    def limits(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the rows allow of all else, with the user's variables anywhere in these bounds."""
        terms = self._user_terms
        bounds = np.array([lower[terms["variable"]], upper[terms["variable"]]])
        ends = np.sort(terms["coefficient"] * bounds, axis=0)
        least, most = (np.bincount(terms["row"], end, len(self._steps)) for end in ends)
        return self._side.row_lower - most, self._side.row_upper - least

    def best(self, plan: np.ndarray) -> tuple[np.ndarray, float]:
        """The formulation's variables, and by how many usual steps they miss the rows, or 0."""
        values = self._built_in_values(plan)
        flown = self._form.user_entries(plan)
        activity = np.bincount(flown.row, flown.value, len(self._steps)).astype(float)
        terms = self._built_in_terms
        np.add.at(activity, terms["row"], terms["coefficient"] * values[terms["variable"]])
        lower = self._side.row_lower - activity
        upper = self._side.row_upper - activity

        missed = np.where(self.open_rows, 0, np.maximum(lower, -upper))
        breach = float((missed / self._steps.clip(max=1e9))[missed > 5 * LIMIT_TOLERANCE].sum())
        if self._user.start < self._user.stop:
            with ThreadPoolExecutor(1, "pyomo-drp") as pool:  # `LinearProgram` says why.
                values[self._user], open_breach = pool.submit(self._choose, lower, upper).result()
            breach += open_breach
        return values, breach

    def _built_in_values(self, plan: np.ndarray) -> np.ndarray:
        form = self._form
        values = np.zeros(len(form.cost))
        np.add.at(values, form.based[subproblems_of(plan), bases_of(plan)], 1)
        values[form.customers] = ~np.isin(np.arange(form.sites), plan)[form.customers]
        values[form.launches] = values[form.based].sum(axis=0)
        values[: form.net.hives] = (values[form.launches] > 0) | form.net.always_open
        return values

    def _choose(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, float]:
        """The best values that keep the open rows, or else the nearest, and how near they are."""
        form = self._form
        cost = form.cost[self._user]
        with suppress(NumericalError):
            values = self._solve(self._program(cost, lower, upper))
            if values is not None:
                return values, 0.0
            program = self._program(np.zeros(len(cost)), lower, upper)
            self._add_slacks(program)
            values = self._solve(program)
            if values is not None:
                return values[: len(cost)], max(values[len(cost) :].sum(), 1e-6)
        return np.clip(0.0, form.lower[self._user], form.upper[self._user]), _HOPELESS

    def _program(self, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> LinearProgram:
        """The open rows within these limits, over the user's variables."""
        terms = self._user_terms
        row = self.open_rows.cumsum()[terms["row"]] - 1
        matrix = Entries(row, terms["variable"] - self._user.start, terms["coefficient"])
        program = LinearProgram(self._context, lower[self.open_rows], upper[self.open_rows])
        program.add_columns(
            cost, self._form.lower[self._user], self._form.upper[self._user], matrix
        )
        return program

    def _add_slacks(self, program: LinearProgram) -> None:
        """Let each row that a plan can change be missed either way, at a cost of 1 a step."""
        steps = self._steps[self.open_rows]
        elastic = np.flatnonzero(steps < np.inf)
        count = 2 * len(elastic)
        matrix = entries([elastic], np.arange(count).reshape(2, -1), steps[elastic] * [[1], [-1]])
        program.add_flows(np.ones(count), matrix)

    def _solve(self, program: LinearProgram) -> np.ndarray | None:
        work = self._context.parameters.branching.most_heuristic_work
        seconds = max(self._context.clock.time_left_s, _LEAST_S)
        return program.search_integer(self._form.integer[self._user], np.inf, work, seconds)
