"""Do outer approximation and VND-M agree? Needs the `oa` extra."""

from dataclasses import replace

import pyomo.environ as pyo

import pyomo_drp as drp

instance = replace(drp.generate_instance(5, drones=2, seed=2), drone=drp.Drone.alta8(battery_wh=50))

for label, name, options in [
    ("outer approximation", "drp.oa", {}),
    ("plain VND-M", "drp.vndm", {"accelerate": False, "beta": 2}),
    ("accelerated VND-M", "drp.vndm", {}),
]:
    results = pyo.SolverFactory(name).solve(drp.build_model(instance), **options)
    print(
        f"{label:<20} {results.problem.upper_bound:.2f} s, "
        f"{results.solver.termination_condition}, proved by {results.solver.proved_by}"
    )
