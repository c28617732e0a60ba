"""The pricing kernels at random prices, against plain enumeration of every route."""

from functools import cache
from itertools import combinations, pairwise

import numpy as np
import pytest
from wide_reference import days_serving, wide_instance

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.proof.master.cuts import CapacityCuts, SubsetRowCuts
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.master import Duals, Master
from pyomo_drp.engines.proof.pricing import graph, pricer
from pyomo_drp.engines.proof.pricing.pricer import Pricer
from pyomo_drp.engines.proof.pricing.stages import PricingStage
from pyomo_drp.engines.routing.network import network_of, path_of
from pyomo_drp.engines.routing.tables import paths_of, table_of


def pairs_counted(path, members, memory):
    odd, pairs = False, 0
    for site in path[::-1]:
        odd &= memory[site]
        pairs += odd and members[site]
        odd ^= members[site]
    return pairs


@cache
def priced(seed):
    """A master with cuts, duals that make some routes pay, and each route's reduced cost."""
    instance, rng = (
        wide_instance(seed, 4 + (seed % 2 == 0), 2, days=seed % 2),
        np.random.default_rng(seed),
    )
    net = network_of(instance)
    form = Formulation(net._replace(min_drones=0, drones=len(net.customers)), None)
    master, ids = Master(form), [c.id for c in instance.customers]
    members = np.zeros((2, form.sites), bool)
    for own in members:
        own[rng.choice(np.arange(2, form.sites), 3, replace=False)] = True
    memory = members | (rng.random(members.shape) < 0.5)
    crowd = np.r_[False, False, rng.random(len(ids)) < 0.6]
    master.add_cuts(CapacityCuts(crowd[None], crowd[None], np.ones(1)))
    master.add_cuts(SubsetRowCuts(members, memory))
    rows = np.r_[rng.uniform(-50, 50, master.rows - 3), rng.uniform(-200, 0, 3)]
    rows[form.customers] = rng.uniform(0, 900, len(ids))
    reduced = {}
    for group in (g for size in range(1, len(ids) + 1) for g in combinations(ids, size)):
        for day in days_serving(instance, group):
            path = path_of(instance, day.stops)
            paid = rows[path[-1]] + rows[form.launch_rows[path[0]]]
            for site in path[1:-1]:
                paid += (
                    rows[site]
                    if site >= 2
                    else rows[form.reload_rows[site]] + rows[form.all_reloads_row]
                )
            paid += rows[-3] * sum(crowd[a] and crowd[b] for a, b in pairwise(path))
            paid += rows[-2:] @ [
                pairs_counted(path, *cut) for cut in zip(members, memory, strict=True)
            ]
            reduced[path] = day.cost - instance.costs.per_drone - paid
    return master, Duals(rows, 0.0, 1.0), reduced


def full_memory(master, monkeypatch):
    monkeypatch.setattr(graph, "FIRST_NEIGHBOURS", master.form.sites)
    return Pricer(master.form, Clock(), every_plan=True)


@pytest.mark.parametrize("layered", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_pricing_finds_the_least_reduced_cost(seed, layered, monkeypatch):
    master, duals, reduced = priced(seed)
    result = full_memory(master, monkeypatch).price(master, duals, PricingStage(layered=layered))
    least = min([0, *reduced.values()])
    assert result.complete
    assert result.least.min() == pytest.approx(least, abs=1e-5)
    assert min([0, *(reduced[path] for path in paths_of(result.table))]) == pytest.approx(least)


@pytest.mark.parametrize("seed", range(40))
def test_a_beam_or_a_short_memory_still_bounds_every_route(seed, monkeypatch):
    master, duals, reduced = priced(seed)
    monkeypatch.setattr(graph, "FIRST_NEIGHBOURS", 2)
    least = Pricer(master.form, Clock()).price(master, duals, PricingStage(1 + seed % 3)).least
    assert all(max(least[path[0]], least[path[1]]) <= cost + 1e-5 for path, cost in reduced.items())


@pytest.mark.parametrize("guided", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_listing_gives_exactly_the_routes_under_a_limit(seed, guided, monkeypatch):
    master, duals, reduced = priced(seed)
    monkeypatch.setattr(pricer, "_UNGUIDED_LABELS", 0 if guided else 10**6)
    monkeypatch.setattr(graph, "FIRST_NEIGHBOURS", 2)
    below = np.quantile([0, *reduced.values()], 0.1) + 0.01
    source = Pricer(master.form, Clock(), every_plan=True)
    listed = source.enumerate_routes(master, duals, below, 10**5, every_order=True)
    expected = {path: cost for path, cost in reduced.items() if cost < below}
    assert dict(zip(paths_of(listed.table), listed.reduced, strict=True)) == pytest.approx(expected)


@pytest.mark.parametrize("seed", [seed for seed in range(60) if seed % 2 == 0 or seed % 3 == 2])
def test_listing_by_sets_keeps_the_cheapest_of_each_that_could_matter(seed):
    """The days here fly home. Cuts and reloads have prices, which must not decide what is kept."""
    master, duals, reduced = priced(seed)
    cost = dict(zip(reduced, master.columns(table_of(reduced))[0], strict=True))

    def cheapest(paths):
        kinds = {}
        for path in sorted(paths, key=cost.get, reverse=True):
            kinds[path[0], path[-1], len(path), frozenset(path)] = cost[path]
        return kinds

    below = max(reduced.values(), default=0) + 1
    listed = Pricer(master.form, Clock()).enumerate_routes(
        master, duals, below, 10**5, every_order=False
    )
    assert cheapest(paths_of(listed.table)) == pytest.approx(cheapest(reduced))


@pytest.mark.parametrize("seed", range(40))
def test_no_route_under_a_limit_flies_a_useless_arc(seed, monkeypatch):
    master, duals, reduced = priced(seed)
    below = min(reduced.values(), default=0) + 100
    useless = full_memory(master, monkeypatch).fixed_arcs(master, duals, below)
    flown = {arc for path, cost in reduced.items() if cost < below for arc in pairwise(path)}
    assert not any(useless[arc] for arc in flown)


def test_where_no_route_pays_few_arcs_are_kept_in_vain(monkeypatch):
    kept = needed = 0
    for master, duals, reduced in map(priced, range(40)):
        least, rows = min(reduced.values(), default=0), duals.rows.copy()
        rows[master.form.launch_rows] += least
        useless = full_memory(master, monkeypatch).fixed_arcs(master, Duals(rows, 0.0, 1.0), 100)
        kept += (~useless).sum()
        needed += len(
            {arc for path, cost in reduced.items() if cost < least + 100 for arc in pairwise(path)}
        )
    assert needed <= kept < 2 * needed


@pytest.mark.parametrize("seed", range(10))
def test_the_master_gives_a_route_the_reduced_cost_that_enumeration_does(seed):
    master, duals, reduced = priced(seed)
    columns = master.columns(table_of(reduced))
    assert master.reduced_costs(duals, columns).tolist() == pytest.approx(list(reduced.values()))
