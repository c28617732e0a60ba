"""Loads a candidate into the user's model: the only change that a solve makes to it."""

import math
from collections.abc import Iterable, Sequence
from typing import NoReturn

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.enums import ObjectiveSense
from pyomo.common.gc_manager import PauseGC
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoDualsError, NoReducedCostsError, NoSolutionError
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.staleflag import StaleFlagManager

from pyomo_drp.blocks.assembly import cost_of_plan
from pyomo_drp.problem.evaluation import evaluate, itineraries
from pyomo_drp.solvers.reading.candidate import Candidate
from pyomo_drp.solvers.reading.fleet import Fleet
from pyomo_drp.solvers.reading.linear import activity, multiple
from pyomo_drp.solvers.reading.statement import Statement
from pyomo_drp.solvers.record import Record


class PlanLoader(SolutionLoader):
    def __init__(self, statement: Statement | None, record: Record) -> None:
        self._statement = statement
        self._best = record.best
        self._bound = record.bound
        self.sense = ObjectiveSense.minimize if record.scale > 0 else ObjectiveSense.maximize

    def get_number_of_solutions(self) -> int:
        return int(self._best is not None)

    def get_vars(self, vars_to_load: Sequence[VarData] | None = None) -> ComponentMap:
        values = ComponentMap(self.values())
        if vars_to_load is None:
            return values
        return ComponentMap((v, values[v]) for v in vars_to_load if v in values)

    def load_vars(self, vars_to_load: Sequence[VarData] | None = None) -> None:
        with PauseGC():
            values = self.values() if vars_to_load is None else self.get_vars(vars_to_load).items()
        try:
            _assign(values)
        except KeyboardInterrupt:  # Half of one plan and half of another would be no plan.
            _assign(values)
            raise
        self.leave_proof()

    def get_duals(self, cons_to_load: Sequence[ConstraintData] | None = None) -> NoReturn:
        raise NoDualsError("there are no duals, as drone routing is an integer program")

    def get_reduced_costs(self, vars_to_load: Sequence[VarData] | None = None) -> NoReturn:
        raise NoReducedCostsError(
            "there are no reduced costs, as drone routing is an integer program"
        )

    def load_import_suffixes(self) -> None:
        """There is nothing to import, and what an earlier solve left is not of this plan."""
        if self._statement is not None:
            _clear_import_suffixes(self._statement.model)

    def values(self) -> list[tuple[VarData, float]]:
        """Every variable that the solution sets, with its value."""
        statement = self._statement
        best = self._best
        if statement is None or best is None:
            raise NoSolutionError
        values = [(variable, best.point[key]) for key, variable in statement.free.items()]
        for fleet in statement.fleets:
            exact = fleet.internals.all_values(best.routes(fleet))
            values += [(v, x) for v, x in exact if not v.fixed and id(v) not in statement.free]
        return values

    def leave_proof(self) -> None:
        """Let `routing.plan()` report the bound, where the objective is that of its instance."""
        statement = self._statement
        best = self._best
        assert statement is not None and best is not None
        for fleet in statement.fleets:
            fleet.internals.withdraw_proof()
            fleet.internals.leave_fingerprint(statement.fingerprint)
            bound = _bound_on_plan(statement, fleet, best, min(self._bound, best.objective))
            if bound is not None:
                fleet.internals.leave_proof(best.routes(fleet), bound)


def _bound_on_plan(
    statement: Statement, fleet: Fleet, best: Candidate, bound: float
) -> float | None:
    """A bound on the model, as one on the objective of a fleet's plan. None if it is no such."""
    if fleet.alters_outputs or statement.curved_objective:
        return None
    cost = cost_of_plan(fleet.routing, fleet.energy, fleet.timing)
    if cost is None or (form := statement.linear.form(cost)) is None:
        return None
    terms, constant = form
    weight = multiple(statement.cost, terms)
    if weight <= 0:
        return None
    if not statement.free.keys().isdisjoint(terms):
        # The variables of an altered block need not have the values that the routes give them.
        instance = fleet.routing.instance
        plan, _ = evaluate(instance, itineraries(best.routes(fleet), instance.pasts))
        solved = activity(terms, best.point) + constant
        if plan is None or not math.isclose(plan.objective, solved, rel_tol=1e-7, abs_tol=1e-6):
            return None
    return (bound - statement.offset) / weight + constant


def _clear_import_suffixes(model: BlockData) -> None:
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.import_enabled():
            suffix.clear()


def _assign(values: Iterable[tuple[VarData, float]]) -> None:
    StaleFlagManager.mark_all_as_stale()
    for variable, value in values:
        variable.set_value(value, skip_validation=True)
    StaleFlagManager.mark_all_as_stale(delayed=True)
