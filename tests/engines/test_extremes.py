"""Cases at the edge of what the engines expect: far too much work, many hives, idle fleets."""

import gc
import random
import weakref
from dataclasses import replace

import numpy as np
import pytest

import pyomo_drp as drp
from pyomo_drp.engines.clock import OutOfTimeError
from pyomo_drp.engines.context import Context
from pyomo_drp.engines.dispatch.dispatcher import _apportioned
from pyomo_drp.engines.optimize import optimize
from pyomo_drp.engines.parameters import DEFAULTS
from pyomo_drp.engines.proof.pricing.labeller import Labeller
from pyomo_drp.engines.proof.trips import pricer
from pyomo_drp.engines.proof.trips.fleet_balance import FleetBalance
from pyomo_drp.engines.proof.trips.kernels.bands import lay_out
from pyomo_drp.engines.proof.trips.kernels.q_routes import fill_q_routes
from pyomo_drp.engines.proof.trips.master import TripPrices
from pyomo_drp.engines.proof.trips.table import with_room
from pyomo_drp.engines.routing.instances import networks_of
from pyomo_drp.engines.runtime.jit import kernel


def day(orders, drones, span_s, seed=0, hives=1, **fields):
    town = drp.generate_instance(orders, hives=hives, drones=drones, seed=seed)
    rng = random.Random(seed)
    customers = [
        replace(c, release_s=rng.randrange(span_s), demand_kg=rng.uniform(0.3, 2.4))
        for c in town.customers
    ]
    return replace(
        town,
        hives=[replace(hive, capacity=None) for hive in town.hives],
        customers=customers,
        drone=drp.Drone.alta8(payload_kg=2.5, battery_wh=None),
        max_hives=None,
        min_drones=0,
        max_trips=None,
        turnaround_s=200,
        **fields,
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_first_step_finds_a_plan_for_a_day_with_far_too_much_work(seed):
    instance = day(650, 2, 20_000, seed)
    assert drp.check_plan(instance, drp.solve(instance, iterations=1)) == []


def price_once_halted(context, exact):
    (net,) = nets = networks_of(day(12, 2, 100, hives=6))
    trip_pricer = pricer.TripPricer(nets, 0, 16, 1, context)
    balance = FleetBalance.within(99, net, 1, 150.0, 1500.0)
    earns = np.full((net.hives, len(net.sites)), 1e4)
    fleet_duals = np.zeros((1, net.hives, balance.times))
    prices = TripPrices(0.0, earns[None], 0 * earns, fleet_duals, np.zeros(1))
    context.clock.halt()
    with pytest.raises(OutOfTimeError):
        trip_pricer.price(balance, prices, pricer.Effort(exact, True, 1000, 16), 8)


@pytest.mark.parametrize("exact", [False, True])
def test_the_pricing_of_trips_stops_within_a_step_once_halted(exact):
    context = Context()
    price_once_halted(context, exact)
    assert context.outcome.statistics.labels == 0


def test_a_halted_table_of_q_routes_takes_no_site_from_the_part_that_it_left_unfilled(monkeypatch):
    @kernel
    def fill(net, query, table, halt):
        table.wave.to_s = np.inf
        lay_out(net, query, table)
        fill_q_routes(net, query, table, halt)

    def halt_while_filling(net, searched, query, table, space):
        table = with_room(table, 10_000)
        table.next[:] = 0  # This stands for whatever the memory held.
        fill(net, query, table, space.halt)
        assert table.wave["customers"] == 12
        assert not table.turns_back.any()
        return True

    monkeypatch.setattr(pricer, "find_trips", halt_while_filling)
    price_once_halted(Context(), exact=True)


@pytest.mark.parametrize("limits", [{}, {"work_limit": 0.05}], ids=["proven", "stopped"])
def test_a_solve_gives_back_the_labels_memory_without_the_garbage_collector(limits, monkeypatch):
    labellers = []
    make = Labeller.__init__

    def remember(self, *arguments):
        make(self, *arguments)
        labellers.append(weakref.ref(self))

    monkeypatch.setattr(Labeller, "__init__", remember)
    nets = networks_of(drp.generate_instance(45, drones=5))
    gc.disable()
    try:
        optimize(nets, threads=1, **limits)
        assert {labeller() for labeller in labellers} == {None}
    finally:
        gc.enable()


@pytest.mark.parametrize("seed", range(4))
def test_the_tree_proves_a_day_infeasible_on_which_the_trip_master_gives_up(seed):
    """Either drone can serve some order in time, but they cannot serve all."""
    orders = [
        drp.Customer(f"c{n}", 1000 * np.cos(n + seed), 1000 * np.sin(n + seed), 2, due_s=due_s)
        for n, due_s in enumerate([110, 110, 110, 5000, 5000])
    ]
    drone = drp.Drone.alta8(payload_kg=2.5)
    instance = drp.Instance(
        hives=[drp.Hive("H", 0, 0)], customers=orders, drones=2, drone=drone, max_trips=None
    )
    parameters = DEFAULTS.changed(trips={"leads_from_orders": 0})
    assert optimize(networks_of(instance), parameters=parameters, threads=1).infeasible


@pytest.mark.parametrize("seed", range(20))
def test_drones_are_shared_among_hives_as_if_one_at_a_time(seed):
    rng = np.random.default_rng(seed)
    demand, based, room = rng.integers([[3], [0], [5]], [[9], [4], [30]], (3, 4))
    drones = int(rng.integers(20))
    given = np.zeros(4, int)
    for _ in range(drones):
        given[np.where(given < room, demand / (based + given + 0.5), 0).argmax()] += 1
    assert _apportioned(drones, demand, based, room).tolist() == given.tolist()


def test_a_replay_with_millions_of_idle_drones_serves_each_order_at_once():
    instance = replace(day(12, 1, 3000, hives=2), drones=5_000_000)
    plan = drp.replay(instance, hindsight_s=0)
    at_once_s = instance.flight.worst_matrix_s()[:2, 2:].min(axis=0).sum()
    assert plan.unserved == ()
    assert plan.latency_s <= 1.5 * at_once_s
