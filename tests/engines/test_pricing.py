"""The pricing kernels at random prices, against plain enumeration of every route."""

from dataclasses import replace
from functools import cache
from itertools import combinations, pairwise

import numpy as np
import pytest
from brute_force import days_serving
from proof_steps import context_with
from random_instances import mixed_instance

import pyomo_drp as drp
from pyomo_drp.engines.context import Context
from pyomo_drp.engines.proof.master.cuts import CapacityCuts, SubsetRowCuts
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.master import Duals, Master
from pyomo_drp.engines.proof.pricing.enumerator import enumerate_schedules, fixed_arcs
from pyomo_drp.engines.proof.pricing.pricer import Pricer
from pyomo_drp.engines.proof.pricing.stages import PricingStage
from pyomo_drp.engines.routing.instances import networks_of, path_of
from pyomo_drp.engines.routing.network import RESOURCE_MEASURES
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule_arrays import array_of, paths_of

EITHER_BOUND = pytest.mark.parametrize("forward", [False, True], ids=["tables", "forward"])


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
        mixed_instance(seed, 4 + (seed % 2 == 0), 2, days=seed % 2),
        np.random.default_rng(seed),
    )
    (net,) = networks_of(instance)
    form = Formulation(Networks([net._replace(min_drones=0, drones=len(net.customers))]))
    master, ids = Master(form, Context()), [c.id for c in instance.customers]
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
            paid = rows[path[-1]] + rows[form.launch_rows[0, path[0]]]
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
    return master, Duals(rows, 0.0), reduced


def pricer_of(master, ng_size, forward=False, *settings, every_plan=True, **pricing):
    """It keeps to one kind of completion bound."""
    pricing = {"first_ng_size": ng_size, "forward_work": 0.0} | pricing
    pricing |= {} if forward else {"forward_labels": 0}
    pricer = Pricer(
        master.form, context_with({"pricing": pricing}, *settings), every_plan=every_plan
    )
    pricer.forward = forward
    return pricer


@EITHER_BOUND
@pytest.mark.parametrize("by_stops", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_pricing_finds_the_least_reduced_cost(seed, by_stops, forward):
    master, duals, reduced = priced(seed)
    pricer = pricer_of(master, master.form.sites, forward)
    result = pricer.price(master, duals, PricingStage(by_stops=by_stops))
    least = min([0, *reduced.values()])
    assert (result.complete, pricer.forward) == (True, forward)
    assert result.least.min() == pytest.approx(least, abs=1e-5)
    assert min([0, *(reduced[path] for path in paths_of(result.schedules))]) == pytest.approx(least)


@EITHER_BOUND
@pytest.mark.parametrize("seed", range(40))
def test_a_beam_or_a_short_memory_still_bounds_every_route(seed, forward):
    (master, duals, reduced), beam = priced(seed), 1 + seed % 3
    stage = PricingStage(beam, forward_beam=beam)
    (least,) = pricer_of(master, 2, forward).price(master, duals, stage).least
    assert all(max(least[path[0]], least[path[1]]) <= cost + 1e-5 for path, cost in reduced.items())


def assert_enumerates_the_cheapest_tenth(pricer, master, duals, reduced):
    gap = np.quantile([0, *reduced.values()], 0.1) + 0.01
    found = enumerate_schedules(pricer, master, duals, gap, 10**5, every_order=True)
    expected = {path: cost for path, cost in reduced.items() if cost < gap}
    assert dict(zip(paths_of(found.schedules), found.reduced, strict=True)) == pytest.approx(
        expected
    )


@EITHER_BOUND
@pytest.mark.parametrize("swept", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_enumeration_gives_exactly_the_routes_under_a_gap(seed, swept, forward):
    settings = {"enumeration": {"labels_before_sweep": 0 if swept else 10**6}}
    assert_enumerates_the_cheapest_tenth(
        pricer_of(priced(seed)[0], 2, forward, settings), *priced(seed)
    )


@pytest.mark.parametrize("seed", range(120))
def test_forward_labels_lose_no_route_at_any_prices_multipliers_or_room(seed):
    """Rewards for delay, energy and load are what a user's rows can come to."""
    (plain, duals, reduced), rng = priced(seed % 40), np.random.default_rng(seed)
    net, sites = plain.form.net, plain.form.sites
    customers, lowest = np.arange(sites) >= 2, -1.0 * (seed % 2)
    net = net.with_sites(
        per_wait_s=customers * rng.uniform(lowest, 2, sites),
        per_overdue_s=customers * rng.uniform(lowest, 2, sites) * (rng.random(sites) < 0.3),
        overdue_from_s=np.where(customers, rng.uniform(0, 900, sites), np.inf),
    )._replace(per_wh=rng.uniform(5 * lowest, 9))
    if seed % 5 == 0:
        net = net._replace(
            resource_cost=rng.uniform(3 * lowest, 3, (len(RESOURCE_MEASURES), sites, sites))
        )
    master = Master(Formulation(Networks([net])), Context())
    duals = Duals(duals.rows[: master.rows], 0.0)
    costs = master.reduced_costs(duals, master.columns(array_of(reduced)))
    pricer = pricer_of(master, 3, True, forward_labels=[15, 10**4, 10**4][seed % 3])
    pricer._passes[0]._forward._multipliers[:] = rng.uniform(0, [200, 5])
    assert_enumerates_the_cheapest_tenth(
        pricer, master, duals, dict(zip(reduced, costs, strict=True))
    )


def test_forward_labels_prune_what_tables_cannot():
    town = drp.generate_instance(14, hives=1, drones=2)
    orders = [
        replace(c, priority=n % 3, ready_s=90 * (n % 7)) for n, c in enumerate(town.customers)
    ]
    master = Master(Formulation(networks_of(replace(town, customers=orders))), Context())
    duals, labels = Duals(np.full(master.rows, 150.0), 0.0), []
    best = pricer_of(master, 4).price(master, duals, PricingStage()).least.min()
    for forward in False, True:
        pricer = pricer_of(master, 4, forward)
        found = pricer.price(master, duals, PricingStage(threshold=0.99 * best))
        labels.append(pricer.labeller._room.space.tally[0]["labels"])
        assert found.least.min() == pytest.approx(best)
    assert labels[1] < labels[0] / 3


@pytest.mark.parametrize("seed", [seed for seed in range(60) if seed % 2 == 0 or seed % 3 == 2])
def test_enumeration_by_sets_keeps_the_cheapest_of_each_that_could_matter(seed):
    """The days here fly home. Cuts and reloads have prices, which must not decide what is kept."""
    master, duals, reduced = priced(seed)
    cost = dict(zip(reduced, master.columns(array_of(reduced))[0], strict=True))

    def cheapest(paths):
        kinds = {}
        for path in sorted(paths, key=cost.get, reverse=True):
            kinds[path[0], path[-1], len(path), frozenset(path)] = cost[path]
        return kinds

    gap, pricer = max(reduced.values(), default=0) + 1, pricer_of(master, 4, every_plan=False)
    found = enumerate_schedules(pricer, master, duals, gap, 10**5, every_order=False)
    assert cheapest(paths_of(found.schedules)) == pytest.approx(cheapest(reduced))


@EITHER_BOUND
@pytest.mark.parametrize("seed", range(40))
def test_no_route_under_a_gap_flies_a_fixed_arc(seed, forward):
    master, duals, reduced = priced(seed)
    gap = min(reduced.values(), default=0) + 100
    (fixed,) = fixed_arcs(pricer_of(master, master.form.sites, forward), master, duals, gap)
    flown = {arc for path, cost in reduced.items() if cost < gap for arc in pairwise(path)}
    assert not any(fixed[arc] for arc in flown)


def test_where_no_route_pays_few_arcs_are_kept_in_vain():
    kept = needed = 0
    for master, duals, reduced in map(priced, range(40)):
        least, rows = min(reduced.values(), default=0), duals.rows.copy()
        rows[master.form.launch_rows] += least
        kept += (
            ~fixed_arcs(pricer_of(master, master.form.sites), master, Duals(rows, 0.0), 100)
        ).sum()
        needed += len(
            {arc for path, cost in reduced.items() if cost < least + 100 for arc in pairwise(path)}
        )
    assert needed <= kept < 2 * needed


@pytest.mark.parametrize("seed", range(10))
def test_the_master_gives_a_route_the_reduced_cost_that_enumeration_does(seed):
    master, duals, reduced = priced(seed)
    columns = master.columns(array_of(reduced))
    assert master.reduced_costs(duals, columns).tolist() == pytest.approx(list(reduced.values()))
