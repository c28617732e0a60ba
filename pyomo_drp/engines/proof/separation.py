"""What can raise a node's bound without branching: cuts, and larger ng-neighbourhoods."""

import math
from dataclasses import replace

from pyomo_drp.engines.proof.branching import branches_above_schedules
from pyomo_drp.engines.proof.master.cuts import CapacityCuts, SubsetRowCuts, arc_flows
from pyomo_drp.engines.proof.master.master import LpSolution, Master
from pyomo_drp.engines.proof.nodes import Node
from pyomo_drp.engines.proof.pricing.kernels.arrays import MOST_CUTS, Graph
from pyomo_drp.engines.proof.pricing.neighbourhoods import forbid_cycles, has_forbidden_cycle
from pyomo_drp.engines.routing.schedule_arrays import has_cycle
from pyomo_drp.engines.support import CAPACITY_CUTS, SUBSET_ROW_CUTS


def separate(
    master: Master, graph: Graph, node: Node, solution: LpSolution, cutoff: float
) -> Node | None:
    """The node to solve again, if anything was added that is still likely to pay.

    Capacity cuts cost pricing nothing, larger neighbourhoods cost more, and subset-row cuts cost
    most, so they are tried in that order.
    """
    form = master.form
    params = master.context.parameters.cuts
    value = solution.duals.value

    def still_pays(kind: type, share: float) -> bool:
        gap = min(cutoff - value, params.widest_gap * abs(value))
        return value - node.value_before.get(kind, -math.inf) >= share * gap

    grown = grow_neighbourhoods(master, graph, solution)
    if params.capacity and still_pays(CapacityCuts, params.capacity_gain):
        capacity_cuts = _capacity_cuts(master, solution, params.least_cuts)
        if len(capacity_cuts):
            master.drop_idle_cuts(solution.duals)
            master.add_cuts(capacity_cuts)
            return replace(node, value_before=node.value_before | {CapacityCuts: value})
    if grown:
        return node

    useful = params.subset_row and form.net.drones > 1
    useful = useful and still_pays(SubsetRowCuts, params.subset_row_gain)
    if not useful or branches_above_schedules(master, solution):
        return None
    room = MOST_CUTS - master.drop_idle_cuts(solution.duals)
    most = min(room, params.least_cuts + form.sites // params.sites_per_subset_row_cut)
    if not master.add_cuts(_subset_row_cuts(master, solution, most, limited_memory=True)):
        return None
    return replace(node, estimate=None, value_before=node.value_before | {SubsetRowCuts: value})


def add_strong_cuts(master: Master, solution: LpSolution) -> bool:
    """Add cuts that only a pool can price, and say whether there were any."""
    params = master.context.parameters.cuts
    most = params.least_pool_cuts + master.form.sites // params.sites_per_subset_row_cut
    subset_row = _subset_row_cuts(master, solution, most, limited_memory=False)
    capacity = _capacity_cuts(master, solution, 0).strengthened(master.form.net.hives)
    return any([master.add_cuts(subset_row), master.add_cuts(capacity)])


def _capacity_cuts(master: Master, solution: LpSolution, extra: int) -> CapacityCuts:
    form = master.form
    params = master.context.parameters.cuts
    most = extra + form.sites // params.sites_per_capacity_cut
    if not CAPACITY_CUTS.supports(*form.subproblems):
        most = 0
    flows = arc_flows(form.net, solution.schedules, solution.flown)
    return CapacityCuts.violated(form.net, flows, most, params)


def _subset_row_cuts(
    master: Master, solution: LpSolution, most: int, *, limited_memory: bool
) -> SubsetRowCuts:
    form = master.form
    params = master.context.parameters.cuts
    if not SUBSET_ROW_CUTS.supports(*form.subproblems):
        most = 0
    return SubsetRowCuts.violated(
        form.net, solution.schedules, solution.flown, most, params, limited_memory=limited_memory
    )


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
