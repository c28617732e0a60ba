"""What does guarding against slow flights cost on a day when flights run to time?"""

from dataclasses import replace

import pyomo.environ as pyo

import pyomo_drp as drp

town = replace(drp.generate_instance(16, seed=1), drone=drp.Drone.alta8(battery_wh=110))


def with_psi(psi):
    return replace(town, uncertainty=drp.Uncertainty(psi=psi, relative_deviation=0.3))


calm_day = drp.build_model(with_psi(0))
print("psi  worst-case wait  wait on a calm day")
for psi in 0, 0.5, 1, 1.5, 2:
    try:
        plan = drp.solve(with_psi(psi), progress=False)
    except drp.InfeasibleError:
        print(f"{psi:<4} no plan")
        continue
    calm_day.routing.load_plan(plan)
    print(f"{psi:<4} {plan.latency_s:>13.0f} s {pyo.value(calm_day.total_wait):>17.0f} s")
