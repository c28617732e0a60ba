"""One set of blocks as it stands now: which of its built-in rules are still in force."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import Constraint
from pyomo.core.base.expression import ExpressionData
from pyomo.core.base.var import Var

from pyomo_drp.blocks import EnergyBlockData, LoadFlowBlockData, RoutingBlockData, TimingBlockData
from pyomo_drp.blocks.built_in import STAND_IN, BuiltInBlockData
from pyomo_drp.blocks.internal_api import HELPER_PREFIXES, Block, Internals, RoutingInternals
from pyomo_drp.blocks.size import LIMITS_ON_LAYERS
from pyomo_drp.engines.routing.extent import most_stops
from pyomo_drp.engines.routing.instances import networks_of
from pyomo_drp.engines.routing.network import TIME_RATES
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.problem.evaluation import Itinerary, Stops, evaluate
from pyomo_drp.problem.faults import LIMITS, TOLERANCE, passed_limits
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Route, served_by
from pyomo_drp.solvers.reading.rules import Rules

TRIP_COST = "trip_cost"  # The `total` of a TripCost goes by this name.
ROUTE_VARIABLES = ("position", "launch", "hop", "land", "reload", "arc_by", "reload_by")
BINARIES = (*ROUTE_VARIABLES, "open", "arc", "served", "served_by")
_ROUTE_SUMS = ("arc", "launches", "launches_by")  # The built-in rows use these expressions.
_ROUTE_RULES = {  # Without these, the variables spell no routes that can be flown.
    *(*_ROUTE_SUMS, "enter", "leave", "forbidden"),
    *("reload_needs_landing", "reload_needs_launch", "trip_count"),
    *("arc_has_group", "reload_has_group", "keep_group"),
}
# No built-in row uses these expressions, so changing them lifts no rule.
_OUTPUTS = {"latency", "served", "served_by", "total", "_flown_s"}


def _each(instance: Instance, parts: str, **changes: Any) -> dict[str, Any]:
    return {parts: [replace(part, **changes) for part in getattr(instance, parts)]}


def _any_fleet_size(instance: Instance) -> dict[str, Any]:
    if instance.groups:
        return _each(instance, "groups", min_count=0, count=len(instance.customers))
    return {"min_drones": 0, "drones": len(instance.customers)}


def _any_parcels(instance: Instance) -> dict[str, Any]:
    if instance.drone is not None:
        return {"drone": replace(instance.drone, max_parcels=None)}
    return {
        "groups": [replace(g, drone=replace(g.drone, max_parcels=None)) for g in instance.groups]
    }


# Each of these gives the changes that make an instance do without the row.
_LOOSENED: dict[str, Callable[[Instance], dict[str, Any]]] = {
    "hive_limit": lambda _: {"max_hives": None},
    "launch_capacity": lambda i: _each(i, "hives", capacity=None),
    "fleet_size": _any_fleet_size,
    "visit_once": lambda i: _each(i, "customers", skip_cost=0),
    "trip_limit": lambda _: {"max_trips": None},
    "group_base": lambda i: _each(i, "groups", base=None),
    "allowed_group": lambda i: _each(i, "customers", groups=None),
    "parcel_at_hive": lambda i: _each(i, "customers", hives=None),
    "parcel_limit": _any_parcels,
}


class Fleet:
    """A routing block, with the blocks built on it whose variables follow from its plan.

    `standard` says that the routes obey the rules of `instance`, which is the block's own less
    the limits that were lifted. Only then do the engines and the evaluator apply.
    """

    def __init__(self, routing: RoutingBlockData, blocks: Sequence[BlockData]) -> None:
        self.routing = routing
        self.internals = RoutingInternals(routing)
        self._lifted = {
            id(b): Internals(b).lifted() for b in (routing, *self.internals.dependants())
        }
        self.load_flow = self._exact_block(blocks, LoadFlowBlockData, routing)
        self.energy = self._exact_block(blocks, EnergyBlockData, self.load_flow)
        self.timing = self._exact_block(blocks, TimingBlockData, routing)
        exact = routing, self.load_flow, self.energy, self.timing
        self.blocks: list[BuiltInBlockData] = [block for block in exact if block is not None]
        self.rules = Rules(routing, blocks)
        kept = {limit for b in self.blocks for limit in b.LIMITS if limit not in self.lifted(b)}
        self.waived = set(LIMITS) - kept
        self.unsupported = self.lifted(routing) - _LOOSENED.keys() - set(_OUTPUTS)
        self.standard = not self.unsupported
        self.instance = routing.instance
        for name in self.lifted(routing) & _LOOSENED.keys():
            self.instance = replace(self.instance, **_LOOSENED[name](self.instance))
        self.delivered = served_by(self.instance.flown)
        self._pinned = any(map(_has_pinned_helper, self.blocks))
        self._check_readable()
        self._check_layers()

    def lifted(self, block: BuiltInBlockData) -> set[str]:
        """The built-in components with a member that was deactivated, deleted or altered."""
        return self._lifted[id(block)]

    @property
    def alters_outputs(self) -> bool:
        """Whether an expression such as `latency` no longer means what it did."""
        return any(self.lifted(block) & _OUTPUTS for block in self.blocks)

    @cached_property
    def nets(self) -> Networks:
        """Its limits. What a plan costs is for the model's objective to say."""
        free = dict.fromkeys((*TIME_RATES, "fixed_cost", "per_drone"), 0.0)
        nets = networks_of(self.instance, self.waived)
        return nets.each(lambda net: net._replace(per_flight_s=0.0, per_wh=0.0).with_sites(**free))

    @cached_property
    def most_stops(self) -> int:
        return max(map(most_stops, self.nets)) if self.standard else len(self.routing.layers)

    def exact_variables(self) -> Iterator[tuple[str, Var]]:
        """The components whose values follow from the plan, by name.

        A stand-in goes by the name of its expression, whose part it takes.
        """
        for block in self.blocks:
            for name, component in Internals(block).variables.items():
                if self._follows(block, name):
                    yield name.removeprefix(STAND_IN), component
        for rule in self.rules.costs:
            yield TRIP_COST, rule.total

    def atoms(self) -> Iterator[ExpressionData]:
        """The built-in expressions that are as built, and whose values follow from the plan."""
        if self.internals.implicit:
            return
        for name in _ROUTE_SUMS:
            if name in self.internals.formulas:
                yield from self.routing.component(name).values()
        for block in self.blocks:
            for name in _OUTPUTS & Internals(block).formulas.keys() - self.lifted(block):
                # Where drones wait, the latency is a sum of a timing block's variables.
                if name != "latency" or self.internals.has_layered_latency():
                    yield from block.component(name).values()

    def implied_constraints(self) -> Iterator[Constraint]:
        """The components that hold at the exact values of any plan that this fleet admits."""
        for block in self.blocks:
            unimplied = {*self.lifted(block), *_ROUTE_SUMS, *_OUTPUTS}
            for name in Internals(block).formulas:
                if name not in unimplied and self._follows(block, name):
                    yield block.component(name)

    def overruns(self, route: Route) -> bool:
        """Whether a route is past the payload or the battery, or a rule refuses it."""
        passed = {limit for limit, _ in passed_limits(self.instance, route)}
        if passed & {"payload", "battery"} - self.waived:
            return True
        return bool(self.rules.constraints and self.rules.of(route).refused_by)

    def overdraw(self, route: Route) -> float:
        """The share of the usable battery by which a route is over it."""
        usable_wh = self.instance.fleet[route.group].drone.usable_wh
        used_wh = sum(route.leg_wh)
        over = "battery" not in self.waived and used_wh > usable_wh + TOLERANCE
        return used_wh / usable_wh - 1 if over else 0.0

    def admits(self, days: Sequence[Itinerary | Stops]) -> bool:
        """Whether the evaluator passes the routes. Other fleets have their rows checked."""
        return not (self.standard and evaluate(self.instance, days, waive=self.waived)[1])

    def _follows(self, block: BuiltInBlockData, name: str) -> bool:
        """Whether a plan settles a built-in component. Others are solved for like the user's."""
        if block is self.routing:
            return self.standard or name in (*ROUTE_VARIABLES, "_stops") or STAND_IN in name
        return not (self._pinned and name.startswith(HELPER_PREFIXES))

    def _exact_block(
        self, blocks: Sequence[BlockData], kind: type[Block], base: BuiltInBlockData | None
    ) -> Block | None:
        for block in blocks:
            if isinstance(block, kind) and Internals(block).base is base:
                whole = self.lifted(block) <= {*block.LIMITS, *_OUTPUTS}
                if whole and not Internals(block).replaced():
                    return block
        return None

    def _check_readable(self) -> None:
        routing = self.routing
        missing = sorted(self.lifted(routing) & _ROUTE_RULES) + self.internals.replaced()
        if missing:
            raise ValueError(
                f"{routing.name}.{missing[0]} was deactivated, deleted or altered, and routes "
                "cannot be read without it; restore it, or use a general MIP or MINLP solver"
            )

    def _check_layers(self) -> None:
        routing = self.routing
        layers = len(routing.layers)
        if layers == len(routing.customers):
            return
        changed = (self.lifted(routing) | self.waived) & set(LIMITS_ON_LAYERS)
        if max(map(most_stops, self.nets)) > layers:
            raise ValueError(
                f"{routing.name} was built with only the {layers} layers that its limits allow, "
                f"but {' and '.join(sorted(changed))} is not in force; assemble the "
                "model from RoutingBlock(instance=...) without assume_limits"
            )


def _has_pinned_helper(block: BuiltInBlockData) -> bool:
    """Whether a selector or the like is fixed, as when a user fixes all binaries.

    A plan may allow several values for those, so another solver's need not be ours.
    """
    return any(
        variable.fixed or variable.lb == variable.ub
        for name, component in Internals(block).variables.items()
        if name.startswith(HELPER_PREFIXES)
        for variable in component.values()
    )
