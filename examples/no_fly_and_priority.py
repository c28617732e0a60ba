"""What do a no-fly zone and two urgent customers cost everyone else?"""

import pyomo.environ as pyo

import pyomo_drp as drp

instance = drp.generate_instance(20, seed=1)
places = {site.id: complex(site.x, site.y) for site in instance.sites}
HOSPITAL, RADIUS_M = complex(1150, 2550), 200
URGENT = ["C3", "C7"]


def crosses_zone(a, b):
    start, leg = places[a] - HOSPITAL, places[b] - places[a]
    nearest = min(max(-(start / leg).real, 0), 1)  # As a share of the leg.
    return abs(start + nearest * leg) < RADIUS_M


def report(label):
    pyo.assert_optimal_termination(pyo.SolverFactory("drp.vndm").solve(m))
    print(f"{label:<22} total wait {pyo.value(m.total_wait):.0f} s")


m = drp.build_model(instance)
report("no rules")

banned = [arc for arc in m.routing.arcs if crosses_zone(*arc)]
m.no_fly = pyo.Constraint(banned, rule=lambda m, a, b: m.routing.arc[a, b] == 0)
report(f"{len(banned)} arcs banned")


@m.Constraint(URGENT)
def served_first(m, c):
    return sum(m.routing.arc[h, c] for h in m.routing.hives) == 1


report(f"and {' and '.join(URGENT)} first")
