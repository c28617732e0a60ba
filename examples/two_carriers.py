"""What happens when two carriers share the same hives' launch pads?"""

from dataclasses import replace

import pyomo.environ as pyo

import pyomo_drp as drp

PADS = 2  # At each hive, for both carriers together.
town = drp.generate_instance(24, hives=4, seed=2)
orders = {
    "red": replace(town, customers=town.customers[:12], drones=4),
    "blue": replace(town, customers=town.customers[12:], drones=4),
}

m = pyo.ConcreteModel()
m.carriers = pyo.Set(initialize=list(orders))
m.routing = drp.RoutingBlock(m.carriers, instance=orders)
m.load_flow = drp.LoadFlowBlock(m.carriers, routing=m.routing)
m.energy = drp.EnergyBlock(m.carriers, load_flow=m.load_flow)
m.total_wait = pyo.Objective(expr=sum(m.routing[k].latency for k in m.carriers))


def report(label):
    pyo.assert_optimal_termination(pyo.SolverFactory("drp.vndm").solve(m))
    print(f"{label}: total wait {pyo.value(m.total_wait):.0f} s")
    for carrier, routing in m.routing.items():
        print(f"  {carrier:<5}", *(f"{h}: {routing.launches[h]()}" for h in routing.hives))


report("each plans alone")


@m.Constraint([hive.id for hive in town.hives])
def shared_pads(m, h):
    return sum(m.routing[k].launches[h] for k in m.carriers) <= PADS


report(f"{PADS} pads a hive")
