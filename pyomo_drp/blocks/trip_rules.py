"""Rules for one trip, written in Python.

m.safe = TripConstraint(routing=m.routing, rule=lambda trip: max(trip.leg_wh) <= 90)
m.wear = TripCost(routing=m.routing, rule=lambda trip: trip.energy_wh**3 / 20_000, monotone=True)
m.total_wait.expr += m.wear.total
"""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import CustomBlock, declare_custom_block
from pyomo.core.base.var import VarData

from pyomo_drp.blocks.built_in import BuiltInBlockData
from pyomo_drp.blocks.lazy import InPython
from pyomo_drp.blocks.routing import RoutingBlockData
from pyomo_drp.blocks.signatures import Given
from pyomo_drp.problem.errors import TripRuleError
from pyomo_drp.problem.plan import Route
from pyomo_drp.problem.timeless import TimelessTrips


class TripRuleData(BuiltInBlockData):
    """What the two kinds share. Its one row has no algebra, and stops any other solver."""

    def build(
        self, *index: Any, routing: Any = None, trip_rule: Any = None, monotone: bool = False
    ) -> None:
        self._start_building(self._argument("routing", routing, RoutingBlockData, index))
        if not isinstance(monotone, bool | np.bool_):
            raise TypeError(f"{self.name}: monotone must be True or False, not {monotone!r}")
        self._monotone = bool(monotone)
        self._take_rule(trip_rule, index if self.parent_component().is_indexed() else ())
        self._in_python = InPython()
        self._add_rows("_holds", None, "Stands for the rule", self._in_python == 0)

    def _take_rule(self, rule: Any, index: tuple) -> None:
        if isinstance(rule, Mapping) and index:
            rule = rule[self.index()]
        for arguments in (), index:
            if _accepts(rule, 1 + len(arguments)):
                # It is in a tuple, or Pyomo might take it for a component.
                self._call: tuple[Callable[..., Any], tuple] = rule, arguments
                return
        also = ", or of a trip and the block's index" if index else ""
        raise TypeError(f"{self.name}: pass rule=<a function of a trip{also}>, not {rule!r}")

    def _answer(self, trip: Route) -> Any:
        rule, index = self._call
        try:
            return rule(trip, *index)
        except Exception as error:
            raise TripRuleError(
                f"{self.name} raised {type(error).__name__} for {trip!r}: {error}"
            ) from error

    def _odd(self, answer: Any, trip: Route, expected: str) -> TripRuleError:
        return TripRuleError(f"{self.name} returned {answer!r} for {trip!r}; return {expected}")

    def _declare_algebra(self) -> None:
        """It is the same on a layered model."""

    def _plan_values(self, routes: Sequence[Route]) -> Iterator[tuple[VarData, float]]:
        return iter(())


@declare_custom_block("TripConstraint", rule="build")
class TripConstraintData(TripRuleData):
    """A rule that every trip must keep, made by `TripConstraint(routing=..., rule=...)`.

    Args:
        routing: The block of the routes.
        rule: A function that takes a trip as a `Route`, and returns whether it may fly. It may read
            the stops, group, loads, flight times and energy, but no time of day, and must always
            give the same answer.
        monotone: True promises that leaving out a stop, between the same hives, never breaks it.
    """

    def _allows(self, trip: Route) -> bool:
        answer = self._answer(trip)
        if not isinstance(answer, bool | np.bool_):
            raise self._odd(answer, trip, "True or False")
        return bool(answer)


@declare_custom_block("TripCost", rule="build")
class TripCostData(TripRuleData):
    """A cost of each trip, made by `TripCost(routing=..., rule=...)`.

    Args:
        routing: The block of the routes.
        rule: As a `TripConstraint`'s, but it returns a number of at least 0.
        monotone: True promises that leaving out a stop never raises it.

    Attributes:
        total: The sum over all trips. It may be minimised, or limited from above.
    """

    total: pyo.Var

    def build(self, *index: Any, **options: Any) -> None:
        super().build(*index, **options)
        self._add_variables("total", None, pyo.NonNegativeReals, "Sum over the trips")

    def _cost(self, trip: Route) -> float:
        answer = self._answer(trip)
        if not (isinstance(answer, float | Real | np.bool_) and 0 <= float(answer) < math.inf):
            raise self._odd(answer, trip, "a finite number of at least 0")
        return float(answer)

    def _plan_values(self, routes: Sequence[Route]) -> Iterator[tuple[VarData, float]]:
        if self.active and isinstance(routing := self._built_on, RoutingBlockData):
            instance = routing.instance
            makers = {group: TimelessTrips(instance, group) for group in instance.fleet}
            trips = (makers[route.group].through(route.stops) for route in routes)
            yield self._built_in_variables["total"], sum(map(self._cost, trips))


def _accepts(rule: Any, arguments: int) -> bool:
    try:
        inspect.signature(rule).bind(*range(arguments))
    except TypeError:
        return False
    except ValueError:  # Some compiled functions tell no signature.
        return True
    return True


def _declare(self: CustomBlock, *index: Any, rule: Any = None, **options: Any) -> None:
    """Pyomo would take `rule` for the function that builds the block."""
    CustomBlock.__init__(self, *index, trip_rule=rule, **options)


if TYPE_CHECKING:  # Pyomo makes these classes as the module runs, where no editor can see them.

    class TripConstraint(TripConstraintData):
        def __init__(
            self,
            *index: Any,
            routing: Given[RoutingBlockData],
            rule: Callable[..., bool] | Mapping[Any, Any],
            monotone: bool = False,
            **options: Any,
        ) -> None: ...

        def __getitem__(self, index: Any) -> TripConstraintData: ...

    class TripCost(TripCostData):
        def __init__(
            self,
            *index: Any,
            routing: Given[RoutingBlockData],
            rule: Callable[..., float] | Mapping[Any, Any],
            monotone: bool = False,
            **options: Any,
        ) -> None: ...

        def __getitem__(self, index: Any) -> TripCostData: ...

else:
    TripConstraint.__init__ = TripCost.__init__ = _declare
