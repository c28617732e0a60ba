"""What should a hive owner charge for a launch, if the carrier can go to other hives?

This is a leader and a follower. The carrier's cost under any one plan is a line in the tariff, and
it replies with the lowest line. So the owner does best at a tariff where two such lines cross.
"""

from dataclasses import replace

import pyomo.environ as pyo

import pyomo_drp as drp

OWNED = ["H1", "H3"]
PER_WAIT_S = 0.05  # The carrier gives a second's wait this value in euros.
town = drp.generate_instance(20, hives=5, drones=6, seed=4)

m = drp.build_model(replace(town, max_hives=None), implicit=True)
m.tariff = pyo.Param(initialize=0, mutable=True)
m.sold = pyo.Expression(expr=sum(m.routing.launches[h] for h in OWNED))
m.total_wait.expr = PER_WAIT_S * m.routing.latency + m.tariff * m.sold


def reply(tariff):
    """The launches that the carrier buys, and what its customers' waits then cost it."""
    m.tariff = tariff
    pyo.assert_optimal_termination(pyo.SolverFactory("drp.vndm").solve(m))
    return round(m.sold()), PER_WAIT_S * m.routing.latency()


def offers(low, high):
    """Between two replies, each highest tariff at which some number of launches is still sold."""
    tariff = (high[1] - low[1]) / (low[0] - high[0])
    middle = reply(tariff)
    if not high[0] < middle[0] < low[0]:
        return [(tariff, low[0])]
    return offers(low, middle) + offers(middle, high)


choices = offers(reply(0), reply(1000))
for tariff, sold in choices:
    print(f"up to {tariff:5.2f} euros it buys {sold}, which earns {tariff * sold:5.2f}")
print(f"charge just under {max(choices, key=lambda own: own[0] * own[1])[0]:.2f} euros")
