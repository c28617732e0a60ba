"""Pyomo expressions as coefficients. Variables are keyed by `id`, as they cannot be hashed."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.expression import ExpressionData
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.core.expr.numvalue import NumericValue
from pyomo.repn import generate_standard_repn

from pyomo_drp.problem.evaluation import TOLERANCE

Terms = dict[int, float]
Point = Mapping[int, float]  # A key that is missing stands for 0.


class _NonlinearError(Exception):
    pass


@dataclass(frozen=True, slots=True)
class Row:
    """`lower <= terms <= upper`. `source` is the constraint or variable that asks for it."""

    terms: Terms
    lower: float = -math.inf
    upper: float = math.inf
    source: ComponentData = None

    def holds(self, point: Point) -> bool:
        return within(activity(self.terms, point), self.lower, self.upper)


def activity(terms: Terms, point: Point) -> float:
    few, many = (terms, point) if len(terms) < len(point) else (point, terms)
    return sum(value * many.get(key, 0) for key, value in few.items())


def within(value: float, lower: float, upper: float) -> bool:
    slack = TOLERANCE + 1e-12 * abs(value)
    return lower - slack <= value <= upper + slack


def limits(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


class Linearizer:
    """Reads expressions with parameters and fixed variables at their present values.

    The named expressions in `atoms` stay whole, as if they were variables. A row then has one
    term for an arc instead of one for each of its layers.
    """

    def __init__(self, atoms: Mapping[int, ExpressionData]) -> None:
        self.atoms = atoms
        self.objects: dict[int, VarData | ExpressionData] = dict(atoms)  # All met so far, by key.

    def form(self, expression: NumericValue | float) -> tuple[Terms, float] | None:
        """The terms and the constant, or None if the expression is not linear."""
        terms: Terms = defaultdict(float)
        try:
            constant = self._collect(expression, 1.0, terms)
        except _NonlinearError:
            return None
        return {key: value for key, value in terms.items() if value}, constant

    def row(self, constraint: ConstraintData) -> Row | None:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        if (form := self.form(body)) is None:
            return None
        lower, upper = limits(lower, upper)
        return Row(form[0], lower - form[1], upper - form[1], constraint)

    def linear_form(self, expression: NumericValue | float) -> tuple[Terms, float]:
        """`form`, for an expression known to be linear."""
        form = self.form(expression)
        assert form is not None
        return form

    def _collect(self, node: Any, scale: float, terms: Terms) -> float:
        """Add `scale * node` to `terms`, and return its constant part."""
        if type(node) in nodes.native_types or not node.is_potentially_variable():
            return scale * pyo.value(node)
        if node.is_variable_type() or id(node) in self.atoms:
            if getattr(node, "fixed", False):
                return scale * pyo.value(node)
            terms[id(node)] += scale
            self.objects[id(node)] = node
            return 0.0
        if isinstance(node, nodes.SumExpression):
            return sum(self._collect(term, scale, terms) for term in node.args)
        if isinstance(node, nodes.NegationExpression):
            return self._collect(node.args[0], -scale, terms)
        if node.is_named_expression_type():
            return self._collect(node.expr, scale, terms)
        if isinstance(node, nodes.ProductExpression):
            for factor, rest in node.args, node.args[::-1]:
                if nodes.numvalue.is_fixed(factor):
                    return self._collect(rest, scale * pyo.value(factor), terms)
        if isinstance(node, nodes.DivisionExpression) and nodes.numvalue.is_fixed(node.args[1]):
            return self._collect(node.args[0], scale / pyo.value(node.args[1]), terms)
        return self._collect_other(node, scale, terms)

    def _collect_other(self, node: Any, scale: float, terms: Terms) -> float:
        standard = generate_standard_repn(node, quadratic=False)
        if not standard.is_linear():
            raise _NonlinearError
        for variable, coefficient in zip(standard.linear_vars, standard.linear_coefs, strict=True):
            self._collect(variable, scale * coefficient, terms)
        return scale * standard.constant


def value_at(expression: NumericValue, point: Point) -> float:
    """The value without touching the model's variables; NaN where it has none."""
    values = {id(v): point.get(id(v), 0) for v in identify_variables(expression, False)}
    try:
        value = pyo.value(replace_expressions(expression, values), exception=False)
    except (ArithmeticError, ValueError):
        return math.nan
    return math.nan if value is None or isinstance(value, complex) else value
