"""Walks over Pyomo expressions of any depth, with no recursion and one visit to each shared part.

Pyomo's own walks recurse, or go through a named expression again at each of its uses.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.core.base.var import VarData


class ExpressionTree:
    """`operators` has each after its operands. Those whose `id` is in `whole` count as leaves.

    A number times a variable is a leaf too, since most of a large model is made of those.
    """

    def __init__(self, root: Any, whole: Container[int] = ()) -> None:
        self.operators: list[Any] = []
        self.unknowns: dict[int, Any] = {}  # A leaf is an unfixed variable, or is kept whole.
        self._givens: dict[int, Any] = {}  # This is a parameter, a unit or a fixed variable.
        entered: set[int] = set()
        path = [(None, iter([root]))]
        while path:
            for node in path[-1][1]:
                if is_multiple(node):
                    node = node.args[1]
                if type(node) in nodes.native_types:
                    continue
                key = id(node)
                if node.is_variable_type():
                    leaves = self._givens if node.fixed else self.unknowns
                    leaves[key] = node
                elif key in whole:
                    self.unknowns[key] = node
                elif not node.is_expression_type():
                    self._givens[key] = node
                elif key not in entered:
                    if node.is_named_expression_type() and node.args[0] is None:
                        raise ValueError(f"{node.name} is used but holds no expression; set one")
                    entered.add(key)
                    path.append((node, iter(node.args)))
                    break
            else:
                self.operators.append(path.pop()[0])
        self.operators.pop()  # This stands in for the root's parent.

    def constants(self, given: Mapping[int, float] | None = None) -> "Constants":
        """The parts that have a value whatever the unknowns are, but for those that are given."""
        known = Constants({key: pyo.value(leaf) for key, leaf in self._givens.items()})
        known.update(given or {})
        for node in self.operators:
            if (value := known.result(node)) is not None:
                known[id(node)] = value
        return known


class Constants(dict[int, Any]):
    """Values by `id` of the node. NaN stands for that of an operation which has none."""

    def of(self, node: Any) -> Any:
        """None unless the node is constant."""
        if type(node) in nodes.native_types:
            return node
        if is_multiple(node):
            factor = node.args[0]
            value = self.get(id(node.args[1]))
            if value is None:
                return None if factor else 0
            return factor * value
        return self.get(id(node))

    def operands(self, node: Any) -> Any:
        """An operator's arguments. Of a choice that is settled, only the branch taken counts."""
        if isinstance(node, nodes.Expr_ifExpression) and self.of(node.args[0]) is not None:
            return [node.args[1] if self.of(node.args[0]) else node.args[2]]
        return node.args

    def passes_on(self, node: Any) -> bool:
        """Whether an operator only hands on its one operand, as a name or a settled choice does."""
        return node.is_named_expression_type() or len(self.operands(node)) < node.nargs()

    def result(self, node: Any) -> Any:
        """An operator's value, from those of its operands. None unless it is constant."""
        operands = self.operands(node)
        if self.passes_on(node):
            return self.of(operands[0])
        if all(self.of(operand) is not None for operand in operands):
            return _applied(node, [*map(self.of, operands)])
        if isinstance(node, nodes.ProductExpression) and 0 in map(self.of, operands):
            return 0
        if isinstance(node, nodes.DivisionExpression) and self.of(operands[0]) == 0:
            return 0
        if isinstance(node, nodes.PowExpression) and self.of(operands[1]) == 0:
            return 1
        return None


def _applied(node: Any, values: list[Any]) -> Any:
    try:
        value = node._apply_operation(values)
    except (ArithmeticError, ValueError):
        return math.nan
    return math.nan if isinstance(value, complex) else value


def is_multiple(node: Any) -> bool:
    """Whether a node is a plain number times a variable."""
    return type(node) is nodes.MonomialTermExpression and type(node.args[0]) in nodes.native_types


def variables_in(expression: Any) -> list[VarData]:
    """Those that are not fixed, less any that only appear in terms that vanish."""
    tree = ExpressionTree(expression)
    live: set[int] = set()
    known = tree.constants()

    def reach(operands: Iterable[Any]) -> None:
        for operand in operands:
            if known.of(operand) is None:
                live.add(id(operand.args[1] if is_multiple(operand) else operand))

    reach([expression])
    for node in reversed(tree.operators):
        if id(node) in live:
            reach(known.operands(node))
    return [variable for key, variable in tree.unknowns.items() if key in live]


def value_at(expression: Any, point: Mapping[int, float]) -> float:
    """The value without touching the model's variables; NaN where it has none."""
    tree = ExpressionTree(expression)
    return tree.constants({key: point.get(key, 0) for key in tree.unknowns}).of(expression)


def slopes(expression: Any, whole: Container[int], at: Callable[[int], float]) -> dict[int, float]:
    """Roughly the gradient, by unknown, where `at` says that they are."""
    tree = ExpressionTree(expression, whole)
    known = tree.constants({key: at(key) for key in tree.unknowns})
    found: dict[int, float] = defaultdict(float)

    def add(operand: Any, slope: float) -> None:
        factor, node = operand.args if is_multiple(operand) else (1, operand)
        found[id(node)] += factor * slope

    add(expression, 1.0)
    for node in reversed(tree.operators):
        operands = known.operands(node)
        weight = found[id(node)]
        values = [*map(known.of, operands)]
        for place, (operand, value) in enumerate(zip(operands, values, strict=True)):
            if isinstance(node, nodes.SumExpression) or known.passes_on(node):
                add(operand, weight)
            elif weight and isinstance(value, int | float):
                step = 1e-6 * (1 + abs(value))
                moved = _applied(node, [*values[:place], value + step, *values[place + 1 :]])
                add(operand, weight * (moved - known[id(node)]) / step)
    return {key: found[key] for key in tree.unknowns if 0 < abs(found[key]) < math.inf}


def constant_slopes(expression: Any) -> dict[int, float]:
    """The coefficients of the variables that seem to enter an expression only linearly."""
    near = slopes(expression, (), lambda _: 1.0)
    far = slopes(expression, (), lambda _: 7.0)
    return {
        key: slope
        for key, slope in near.items()
        if math.isclose(slope, far.get(key, 0.0), rel_tol=1e-3)
    }


def rebuilt(expression: Any, stand_ins: Mapping[int, Any]) -> Any:
    """A copy with no names or parameters, over stand-ins for variables and named expressions.

    A variable that has no stand-in is 0.
    """
    tree = ExpressionTree(expression, stand_ins)
    known = tree.constants({key: 0 for key in tree.unknowns if key not in stand_ins})
    copies = {key: stand_ins[key] for key in tree.unknowns if key in stand_ins}

    def copy_of(node: Any) -> Any:
        if (value := known.of(node)) is not None:
            return value
        return node.args[0] * copies[id(node.args[1])] if is_multiple(node) else copies[id(node)]

    for node in tree.operators:
        if id(node) in known:
            continue
        operands = [*map(copy_of, known.operands(node))]
        if known.passes_on(node):
            copies[id(node)] = operands[0]
        elif isinstance(node, nodes.SumExpression):
            copies[id(node)] = nodes.SumExpression(operands)
        elif isinstance(node, nodes.ProductExpression):
            copies[id(node)] = operands[0] * operands[1]
        else:
            copies[id(node)] = node.create_node_with_local_data(tuple(operands))
    return nodes.numvalue.as_numeric(copy_of(expression))
