"""What is in force in a model, each member once however many References lead to it."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent, Component

_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
_REMEDIES = {
    "Disjunct": "apply a transformation such as gdp.bigm first",
    "Disjunction": "apply a transformation such as gdp.bigm first",
    "LogicalConstraint": "apply the transformation core.logical_to_linear first",
    "Arc": "apply the transformation network.expand_arcs first",
}


def active_blocks(model: object) -> list[BlockData]:
    """The blocks in force. Refuses any kind of rule in them that would go unread."""
    if not isinstance(model, BlockData):
        raise TypeError(
            f"solve takes a Pyomo model, such as drp.build_model gives, not {type(model).__name__}"
        )
    if not model.parent_component().is_constructed():
        raise ValueError("the model is abstract: solve model.create_instance(...) instead")
    blocks = list({id(block): block for block in model.block_data_objects(active=True)}.values())
    for block in blocks:
        for component in block.component_objects(active=True, descend_into=False):
            if not isinstance(component, ActiveComponent) or component.ctype in _UNDERSTOOD:
                continue
            if any(member.active for member in component.values()):
                kind = component.ctype.__name__
                remedy = _REMEDIES.get(kind, "write it as linear constraints")
                raise ValueError(f"{component.name} is a {kind}, which is not supported; {remedy}")
    return blocks


def by_owner(blocks: Sequence[BlockData], kind: type) -> Iterator[tuple[Component, Iterable[Any]]]:
    """The members of a kind in these blocks, active or not, under the components that own them.

    A Reference adds only what the blocks do not hold themselves, such as a row of a deactivated
    block. Pyomo's own solvers honour that row too.
    """
    listed = [c for b in blocks for c in b.component_objects(kind, True, descend_into=False)]
    owners = {id(component): component for component in listed if not component.is_reference()}
    for owner in owners.values():
        yield owner, owner._data.values()  # This is far faster than `values()` on a product set.
    referred = {id(member): member for c in listed if c.is_reference() for member in c.values()}
    for member in referred.values():
        if id(member.parent_component()) not in owners:
            yield member.parent_component(), [member]


def active_members(blocks: Sequence[BlockData], kind: type) -> list[Any]:
    return [member for _, members in by_owner(blocks, kind) for member in members if member.active]


def model_size(blocks: Sequence[BlockData]) -> dict[str, int]:
    """The counts of Pyomo's classic results, under their names. Fixed variables count too."""
    uses: Counter[int] = Counter()  # Domains cannot be hashed, so both of these go by id.
    domains: dict[int, Any] = {}
    for _, variables in by_owner(blocks, pyo.Var):
        found = [variable.domain for variable in variables]
        uses.update(map(id, found))
        domains.update(zip(map(id, found), found, strict=True))
    kinds: Counter[str] = Counter()
    for key, domain in domains.items():
        lower, upper, step = domain.get_interval() or (None, None, None)
        whole = "binary" if (lower, upper, step) == (0, 1, 1) else "integer"
        kinds["continuous" if step == 0 else whole] += uses[key]
    return {
        "number_of_objectives": len(active_members(blocks, pyo.Objective)),
        "number_of_constraints": len(active_members(blocks, pyo.Constraint)),
        "number_of_variables": kinds.total(),
        **{f"number_of_{k}_variables": kinds[k] for k in ("binary", "integer", "continuous")},
    }
