"""Plans made by hand for the tests of the reports, so that none needs a solver."""

from dataclasses import replace

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import Itinerary, make_plan


def village(names=("a", "b", "c"), hive="H1", name="village", **changes):
    """At 10 m/s: H1 -30 s- a (hover 20 s) -40 s- b -50 s- H1, and H1 -60 s- c -60 s- H1."""
    instance = drp.Instance(
        name=name,
        hives=[drp.Hive(hive, 0, 0, capacity=2), drp.Hive("spare", 900, 900)],
        customers=[
            drp.Customer(names[0], 300, 0, 1.0, 20),
            drp.Customer(names[1], 300, 400, 2.0),
            drp.Customer(names[2], -600, 0, 0.5),
        ],
        drones=2,
        **changes,
    )
    return make_plan(instance, [(hive, names[0], names[1], hive), (hive, names[2], hive)])


def working_day():
    """One drone in the village: 70 s, a at 100, b at 300 after 140 s on the ground, H1 at 350;
    then 410 s, c at 470, H1 at 530. It skips d."""
    town = village().instance
    a, b, c = town.customers
    instance = replace(
        town,
        name="day",
        customers=[
            replace(a, ready_s=100),
            replace(b, ready_s=300, due_s=360),
            replace(c, release_s=200, due_s=480, priority=2),
            drp.Customer("d", 0, -800, 1.0, skip_cost=25),
        ],
        costs=drp.Costs(per_flight_s=0.5, per_drone=10),
        min_drones=0,
        max_trips=None,
        turnaround_s=60,
        horizon_s=600,
    )
    return make_plan(instance, [("H1", "a", "b", "H1", "c", "H1")])


BY_RANGE = drp.Drone(payload_kg=4, speed_m_s=20, endurance_s=500, reserve=0.1)


def mixed_fleet(**changes):
    """Two groups, parcels at named hives, a ferry flight and a late order.

    Drone 1 is `quick`, at 20 m/s and from 100 s: H1 -30 s- c -30 s- H1 at 160; then from 220 a
    ferry flight of 60 s to the depot; then from 340 it reaches d at 380, and is back at 420.
    Drone 2 is `heavy`, at 10 m/s: H1 -30 s- a (hover 20 s) -40 s- b at 90, 30 s late, -50 s- H1.
    """
    a, b, c = village().instance.customers
    instance = drp.Instance(
        name="mixed",
        hives=[
            drp.Hive("H1", 0, 0),
            drp.Hive("depot", 0, 1200, always_open=True),
            drp.Hive("locker", -700, 700, always_open=True),
            drp.Hive("spare", 900, 900),
        ],
        customers=[
            replace(a, groups=["heavy"]),
            replace(b, due_s=60, priority=2),
            replace(c, due_s=135),
            drp.Customer("d", 800, 1200, 1.0, hives=["depot"]),
        ],
        groups=[
            drp.DroneGroup("quick", BY_RANGE, 2, base="H1", from_s=100, until_s=430, per_drone=7),
            drp.DroneGroup("heavy", drp.Drone.alta8(battery_wh=100), 1, per_flight_s=0.5),
        ],
        costs=drp.Costs(per_late_s=3),
        landing="open",
        ferry=True,
        max_trips=None,
        turnaround_s=60,
    )
    days = [
        Itinerary(("H1", "c", "H1", "depot", "d", "depot"), "quick"),
        Itinerary(("H1", "a", "b", "H1"), "heavy"),
    ]
    return make_plan(replace(instance, **changes), days, waive=["horizon"])


def all_skipped():
    town = village().instance
    customers = [replace(customer, skip_cost=1) for customer in town.customers]
    return make_plan(replace(town, customers=customers, min_drones=0), [])


def without_coordinates():
    plan = village()
    sites = {
        kind: [replace(site, x=None, y=None) for site in getattr(plan.instance, kind)]
        for kind in ("hives", "customers")
    }
    times_s = plan.instance.flight.worst_matrix_s()
    return replace(plan, instance=replace(plan.instance, flight_time_s=times_s, **sites))


def bare():
    """As read from a file that holds only the stops."""
    return drp.Plan((drp.Route("H1", ("a", "b"), "H1"), drp.Route("H1", ("c",), "H1")), 180.0)


def on_the_date_line():
    instance = drp.Instance(
        hives=[drp.Hive("H", lat=-16.80, lon=179.99)],
        customers=[
            drp.Customer("east", lat=-16.82, lon=-179.99),
            drp.Customer("west", lat=-16.79, lon=179.98),
        ],
        drones=2,
    )
    return make_plan(instance, [("H", "east", "H"), ("H", "west", "H")])


def city(customers):
    """A drone for each customer, from the hives in turn."""
    town = drp.generate_instance(customers, drones=customers)
    town = replace(town, max_hives=None, drone=drp.Drone.alta8(battery_wh=1e5))
    hives = [town.hives[c % len(town.hives)].id for c in range(customers)]
    return make_plan(town, [(h, c.id, h) for h, c in zip(hives, town.customers, strict=True)])
