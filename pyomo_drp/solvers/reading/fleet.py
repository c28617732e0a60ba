"""One set of blocks as it stands now: which of its stock rules are still in force."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import Constraint
from pyomo.core.base.var import Var

from pyomo_drp.blocks import EnergyBlockData, LoadFlowBlockData, RoutingBlockData
from pyomo_drp.blocks.face import Block, Face, RoutingFace
from pyomo_drp.blocks.stock import StockBlockData
from pyomo_drp.engines.network import Network, most_stops, network_of
from pyomo_drp.problem.evaluation import TOLERANCE, Stops, evaluate
from pyomo_drp.problem.plan import Route

ROUTE_VARIABLES = ("position", "launch", "hop", "land")
_ROUTE_RULES = {"arc", "launches", "enter", "leave"}  # Without these, variables spell no routes.
_HIVE_LIMITS = {"hive_limit", "launch_capacity"}
_OUTPUTS = {"latency", "total"}  # No stock row uses them, so changing them lifts no rule.


class Fleet:
    """A routing block, with the load and energy blocks whose variables follow from its plan.

    `standard` says that the routes obey the rules of `instance`, which is the block's own less
    the limits that were lifted. Only then do the engines and the evaluator apply.
    """

    def __init__(self, routing: RoutingBlockData, blocks: Sequence[BlockData]) -> None:
        self.routing = routing
        self.face = RoutingFace(routing)
        self._lifted = {id(b): Face(b).lifted() for b in (routing, *self.face.dependants())}
        self.load_flow = self._exact_block(blocks, LoadFlowBlockData, routing)
        self.energy = self._exact_block(blocks, EnergyBlockData, self.load_flow)
        self.blocks: list[StockBlockData] = [
            b for b in (routing, self.load_flow, self.energy) if b is not None
        ]
        kept = {block.LIMIT for block in self.blocks if block.LIMIT not in self.lifted(block)}
        self.waived = {"payload", "battery"} - kept
        self.standard = self.lifted(routing) <= _HIVE_LIMITS | _OUTPUTS
        self.instance = routing.instance
        if "hive_limit" in self.lifted(routing):
            self.instance = replace(self.instance, max_hives=None)
        if "launch_capacity" in self.lifted(routing):
            unlimited = [replace(hive, capacity=None) for hive in self.instance.hives]
            self.instance = replace(self.instance, hives=unlimited)
        self._check_readable()
        self._check_layers()

    def lifted(self, block: StockBlockData) -> set[str]:
        """The stock constraints and expressions with a member deactivated, deleted or altered."""
        return self._lifted[id(block)]

    @cached_property
    def net(self) -> Network:
        return network_of(self.instance, self.waived)

    @cached_property
    def most_stops(self) -> int:
        return most_stops(self.net) if self.standard else len(self.routing.layers)

    def exact_variables(self) -> Iterator[tuple[str, Var]]:
        """The components whose values follow from the plan, by name."""
        for block in self.blocks:
            for name, component in Face(block).variables.items():
                if self.standard or block is not self.routing or name in ROUTE_VARIABLES:
                    yield name, component

    def implied_constraints(self) -> Iterator[Constraint]:
        """The components that hold at the exact values of any plan that this fleet admits."""
        for block in self.blocks if self.standard else self.blocks[1:]:
            for name in Face(block).formulas:
                if name not in self.lifted(block) and name not in ("arc", "launches", *_OUTPUTS):
                    yield block.component(name)

    def overruns(self, route: Route) -> bool:
        """Whether a route is past the payload or the battery."""
        heavy = route.load_kg[0] > self.instance.drone.payload_kg + TOLERANCE
        return (heavy and "payload" not in self.waived) or self.overdraw(route) > 0

    def overdraw(self, route: Route) -> float:
        """The share of the usable battery by which a route is over it."""
        usable_wh, used_wh = self.instance.drone.usable_wh, sum(route.leg_wh)
        over = "battery" not in self.waived and used_wh > usable_wh + TOLERANCE
        return used_wh / usable_wh - 1 if over else 0.0

    def admits(self, routes: Sequence[Stops]) -> bool:
        """Whether the evaluator passes the routes. Other fleets have their rows checked."""
        return not (self.standard and evaluate(self.instance, routes, waive=self.waived)[1])

    def _exact_block(
        self, blocks: Sequence[BlockData], kind: type[Block], base: StockBlockData | None
    ) -> Block | None:
        for block in blocks:
            if isinstance(block, kind) and Face(block).base is base:
                whole = self.lifted(block) <= {block.LIMIT, *_OUTPUTS}
                if whole and not Face(block).replaced():
                    return block
        return None

    def _check_readable(self) -> None:
        routing = self.routing
        for name in sorted(self.lifted(routing) & _ROUTE_RULES) + self.face.replaced():
            raise ValueError(
                f"{routing.name}.{name} was deactivated, deleted or altered, and routes cannot be "
                "read without it; restore it, or use a general MIP or MINLP solver"
            )

    def _check_layers(self) -> None:
        routing = self.routing
        layers = len(routing.layers)
        if layers == len(routing.customers):
            return
        changed = self.lifted(routing) & {"fleet_size", "visit_once"}
        if changed or most_stops(self.net) > layers:
            raise ValueError(
                f"{routing.name} was built with only the {layers} layers that its limits allow, "
                f"but {' and '.join(sorted(changed | self.waived))} is not in force; assemble the "
                "model from RoutingBlock(instance=...) without assume_limits"
            )
