"""What can raise a node's bound without branching: cuts, and larger ng-neighbourhoods."""

import math
from dataclasses import replace

from pyomo_drp.engines.proof.branching import branches_above_schedules
from pyomo_drp.engines.proof.master.cuts import CapacityCuts, SubsetRowCuts
from pyomo_drp.engines.proof.master.master import LpSolution, Master
from pyomo_drp.engines.proof.nodes import Node
from pyomo_drp.engines.proof.pricing.kernels.arrays import MOST_CUTS, Graph
from pyomo_drp.engines.proof.pricing.neighbourhoods import forbid_cycles, has_forbidden_cycle
from pyomo_drp.engines.routing.schedule_arrays import has_cycle


def separate(
    master: Master, graph: Graph, node: Node, solution: LpSolution, cutoff: float
) -> Node | None:
    """The node to solve again, if anything was added that is still likely to pay.

    Capacity cuts cost pricing nothing, larger neighbourhoods cost more, and subset-row cuts cost
    most, so they are tried in that order.
    """
    params = master.context.parameters.cuts
    net = master.form.net
    form = master.form
    schedules = solution.schedules
    flown = solution.flown
    value = solution.duals.value

    def still_pays(kind: type, share: float) -> bool:
        gap = min(cutoff - value, params.widest_gap * abs(value))
        return value - node.value_before.get(kind, -math.inf) >= share * gap

    grown = grow_neighbourhoods(master, graph, solution)
    if params.capacity and still_pays(CapacityCuts, params.capacity_gain):
        most = 10 + form.sites // params.sites_per_capacity_cut
        if cuts := CapacityCuts.violated(net, schedules, flown, most, params.largest_capacity_set):
            master.drop_idle_cuts(solution.duals)
            master.add_cuts(cuts)
            return replace(node, value_before=node.value_before | {CapacityCuts: value})
    if grown:
        return node
    useful = params.subset_row and net.drones > 1
    useful = useful and still_pays(SubsetRowCuts, params.subset_row_gain)
    if not useful or branches_above_schedules(master, solution):
        return None
    most = min(
        MOST_CUTS - master.drop_idle_cuts(solution.duals),
        10 + form.sites // params.sites_per_subset_row_cut,
    )
    if not master.add_cuts(
        SubsetRowCuts.violated(net, schedules, flown, most, limited_memory=True)
    ):
        return None
    return replace(node, estimate=None, value_before=node.value_before | {SubsetRowCuts: value})


def grow_neighbourhoods(master: Master, graph: Graph, solution: LpSolution) -> bool:
    """Forbid the solution's cycles if they are a real part of it, and say whether any was."""
    net = master.form.net
    parameters = master.context.parameters
    cyclic = has_cycle(solution.schedules, net.hives)
    schedules = solution.schedules[cyclic]
    flown = solution.flown[cyclic]
    if flown.sum() < parameters.cuts.cycle_share * solution.flown.sum():
        return False
    if grown := forbid_cycles(net, graph, schedules, flown, parameters.pricing):
        master.drop_schedules(has_forbidden_cycle(graph, master.schedules, net.hives))
    return grown
