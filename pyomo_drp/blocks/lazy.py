"""The Pyomo components of an implicit model, which hold only the members that have been used."""

import sys
from collections.abc import Iterator, Sequence
from types import FrameType
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.expression import IndexedExpression
from pyomo.core.base.set import OrderedSetOf
from pyomo.core.base.var import IndexedVar, ScalarVar, VarData

MOST_MEMBERS = 5_000_000  # A loop over more would take gigabytes.
NOT_WRITTEN = (
    "the model is implicit, so its routing rows are not written out; solve it with drp.vndm, "
    'or first apply TransformationFactory("drp.layers")'
)


class _Pairs(Sequence[tuple[str, str]]):
    """Every pair of a tail and another head, from each of some pairs of lists."""

    def __init__(self, parts: Sequence[tuple[list[str], list[str]]]) -> None:
        self._parts = [(dict.fromkeys(tails), dict.fromkeys(heads)) for tails, heads in parts]
        # A width is the number of heads that each tail has. No site is paired with itself.
        self._widths = [len(heads) - 1 if tails == heads else len(heads) for tails, heads in parts]

    def __len__(self) -> int:
        parts = zip(self._parts, self._widths, strict=True)
        return sum(len(tails) * width for (tails, _), width in parts)

    def __iter__(self) -> Iterator[tuple[str, str]]:
        return ((a, b) for tails, heads in self._parts for a in tails for b in heads if a != b)

    def __contains__(self, leg: object) -> bool:
        if type(leg) is not tuple or len(leg) != 2 or leg[0] == leg[1]:
            return False
        return any(leg[0] in tails and leg[1] in heads for tails, heads in self._parts)

    def __getitem__(self, place: Any) -> Any:
        for (tails, heads), width in zip(self._parts, self._widths, strict=True):
            if place < len(tails) * width:
                tail = [*tails][place // width]
                return tail, [head for head in heads if head != tail][place % width]
            place -= len(tails) * width
        raise IndexError

    def __str__(self) -> str:
        return f"{len(self):,} pairs of sites"


class LegSet(OrderedSetOf):
    """A set of arcs that stores none of them."""

    dimen = 2

    def __init__(self, *parts: tuple[list[str], list[str]], doc: str | None = None) -> None:
        super().__init__(_Pairs(parts), ctype=pyo.Set, doc=doc)

    def dim(self) -> int:
        """It is one set, and not a family of them."""
        return 0

    def bounds(self) -> tuple[None, None]:
        return None, None


class _MadeOnUse:
    """To a user it has a member for every index, so that no loop or slice misses one.

    Only Pyomo's own walks over a whole model get no more than the members made so far.
    """

    _data: dict
    _index_set: Any
    name: str

    def __len__(self) -> int:
        return len(self._index_set)

    def __contains__(self, index: object) -> bool:
        return index in self._index_set

    def values(self, *sort: Any, **options: Any) -> Iterator[Any]:
        return (member for _, member in self._items(sys._getframe(1), sort, options))

    def items(self, *sort: Any, **options: Any) -> Iterator[tuple[Any, Any]]:
        return self._items(sys._getframe(1), sort, options)

    def _items(self, caller: FrameType, sort: tuple, options: dict) -> Iterator[tuple[Any, Any]]:
        if len(self._data) < len(self):
            # Those walks pass `sort` by position. A user may too, so only the caller tells.
            if sort and caller.f_globals.get("__name__", "").startswith("pyomo."):
                return iter([*self._data.items()])
            if len(self) > MOST_MEMBERS:
                raise ValueError(
                    f"{self.name} has {len(self):,} members, which are too many to make; "
                    "index only those that the rule needs"
                )
        return super().items(*sort, **options)  # type: ignore[misc]


class LazyVar(_MadeOnUse, IndexedVar):
    """Loading a plan makes every member that is not 0 in it, so a new one is 0."""

    def __init__(self, index: Any, **options: Any) -> None:
        super().__init__(index, dense=False, initialize=0, **options)


class LazyExpression(_MadeOnUse, IndexedExpression):
    """A new member holds the stand-in that its block gives it."""

    def __init__(self, block: BlockData, index: Any, doc: str) -> None:
        super().__init__(index, doc=doc)
        self._kept_block = block  # Pyomo's link is weak, and a user may keep only this component.
        self._rule = None  # Otherwise Pyomo would make every member at once.

    def _getitem_when_not_present(self, index: Any) -> Any:
        stand_in = self.parent_block()._stand_in(self.local_name, index)
        return self._setitem_when_not_present(index, stand_in)


class StandIn:
    """The kind of the variables that stand for algebra. A walk over `Var`s does not meet them."""


class _Explained:
    """Pyomo's older solvers and writers stop with a KeyError, which shows the variable's repr."""

    __slots__ = ()

    @property
    def reason(self) -> str:
        return NOT_WRITTEN

    def __repr__(self) -> str:
        return f"<{self}: {self.reason}>"


class _StandInData(_Explained, VarData):
    __slots__ = ()


class _ScalarStandIn(_Explained, ScalarVar):
    pass


def variables_over(index: Any, lazy: bool, **options: Any) -> pyo.Var:
    """A variable, which is a stand-in if its `ctype` says so. If `lazy`, it holds no pair yet."""
    stands_in = options.get("ctype") is StandIn
    if index is None:
        return _ScalarStandIn(**options) if stands_in else pyo.Var(**options)
    if lazy and getattr(index, "dimen", 1) > 1:
        variables = LazyVar(index, **options)
    else:
        variables = pyo.Var(index, **options)
    if stands_in:
        variables._ComponentDataClass = _StandInData
    return variables


class _NoDomain:
    """Every solver and writer asks for a variable's bounds or kind, and this is where it stops."""

    _variable: "Unwritten | None" = None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # Copying and pickling ask for these.
            raise AttributeError(name)
        raise ValueError(NOT_WRITTEN if self._variable is None else self._variable.reason)


class Unwritten(_ScalarStandIn):
    """The body of each constraint whose rows are not written out. It is 0, and has no domain."""

    def __init__(self) -> None:
        super().__init__(ctype=StandIn, initialize=0, doc="Stands for what is not written out")

    def construct(self, data: Any = None) -> None:
        super().construct(data)
        self._domain = _NoDomain()
        self._domain._variable = self

    def _pprint(self) -> tuple:
        return [], [], None, None


class InPython(Unwritten):
    """The same for a rule for a trip, which can never be written out."""

    @property
    def reason(self) -> str:
        return in_python(self.parent_block())


def in_python(rule: BlockData) -> str:
    return (
        f"{rule.name} is a rule in Python, which only drp.vndm can honour; "
        "solve the model with that, or deactivate the rule"
    )
