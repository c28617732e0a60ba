"""What the blocks share: they remember how they were built, so changes can be found.

An *implicit* block has the names of a layered one, but none of the algebra behind them. Each of its
expressions holds a *stand-in*, a variable that a plan gives the expression's value. Declaring the
algebra later fills in the components that are there, and keeps the user's changes to them.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, TypeVar

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from pyomo.core.expr import LinearExpression

from pyomo_drp.blocks.lazy import LazyExpression, StandIn, variables_over
from pyomo_drp.problem.plan import Route, days_of

STAND_IN = "_value_of_"  # The name of an expression's stand-in starts with this.

Values = Iterator[tuple[str, Any, float]]  # Each has the name of a variable, an index and a value.
Amounts = dict[str, Mapping[Any, float]]  # These are values of expressions, by name and index.
Kind = TypeVar("Kind")


def total(terms: Iterable[Any]) -> Any:
    """The sum of variables or of their multiples, many times faster than `sum` makes it."""
    return LinearExpression(list(terms))


def members(component: Any) -> Mapping[Any, Any]:
    """Those made so far, by index. Pyomo's own iterators also flatten each tuple on every pass."""
    return component._data


class StockBlockData(BlockData):
    """A block whose stock components, those it was built with, can be told from a user's."""

    LIMITS: ClassVar[tuple[str, ...]] = ()  # The rows that hold limits, by the evaluator's names.
    _implicit = False

    def _declare_algebra(self) -> None:
        """Declare all that a layered block has beyond an implicit one."""
        raise NotImplementedError

    def _values(self, day: Sequence[Route]) -> Values:
        """What a drone's deliveries give the variables, if the block has them. The rest stay 0."""
        raise NotImplementedError

    def _amounts(self, routes: Sequence[Route]) -> Amounts:
        """What a whole plan gives the stock expressions, if the block has them."""
        return {}

    def _departure(self, routes: Sequence[Route]) -> VarData | None:
        """A variable that the user's changes have moved, so that the plan does not tell it."""
        return None

    def _plan_values(self, routes: Sequence[Route]) -> Iterator[tuple[VarData, float]]:
        """The stock variables that may not be 0 in a plan, with their values."""
        variables = self._stock_variables
        for day in days_of(route for route in routes if route.customers).values():
            own = self._values(day)
            yield from ((variables[name][key], x) for name, key, x in own if name in variables)
        for name, amounts in self._amounts(routes).items() if self._implicit else ():
            if (stand_ins := variables.get(STAND_IN + name)) is not None:
                yield from ((stand_ins[key], amount) for key, amount in amounts.items())

    def _argument(self, name: str, given: Any, kind: type[Kind], index: tuple) -> Kind:
        """An argument given as itself, by the block's index, or as a Pyomo rule."""
        index = index if self.parent_component().is_indexed() else ()
        if not isinstance(given, kind):
            if isinstance(given, Mapping | pyo.Block) and index:
                given = given[self.index()]
            elif callable(given) and not isinstance(given, BlockData | pyo.Block):
                given = given(self.parent_block(), *index)
        if not isinstance(given, kind):
            expected = kind.__name__.removesuffix("Data")
            raise TypeError(
                f"{self.name}: pass {name}=<{expected}>, or a rule that returns one, "
                f"not {type(given).__name__}"
            )
        return given

    def _start_stock(self, base: "StockBlockData | None" = None) -> None:
        self._base = (base,)  # In a tuple, or Pyomo would try to adopt it as a child.
        self._stock_variables: dict[str, Any] = {}
        self._stock_formulas: dict[str, dict[Any, Any]] = {}
        if base is not None and base._implicit:
            self._implicit = True

    def _add_variables(self, name: str, index: Any, domain: Any, doc: str, **kind: type) -> None:
        if (variables := self._stock_variables.get(name)) is not None:
            _complete(variables)
            return
        variables = variables_over(index, self._implicit, domain=domain, doc=doc, **kind)
        self._stock_variables[name] = variables
        self.add_component(name, variables)

    def _add_implicit(self, name: str, index: Any, domain: Any, doc: str) -> None:
        """An expression of an implicit block."""
        self._add_variables(STAND_IN + name, index, domain, doc, ctype=StandIn)
        if index is None:
            self._add_expressions(name, None, doc, self._stock_variables[STAND_IN + name])
        else:
            self.add_component(name, LazyExpression(self, index, doc))
            self._stock_formulas[name] = {}

    def _stand_in(self, name: str, index: Any) -> VarData:
        stand_in = self._stock_formulas[name][index] = self._stock_variables[STAND_IN + name][index]
        return stand_in

    def _add_unwritten(self, *names: str) -> None:
        """Constraints of an implicit block that have no rows yet, but may be deactivated whole."""
        routing = self
        while (base := routing._base[0]) is not None:
            routing = base
        for name in names:
            self._add_rows(name, None, "Its rows are not written out", routing._unwritten == 0)

    def _add_rows(self, name: str, index: Any, doc: str, rows: Any) -> None:
        """A constraint from a dict of relations, or from one relation where `index` is None."""
        self._add_formulas(pyo.Constraint, name, index, doc, rows)

    def _add_expressions(self, name: str, index: Any, doc: str, expressions: Any) -> None:
        self._add_formulas(pyo.Expression, name, index, doc, expressions)

    def _add_formulas(self, kind: type, name: str, index: Any, doc: str, formulas: Any) -> None:
        formulas, component = {None: formulas} if index is None else formulas, self.component(name)
        usurped = component is not None and STAND_IN + name in self._stock_variables
        if name in self._stock_formulas or usurped:
            unchanged = {member.index(): member for member in self._as_built(name)}
            unwritten = None in unchanged and kind is pyo.Constraint and index is not None
            if not unwritten:
                self._rewrite(name, unchanged, formulas)
                return
            self.del_component(name)
            del self._stock_formulas[name]
            self._add_formulas(kind, name, index, doc, formulas)
            if not component.active:
                self.component(name).deactivate()
            return
        # Filled from data, since a rule made here could not be pickled.
        component = kind(doc=doc) if index is None else kind(index, doc=doc)
        self.add_component(name, component)
        stock = self._stock_formulas[name] = {}
        for key, formula in formulas.items():
            component[key] = formula
            stock[key] = component[key].expr

    def _rewrite(self, name: str, unchanged: dict[Any, Any], formulas: dict[Any, Any]) -> None:
        """Give an implicit block's members their algebra, but for those that the user changed."""
        component, stock = self.component(name), dict(formulas)
        for key, formula in formulas.items():
            if key in unchanged or (
                isinstance(component, LazyExpression) and key not in members(component)
            ):
                component[key] = formula
                stock[key] = component[key].expr
        self._stock_formulas[name] = stock

    def _as_built(self, name: str) -> Iterator[Any]:
        stock, component = self._stock_formulas.get(name, {}), self.component(name)
        if component is not None and component.ctype in (pyo.Constraint, pyo.Expression):
            yield from (
                own for key, own in members(component).items() if own.expr is stock.get(key)
            )

    def _unchanged(self, name: str) -> Iterator[Any]:
        """The members of a stock constraint or expression that are active and as built."""
        return (member for member in self._as_built(name) if member.active)

    def _is_whole(self, name: str) -> bool:
        return sum(1 for _ in self._unchanged(name)) == len(self._stock_formulas[name])

    def _is_intact(self) -> bool:
        """Whether every stock row and expression is in force as built."""
        block = self
        while block is not None and block.active:
            block = block.parent_block()
        return block is None and all(map(self._is_whole, self._stock_formulas))

    def _dependants(self) -> Iterator["StockBlockData"]:
        """The blocks built on this one, directly or not, active or not."""
        root = self
        while root.parent_block() is not None:
            root = root.parent_block()
        for block in root.block_data_objects():
            if isinstance(block, StockBlockData) and getattr(block, "_base", (None,))[0] is self:
                yield block
                yield from block._dependants()


def _complete(variables: pyo.Var) -> None:
    """Give a variable of an implicit block a member for each index and no other, in their order."""
    made, index = dict(members(variables)), variables.index_set()
    for key in made:
        if key not in index:
            del variables[key]
    variables._data = {key: variables[key] for key in index}
