"""What solvers may know of the blocks. It is not public, so it adds no name to a user's block.

A block's *built-in* components are those it was built with. A plan gives its built-in variables
exact values, and those satisfy every built-in row that is still as built.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import Var, VarData
from pyomo.core.expr import InequalityExpression

from pyomo_drp.blocks import bands
from pyomo_drp.blocks.built_in import Amounts, BuiltInBlockData
from pyomo_drp.blocks.energy import EnergyBlockData
from pyomo_drp.blocks.routes.base import GroupPart
from pyomo_drp.blocks.routes.plans import read_days
from pyomo_drp.blocks.routing import RoutingBlockData
from pyomo_drp.blocks.times import earliest
from pyomo_drp.problem.evaluation import Itinerary, itineraries
from pyomo_drp.problem.plan import Route

Block = TypeVar("Block", bound=BuiltInBlockData)

# Private binaries pick one of several cases, of which a plan may allow more than one.
SELECTORS = (*earliest.SELECTORS, *bands.SELECTORS)
HELPER_PREFIXES = (earliest.PREFIX, bands.PREFIX)  # These start the names of all that serves them.


@dataclass(frozen=True)
class Internals(Generic[Block]):
    """Any of the package's blocks, as it stands now."""

    block: Block

    @property
    def base(self) -> BuiltInBlockData | None:
        """The block that this one was built on."""
        return self.block._built_on

    @property
    def variables(self) -> Mapping[str, Var]:
        """The built-in variables by name, even those since deleted from the block."""
        return self.block._built_in_variables

    @property
    def formulas(self) -> Mapping[str, Collection[object]]:
        """The indices of each built-in constraint and expression, by name."""
        return self.block._built_in_formulas

    @property
    def implicit(self) -> bool:
        return self.block._implicit

    def lifted(self) -> set[str]:
        """The built-in components with a member that was deactivated, deleted or altered."""
        return {name for name in self.formulas if not self.block._is_whole(name)}

    def replaced(self) -> list[str]:
        """The built-in variables that were deleted, or whose name now belongs to something else."""
        return [name for name, v in self.variables.items() if self.block.component(name) is not v]

    def unchanged(self, name: str) -> Iterator[ConstraintData]:
        """The members of a built-in constraint that are active and as built."""
        return self.block._unchanged(name)

    def dependants(self) -> Iterator[BuiltInBlockData]:
        """The blocks built on this one, directly or not, active or not."""
        return self.block._dependants()

    def values(self, routes: Sequence[Route]) -> Iterator[tuple[VarData, float]]:
        """What a plan gives the built-in variables. Those not listed stay 0."""
        return self.block._plan_values(routes)

    def amounts(self, routes: Sequence[Route]) -> Amounts:
        """The same for the built-in expressions, some of which the block may not have."""
        return self.block._amounts(routes)


class RoutingInternals(Internals[RoutingBlockData]):
    @property
    def unwritten(self) -> VarData | None:
        """The body of each constraint whose rows an implicit model has not written out."""
        return self.block.component("_unwritten")

    def days(self, value_of: Callable[[VarData], float]) -> list[Itinerary]:
        """Each drone's day, as the variables spell it. Raises ValueError if one breaks off."""
        return read_days(self.block, value_of)

    def arcs_of(self, group: str | None) -> Any:
        """By tail and head, what is 1 if the group flies an arc: `arc_by`, or else `arc`."""
        return GroupPart(self.block, self.block.instance.fleet[group]).arc

    def all_values(self, routes: Sequence[Route]) -> list[tuple[VarData, float]]:
        """The value of every built-in variable here and in the blocks built on this one."""
        return self.block._all_values(routes)

    def has_layered_latency(self) -> bool:
        """Whether `latency` is a sum over layered arcs, as where no drone waits or reloads."""
        return self.block._layers_tell_waits()

    def leave_proof(self, routes: Sequence[Route], bound: float) -> None:
        """Let `plan()` report a bound for as long as the variables hold these routes."""
        self.block._proof = set(itineraries(routes)), bound

    @property
    def solved_as(self) -> int | None:
        """The fingerprint of the model whose solve left the plan in the variables, if one did."""
        return self.block._solved_as

    def leave_fingerprint(self, fingerprint: int) -> None:
        self.block._solved_as = fingerprint

    def withdraw_proof(self) -> None:
        self.block._proof = None


class EnergyInternals(Internals[EnergyBlockData]):
    def tangent(self, tail: str, head: str, load_kg: float) -> InequalityExpression:
        """A linear row that every plan keeps. Where power is convex, it is exact at this load."""
        return self.block._tangent(tail, head, load_kg)


class RuleInternals(Internals[Any]):
    """A rule for a trip, of either kind."""

    @property
    def monotone(self) -> bool:
        return self.block._monotone

    @property
    def total(self) -> VarData:
        return self.variables["total"]

    @property
    def stand_in_row(self) -> ConstraintData | None:
        """The row that stops other solvers."""
        return self.block.component("_holds")

    def allows(self, trip: Route) -> bool:
        return self.block._allows(trip)

    def cost(self, trip: Route) -> float:
        return self.block._cost(trip)
