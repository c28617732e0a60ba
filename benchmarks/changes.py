"""Changes that a modeller might make, each aimed at the standard optimum of its case.

Each changes the model, and returns a plan's objective under it: None if the plan is forbidden.
"""

from collections import Counter
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo

import pyomo_drp as drp

Objective = Callable[[drp.Plan], float | None]
ROUNDING = 1e-4


def arrival_s(plan: drp.Plan) -> dict[str, float]:
    return {c: s for r in plan.routes for c, s in zip(r.customers, r.arrival_s, strict=True)}


def energy_wh(plan: drp.Plan) -> float:
    return sum(route.energy_wh for route in plan.routes)


def legs(plan: drp.Plan) -> list[tuple[str, str]]:
    return [leg for route in plan.routes for leg in pairwise(route.stops)]


def latency_if(allowed: Callable[[drp.Plan], bool]) -> Objective:
    return lambda plan: plan.latency_s if allowed(plan) else None


def with_timing(m: Any) -> Any:
    m.timing = drp.TimingBlock(routing=m.routing)
    return m.timing.arrival_s


def three_arcs_banned(m: Any, standard: drp.Plan) -> Objective:
    longest = sorted(standard.routes, key=lambda route: -len(route.customers))[:3]
    arcs = [route.stops[place : place + 2] for place, route in enumerate(longest)]
    m.no_fly = pyo.Constraint(arcs, rule=lambda m, a, b: m.routing.arc[a, b] == 0)
    return latency_if(lambda plan: set(legs(plan)).isdisjoint(arcs))


def busiest_hive_closed(m: Any, standard: drp.Plan) -> Objective:
    hive = Counter(route.launch for route in standard.routes).most_common(1)[0][0]
    m.routing.open[hive].fix(0)
    return latency_if(lambda plan: all(route.launch != hive for route in plan.routes))


def a_fee_per_hive(m: Any, standard: drp.Plan) -> Objective:
    fee = 0.05 * standard.latency_s  # Enough to make closing one pay.
    m.total_wait.expr += fee * sum(m.routing.open.values())
    return lambda plan: plan.latency_s + fee * len({route.launch for route in plan.routes})


def two_served_first(m: Any, standard: drp.Plan) -> Objective:
    latest = sorted(standard.routes, key=lambda route: -route.arrival_s[-1])[:2]
    urgent = [route.customers[-1] for route in latest]
    m.first = pyo.Constraint(
        urgent, rule=lambda m, c: sum(m.routing.arc[h, c] for h in m.routing.hives) == 1
    )
    return latency_if(lambda plan: {route.customers[0] for route in plan.routes} >= {*urgent})


def least_energy(m: Any, standard: drp.Plan) -> Objective:
    m.total_wait.set_value(m.energy.total)
    return energy_wh


def a_price_on_energy(m: Any, standard: drp.Plan) -> Objective:
    m.total_wait.set_value(m.routing.latency + 5 * m.energy.total)
    return lambda plan: plan.latency_s + 5 * energy_wh(plan)


def an_energy_budget(m: Any, standard: drp.Plan) -> Objective:
    most_wh = 0.93 * energy_wh(standard)
    m.saving = pyo.Constraint(expr=m.energy.total <= most_wh)
    return latency_if(lambda plan: energy_wh(plan) <= most_wh + ROUNDING)


def light_launches_at_one_hive(m: Any, standard: drp.Plan) -> Objective:
    fullest = max(standard.routes, key=lambda route: route.load_kg[0])
    hive = fullest.launch
    most_kg = 0.8 * fullest.load_kg[0]
    m.pad = pyo.ConstraintList()
    for c in m.routing.customers:
        m.pad.add(m.load_flow.load[hive, c] <= most_kg)
    return latency_if(
        lambda plan: all(
            r.launch != hive or r.load_kg[0] <= most_kg + ROUNDING for r in plan.routes
        )
    )


def a_fifth_urgent(m: Any, standard: drp.Plan) -> Objective:
    times = with_timing(m)
    urgent = list(m.routing.customers)[::5]
    m.total_wait.set_value(sum(times.values()) + 4 * sum(times[c] for c in urgent))
    return lambda plan: plan.latency_s + 4 * sum(arrival_s(plan)[c] for c in urgent)


def four_deadlines(m: Any, standard: drp.Plan) -> Objective:
    """Those who are held up most get half of that time back."""
    times = with_timing(m)
    usual_s = arrival_s(standard)
    hives = {r.launch for r in standard.routes}
    held_s = {c: s - min(m.routing.flight_s(h, c) for h in hives) for c, s in usual_s.items()}
    due_s = {c: usual_s[c] - held_s[c] / 2 for c in sorted(held_s, key=held_s.get)[-4:]}
    m.deadline = pyo.Constraint(list(due_s), rule=lambda m, c: times[c] <= due_s[c])
    return latency_if(
        lambda plan: all(arrival_s(plan)[c] <= s + ROUNDING for c, s in due_s.items())
    )


def a_price_on_lateness(m: Any, standard: drp.Plan) -> Objective:
    times = with_timing(m)
    promised_s = 0.6 * max(arrival_s(standard).values())
    m.late_s = pyo.Var(m.routing.customers, bounds=(0, None))
    m.promise = pyo.Constraint(
        m.routing.customers, rule=lambda m, c: times[c] - m.late_s[c] <= promised_s
    )
    m.total_wait.expr += 5 * sum(m.late_s.values())
    return lambda plan: sum(max(s, 6 * s - 5 * promised_s) for s in arrival_s(plan).values())


def least_longest_wait(m: Any, standard: drp.Plan) -> Objective:
    times = with_timing(m)
    m.longest_s = pyo.Var()
    m.fair = pyo.Constraint(m.routing.customers, rule=lambda m, c: m.longest_s >= times[c])
    m.total_wait.set_value(m.longest_s)
    return lambda plan: max(arrival_s(plan).values())


def least_flight_time(m: Any, standard: drp.Plan) -> Objective:
    flight_s = m.routing.flight_s
    m.total_wait.set_value(sum(flight_s(*leg) * flown for leg, flown in m.routing.arc.items()))
    return lambda plan: sum(flight_s(*leg) for leg in legs(plan))


def any_fleet_at_a_price(m: Any, standard: drp.Plan) -> Objective:
    m.routing.fleet_size.deactivate()
    m.total_wait.set_value(m.routing.latency + 700 * sum(m.routing.launches.values()))
    return lambda plan: plan.latency_s + 700 * len(plan.routes)


def optional_orders(m: Any, standard: drp.Plan) -> Objective:
    served = m.routing.served
    m.routing.visit_once.deactivate()
    m.not_twice = pyo.Constraint(m.routing.customers, rule=lambda m, c: served[c] <= 1)
    m.total_wait.expr += 550 * (len(served) - sum(served.values()))
    return lambda plan: plan.latency_s + 550 * len(plan.unserved)


def at_most_five_stops(m: Any, standard: drp.Plan) -> Objective:
    if 6 in m.routing.layers:  # Any longer route has a sixth last stop.
        m.routing.position[:, 6].fix(0)
    return latency_if(lambda plan: all(len(route.customers) <= 5 for route in plan.routes))


CHANGES = (
    *(three_arcs_banned, busiest_hive_closed, a_fee_per_hive, two_served_first),
    *(least_energy, a_price_on_energy, an_energy_budget, light_launches_at_one_hive),
    *(a_fifth_urgent, four_deadlines, a_price_on_lateness, least_longest_wait),
    *(least_flight_time, any_fleet_at_a_price, optional_orders, at_most_five_stops),
)
