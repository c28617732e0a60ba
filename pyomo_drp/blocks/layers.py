"""`TransformationFactory("drp.layers")`: gives an implicit model its algebra.

m = drp.build_model(instance, implicit=True)
pyo.TransformationFactory("drp.layers").apply_to(m)
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData
from pyomo.core.expr import replace_expressions

from pyomo_drp.blocks.built_in import BuiltInBlockData, members
from pyomo_drp.blocks.routing import RoutingBlockData
from pyomo_drp.blocks.size import LIMITS_ON_LAYERS, count_layers, is_large, refuse_unlayered


@pyo.TransformationFactory.register(
    "drp.layers", doc="Write out the rows of implicit drone routing"
)
class Layers(pyo.Transformation):
    """The user's rows, bounds and changes stay, as does a plan that the variables hold."""

    def _apply_to(self, model: BlockData) -> None:
        layers = layers_for(model)  # This refuses before anything has changed.
        if not layers:
            return
        rules = _users_formulas(model.model() or model)
        stood_for: dict[int, Any] = {}
        with PauseGC():
            for routing, count in layers:
                stood_for |= routing._write_layers(count)
        # `objective.expr += ...` unwraps a named expression, and so leaves its stand-in behind.
        for rule in rules:
            written = replace_expressions(rule.expr, stood_for, False, False)
            if written is not rule.expr:
                rule.set_value(written)


def layers_for(model: BlockData) -> list[tuple[RoutingBlockData, int]]:
    """Each implicit routing block and its number of layers. Raises as `build_model` does."""
    blocks = (block for block in model.block_data_objects() if isinstance(block, RoutingBlockData))
    return [(routing, _layers_needed(routing)) for routing in blocks if routing._implicit]


def _layers_needed(routing: RoutingBlockData) -> int:
    """As in `build_model`, a large model gets only those that its limits allow or its rules use."""
    refuse_unlayered(routing.instance)
    assume_limits = is_large(routing.instance) and _limits_are_whole(routing)
    return count_layers(routing.instance, assume_limits, least=_last_layer_used(routing))


def _limits_are_whole(routing: RoutingBlockData) -> bool:
    whole = set()
    for block in routing, *routing._dependants():
        if block.active:
            whole |= {name for name in block._built_in_formulas if block._is_whole(name)}
    needed = {"payload", "battery", *routing._built_in_formulas.keys() & LIMITS_ON_LAYERS}
    return needed <= whole


def _last_layer_used(routing: RoutingBlockData) -> int:
    """The greatest layer that a variable made so far needs, unless it is fixed at 0."""
    last = 1
    for component in routing.position, routing.launch, routing.hop:
        for (*_, layer), variable in members(component).items():
            if not (variable.fixed and variable.value == 0):
                # A hop comes from the layer above its own.
                last = max(last, layer + 1 if component is routing.hop else layer)
    return last


def _users_formulas(model: BlockData) -> list[Any]:
    """The constraints, objectives and named expressions that are not built-in, active or not."""
    found = []
    kinds = pyo.Constraint, pyo.Objective, pyo.Expression
    for component in model.component_objects(kinds, descend_into=_block_kinds(model)):
        block = component.parent_block()
        built = {}
        if isinstance(block, BuiltInBlockData):
            built = block._built_in_formulas.get(component.local_name, {})
        for key, member in members(component).items():
            if member.expr is not built.get(key):
                found.append(member)
    return found


def _block_kinds(model: BlockData) -> tuple[type, ...]:
    """Blocks, and whatever else in the model is like one, such as a disjunct."""
    kinds = {pyo.Block}
    while True:
        components = model.component_objects(descend_into=tuple(kinds))
        found = {component.ctype for component in components if isinstance(component, pyo.Block)}
        if found <= kinds:
            return tuple(kinds)
        kinds |= found
