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


class BuiltInBlockData(BlockData):
    """A block whose *built-in* components, those it was built with, can be told from a user's."""

    LIMITS: ClassVar[
        tuple[str, ...]
    ] = ()  # These rows hold limits, and have the evaluator's names.
    _implicit = False

    @property
    def _built_in_variables(self) -> dict[str, Any]:
        """The variables by name, even those since deleted from the block."""
        return self._stock_variables

    @property
    def _built_in_formulas(self) -> dict[str, dict[Any, Any]]:
        """What each member of a constraint or expression was built with, by name and index."""
        return self._stock_formulas

    @property
    def _built_on(self) -> "BuiltInBlockData | None":
        """The block that this one builds on. A block that is not built yet has none."""
        (base,) = self.__dict__.get("_base", (None,))
        return base

    def _declare_algebra(self) -> None:
        """Declare all that a layered block has beyond an implicit one."""
        raise NotImplementedError

    def _values(self, day: Sequence[Route]) -> Values:
        """What a drone's deliveries give the variables, if the block has them. The rest stay 0."""
        raise NotImplementedError

    def _amounts(self, routes: Sequence[Route]) -> Amounts:
        """What a whole plan gives the built-in expressions, if the block has them."""
        return {}

    def _departure(self, routes: Sequence[Route]) -> VarData | None:
        """A variable that the user's changes have moved, so that the plan does not tell it."""
        return None

    def _plan_values(self, routes: Sequence[Route]) -> Iterator[tuple[VarData, float]]:
        """The built-in variables that may not be 0 in a plan, with their values."""
        variables = self._built_in_variables
        for day in days_of(trip for trip in routes if trip.customers).values():
            for name, key, value in self._values(day):
                if name in variables:
                    yield variables[name][key], value
        if self._implicit:
            for name, amounts in self._amounts(routes).items():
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

    def _start_building(self, base: "BuiltInBlockData | None" = None) -> None:
        # Pickled models hold these three attributes, so their names must stay.
        self._base = (base,)  # It is in a tuple, or Pyomo would try to adopt it as a child.
        self._stock_variables: dict[str, Any] = {}
        self._stock_formulas: dict[str, dict[Any, Any]] = {}
        if base is not None and base._implicit:
            self._implicit = True

    def _forget_formulas(self, name: str) -> bool:
        """Count a name as built-in no longer, and say whether it had members."""
        return bool(self.__dict__.get("_stock_formulas", {}).pop(name, None))

    def _add_variables(self, name: str, index: Any, domain: Any, doc: str, **kind: type) -> None:
        if (variables := self._built_in_variables.get(name)) is not None:
            _make_dense(variables)
            return
        variables = variables_over(index, self._implicit, domain=domain, doc=doc, **kind)
        self._built_in_variables[name] = variables
        self.add_component(name, variables)

    def _add_implicit(self, name: str, index: Any, domain: Any, doc: str) -> None:
        """An expression of an implicit block."""
        self._add_variables(STAND_IN + name, index, domain, doc, ctype=StandIn)
        if index is None:
            self._add_expressions(name, None, doc, self._built_in_variables[STAND_IN + name])
        else:
            self.add_component(name, LazyExpression(self, index, doc))
            self._built_in_formulas[name] = {}

    def _stand_in(self, name: str, index: Any) -> VarData:
        """The variable for a new member of an implicit block's expression."""
        stand_in = self._built_in_variables[STAND_IN + name][index]
        self._built_in_formulas[name][index] = stand_in
        return stand_in

    def _add_unwritten(self, *names: str) -> None:
        """Constraints of an implicit block that have no rows yet, but may be deactivated whole."""
        routing = self
        while routing._built_on is not None:
            routing = routing._built_on
        for name in names:
            self._add_rows(name, None, "Its rows are not written out", routing._unwritten == 0)

    def _add_rows(self, name: str, index: Any, doc: str, rows: Any) -> None:
        """A constraint from a dict of relations, or from one relation where `index` is None."""
        self._add_formulas(pyo.Constraint, name, index, doc, rows)

    def _add_expressions(self, name: str, index: Any, doc: str, expressions: Any) -> None:
        self._add_formulas(pyo.Expression, name, index, doc, expressions)

    def _add_formulas(self, kind: type, name: str, index: Any, doc: str, formulas: Any) -> None:
        """Declare a component, or give its algebra to one that an implicit block declared."""
        if index is None:
            formulas = {None: formulas}
        component = self.component(name)
        taken_by_user = component is not None and STAND_IN + name in self._built_in_variables
        if name not in self._built_in_formulas and not taken_by_user:
            self._declare_formulas(kind, name, index, doc, formulas)
            return
        unchanged = {member.index() for member in self._as_built(name)}
        is_placeholder = kind is pyo.Constraint and index is not None and None in unchanged
        if is_placeholder:
            self.del_component(name)
            self._forget_formulas(name)
            self._declare_formulas(kind, name, index, doc, formulas)
            if not component.active:
                self.component(name).deactivate()
        else:
            self._rewrite(name, unchanged, formulas)

    def _declare_formulas(
        self, kind: type, name: str, index: Any, doc: str, formulas: dict[Any, Any]
    ) -> None:
        """The component is filled from data, since a rule made here could not be pickled."""
        component = kind(doc=doc) if index is None else kind(index, doc=doc)
        self.add_component(name, component)
        built = {}
        for key, formula in formulas.items():
            component[key] = formula
            built[key] = component[key].expr
        self._built_in_formulas[name] = built

    def _rewrite(self, name: str, unchanged: set[Any], formulas: dict[Any, Any]) -> None:
        """Give an implicit block's members their algebra, but for those that the user changed."""
        component = self.component(name)
        built = dict(formulas)
        for key, formula in formulas.items():
            never_used = isinstance(component, LazyExpression) and key not in members(component)
            if key in unchanged or never_used:
                component[key] = formula
                built[key] = component[key].expr
        self._built_in_formulas[name] = built

    def _as_built(self, name: str) -> Iterator[Any]:
        """The members of a built-in constraint or expression that were not altered."""
        component = self.component(name)
        if component is None or component.ctype not in (pyo.Constraint, pyo.Expression):
            return
        built = self._built_in_formulas.get(name, {})
        for key, member in members(component).items():
            if member.expr is built.get(key):
                yield member

    def _unchanged(self, name: str) -> Iterator[Any]:
        """The members of a built-in constraint or expression that are active and as built."""
        return (member for member in self._as_built(name) if member.active)

    def _is_whole(self, name: str) -> bool:
        """Whether no member of a built-in component was deactivated, deleted or altered."""
        return sum(1 for _ in self._unchanged(name)) == len(self._built_in_formulas[name])

    def _is_intact(self) -> bool:
        """Whether every built-in row and expression is in force as built."""
        block = self
        while block is not None and block.active:
            block = block.parent_block()
        return block is None and all(map(self._is_whole, self._built_in_formulas))

    def _dependants(self) -> Iterator["BuiltInBlockData"]:
        """The blocks built on this one, directly or not, active or not."""
        root = self
        while root.parent_block() is not None:
            root = root.parent_block()
        for block in root.block_data_objects():
            if isinstance(block, BuiltInBlockData) and block._built_on is self:
                yield block
                yield from block._dependants()


def _make_dense(variables: pyo.Var) -> None:
    """Give a variable of an implicit block a member for each index and no other, in their order."""
    made = dict(members(variables))
    index = variables.index_set()
    for key in made:
        if key not in index:
            del variables[key]
    variables._data = {key: variables[key] for key in index}
