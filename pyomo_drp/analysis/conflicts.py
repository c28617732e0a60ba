"""Which of a model's own rows and rules conflict, by the deletion filter of Chinneck and Dravnieks.

It works on a copy. Rules are lifted, many at a time and then fewer, and stay lifted whenever the
rest is proven infeasible. So whatever is left at any time is a proven conflict.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData

from pyomo_drp.blocks.built_in import BuiltInBlockData
from pyomo_drp.blocks.internal_api import Internals
from pyomo_drp.engines.clock import Clock
from pyomo_drp.problem.instance import Instance
from pyomo_drp.solvers.reading.statement import Statement, built_domain
from pyomo_drp.solvers.vndm.solver import VndmSolver

_FIRST_SHARE = 0.5  # The model as it stands gets this share of the time,
_TRIAL_SHARE = 0.1  # and any later trial this share of what is left,
_PROOF_RATIO = 3.0  # or this times as long as the first proof took.
_LAST_SHARE = 0.5  # If a trial was left undecided, one more round has this share.


class ConflictSearch:
    """`rules` are the copy's constraints, restricted variables and blocks that are still in."""

    def __init__(self, model: BlockData, time_limit: float, **options: Any) -> None:
        self._clock = Clock(time_limit)
        self._options = options
        statement = Statement(model, Clock())
        self.instances: list[Instance] = [fleet.instance for fleet in statement.fleets]
        copies: dict[int, Any] = {}
        (model.model() or model).clone(copies)  # Rows may use variables from above.
        self._copy = copies[id(model)]
        originals = _users_rules(statement)
        self.rules = [copies[id(rule)] for rule in originals]
        self._original = dict(zip(map(id, self.rules), originals, strict=True))
        self._domains = {
            id(copies[id(rule)]): built_domain(role.name)
            for rule in originals
            if isinstance(rule, VarData) and (role := statement.role(id(rule)))
        }
        self._proof_s = 0.0
        self.is_least = True  # No trial has been left undecided.
        self._minimise_waits(statement, copies)

    @property
    def conflict(self) -> tuple[ComponentData, ...]:
        """The rules that are still in, as the user's model has them."""
        return tuple(self._original[id(rule)] for rule in self.rules)

    def has_plan(self) -> bool | None:
        """Whether the model as it stands has one. None if the time did not tell."""
        verdict = self._trial(_FIRST_SHARE * self._clock.left_s, reraises=True)
        self._proof_s = self._clock.elapsed_s
        return verdict

    def narrow(self) -> None:
        """Lift all that can be spared, of a model that is proven infeasible."""
        self._spare([self.rules])
        by_component = groupby(self.rules, key=lambda rule: id(rule.parent_component()))
        self._spare([list(members) for _, members in by_component])
        size = len(self.rules)
        while size > 1:
            size = (min(size, len(self.rules)) + 1) // 2
            self.is_least = True
            rules = self.rules
            self._spare([rules[first : first + size] for first in range(0, len(rules), size)])
        if not self.is_least:
            self.is_least = True
            self._spare([[rule] for rule in self.rules], _LAST_SHARE)

    def _spare(self, batches: Sequence[Sequence[Any]], share: float = _TRIAL_SHARE) -> None:
        """Lift each batch in turn, and put it back unless the rest is proven infeasible."""
        for batch in filter(None, batches):
            seconds = max(share * self._clock.left_s, _PROOF_RATIO * self._proof_s)
            undoings = [self._lift(rule) for rule in batch]
            verdict = self._trial(min(seconds, self._clock.left_s))
            self.is_least &= verdict is not None
            if verdict is False:
                gone = set(map(id, batch))
                self.rules = [rule for rule in self.rules if id(rule) not in gone]
            else:
                for undo in undoings:
                    undo()

    def _trial(self, seconds: float, *, reraises: bool = False) -> bool | None:
        """Whether the copy has a plan. Lifting a rule may leave one that cannot be solved."""
        if seconds <= 0:
            return None
        try:
            with warnings.catch_warnings(action="ignore"):
                results = VndmSolver().solve(
                    self._copy,
                    time_limit=seconds,
                    callback=lambda progress: progress.objective is not None,
                    load_solutions=False,
                    raise_exception_on_nonoptimal_result=False,
                    **self._options,
                )
        except ValueError:
            if reraises:
                raise
            return None
        if results.termination_condition == TerminationCondition.provenInfeasible:
            return False
        if results.incumbent_objective is not None:
            return True
        if results.termination_condition == TerminationCondition.interrupted:
            raise KeyboardInterrupt
        return None

    def _lift(self, rule: Any) -> Callable[[], None]:
        """Returns what undoes it."""
        if isinstance(rule, VarData):
            return _unrestricted(rule, self._domains[id(rule)])
        rule.deactivate()
        return rule.activate

    def _minimise_waits(self, statement: Statement, copies: dict[int, Any]) -> None:
        """Any objective will do, and this one is bounded and guides the search well."""
        if statement.objective is not None:
            copies[id(statement.objective)].deactivate()
        routings = (copies[id(fleet.routing)] for fleet in statement.fleets)
        waits = (routing.component("latency") for routing in routings)
        objective = pyo.Objective(expr=sum(wait for wait in waits if wait is not None))
        self._copy.add_component("_waits_of_a_diagnosis", objective)


def _users_rules(statement: Statement) -> list[Any]:
    """Each once, and those of one component together."""
    rows = [*(row.source for row in statement.rows), *statement.curved]
    rules = [rule.block for fleet in statement.fleets for rule in fleet.rules.constraints]
    as_built = {id(member) for block in _built_in_blocks(rows) for member in _as_built(block)}
    return list({id(rule): rule for rule in rows + rules if id(rule) not in as_built}.values())


def _built_in_blocks(rows: Sequence[Any]) -> list[BuiltInBlockData]:
    blocks = {id(block): block for block in (row.parent_block() for row in rows)}
    return [block for block in blocks.values() if isinstance(block, BuiltInBlockData)]


def _as_built(block: BuiltInBlockData) -> Iterator[Any]:
    internals = Internals(block)
    for name in internals.formulas:
        yield from internals.unchanged(name)


def _unrestricted(variable: VarData, domain: Any) -> Callable[[], None]:
    """Give a built-in variable the range that it was built with. Returns what undoes that."""
    before = variable.fixed, variable.domain, variable.bounds

    def restore() -> None:
        variable.fixed, variable.domain, variable.bounds = before

    variable.unfix()
    variable.domain = domain
    variable.bounds = None, None
    return restore
