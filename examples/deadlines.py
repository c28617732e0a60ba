"""What do two delivery deadlines cost everyone else?"""

import pyomo.environ as pyo

import pyomo_drp as drp

m = drp.build_model(drp.generate_instance(10, drones=3, seed=1))
m.timing = drp.TimingBlock(routing=m.routing)

for label, deadlines_s in ("no deadlines", {}), ("with deadlines", {"C2": 150, "C6": 200}):
    for c, due_s in deadlines_s.items():
        m.timing.arrival_s[c].setub(due_s)
    pyo.assert_optimal_termination(pyo.SolverFactory("drp.vndm").solve(m))
    served = (f"{c} at {m.timing.arrival_s[c].value:.0f} s" for c in ("C2", "C6"))
    print(f"{label:<15} total wait {pyo.value(m.total_wait):.0f} s", *served, sep=", ")
