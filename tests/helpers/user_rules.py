"""Random additions to a model, each with its meaning in plain Python for brute force.

A rule changes the model so that the plan `aim` suffers. It returns a function from a plan's routes
to the extra cost, which is infinite where the plan is forbidden.
"""

import math
from itertools import pairwise

import pyomo.environ as pyo
from simple_brute_force import measure


def arcs_of(routes):
    return [arc for route in routes for arc in pairwise(route)]


def energy_of(instance, routes):
    return sum(measure(instance, route)[2] for route in routes)


def only_if(allowed):
    return lambda routes: 0 if allowed(routes) else math.inf


def ban_arc(m, instance, aim, rng):
    arc = rng.choice(arcs_of(aim))
    m.rules.add(m.routing.arc[arc] == 0)
    return only_if(lambda routes: arc not in arcs_of(routes))


def close_hive(m, instance, aim, rng):
    hive = aim[0][0]
    m.routing.open[hive].fix(0)
    return only_if(lambda routes: all(route[0] != hive for route in routes))


def require_hive(m, instance, aim, rng):
    hive = rng.choice(instance.hives).id
    m.routing.open[hive].setlb(1)
    return only_if(lambda routes: any(route[0] == hive for route in routes))


def serve_last(m, instance, aim, rng):
    customer = aim[0][1]
    m.routing.position[customer, 1].fix(1)
    return only_if(lambda routes: any(route[-2] == customer for route in routes))


def serve_first(m, instance, aim, rng):
    customer = aim[0][-2]
    m.rules.add(sum(m.routing.arc[h, customer] for h in m.routing.hives) >= 1)
    return only_if(lambda routes: any(route[1] == customer for route in routes))


def hive_fee(m, instance, aim, rng):
    m.fee = pyo.Param(initialize=0, mutable=True)
    m.total_wait.expr += m.fee * sum(m.routing.open.values())
    fee = m.fee = rng.uniform(20, 400)
    return lambda routes: fee * len({route[0] for route in routes})


def landing_toll(m, instance, aim, rng):
    arc, toll = aim[0][-2:], rng.uniform(-200, 200)
    m.total_wait.expr += toll * m.routing.arc[arc] + 7
    return lambda routes: toll * (arc in arcs_of(routes)) + 7


def charging_pads(m, instance, aim, rng):
    """An integer variable of the user's: a pad serves two launches."""
    price = rng.uniform(20, 300)
    m.pads = pyo.Var(m.routing.hives, domain=pyo.NonNegativeIntegers)
    for h in m.routing.hives:
        m.rules.add(m.routing.launches[h] / 2 <= m.pads[h])
    m.total_wait.expr += price * sum(m.pads.values())
    return lambda routes: (
        price * sum(math.ceil(sum(r[0] == h.id for r in routes) / 2) for h in instance.hives)
    )


def lateness(m, instance, aim, rng):
    target_s = rng.uniform(0.8, 1.2) * sum(measure(instance, route)[0] for route in aim)
    m.late = pyo.Var(domain=pyo.NonNegativeReals)
    m.rules.add(m.late >= m.routing.latency - target_s)
    m.total_wait.expr += 2 * m.late
    return lambda routes: 2 * max(0, sum(measure(instance, r)[0] for r in routes) - target_s)


def light_launches(m, instance, aim, rng):
    most_kg = 0.95 * max(measure(instance, route)[1] for route in aim)
    hive = aim[0][0]
    for c in m.routing.customers:
        m.load_flow.load[hive, c].setub(most_kg)
    return only_if(
        lambda routes: all(measure(instance, r)[1] <= most_kg for r in routes if r[0] == hive)
    )


def energy_cap(m, instance, aim, rng):
    most_wh = rng.uniform(0.9, 0.999) * energy_of(instance, aim)
    m.rules.add(m.energy.total <= most_wh)
    return only_if(lambda routes: energy_of(instance, routes) <= most_wh)


def energy_floor(m, instance, aim, rng):
    """Not convex: a master could meet it by overstating the energy."""
    least_wh = 1.02 * energy_of(instance, aim)
    m.rules.add(m.energy.total >= least_wh)
    return only_if(lambda routes: energy_of(instance, routes) >= least_wh)


def energy_price(m, instance, aim, rng):
    price = rng.uniform(1, 20)
    m.total_wait.expr += price * m.energy.total
    return lambda routes: price * energy_of(instance, routes)


def not_both(m, instance, aim, rng):
    """A nonlinear row over routing variables."""
    first, second = rng.sample(arcs_of(aim), 2)
    m.rules.add(m.routing.arc[first] * m.routing.arc[second] == 0)
    return only_if(lambda routes: not {first, second} <= set(arcs_of(routes)))


ROUTING_RULES = [
    ban_arc,
    close_hive,
    require_hive,
    serve_last,
    serve_first,
    hive_fee,
    landing_toll,
    charging_pads,
    lateness,
]
MASTER_RULES = [light_launches, energy_cap, energy_floor, energy_price, not_both]
