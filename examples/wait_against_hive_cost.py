"""How much waiting does each extra euro of hive rent save? Needs the `plot` extra.

The epsilon-constraint method: minimise the wait, then forbid that much rent, and solve again.
"""

from dataclasses import replace

import pyomo.environ as pyo
from matplotlib.figure import Figure

import pyomo_drp as drp

RENT = {"H1": 30, "H2": 55, "H3": 40, "H4": 25, "H5": 70}
town = drp.generate_instance(12, hives=len(RENT), seed=1)
town = replace(town, max_hives=None, hives=[replace(hive, capacity=None) for hive in town.hives])

m = drp.build_model(town)
m.rent = pyo.Expression(expr=sum(rent * m.routing.open[h] for h, rent in RENT.items()))
m.budget = pyo.Param(initialize=sum(RENT.values()), mutable=True)
m.within_budget = pyo.Constraint(expr=m.rent <= m.budget)

curve = []
while pyo.check_optimal_termination(pyo.SolverFactory("drp.vndm").solve(m)):
    curve.append((pyo.value(m.rent), pyo.value(m.total_wait)))
    hives = [h for h in RENT if m.routing.open[h].value]
    print(f"rent {curve[-1][0]:>3}: total wait {curve[-1][1]:.0f} s from", *hives)
    m.budget = curve[-1][0] - 1

figure = Figure(figsize=(6, 3.5), layout="constrained")
axes = figure.subplots()
axes.step(*zip(*curve, strict=True), "o-", where="pre")
axes.set(xlabel="Hive rent (euros a day)", ylabel="Least total wait (s)")
figure.savefig("wait_against_hive_cost.png")
