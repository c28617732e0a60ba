"""What can raise a node's bound without splitting it: longer memories, and cuts."""

import math
from dataclasses import replace

from pyomo_drp.engines.proof.branching import undecided_above_routes
from pyomo_drp.engines.proof.master.cuts import CapacityCuts, SubsetRowCuts
from pyomo_drp.engines.proof.master.master import LpSolution, Master
from pyomo_drp.engines.proof.nodes import Node
from pyomo_drp.engines.proof.pricing.graph import forbid_loops, remembered_loops
from pyomo_drp.engines.proof.pricing.kernels.arrays import MOST_CUTS, Graph
from pyomo_drp.engines.routing.tables import revisit

LOOP_SHARE = 0.05  # Of the fleet, flown on routes with loops, from which memories grow.
WORTH = {
    CapacityCuts: 0.02,
    SubsetRowCuts: 0.05,
}  # The share of the gap that a round must close to earn another.


def tightened(
    master: Master, graph: Graph, node: Node, solution: LpSolution, cutoff: float
) -> Node | None:
    """The node to solve again, if anything was added that is still likely to pay.

    CapacityCuts cost pricing nothing, memories more and triples most, so triples come last.
    """
    form, net, value = master.form, master.form.net, solution.duals.value
    table, flown, gap = solution.table, solution.flown, min(cutoff - value, 0.05 * abs(value))
    pays = {kind: value - node.cut_at.get(kind, -math.inf) >= WORTH[kind] * gap for kind in WORTH}
    remembers_more = _forbid_loops(master, graph, solution)
    if pays[CapacityCuts] and (
        groups := CapacityCuts.violated(net, table, flown, 10 + form.sites // 5)
    ):
        master.drop_idle_cuts(solution.duals)
        master.add_cuts(groups)
        return replace(node, cut_at=node.cut_at | {CapacityCuts: value})
    if remembers_more:
        return node
    if (
        net.drones == 1
        or not pays[SubsetRowCuts]
        or undecided_above_routes(form, node.region, solution)
    ):
        return None
    room = min(MOST_CUTS - master.drop_idle_cuts(solution.duals), 10 + form.sites // 3)
    if not (
        triples := SubsetRowCuts.violated(table, flown, net.hives, form.sites, room, forget=True)
    ):
        return None
    master.add_cuts(triples)
    return replace(node, guess=None, cut_at=node.cut_at | {SubsetRowCuts: value})


def _forbid_loops(master: Master, graph: Graph, solution: LpSolution) -> bool:
    """Lengthen memories, if routes with loops are a real part of the solution."""
    hives = master.net.hives
    looping = revisit(solution.table, hives)
    if solution.flown[looping].sum() < LOOP_SHARE * solution.flown.sum():
        return False
    if added := forbid_loops(master.net, graph, solution.table[looping], solution.flown[looping]):
        master.drop_routes(remembered_loops(graph, master.table, hives))
    return added
