"""How do I build the model, solve it and read the plan?"""

import pyomo.environ as pyo

import pyomo_drp as drp

instance = drp.generate_instance(20, seed=1)
m = drp.build_model(instance)
results = pyo.SolverFactory("drp.vndm").solve(m, time_limit=60)
plan = m.routing.plan()

print(f"{results.solver.termination_condition}: total wait {plan.latency_s:.0f} s")
for route in plan.routes:
    print(f"{route.launch} -> {' '.join(route.customers):<26} {route.load_kg[0]:.2f} kg")
