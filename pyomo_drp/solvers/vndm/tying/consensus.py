"""Fleets that are too many for one route master, and that share some of the user's variables.

Each part is solved with copies of its own, which gives the wait-and-see bound of stochastic
programming. The values that a part chooses are then fixed for all, which lets each be solved alone.
Those nearest the mean of all parts are tried first.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from pyomo.contrib.solver.common.config import SolverConfig

from pyomo_drp.engines.outcome import Outcome
from pyomo_drp.solvers.reading.statement import Statement
from pyomo_drp.solvers.record import Record
from pyomo_drp.solvers.vndm.engine_runs import free_values, joint_bound, limits_for, run_engines
from pyomo_drp.solvers.vndm.relaxation import Relaxation
from pyomo_drp.solvers.vndm.tying.boxes import point_box
from pyomo_drp.solvers.vndm.tying.runs import solve_box

_TRIAL_STEPS = 50  # Values are tried by so many steps of the search for each customer of a part.
_FIRST_TRIALS = 3  # So many parts may be asked for values before the bound, until they give a plan.
_BOUND_SHARE = 0.6  # The bound gets this share of the time left,
_TRIAL_SHARE = 0.7  # the trials this share of the rest, and the best values all that remains.

Values = tuple[float, ...]


def shared_variables(statement: Statement, relaxations: Sequence[Relaxation]) -> list[int]:
    """The keys of the free variables that several parts must agree on."""
    parts = Counter(key for relaxation in relaxations for key in relaxation.tied_variables)
    return [key for key in statement.free if parts[key] > 1]


class Consensus:
    def __init__(
        self,
        statement: Statement,
        relaxations: Sequence[Relaxation],
        record: Record,
        config: SolverConfig,
    ) -> None:
        self._statement = statement
        self._relaxations = relaxations
        self._record = record
        self._config = config
        self._keys = shared_variables(statement, relaxations)
        self._steps = _TRIAL_STEPS * max(len(part.nets[0].customers) for part in relaxations)
        self._tried: set[Values] = set()

    def run(self) -> None:
        record = self._record
        for relaxation in self._relaxations[:_FIRST_TRIALS]:
            if record.best is None:
                limits = limits_for(1.0, record, self._config) | {"iterations": self._steps}
                outcome = run_engines(relaxation, None, limits, record, self._config)
                self._try(self._values_of(relaxation, outcome))
        chosen = self._bound()
        rest_s = (1 - _TRIAL_SHARE) * record.clock.left_s
        for values in _likeliest_first(chosen):
            if record.closed or (record.best and record.clock.left_s < rest_s < np.inf):
                break
            self._try(values)
        if record.best and not record.closed:
            best = {key: record.best.point[key] for key in self._keys}
            solve_box(self._statement, point_box(best), 1.0, record, self._config)
            record.log("shared values")

    def _bound(self) -> list[Values]:
        """Prove the bound, and return the values that the parts have chosen."""
        record = self._record
        outcomes = []
        chosen = []
        parts = len(self._relaxations)
        for done, relaxation in enumerate(self._relaxations):
            share = _BOUND_SHARE / (parts - _BOUND_SHARE * done)
            limits = limits_for(share, record, self._config)
            outcomes.append(run_engines(relaxation, None, limits, record, self._config))
            chosen.append(self._values_of(relaxation, outcomes[-1]))
        record.prove(joint_bound(outcomes), "route master")
        record.log("route master")
        return [values for values in chosen if values is not None]

    def _values_of(self, relaxation: Relaxation, outcome: Outcome) -> Values | None:
        values = free_values(self._statement, relaxation, outcome)
        return tuple(values[key] for key in self._keys) if values else None

    def _try(self, values: Values | None) -> None:
        if values is not None and values not in self._tried:
            self._tried.add(values)
            box = point_box(dict(zip(self._keys, values, strict=True)))
            solve_box(self._statement, box, 1.0, self._record, self._config, iterations=self._steps)
            self._record.log("shared values")


def _likeliest_first(chosen: list[Values]) -> Iterator[Values]:
    if chosen:
        mean = np.mean(chosen, axis=0)
        yield from sorted(chosen, key=lambda values: float(np.abs(values - mean).sum()))
