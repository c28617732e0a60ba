"""How much waiting does each extra euro save? Needs the `plot` extra.

The epsilon-constraint method: minimise the wait within a budget, lower the budget below what that
plan costs, and solve again. Each solve starts from the plan before it. A small weight on the cost
picks the cheapest of the plans that wait equally long.
"""

from dataclasses import replace

import pyomo.environ as pyo
from matplotlib.figure import Figure

import pyomo_drp as drp

RENT = {"H1": 30, "H2": 55, "H3": 40, "H4": 25, "H5": 70}
PER_DRONE = 20  # Costs are in euros.
PER_WH = 0.1
STEP = 20  # The front is traced to within one step.
town = drp.generate_instance(12, hives=len(RENT), drones=6, seed=1)

m = drp.build_model(replace(town, max_hives=None, min_drones=1), implicit=True)
m.drones = pyo.Expression(expr=sum(m.routing.launches.values()))
rent = sum(RENT[h] * m.routing.open[h] for h in RENT)
m.cost = pyo.Expression(expr=rent + PER_DRONE * m.drones + PER_WH * m.energy.total)
m.budget = pyo.Param(initialize=1000, mutable=True)
m.within_budget = pyo.Constraint(expr=m.cost <= m.budget)
m.total_wait.expr += 0.01 * m.cost

front = []
while pyo.check_optimal_termination(pyo.SolverFactory("drp.vndm").solve(m)):
    cost = m.cost()
    wait_s = m.routing.latency()
    hives = [h for h in RENT if m.routing.open[h].value]
    print(f"{cost:3.0f} euros: total wait {wait_s:.0f} s, {m.drones():.0f} drones from", *hives)
    front.append((cost, wait_s))
    m.budget = cost - STEP

figure = Figure(figsize=(6, 3.5), layout="constrained")
axes = figure.subplots()
axes.step(*zip(*front, strict=True), "o-", where="pre")
axes.set(xlabel="Hives, drones and energy (euros a day)", ylabel="Least total wait (s)")
figure.savefig("pareto_front.png")
