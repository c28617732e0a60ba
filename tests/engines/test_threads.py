"""Several threads on one proof."""

import math
from collections import Counter
from dataclasses import replace

import pytest

import pyomo_drp as drp
from pyomo_drp.engines import scheduler
from pyomo_drp.engines.optimize import optimize
from pyomo_drp.engines.outcome import NumericalError
from pyomo_drp.engines.parameters import DEFAULTS
from pyomo_drp.engines.proof import pool, tree
from pyomo_drp.engines.proof.nodes import Frontier, Node
from pyomo_drp.engines.routing.instances import networks_of


def halving(visits, name):
    """Visits a tree of depth 4, whose nodes are numbered as in a heap."""

    def visit(node):
        visits.append((name, node.region))
        yield node.region.bit_length()
        return [Node(node.bound, 2 * node.region + k) for k in range(2 * (node.region < 16))]

    return visit


def test_a_helper_and_the_owner_visit_each_node_once_between_them():
    visits = []
    frontier = Frontier(Node(0, 1), lambda: math.inf, lambda: halving(visits, "helper"))
    helper = iter(())
    for _ in frontier.explore(halving(visits, "owner")):
        if next(helper, "idle") == "idle" and frontier.has_work:
            helper = frontier.help()
    assert sorted(number for _, number in visits) == list(range(1, 32))
    assert Counter(name for name, _ in visits)["helper"] > 5


def test_the_bound_never_passes_a_node_that_a_helper_failed_on():
    def fail(node):
        yield node.bound
        raise NumericalError

    frontier = Frontier(Node(0, 1), lambda: math.inf, lambda: fail)
    bounds = frontier.explore(halving([], "owner"))
    while not frontier.has_work:
        next(bounds)
    with pytest.raises(NumericalError):
        list(frontier.help())
    assert {next(bounds) for _ in range(40)} == {1}


@pytest.mark.parametrize("search", [tree.Tree, pool.PoolSearch])
@pytest.mark.slow
def test_helpers_join_a_proof_and_reach_the_optimum_of_one_thread(search, monkeypatch):
    drone = drp.Drone.alta8(battery_wh=190, payload_kg=4.4)
    towns = [replace(drp.generate_instance(30, drones=7, seed=n), drone=drone) for n in range(4)]
    alone = [drp.solve(town, threads=1, time_limit=None).latency_s for town in towns]
    forks, fork = [], search._fork
    monkeypatch.setattr(search, "_fork", lambda self: forks.append(self) or fork(self))
    monkeypatch.setattr(scheduler._SideBySide, "_proof_share", lambda *_: 4)
    weak = DEFAULTS.changed(scheduling={"slice_work": 0.001}, cuts={"pool_gain": math.inf})
    if search is tree.Tree:
        weak = weak.changed(enumeration={"most_schedules": 0}, cuts={"subset_row_gain": 1e9})
    outcomes = [optimize(networks_of(town), threads=4, parameters=weak) for town in towns]
    assert [outcome.bound for outcome in outcomes] == pytest.approx(alone)
    assert forks
