"""Which guard for a battery costs least waiting, for its risk in winds that it has not seen?"""

import random
from dataclasses import replace
from functools import cache
from itertools import pairwise

import pyomo.environ as pyo

import pyomo_drp as drp

BATTERY_WH = 110
town = drp.generate_instance(30, hives=6, seed=1)
town = replace(
    town, uncertainty=drp.Uncertainty(psi=0), drone=drp.Drone.alta8(battery_wh=BATTERY_WH)
)

rng = random.Random(0)
winds = [drp.Wind(rng.uniform(0, 5), rng.uniform(0, 360)) for _ in range(1030)]
known_winds = winds[:30]
unseen_winds = winds[30:]


@cache
def windy(wind):
    """A routing block tells each leg's time in that wind."""
    return drp.build_model(replace(town, wind=wind), implicit=True).routing


def box(share):
    """The paper's: every leg may take this share longer."""
    return lambda trip: trip.energy_wh * (1 + share) <= BATTERY_WH


def budget(legs):
    """Bertsimas and Sim's: any so many legs may take 50% longer."""
    return lambda trip: trip.energy_wh + 0.5 * sum(sorted(trip.leg_wh)[-legs:]) <= BATTERY_WH


def scenarios(count):
    """The battery lasts in each of so many winds on record."""

    def energy_wh(trip, wind):
        legs = zip(pairwise(trip.stops), trip.flight_s, trip.leg_wh, strict=True)
        return sum(wh * windy(wind).flight_s(*leg) / calm_s for leg, calm_s, wh in legs)

    return lambda trip: all(energy_wh(trip, wind) <= BATTERY_WH for wind in known_winds[:count])


guards = {
    "none": box(0),
    "box of 10%": box(0.1),
    "box of 20%": box(0.2),
    "box of 35%": box(0.35),
    "budget of 1 leg": budget(1),
    "budget of 2 legs": budget(2),
    "10 winds": scenarios(10),
    "30 winds": scenarios(30),
}
print("guard             wait when calm  mean wait  runs flat")
for name, rule in guards.items():
    m = drp.build_model(town, implicit=True)
    m.guard = drp.TripConstraint(routing=m.routing, rule=rule)
    m.total_wait.expr += 0.01 * m.energy.total  # Of equal plans, this takes the shorter ways home.
    pyo.assert_optimal_termination(pyo.SolverFactory("drp.vndm").solve(m, threads=1))
    plan = m.routing.plan()
    tried = drp.simulate(town, plan, winds=unseen_winds)
    waits = f"{plan.latency_s:>12.0f} s {tried.latency_s.mean():>8.0f} s"
    print(f"{name:<17} {waits} {tried.flat_chance:>10.1%}")
