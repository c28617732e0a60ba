"""What is it worth to let a drone land at another hive?"""

from dataclasses import replace

import pyomo_drp as drp

town = replace(drp.generate_instance(16, seed=13), drone=drp.Drone.alta8(battery_wh=85))

for landing in "home", "balanced", "open":
    plan = drp.solve(replace(town, landing=landing), progress=False)
    print(f"{landing:<9} total wait {plan.latency_s:.0f} s ({plan.status})")
