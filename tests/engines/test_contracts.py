"""For each feature, and each mechanism that claims it: accounts are exact, and bounds are true.

A new feature needs a generator in GENERATORS, which draws little cases that have it among others.
"""

import math
import random
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import count, cycle, islice, pairwise

import brute_force
import numpy as np
import pytest
from proof_steps import BRANCHING, FORWARD, TRIP_WAYS, prove, trip_bound
from random_instances import (
    SHAPES,
    fleet_instance,
    midday_instance,
    table,
    with_charging,
    with_drones,
    with_pickups,
)
from random_trip_rules import charge_of, random_rules

import pyomo_drp as drp
from pyomo_drp.engines import support
from pyomo_drp.engines.context import Context
from pyomo_drp.engines.optimize import optimize
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.warm_start.lagrangian import Lagrangian
from pyomo_drp.engines.proof.warm_start.two_index import TwoIndexRelaxation
from pyomo_drp.engines.resources import energy, load
from pyomo_drp.engines.routing.instances import cost_scale, itineraries_of, networks_of, stops_of
from pyomo_drp.engines.routing.network import LEG_WH, LOAD, NO_ARCS, RESOURCE_MEASURES, SPENT_WH
from pyomo_drp.engines.routing.plans import cost_of
from pyomo_drp.engines.routing.schedule_arrays import array_of
from pyomo_drp.engines.rules.verdicts import REFUSALS, TripRules
from pyomo_drp.engines.side_constraints.constraints import SideConstraints
from pyomo_drp.engines.support import Feature, Mechanism, has_any
from pyomo_drp.problem.evaluation import make_plan

pytestmark = pytest.mark.slow

CASES_OF_A_FEATURE = 6
MECHANISMS = {name: it for name, it in vars(support).items() if isinstance(it, Mechanism)}
# These act only on a user's rows or on very great costs, and have tests of their own.
TESTED_ELSEWHERE = {"LEAST_WAITS", "DEADLINES_FROM_CUTOFF", "SHRUNK_COSTS"}
# Between them, these settings bring into play on little cases all that large ones use.
WAYS = (
    [],
    [BRANCHING],
    [FORWARD, {"trips": {"leads_from_orders": 0}, "subgradient": {"from_sites": 0}}],
)


@dataclass(frozen=True, eq=False)
class Prices:
    """What a user's objective adds to an instance's."""

    arc_cost: np.ndarray | None = None  # [position, tail, head]
    resource_cost: np.ndarray | None = None  # [measure, tail, head]
    per_flight_s: float = 0.0
    per_wh: float = 0.0
    per_wait_s: float = 0.0  # This is for the visit to the first customer.
    per_return_s: float = 0.0  # This is for the wait of each pickup.

    def put_on(self, net):
        per_return_s = self.per_return_s * (net.sites["pickup_kg"] > 0)
        per_wait_s = net.sites["per_wait_s"] + per_return_s
        per_wait_s[net.hives] += self.per_wait_s
        net = net._replace(
            arc_cost=net.arc_cost if self.arc_cost is None else self.arc_cost,
            resource_cost=net.resource_cost if self.resource_cost is None else self.resource_cost,
            per_flight_s=net.per_flight_s + self.per_flight_s,
            per_wh=net.per_wh + self.per_wh,
        )
        return net.with_sites(
            per_wait_s=per_wait_s, per_ride_s=net.sites["per_ride_s"] + per_return_s
        )

    def of_day(self, instance, day):
        cost = sum(self._of_trip(instance, day.group.drone, trip) for trip in day.trips)
        order = instance.customers[0]
        if order.id in day.arrivals:
            cost += self.per_wait_s * (day.arrivals[order.id] - max(order.ready_s, order.release_s))
        for trip, landing_s in zip(day.trips, day.landings, strict=True):
            pickups = [order for order in trip.orders if order.pickup_kg]
            cost += self.per_return_s * sum(landing_s - order.waits_from_s for order in pickups)
        return cost

    def _of_trip(self, instance, drone, trip):
        cost = self.per_flight_s * sum(trip.legs_s) + self.per_wh * trip.energy_wh
        spent_wh = 0
        sites = [instance.site_index[stop] for stop in trip.stops]
        for number, (tail, head) in enumerate(pairwise(sites)):
            position = len(trip.orders) - number
            if self.arc_cost is not None:
                cost += self.arc_cost[min(position, len(self.arc_cost) - 1), tail, head]
            if self.resource_cost is not None:
                ends = instance.sites[tail], instance.sites[head]
                leg = brute_force.leg_between(instance, drone, *ends)
                service_s = ends[1].service_s if position else 0
                leg_wh = brute_force.leg_wh(instance, drone, leg, trip.loads_kg[number], service_s)
                spent_wh += leg_wh
                amounts = [trip.loads_kg[number], leg_wh, spent_wh]
                cost += self.resource_cost[[LOAD, LEG_WH, SPENT_WH], tail, head] @ amounts
        return cost


@dataclass
class Charges:
    """Rules for a trip, in the place of `Prices`. Each is one number of a verdict."""

    rules: tuple

    def put_on(self, net):
        return net._replace(rule_prices=np.array([math.inf] * REFUSALS + [1.0] * len(self.rules)))

    def of_day(self, instance, day):
        return sum(charge_of(self.rules)(trip, day.group) for trip in day.trips)

    def for_engines(self, instance):
        def ask(subproblem, sites):
            drone = brute_force.groups_of(instance)[subproblem].drone
            trip = brute_force.trip_along(instance, stops_of(instance, sites), drone)
            verdict = [0.0] * (REFUSALS + len(self.rules))
            for number, rule in enumerate(self.rules, REFUSALS):
                answer = rule.of(trip.stops, trip.loads_kg, min(trip.energy_wh, 1e6))
                if rule.is_cost:
                    verdict[number] = answer
                elif not answer:
                    verdict[0 if rule.monotone else 1] = 1.0
            return verdict

        monotone = [rule.monotone for rule in self.rules]
        return TripRules(ask, [True, False, *monotone], all(monotone))


@dataclass(eq=False)
class Case:
    instance: drp.Instance
    prices: Prices | Charges | None = None

    @cached_property
    def side(self):
        if isinstance(self.prices, Charges):
            rules = self.prices.for_engines(self.instance)
            return replace(SideConstraints.none(self.nets), rules=rules)
        return None

    @cached_property
    def nets(self):
        nets = networks_of(self.instance)
        return nets.each(self.prices.put_on) if self.prices else nets

    @cached_property
    def optimum(self):
        """By brute force, in the engines' unit of cost."""
        if self.prices:
            plans = brute_force.whole_plans(self.instance)
            return min((self._priced(*plan) for plan in plans), default=math.inf)
        optimum = brute_force.least_objective(self.instance)
        return math.inf if optimum is None else self._priced(optimum, [])

    def true_cost(self, outcome):
        """The evaluator raises an error if the plan breaks a rule."""
        itineraries = itineraries_of(self.instance, outcome.schedules)
        objective = make_plan(self.instance, itineraries).objective
        if not self.prices:
            return self._priced(objective, [])
        groups = dict(zip(self.instance.fleet, brute_force.groups_of(self.instance), strict=True))
        days = [
            brute_force.day_along(self.instance, groups[group], stops)
            for stops, group in itineraries
        ]
        return self._priced(objective, days)

    def _priced(self, objective, days):
        added = sum(self.prices.of_day(self.instance, day) for day in days)
        return cost_scale(self.instance) * objective + added


def with_measured_power(instance, rng):
    """Each drone gets tables of any shape, and some hover at another power than they cruise at."""

    def measured(drone):
        hover_w = rng.choice([None, *(table(shape, rng.choice([0.5, 2])) for shape in SHAPES)])
        return replace(
            drone,
            power_w=table(rng.choice(list(SHAPES)), 2),
            hover_power_w=hover_w,
            payload_kg=min(drone.payload_kg, 5),
            battery_wh=None if drone.endurance_s else rng.choice([120, 200, 300]),
        )

    return with_drones(instance, measured)


def with_landings_for_nothing(instance):
    """Each drone flies one trip and comes home, and nothing limits or prices the way back."""
    drone = drp.Drone.alta8(battery_wh=None, payload_kg=instance.drone.payload_kg)
    rules = {"landing": "home", "max_trips": 1, "ferry": False, "horizon_s": None}
    return replace(instance, drone=drone, costs=drp.Costs(), **rules)


def any_fleet(seed, customers=4, ferries=True):
    rng = random.Random(seed)
    instance = fleet_instance(seed, customers, 2, ferries=ferries)
    if rng.random() < 0.4:
        instance = with_measured_power(instance, rng)
    elif rng.random() < 0.3 and not instance.groups:
        instance = with_landings_for_nothing(instance)
    for change, chance in (with_pickups, 0.4), (with_charging, 0.25):
        if rng.random() < chance:
            instance = change(instance, seed)
    return Case(instance)


def under_way(seed):
    changes = [(), (with_pickups,), (with_charging,), (with_pickups, with_charging)][seed % 4]
    return Case(midday_instance(seed % 100, changes))


def with_forbidden_legs(seed):
    rng = random.Random(seed)
    instance = any_fleet(seed).instance
    sites = range(len(instance.sites))
    times_s = [[rng.choice([None, 60, 90, 200]) if a != b else 0 for b in sites] for a in sites]
    return Case(replace(instance, flight_time_s=times_s, altitude_m=0, drop_m=0, wind=None))


def priced(**draws):
    """A generator of cases with these prices. Each is a function that draws one at random."""

    def generate(seed):
        instance = any_fleet(seed, customers=3, ferries=False).instance
        rng = np.random.default_rng(seed)
        prices = Prices(**{name: draw(rng) for name, draw in draws.items()})
        knows_energy = all(group.power for group in instance.fleet.values())
        if not knows_energy:
            prices = replace(prices, per_wh=0.0, resource_cost=None)
        return Case(instance, prices)

    return generate


def with_trip_rules(seed):
    instance = any_fleet(seed, customers=3, ferries=False).instance
    is_lawful = all(group.drone.power_w is None for group in instance.fleet.values())
    rules = random_rules(seed, instance)
    # With a table, a stop on the way may save energy.
    rules = [rule._replace(monotone=rule.monotone and is_lawful) for rule in rules]
    return Case(instance, Charges(tuple(rules)))


def arc_costs(positions, least):
    return lambda rng: rng.uniform(least, 300, (positions, 5, 5))


def resource_costs(least):
    def draw(rng):
        rates = np.zeros((len(RESOURCE_MEASURES), 5, 5))
        rates[[LOAD, LEG_WH, SPENT_WH]] = rng.uniform(least, 5, (3, 5, 5))
        return rates

    return draw


def reward(most):
    return lambda rng: -rng.uniform(0, most)


GENERATORS = {
    Feature.BATTERY: any_fleet,
    Feature.ENDURANCE: any_fleet,
    Feature.MEASURED_POWER: any_fleet,
    Feature.CLIMB_POWER: any_fleet,
    Feature.ENERGY_COST: any_fleet,
    Feature.PARCEL_LIMIT: any_fleet,
    Feature.INVENTORY: any_fleet,
    Feature.BARRED_SITES: any_fleet,
    Feature.ARC_LIMITS: with_forbidden_legs,
    Feature.OPTIONAL_CUSTOMERS: any_fleet,
    Feature.DEADLINES: any_fleet,
    Feature.SOFT_DEADLINES: any_fleet,
    Feature.DRONES_UNDER_WAY: under_way,
    Feature.WAITS: any_fleet,
    Feature.RELOADS: any_fleet,
    Feature.FERRY_FLIGHTS: any_fleet,
    Feature.PICKUPS: any_fleet,
    Feature.TIMED_RETURNS: any_fleet,
    Feature.INTAKE: any_fleet,
    Feature.CHARGING: any_fleet,
    Feature.ARC_COSTS: priced(arc_cost=arc_costs(1, 0)),
    Feature.POSITION_COSTS: priced(arc_cost=arc_costs(3, 0)),
    Feature.RESOURCE_COSTS: priced(resource_cost=resource_costs(0)),
    Feature.FLIGHT_REWARD: priced(arc_cost=arc_costs(2, -300), per_flight_s=reward(3)),
    Feature.ENERGY_REWARD: priced(resource_cost=resource_costs(-5), per_wh=reward(8)),
    Feature.DELAY_REWARD: priced(per_wait_s=reward(6)),
    Feature.BENT_DELAY_REWARD: priced(per_wait_s=reward(6)),
    Feature.TRIP_RULES: with_trip_rules,
    Feature.PICKUP_RESOURCE_COSTS: priced(resource_cost=resource_costs(0)),
    Feature.OPEN_ENDED_REWARD: priced(
        per_return_s=reward(3), per_wait_s=reward(3), per_wh=reward(4)
    ),
}
EACH_FEATURE = pytest.mark.parametrize("feature", Feature, ids=lambda feature: feature.name)


@cache
def cases_with(feature):
    """Cases that have the feature and a plan. Each feature starts from seeds of its own."""
    drawn = map(GENERATORS[feature], count(1000 * list(Feature).index(feature)))
    having = (case for case in drawn if any(has_any(net, feature) for net in case.nets))
    return list(islice((case for case in having if case.optimum < math.inf), CASES_OF_A_FEATURE))


def assert_proves_the_optimum(case, settings):
    """The cheap bounds need a plan to start from, but they get no cost to stop at."""
    found = optimize(case.nets, case.side, iterations=100, threads=1)
    start = {"plan": found.paths, "subproblems": found.subproblems} if found.paths else {}
    outcome, bounds = prove(case.nets, *settings, side=case.side, **start)
    assert max(bounds) <= case.optimum + 1e-6 * abs(case.optimum) + 1e-5
    assert outcome.optimal
    assert outcome.objective == pytest.approx(case.optimum, abs=1e-4)
    assert case.true_cost(outcome) == pytest.approx(case.optimum, abs=1e-4)


@EACH_FEATURE
def test_the_accounts_of_the_engines_equal_the_evaluator(feature):
    compared = 0
    for case in cases_with(feature):
        for steps in 1, 10, 300:
            outcome = optimize(case.nets, case.side, iterations=steps, seed=steps, threads=1)
            if outcome.paths is not None:
                plan = array_of(outcome.paths, 0, outcome.subproblems)
                assert outcome.objective == pytest.approx(case.true_cost(outcome), abs=1e-4)
                if case.side is None:  # The plain accounts leave the rules out.
                    assert cost_of(case.nets, plan) == pytest.approx(outcome.objective, abs=1e-4)
                compared += 1
    assert compared >= CASES_OF_A_FEATURE


@EACH_FEATURE
def test_the_bounds_on_energy_hold_on_every_leg_at_every_load(feature):
    for net in (net for case in cases_with(feature) for net in case.nets):
        most_kg = min(net.payload_kg, load.all_kg(net.sites))
        heads = np.arange(len(net.sites))
        leg = heads[:, None], heads, net.time_s
        aloft_s = net.time_s + net.sites["service_s"]
        empty = energy.empty_wh_per_s(net)
        at_zero, slope = energy.tangent(net, most_kg / 2)
        without_climbs = energy.without_climbs(net)._replace(vertical_s=NO_ARCS)

        for load_kg in np.linspace(0, most_kg, 9):
            used_wh = energy.leg_wh(net, load_kg, *leg) + 1e-9
            drain_wh = energy.leg_drain_wh(net, load_kg, *leg) + 1e-9
            assert (energy.least_drain_per_s(net, load_kg) * aloft_s <= drain_wh).all()
            assert (energy.least_drain_wh(net, load_kg, net.time_s, heads) <= drain_wh).all()
            assert (energy.leg_wh(without_climbs, load_kg, *leg) <= used_wh).all()
            assert ((at_zero + slope * load_kg) * aloft_s <= used_wh).all()
            assert (energy.most_wh_per_s(net, load_kg) * aloft_s >= used_wh - 2e-9).all()

            carrying = energy.carrying_wh_per_s(net, load_kg)
            assert ((empty + carrying) * aloft_s <= used_wh).all()
            assert 2 * energy.carrying_wh_per_s(net, load_kg / 2) <= carrying + 1e-12


@EACH_FEATURE
def test_no_mechanism_that_claims_a_feature_passes_brute_force(feature):
    for case in cases_with(feature):
        for settings in WAYS:
            assert_proves_the_optimum(case, settings)


@EACH_FEATURE
def test_the_trip_master_alone_never_passes_brute_force(feature):
    """Beside the tree it would hardly get a turn on such little cases."""
    for case, settings in zip(cases_with(feature), cycle(TRIP_WAYS)):
        found = optimize(case.nets, case.side, iterations=100, threads=1)
        if found.paths and support.TRIP_MASTER.supports(*case.nets):
            bound, _ = trip_bound(case.nets, found, dives=False, **settings)
            assert bound <= case.optimum + 1e-6 * abs(case.optimum) + 1e-5


@EACH_FEATURE
def test_the_two_index_relaxation_never_passes_brute_force(feature):
    for case in cases_with(feature):
        lagrangian = Lagrangian(Formulation(case.nets, case.side), Context())
        is_servable = np.isfinite(lagrangian.least_visit_costs).all()
        if is_servable and support.TWO_INDEX_BOUND.supports(*case.nets):
            bound = max(TwoIndexRelaxation(lagrangian).steps())
            assert bound <= case.optimum + 1e-6 * abs(case.optimum) + 1e-5


@EACH_FEATURE
def test_a_feature_that_no_mechanism_claims_is_still_solved(feature, monkeypatch):
    for mechanism in MECHANISMS.values():
        for name, value in vars(Mechanism(mechanism.valid_for & ~feature)).items():
            monkeypatch.setattr(mechanism, name, value)
    for case in cases_with(feature)[:2]:
        assert not any(mechanism.supports(*case.nets) for mechanism in MECHANISMS.values())
        assert_proves_the_optimum(case, WAYS[-1])


def test_these_cases_bring_every_mechanism_into_play(monkeypatch):
    used = set()
    supports = Mechanism.supports

    def noting(mechanism, *nets):
        if supports(mechanism, *nets):
            used.add(mechanism)
        return supports(mechanism, *nets)

    monkeypatch.setattr(Mechanism, "supports", noting)
    for feature in Feature:
        for case in cases_with(feature):
            for settings in WAYS:
                assert_proves_the_optimum(case, settings)
        unused = {name for name, mechanism in MECHANISMS.items() if mechanism not in used}
        if unused <= TESTED_ELSEWHERE:
            break
    assert unused <= TESTED_ELSEWHERE
