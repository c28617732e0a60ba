"""What do a no-fly zone and two urgent customers cost everyone else?"""

from dataclasses import replace

import pyomo_drp as drp

URGENT = ["north", "east"]
PLACES = {  # Latitude and longitude.
    "north": (52.104, 5.121),
    "east": (52.091, 5.149),
    "school": (52.096, 5.133),
    "station": (52.089, 5.110),
    "harbour": (52.098, 5.101),
    "market": (52.083, 5.126),
}


def report(label, instance):
    plan = drp.solve(instance)
    waits_s = {c: s for r in plan.routes for c, s in zip(r.customers, r.arrival_s, strict=True)}
    urgent_s = sum(waits_s[customer] for customer in URGENT)
    print(
        f"{label:<15} the urgent wait {urgent_s:.0f} s, the rest {plan.latency_s - urgent_s:.0f} s"
    )


town = drp.Instance(
    hives=[drp.Hive("depot", lat=52.09, lon=5.12)],
    customers=[drp.Customer(c, lat=lat, lon=lon, demand_kg=1) for c, (lat, lon) in PLACES.items()],
    drones=2,
)
report("open skies", town)

helipad = drp.NoFlyZone("helipad", centre=(5.131, 52.09), radius_m=500)  # Longitude first.
town = replace(town, no_fly=[helipad])
report("a no-fly zone", town)

customers = [replace(c, priority=10) if c.id in URGENT else c for c in town.customers]
report("and priorities", replace(town, customers=customers))
