"""Everyday rules on models with times, costs and trips, each with its meaning for brute force.

A rule changes the model so that the plan `aim` suffers. It returns a function from a plan's days
to the extra cost, which is infinite where the plan is forbidden.
"""

import math
import random
from functools import cache
from itertools import pairwise

import pyomo.environ as pyo
from brute_force import whole_plans
from random_instances import mixed_instance

import pyomo_drp as drp

FORMS = ("flow", "big_m")


@cache
def case(seed):
    """Odd seeds fly several trips a drone."""
    return mixed_instance(seed, 4, 2, days=seed % 2)


@cache
def plans_of(instance):
    return sorted(whole_plans(instance), key=lambda plan: plan.objective)


def busy(seed):
    """The first case from this seed on with a choice of plans, the best of which serves most."""
    cases = (case(s) for s in range(seed, 999, 14))
    return next(
        c for c in cases if len(plans_of(c)) > 20 and len(arrivals(plans_of(c)[0].days)) > 2
    )


def objective_of(m):
    return next(m.component_data_objects(pyo.Objective, active=True))


def timing_of(m):
    if m.component("timing") is None:
        m.timing = drp.TimingBlock(routing=m.routing)
    return m.timing


def arrivals(days):
    return {c: seconds for day in days for c, seconds in day.arrivals.items()}


def trips(days):
    return [trip.stops for day in days for trip in day.trips]


def whole_trips(days):
    return [trip for day in days for trip in day.trips]


def waits(days):
    """By order. That of a pickup ends at the landing."""
    return {
        order.id: (landing_s if order.pickup_kg else day.arrivals[order.id])
        - max(order.ready_s, order.release_s)
        for day in days
        for trip, landing_s in zip(day.trips, day.landings, strict=True)
        for order in trip.orders
    }


def launch_loads(days, hive):
    return [trip.loads_kg[0] for trip in whole_trips(days) if trip.stops[0] == hive]


def only_if(allowed):
    return lambda days: 0 if allowed(days) else math.inf


def deadline(m, instance, aim, rng):
    c, seconds = rng.choice(sorted(arrivals(aim).items()))
    timing_of(m).arrival_s[c].setub(0.9 * seconds)
    return only_if(lambda days: arrivals(days).get(c, 0) <= 0.9 * seconds)


def not_before(m, instance, aim, rng):
    """Times are exact, so no drone may meet this by dawdling."""
    c, seconds = rng.choice(sorted(arrivals(aim).items()))
    m.rules.add(timing_of(m).arrival_s[c] >= 1.1 * seconds)
    return only_if(lambda days: arrivals(days).get(c, 0) >= 1.1 * seconds)


def precedence(m, instance, aim, rng):
    first, last = (f(arrivals(aim), key=arrivals(aim).get) for f in (min, max))
    m.rules.add(timing_of(m).arrival_s[last] <= m.timing.arrival_s[first])
    return only_if(lambda days: arrivals(days).get(last, 0) <= arrivals(days).get(first, 0) + 1e-9)


def weighted_arrivals(m, instance, aim, rng):
    weights = {c.id: rng.choice([-0.5, 0, 1, 3]) for c in instance.customers}
    objective_of(m).expr += sum(w * timing_of(m).arrival_s[c] for c, w in weights.items())
    return lambda days: sum(weights[c] * seconds for c, seconds in arrivals(days).items())


def lateness(m, instance, aim, rng):
    due_s, budgeted = 0.6 * max(arrivals(aim).values()), rng.random() < 0.5
    m.late = pyo.Var(m.routing.customers, within=pyo.NonNegativeReals)
    for c in m.late:
        m.rules.add(m.late[c] >= timing_of(m).arrival_s[c] - due_s)

    def late_s(days):
        return sum(max(seconds - due_s, 0) for seconds in arrivals(days).values())

    if budgeted:
        m.rules.add(sum(m.late.values()) <= 0.8 * late_s(aim))
        return only_if(lambda days: late_s(days) <= 0.8 * late_s(aim))
    objective_of(m).expr += 5 * sum(m.late.values())
    return lambda days: 5 * late_s(days)


def longest_wait(m, instance, aim, rng):
    m.longest = pyo.Var()
    for wait_s in timing_of(m).wait_s.values():
        m.rules.add(wait_s <= m.longest)
    objective_of(m).expr += 20 * m.longest
    return lambda days: 20 * max([0, *waits(days).values()])


def wait_limit(m, instance, aim, rng):
    """The limit is hard or soft."""
    c, seconds = max(waits(aim).items(), key=lambda item: item[1])
    if rng.random() < 0.5:
        m.rules.add(timing_of(m).wait_s[c] <= 0.9 * seconds)
        return only_if(lambda days: waits(days).get(c, 0) <= 0.9 * seconds + 1e-9)
    m.over_s = pyo.Var(within=pyo.NonNegativeReals)
    m.rules.add(m.over_s >= timing_of(m).wait_s[c] - 0.6 * seconds)
    objective_of(m).expr += 7 * m.over_s
    return lambda days: 7 * max(waits(days).get(c, 0) - 0.6 * seconds, 0)


def light_landings(m, instance, aim, rng):
    most_kg = 0.9 * max(trip.loads_kg[-1] for trip in whole_trips(aim))
    for landing in m.routing.land:
        m.rules.add(m.load_flow.load[landing] <= most_kg)
    return only_if(lambda days: all(t.loads_kg[-1] <= most_kg for t in whole_trips(days)))


def energy_budget(m, instance, aim, rng):
    used_wh, share = sum(day.energy_wh for day in aim), rng.choice([0.95, 0.95, 1.05])
    m.rules.add((m.energy.total - share * used_wh) * (1 - share) <= 0)
    return only_if(
        lambda days: (sum(d.energy_wh for d in days) - share * used_wh) * (1 - share) <= 0
    )


def energy_price(m, instance, aim, rng):
    price = rng.choice([-2, 5, 20])
    objective_of(m).expr += price * m.energy.total
    return lambda days: price * sum(day.energy_wh for day in days)


def energy_of_some_trips(m, instance, aim, rng):
    """Under the flow form those from a hive, and under big-M those that end with a customer."""
    hive, *_, last, _ = rng.choice(trips(aim))
    if m.energy.form == "big_m":
        amount, counts = m.energy.route_wh[last], lambda trip: trip[-2] == last
    else:
        legs = [
            wh[hive, c] for c in m.routing.customers for wh in (m.energy.leg_wh, m.energy.onward_wh)
        ]
        amount, counts = sum(legs), lambda trip: trip[0] == hive
    objective_of(m).expr += 9 * amount
    return lambda days: 9 * sum(trip.energy_wh for trip in whole_trips(days) if counts(trip.stops))


def light_launches(m, instance, aim, rng):
    heaviest = max(whole_trips(aim), key=lambda trip: trip.loads_kg[0])
    hive, most_kg = heaviest.stops[0], 0.9 * heaviest.loads_kg[0]
    for c in m.routing.customers:
        m.rules.add(m.load_flow.load[hive, c] <= most_kg)
    return only_if(lambda days: max(launch_loads(days, hive), default=0) <= most_kg)


def hive_throughput(m, instance, aim, rng):
    hive, price = rng.choice(instance.hives).id, rng.choice([-100, 200])
    objective_of(m).expr += price * sum(m.load_flow.load[hive, c] for c in m.routing.customers)
    return lambda days: price * sum(launch_loads(days, hive))


def banned_leg(m, instance, aim, rng):
    leg = rng.choice([leg for trip in trips(aim) for leg in pairwise(trip)])
    m.rules.add(m.routing.arc[leg] == 0)
    return only_if(lambda days: all(leg not in pairwise(trip) for trip in trips(days)))


def short_trips(m, instance, aim, rng):
    most = max(1, max(map(len, trips(aim))) - 3)
    for (_, r), position in m.routing.position.items():
        if r > most:
            position.fix(0)
    return only_if(lambda days: all(len(trip) - 2 <= most for trip in trips(days)))


def served_together(m, instance, aim, rng):
    a, b = rng.sample([c.id for c in instance.customers], 2)
    m.rules.add(m.routing.served[a] == m.routing.served[b])
    return only_if(lambda days: (a in arrivals(days)) == (b in arrivals(days)))


def hive_rent(m, instance, aim, rng):
    hive = aim[0].stops[0]
    objective_of(m).expr += 150 * m.routing.launches[hive]
    return lambda days: 150 * sum(day.stops[0] == hive for day in days)


RULES = [
    *(deadline, not_before, precedence, weighted_arrivals, lateness, longest_wait),
    *(energy_budget, energy_price, energy_of_some_trips, light_launches, hive_throughput),
    *(banned_leg, short_trips, served_together, hive_rent),
]
PICKUP_RULES = [*RULES, wait_limit, light_landings]


def extended(instance, rules, seed, implicit=False):
    """The model with these rules, and its optimum by brute force."""
    rng, plans = random.Random(seed), plans_of(instance)
    m = drp.build_model(instance, energy_form=rng.choice(FORMS), implicit=implicit)
    m.rules = pyo.ConstraintList()
    costs = [rule(m, instance, plans[0].days, rng) for rule in rules]
    best = min(plan.objective + sum(cost(plan.days) for cost in costs) for plan in plans)
    return m, None if best == math.inf else best
