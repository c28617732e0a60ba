"""What does each block add to the model?"""

from dataclasses import replace

import pyomo.environ as pyo

import pyomo_drp as drp

small_drone = drp.Drone.alta8(payload_kg=3.6, battery_wh=150)
instance = replace(drp.generate_instance(12, drones=3, seed=13), drone=small_drone)
solver = pyo.SolverFactory("drp.vndm")


def report(label):
    pyo.assert_optimal_termination(solver.solve(m))
    print(f"{label:<16} total wait {pyo.value(m.total_wait):.0f} s")


m = pyo.ConcreteModel()
m.routing = drp.RoutingBlock(instance=instance)
m.total_wait = pyo.Objective(expr=m.routing.latency)
report("routing alone")

m.load_flow = drp.LoadFlowBlock(routing=m.routing)
report("with payload")

m.energy = drp.EnergyBlock(load_flow=m.load_flow)
report("with battery")
