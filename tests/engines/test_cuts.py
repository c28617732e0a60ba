"""Capacity cuts, against every plan of small cases."""

from itertools import pairwise

import numpy as np
import pytest
from brute_force import whole_plans
from random_instances import mixed_instance

import pyomo_drp as drp
from pyomo_drp.engines.parameters import DEFAULTS
from pyomo_drp.engines.proof.master.cuts import CapacityCuts, arc_flows
from pyomo_drp.engines.routing.instances import networks_of, path_of
from pyomo_drp.engines.routing.schedule_arrays import array_of


def counted(cuts, paths):
    matrix = cuts.schedule_entries(array_of(paths), cuts.members.shape[1])
    return np.bincount(matrix.row, matrix.value, len(cuts))


@pytest.mark.parametrize("seed", range(24))
def test_the_cuts_that_a_random_flow_breaks_hold_for_every_plan(seed):
    instance, rng = mixed_instance(seed, 4, 2, days=seed % 2), np.random.default_rng(seed)
    net = networks_of(instance).shared
    flow = [(0, *rng.integers(2, 6, 7).tolist(), 1) for _ in range(3)]
    flow = [(0, *(b for a, b in pairwise(path) if a != b)) for path in flow]
    cuts = CapacityCuts.violated(net, arc_flows(net, array_of(flow), np.ones(3)), 10, DEFAULTS.cuts)
    assert len(cuts)
    assert (counted(cuts, flow) > cuts.limit).all()
    strong = cuts.strengthened(2)
    for _, plan in whole_plans(instance):
        paths = [path_of(instance, day.stops) for day in plan]
        assert (counted(cuts, paths) <= counted(strong, paths)).all()
        assert (counted(strong, paths) <= cuts.limit).all()


def test_three_parcels_of_which_two_fit_need_two_trips():
    town = drp.generate_instance(3, hives=1, drones=2)
    net = networks_of(town).shared.with_sites(demand_kg=[0, 4, 4, 4])
    halves = array_of([(0, 1, 2, 0), (0, 2, 3, 0), (0, 3, 1, 0)])
    cuts = CapacityCuts.violated(net, arc_flows(net, halves, np.full(3, 0.5)), 10, DEFAULTS.cuts)
    assert (cuts.members.tolist(), cuts.limit.tolist()) == ([[False, True, True, True]], [1])
