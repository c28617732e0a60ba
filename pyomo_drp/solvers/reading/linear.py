"""Pyomo expressions as coefficients. Variables are keyed by `id`, as they cannot be hashed."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from operator import is_
from typing import Any

from pyomo.core import expr as nodes
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.expression import ExpressionData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue

from pyomo_drp.problem.faults import TOLERANCE
from pyomo_drp.solvers.reading.expressions import Constants, ExpressionTree, is_multiple

Terms = dict[int, float]
Point = Mapping[int, float]  # A key that is missing stands for 0.


@dataclass(frozen=True, slots=True)
class Row:
    """`lower <= terms <= upper`. `source` is the constraint or variable that asks for it."""

    terms: Terms
    lower: float = -math.inf
    upper: float = math.inf
    source: ComponentData = None

    @property
    def greatest_coefficient(self) -> float:
        return max(map(abs, self.terms.values()), default=0.0)

    def holds(self, point: Point) -> bool:
        return within(activity(self.terms, point), self.lower, self.upper)


def activity(terms: Terms, point: Point) -> float:
    few, many = (terms, point) if len(terms) < len(point) else (point, terms)
    return sum(value * many.get(key, 0) for key, value in few.items())


def multiple(terms: Terms, others: Terms) -> float:
    """What the others must be multiplied by to give the terms; 0 if nothing does."""
    if terms.keys() != others.keys():
        return 0.0
    ratios = [value / others[key] for key, value in terms.items()] or [1.0]
    return ratios[0] if math.isclose(min(ratios), max(ratios), rel_tol=1e-12) else 0.0


def within(value: float, lower: float, upper: float) -> bool:
    slack = TOLERANCE + 1e-12 * abs(value)
    return lower - slack <= value <= upper + slack


def limits(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def bounded(constraint: ConstraintData) -> tuple[float, Any, float]:
    """A constraint's least value, body and most value."""
    if isinstance(constraint.expr, nodes.RangedExpression):
        # Pyomo fails on an end in which a variable's term vanishes, or which is deeply named.
        lower, body, upper = constraint.expr.args
        least, most = (ExpressionTree(end).constants().of(end) for end in limits(lower, upper))
        if least is not None and most is not None:
            return least, body, most
    lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
    least, most = limits(lower, upper)
    return least, body, most


class Linearizer:
    """Reads expressions with parameters and fixed variables at their present values.

    The named expressions in `atoms` stay whole, as if they were variables. A row then has one
    term for an arc instead of one for each of its layers.
    """

    def __init__(self, atoms: Mapping[int, ExpressionData]) -> None:
        self.atoms = atoms
        self._fleet_wide = [atom for atom in atoms.values() if atom.index() is None]
        self.objects: dict[int, VarData | ExpressionData] = {**atoms}  # It gains all that are met.

    def form(self, expression: NumericValue | float) -> tuple[Terms, float] | None:
        """The terms and the constant, or None if the expression is not linear."""
        tree = ExpressionTree(expression, self.atoms)
        self.objects |= tree.unknowns  # Even a variable whose term vanishes is given a value.
        form = self._spread(expression, tree, tree.constants())
        if form is None and not self.atoms.keys().isdisjoint(tree.unknowns):
            # An atom is a constant factor if all its variables are fixed.
            form = self._spread(expression, tree, ExpressionTree(expression).constants())
        return form

    def row(self, constraint: ConstraintData) -> Row | None:
        lower, body, upper = bounded(constraint)
        if (form := self.form(body)) is None:
            return None
        terms, constant = form
        return Row(terms, lower - constant, upper - constant, constraint)

    def linear_form(self, expression: NumericValue | float) -> tuple[Terms, float]:
        """`form`, for an expression known to be linear."""
        form = self.form(expression)
        assert form is not None
        return form

    def named_again(self, expression: Any, depth: int = 2) -> Any:
        """Undo Pyomo's `objective.expr += ...`, which spells out the atom that it adds to.

        The terms are still the atom's own objects, so they are known without being read.
        """
        if not (depth and isinstance(expression, nodes.SumExpression)):
            return expression
        terms = list(expression.args)
        for atom in self._fleet_wide:
            parts = atom.expr.args if isinstance(atom.expr, nodes.SumExpression) else ()
            if 0 < len(parts) <= len(terms) and all(map(is_, parts, terms)):
                terms[: len(parts)] = [atom]
        return nodes.SumExpression([self.named_again(term, depth - 1) for term in terms])

    def gathered(self, terms: Terms, constant: float) -> tuple[Terms, float]:
        """The same form, with a fleet-wide atom in place of a multiple of all its terms."""
        for atom in self._fleet_wide:
            if _shares_a_term(atom, terms):
                parts, fixed = self.linear_form(atom.expr)
                if weight := multiple({k: terms[k] for k in parts if k in terms}, parts):
                    terms = {part: value for part, value in terms.items() if part not in parts}
                    terms[id(atom)] = terms.get(id(atom), 0.0) + weight
                    constant -= weight * fixed
        return {key: value for key, value in terms.items() if value}, constant

    def _spread(
        self, root: Any, tree: ExpressionTree, known: Constants
    ) -> tuple[Terms, float] | None:
        """Hand each operator's weight in the whole down to its operands, from the root on."""
        weights: Terms = defaultdict(float)
        constant = _add(weights, 1.0, [root], known)
        for node in reversed(tree.operators):
            if weight := weights.pop(id(node), 0.0):
                if scaled := _as_scaled_sum(node, known):
                    factor, operands = scaled
                    constant += _add(weights, weight * factor, operands, known)
                elif line := self._square_of_a_binary(node):
                    key, at_0, at_1 = line
                    weights[key] += weight * (at_1 - at_0)
                    constant += weight * at_0
                else:
                    return None
        return {key: value for key, value in weights.items() if value}, constant

    def _square_of_a_binary(self, node: Any) -> tuple[int, float, float] | None:
        """The key of a power's or a product's only unknown, if that is binary, and its two values.

        Any function of one binary is the line through those, as `(x - mean) ** 2` is.
        """
        if not isinstance(node, nodes.PowExpression | nodes.ProductExpression):
            return None
        tree = ExpressionTree(node, self.atoms)
        if len(tree.unknowns) != 1:
            return None
        ((key, unknown),) = tree.unknowns.items()
        at_0, at_1 = (tree.constants({key: value}).of(node) for value in (0, 1))
        is_line = _is_binary(unknown) and math.isfinite(at_0) and math.isfinite(at_1)
        return (key, at_0, at_1) if is_line else None


def _is_binary(unknown: VarData | ExpressionData) -> bool:
    if not unknown.is_variable_type():
        return unknown.parent_component().local_name in ("arc", "served", "served_by")
    lower, upper = limits(*unknown.bounds)
    return unknown.is_integer() and lower >= 0 and upper <= 1


def _shares_a_term(atom: ExpressionData, terms: Terms) -> bool:
    """A quick test, on its first variable that counts, that an atom may be among the terms."""
    if not atom.expr.is_expression_type():
        return False
    for term in atom.expr.args:
        factor, variable = term.args if is_multiple(term) else (1, term)
        if factor and not getattr(variable, "fixed", True):
            return id(variable) in terms
    return False


def _add(weights: Terms, weight: float, operands: Iterable[Any], known: Constants) -> float:
    """Add to the weight of each operand that is not constant, and return what the others give."""
    constant = 0.0
    for operand in operands:
        if (value := known.of(operand)) is not None:
            constant += weight * value
        elif is_multiple(operand):
            weights[id(operand.args[1])] += weight * operand.args[0]
        else:
            weights[id(operand)] += weight
    return constant


def _as_scaled_sum(node: Any, known: Constants) -> tuple[float, Iterable[Any]] | None:
    """An operator as a factor and the operands whose sum it multiplies; None if it is curved."""
    if isinstance(node, nodes.SumExpression) or known.passes_on(node):
        return 1.0, known.operands(node)
    if isinstance(node, nodes.NegationExpression):
        return -1.0, node.args
    if isinstance(node, nodes.ProductExpression):
        for factor, rest in node.args, node.args[::-1]:
            if (value := known.of(factor)) is not None:
                return value, [rest]
    if isinstance(node, nodes.DivisionExpression) and (value := known.of(node.args[1])) is not None:
        return 1 / value if value else math.nan, node.args[:1]
    if isinstance(node, nodes.PowExpression) and known.of(node.args[1]) == 1:
        return 1.0, node.args[:1]
    return None
