"""What a model asks for as it stands now: its fleets, and what the user added to them.

A plan gives the blocks' variables their exact values, and those satisfy the built-in rows that are
still whole. All other rows are "the user's", and all other variables are "free".
"""

import math
import zlib
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue

from pyomo_drp.blocks import RoutingBlockData
from pyomo_drp.blocks.built_in import BuiltInBlockData, members
from pyomo_drp.blocks.internal_api import SELECTORS, Internals
from pyomo_drp.blocks.trip_rules import TripRuleData
from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.outcome import scale_for
from pyomo_drp.solvers.reading.expressions import (
    ExpressionTree,
    constant_slopes,
    value_at,
    variables_in,
)
from pyomo_drp.solvers.reading.fleet import BINARIES, Fleet
from pyomo_drp.solvers.reading.linear import Linearizer, Row, Terms, bounded, limits, within
from pyomo_drp.solvers.reading.members import active_blocks, active_members, by_owner
from pyomo_drp.solvers.reading.scaling import Scaling

_HUGE = 1e15  # HiGHS rejects such a coefficient, or takes it for infinite.


class Role(NamedTuple):
    """What a built-in variable or atom is: the fleet that has it, and the name of its component."""

    fleet: Fleet
    name: str


class Statement:
    """Minimise `cost + offset`, which is `scale` times the model's objective.

    The scale is negative for a maximum, and brings tiny numbers clear of absolute tolerances.
    For the same reason, solvers count some free variables in multiples of their `units`.
    """

    def __init__(self, model: BlockData, clock: Clock, scale: float | None = None) -> None:
        self.model = model
        blocks = active_blocks(model)
        self.fleets = [Fleet(b, blocks) for b in blocks if isinstance(b, RoutingBlockData)]
        if not self.fleets:
            raise ValueError("the model has no active RoutingBlock; make one with drp.build_model")
        _check_rules_have_fleets(blocks, self.fleets)
        self.linear = Linearizer({id(atom): atom for f in self.fleets for atom in f.atoms()})
        self._roles: dict[int, Role] = {}  # The key is the id of a component.
        for fleet in self.fleets:
            self._note_roles(fleet)
        self.rows: list[Row] = []
        self.curved: list[ConstraintData] = []  # These are the user's nonlinear constraints.
        self.integral: list[int] = []  # The user made these loads or energies integer.
        self._read_objective(blocks, scale)
        self._read_constraints(blocks, clock)
        self.free = {key: v for key, v in self.linear.objects.items() if self.role(key) is None}
        self._read_restrictions(clock)
        self._check_trip_costs()
        for variable in self.free.values():
            _check_domain(variable)
            _check_attached(variable)
        self._rescale()

    def role(self, key: int) -> Role | None:
        """None for a free variable."""
        return self._roles.get(id(self.linear.objects[key].parent_component()))

    def fleet_of(self, key: int) -> Fleet | None:
        """None for a free variable."""
        role = self.role(key)
        return None if role is None else role.fleet

    def index_of(self, key: int) -> Any:
        """The index of a variable or atom in its component."""
        return self.linear.objects[key].index()

    @property
    def implicit(self) -> bool:
        """Whether some fleet has no layers."""
        return any(fleet.internals.implicit for fleet in self.fleets)

    @cached_property
    def fingerprint(self) -> int:
        """It changes with any number in the linear parts, or with the built-in rows in force."""
        rows = ((row.lower, row.upper, *row.terms.values()) for row in self.rows)
        limits = map(variable_limits, self.free.values())
        lifted = ((*sorted(f.waived), *sorted(f.lifted(f.routing))) for f in self.fleets)
        rules = (rule.block.name for fleet in self.fleets for rule in fleet.rules)
        numbers = (self.offset, *self.cost.values()), *rows, *limits, *lifted, *rules
        return zlib.crc32(repr(numbers).encode())

    def has_atoms(self, component: Component) -> bool:
        return component.ctype is pyo.Expression and id(component) in self._roles

    def nonlinear_parts(self) -> list[ComponentData]:
        return self.curved + ([self.objective] if self.curved_objective else [])

    def unsettled_parts(self) -> list[ComponentData]:
        """The nonlinear parts that remain so once a plan is chosen."""
        objectives = [self.objective] if self.curved_objective else []
        return objectives + self.unsettled_constraints()

    def unsettled_constraints(self) -> list[ConstraintData]:
        """The nonlinear constraints that have free variables."""
        return [
            constraint
            for constraint in self.curved
            if any(id(variable) in self.free for variable in variables_in(constraint.expr))
        ]

    def _note_roles(self, fleet: Fleet) -> None:
        for name, component in fleet.exact_variables():
            self._roles[id(component)] = Role(fleet, name)
        for atom in fleet.atoms():
            component = atom.parent_component()
            if id(component) not in self._roles:
                self._roles[id(component)] = Role(fleet, component.local_name)
        if fleet.internals.implicit:
            self._roles[id(fleet.internals.unwritten)] = Role(fleet, "unwritten")

    def _read_objective(self, blocks: list[BlockData], scale: float | None) -> None:
        self.objective: ObjectiveData = _only_objective(blocks)
        expression = 0 if self.objective is None else self.linear.named_again(self.objective.expr)
        form = self.linear.form(expression)
        self.curved_objective = form is None
        terms, constant = form or ({}, 0.0)
        _check_numbers(self.objective, terms, math.isfinite(constant))
        terms, constant = self.linear.gathered(terms, constant)
        sizes = list(terms.values())
        if self.curved_objective:
            sizes = [self._read_curved_objective()]
        maximises = self.objective is not None and self.objective.sense == pyo.maximize
        sign = -1 if maximises else 1
        self.scale = scale or sign * scale_for(sizes)
        self.cost: Terms = {key: self.scale * value for key, value in terms.items()}
        self.offset = self.scale * constant

    def _read_curved_objective(self) -> float:
        """Returns its size: its change between two points up to 1, or 1 if either has no value."""
        self._meet(self.objective.expr)
        at_half = value_at(self.objective.expr, dict.fromkeys(self.linear.objects, 0.5))
        at_one = value_at(self.objective.expr, dict.fromkeys(self.linear.objects, 1))
        return min(1.0, abs(at_one - at_half))

    def _read_constraints(self, blocks: list[BlockData], clock: Clock) -> None:
        implied = {id(c) for fleet in self.fleets for c in fleet.implied_constraints()}
        standing_in = {id(rule.stand_in_row) for fleet in self.fleets for rule in fleet.rules}
        for component, constraints in by_owner(blocks, pyo.Constraint):
            if id(component) in standing_in:
                continue
            if id(component) in implied:  # The user may have added members to it.
                built_in = Internals(component.parent_block()).formulas[component.local_name]
                constraints = [member for member in constraints if member.index() not in built_in]
            for constraint in constraints:
                clock.check()
                if constraint.active:
                    self._read_constraint(constraint)

    def _read_constraint(self, constraint: ConstraintData) -> None:
        if (row := self.linear.row(constraint)) is not None:
            _check_numbers(constraint, row.terms, row.lower < math.inf and row.upper > -math.inf)
            self.rows.append(row)
        else:
            self.curved.append(constraint)
            self._meet(constraint.expr)

    def _check_trip_costs(self) -> None:
        """Nothing may gain from a greater total. A limit of 0 under one says nothing, and goes."""
        totals = {id(rule.total) for fleet in self.fleets for rule in fleet.rules.costs}
        if not totals:
            return
        for key in totals & self.cost.keys():
            if self.cost[key] < 0:
                raise _rewarded(self.objective, self.linear.objects[key])
        for number, row in enumerate(self.rows):
            if row.terms and row.terms.keys() <= totals:
                row = self.rows[number] = _without_floor_of_zero(row)
            for key in totals & row.terms.keys():
                if math.isfinite(row.lower if row.terms[key] > 0 else row.upper):
                    raise _rewarded(row.source, self.linear.objects[key])

    def _rescale(self) -> None:
        """Restate the rows and choose the units so that no solver loses a coefficient."""
        scaling = Scaling(self.free, self.range_of, self.is_binary)
        self.rows = [scaling.restated(row) for row in self.rows]
        free_cost = {key: cost for key, cost in self.cost.items() if key in self.free}
        rows = [*self.rows, Row(free_cost, source=self.objective)]
        # Outer approximation hands the linear terms of a nonlinear row to HiGHS as they are.
        for constraint in self.unsettled_constraints():
            _, body, _ = bounded(constraint)
            slopes = constant_slopes(body)
            free_slopes = {key: slope for key, slope in slopes.items() if key in self.free}
            rows.append(Row(free_slopes, source=constraint))
        self.units = scaling.units(rows)
        for row in rows:
            scaling.check_kept(row.source, row.terms, self.units)

    def range_of(self, key: int) -> tuple[float, float]:
        if key in self.free:
            return variable_limits(self.free[key])
        return 0.0, 1.0 if self.is_binary(key) else math.inf

    def is_binary(self, key: int) -> bool:
        if (role := self.role(key)) is not None:
            return role.name in (*BINARIES, *SELECTORS)
        return self.free[key].is_integer() and self.range_of(key) == (0, 1)

    def _meet(self, expression: NumericValue) -> None:
        self.linear.objects |= ExpressionTree(expression).unknowns

    def _read_restrictions(self, clock: Clock) -> None:
        """A built-in variable that was fixed or bounded becomes a row of the user's."""
        for fleet in self.fleets:
            for name, component in fleet.exact_variables():
                clock.check()
                binary = name in (*BINARIES, *SELECTORS)
                domain = built_domain(name)
                built = domain.bounds()
                for variable in members(component).values():
                    if variable.fixed or variable.domain is not domain or variable.bounds != built:
                        self._restrict(variable, binary)

    def _restrict(self, variable: VarData, binary: bool) -> None:
        _check_domain(variable)
        lower, upper = variable_limits(variable)
        if binary and not (variable.fixed or (variable.is_integer() and lower >= 0 and upper <= 1)):
            raise ValueError(
                f"{variable.name} is no longer binary, and this solver plans whole routes only; "
                "restore its domain, or give the relaxation to an LP or NLP solver"
            )
        self.linear.objects[id(variable)] = variable
        self.rows.append(Row({id(variable): 1.0}, lower, upper, variable))
        if variable.is_integer() and not binary:
            self.integral.append(id(variable))


def built_domain(name: str) -> Any:
    """That which a built-in variable has until a user changes it."""
    if name in (*BINARIES, *SELECTORS):
        return pyo.Binary
    return pyo.UnitInterval if name == "home" else pyo.NonNegativeReals


def variable_limits(variable: VarData) -> tuple[float, float]:
    if not variable.fixed:
        return limits(*variable.bounds)
    if variable.value is None:
        raise ValueError(f"{variable.name} is fixed but has no value")
    if not within(variable.value, *limits(*variable.bounds)):
        raise ValueError(f"{variable.name} is fixed at {variable.value}, outside its bounds")
    return variable.value, variable.value


def _check_rules_have_fleets(blocks: list[BlockData], fleets: list[Fleet]) -> None:
    in_force = {id(rule.block) for fleet in fleets for rule in fleet.rules}
    for block in blocks:
        if isinstance(block, TripRuleData) and id(block) not in in_force:
            raise ValueError(
                f"{block.name} is a rule for a routing block that is deactivated, deleted or "
                "outside the model; deactivate the rule too, or declare it anew"
            )


def _without_floor_of_zero(row: Row) -> Row:
    """A row over amounts that are never negative, less a limit that they always keep."""
    if min(row.terms.values()) > 0 and row.lower <= 0:
        return replace(row, lower=-math.inf)
    if max(row.terms.values()) < 0 and row.upper >= 0:
        return replace(row, upper=math.inf)
    return row


def _rewarded(source: ComponentData, total: VarData) -> ValueError:
    return ValueError(
        f"{source.name} could gain from a greater {total.name}, which may only be minimised or "
        "limited from above"
    )


def _only_objective(blocks: list[BlockData]) -> ObjectiveData | None:
    objectives = active_members(blocks, pyo.Objective)
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives)
        raise ValueError(f"the model has several active objectives ({names}); keep one")
    return objectives[0] if objectives else None


def _check_numbers(source: ComponentData, terms: Terms, sound_constant: bool) -> None:
    if not (sound_constant and all(abs(value) < _HUGE for value in terms.values())):
        raise ValueError(
            f"{source.name} holds a number that is NaN, infinite or too large to solve with; "
            "to forbid a choice, fix its variable or add a constraint"
        )


def _check_attached(variable: VarData) -> None:
    block = variable.parent_block()
    if isinstance(block, BuiltInBlockData) and block.parent_block() is None:
        raise ValueError(
            f"{variable.name} belongs to a block that was deleted or replaced, so nothing ties it "
            "to the routes; use the block that the model has now"
        )


def _check_domain(variable: VarData) -> None:
    if not (variable.is_continuous() or variable.is_integer()):
        raise ValueError(f"the domain of {variable.name} is neither continuous nor integer")
