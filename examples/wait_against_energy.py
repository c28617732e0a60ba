"""How much longer do customers wait for each watt-hour saved?"""

import pyomo.environ as pyo

import pyomo_drp as drp

m = drp.build_model(drp.generate_instance(20, seed=1))
m.budget_wh = pyo.Param(initialize=1e6, mutable=True)
m.within_budget = pyo.Constraint(expr=m.energy.total <= m.budget_wh)

for budget_wh in range(440, 0, -20):
    m.budget_wh = budget_wh
    if not pyo.check_optimal_termination(pyo.SolverFactory("drp.vndm").solve(m)):
        print(f"within {budget_wh} Wh: no plan")
        break
    print(f"within {budget_wh} Wh: total wait {pyo.value(m.total_wait):.0f} s")
