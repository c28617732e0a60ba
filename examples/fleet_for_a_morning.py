"""How many drones does this morning need? Each order is promised within 20 minutes."""

from dataclasses import replace

import pyomo_drp as drp

town = drp.generate_instance(16, hives=1, drones=4, seed=1)
orders = [
    replace(c, release_s=180 * n, due_s=180 * n + 1200, service_s=60)
    for n, c in enumerate(town.customers)
]
morning = replace(town, customers=orders, min_drones=0, max_trips=None, turnaround_s=240)

for drones in 1, 2, 3, 4:
    try:
        plan = drp.solve(replace(morning, drones=drones))
    except drp.InfeasibleError:
        print(f"fleet of {drones}: some order would be late")
    else:
        mean_min = plan.latency_s / len(orders) / 60
        print(f"fleet of {drones}: mean wait {mean_min:.1f} min ({plan.status})")
