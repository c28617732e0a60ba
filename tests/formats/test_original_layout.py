"""Benchmark files as their authors meant them."""

import warnings

import pytest

import pyomo_drp as drp

CHENG = """CustNum\t2
DroneNum\t3
#Node\tX_coor\tY_coor\tDemand\tReadyTime\tDueTime
0\t0\t0\t0.0\t0\t\t900
1\t30\t40\t1.0\t70\t\t80
2\t60\t80\t1.1\t5\t\t500
3\t0\t0\t0.0\t0\t\t900
"""
SOLOMON = """T1
VEHICLE
NUMBER CAPACITY
2 30
CUSTOMER
CUST NO. XCOORD. YCOORD. DEMAND READY TIME DUE DATE SERVICE TIME
0 0 0 0 4 200 0
1 3 4 10 20 30 9
2 2 2 20 0 90 9
"""
CVRP = """NAME: tiny
TYPE: CVRP
EDGE_WEIGHT_TYPE: EUC_2D
DIMENSION: 3
CAPACITY: 20
NODE_COORD_SECTION
1 0 0
2 1.5 2
3 2 2
DEMAND_SECTION
1 0
2 10
3 20
DEPOT_SECTION
1
EOF
"""
MULTI_TRIP = CVRP.replace("TYPE: CVRP", "TYPE: MTVRPTWR\nVEHICLES: 1\nSERVICE_TIME: 9").replace(
    "DEPOT_SECTION",
    "TIME_WINDOW_SECTION\n1 0 200\n2 20 30\n3 0 90\nRELEASE_TIME_SECTION\n1 0\n2 0\n3 40\n"
    "VEHICLES_RELOAD_DEPOT_SECTION\n1 1\nDEPOT_SECTION",
)
LEAST_DISTANCE = drp.Costs(per_wait_s=0, per_flight_s=1)


@pytest.fixture
def read(tmp_path):
    def read_text(text, **settings):
        (tmp_path / "case.txt").write_text(text)
        with warnings.catch_warnings(action="ignore"):
            return drp.read_instance(tmp_path / "case.txt", **{"layout": "original"} | settings)

    return read_text


def from_depot(instance):
    return instance.flight.worst_matrix_s()[0].tolist()


@pytest.mark.parametrize("scale", [{}, {"metres_per_unit": 20}])
def test_chengs_problem_costs_seconds_flown_and_energy(read, scale):
    instance = read(CHENG, **scale)
    assert (instance.drones, instance.min_drones, instance.max_trips) == (3, 0, None)
    assert (instance.horizon_s, instance.drone.battery_wh, instance.remarks) == (900, 270, ())
    assert [(c.ready_s, c.due_s) for c in instance.customers] == [(70, 80), (5, 500)]
    k = (9.81**3 / (2 * 1.204 * 0.0064 * 6)) ** 0.5
    watt_hours = k * (50 * 4**1.5 + 100 * 4.1**1.5 + 150 * 3**1.5) / 3600
    plan = drp.solve(instance, threads=1)
    assert plan.objective == pytest.approx(300 + 0.36 * watt_hours)


def test_a_solomon_file_keeps_its_windows_and_truncates_to_tenths(read):
    instance = read(SOLOMON)
    assert instance.customers[0] == drp.Customer(
        "1", 3, 4, 10, 9, release_s=4, ready_s=20, due_s=30
    )
    assert (instance.drones, instance.min_drones, instance.max_trips) == (2, 0, 1)
    assert (instance.costs, instance.horizon_s, instance.remarks) == (LEAST_DISTANCE, 200, ())
    assert from_depot(instance) == [0, 5, 2.8]


def test_a_cvrp_file_rounds_halves_up_and_has_a_free_fleet(read):
    instance = read(CVRP)
    assert from_depot(instance) == [0, 3, 3]
    assert (instance.drones, instance.min_drones, instance.max_trips) == (2, 0, 1)
    assert (instance.costs, instance.horizon_s, instance.remarks) == (LEAST_DISTANCE, None, ())


def test_a_cumulative_file_stays_unrounded_latency(read):
    text = CVRP.replace("TYPE: CVRP", "TYPE: CCVRP\nVEHICLES: 2")
    assert read(text) == read(text, layout=None)


def test_several_depots_are_unrounded_and_each_gets_its_vehicles_back(read):
    instance = read(CVRP.replace("2 10", "2 0").replace("\n1\nEOF", "\n1\n2\nEOF"))
    assert (instance.landing, instance.flight_time_s) == ("home", None)


def test_a_multi_trip_file_reloads_after_the_release(read):
    instance = read(MULTI_TRIP)
    assert (instance.max_trips, instance.horizon_s, instance.remarks) == (None, 200, ())
    plan = drp.solve(instance, threads=1)
    assert plan.objective == pytest.approx(2 * 2.5 + 2 * 2.8)
    assert [route.launch_s for route in plan.routes] == [17.5, 40]
    assert read("VEHICLES_MAX_RELOADS: 2\n" + MULTI_TRIP).max_trips == 3


def with_sections(sections, text=CVRP):
    return text.replace("DEPOT_SECTION", f"{sections}DEPOT_SECTION")


def test_vehicles_that_differ_form_groups(read):
    sections = (
        "CAPACITY_SECTION\n1 15\n2 30\n3 15\n4 20\n"
        "VEHICLES_FIXED_COST_SECTION\n1 1\n2 50\n3 1\n4 2\n"
        "VEHICLES_UNIT_DISTANCE_COST_SECTION\n1 2\n2 1\n3 2\n4 3\n"
    )
    text = CVRP.replace("CAPACITY: 20\n", "").replace("CVRP", "HFVRP")
    instance = read(with_sections(sections, text))
    assert [(g.drone.payload_kg, g.count) for g in instance.groups] == [(15, 2), (30, 1), (20, 1)]
    assert instance.remarks == ()
    small, large = 1 + 2 * (2 * 2.5), 2 + 3 * (2 * 8**0.5)
    assert drp.solve(instance, threads=1).objective == pytest.approx(small + large)


def test_vehicles_that_are_listed_but_alike_form_no_group(read):
    listed = with_sections("CAPACITY_SECTION\n1 20\n2 20\n", CVRP.replace("CAPACITY: 20\n", ""))
    assert read(listed) == read(CVRP)


def test_a_vehicle_starts_at_its_own_depot(read):
    text = CVRP.replace("2 10", "2 0").replace("\n1\nEOF", "\n1\n2\nEOF")
    instance = read(with_sections("VEHICLES_DEPOT_SECTION\n1 2\n2 1\n3 2\n", text))
    assert [(group.base, group.count) for group in instance.groups] == [("2", 2), ("1", 1)]


@pytest.mark.parametrize(("prize", "objective"), [(4, 6 + 4), (50, 6 + 9), (0, 6 + 9)])
def test_a_prize_is_the_cost_of_leaving_its_customer_out(read, prize, objective):
    """One vehicle can serve either customer, for a distance of 6, but not both."""
    instance = read(with_sections(f"PRIZE_SECTION\n1 0\n2 9\n3 {prize}\n", "VEHICLES: 1\n" + CVRP))
    assert drp.solve(instance, threads=1).objective == pytest.approx(objective)


def test_what_cannot_be_modelled_is_named(read):
    assert read("DISTANCE: 50\n" + CVRP).remarks == ("case.txt: ignored: DISTANCE",)


def test_the_default_layout_still_ignores_the_times(read):
    instance = read(MULTI_TRIP.replace("2 20 30", "2 20"), layout=None)
    assert instance.customers[0] == drp.Customer("2", 1.5, 2, 10, 9)
    assert "TIME_WINDOW_SECTION" in instance.remarks[0]


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (CHENG, "DroneNum\t3\n", "", "DroneNum must be one whole number"),
        (CHENG, "0\t0\t0\t0.0\t0\t\t900\n", "", "node 0, the depot, is missing"),
        (CHENG, "70\t\t80", "70\t\t60", "customer '1': the window ends before it starts"),
        (SOLOMON, "4 200", "4 0", "the depot's window must end after it starts"),
        (MULTI_TRIP, "2 20 30\n", "", "TIME_WINDOW_SECTION has no row for node 2"),
        (MULTI_TRIP, "2 20 30", "2 20", "a row of TIME_WINDOW_SECTION is a node number and 2"),
        (MULTI_TRIP, "VEHICLES: 1", "VEHICLES: 2", "lists 1 vehicles, but VEHICLES is 2"),
        (MULTI_TRIP, "\n1 1\n", "\n1 2\n", "names the file's one depot"),
        (MULTI_TRIP, "NAME", "VEHICLES_MAX_RELOADS: X\nNAME", "must be one whole number"),
        (CVRP, "EOF", "MUTUALLY_EXCLUSIVE_GROUP_SECTION\n1 2 3", "GROUP_SECTION is not modelled"),
        (CVRP, "TYPE: CVRP", "TYPE: OVRP", "routes need not return"),
        (CVRP, "EOF", "PRIZE_SECTION\n1 0\n2 5", "PRIZE_SECTION has no row for node 3"),
        (CVRP, "EOF", "VEHICLES_DEPOT_SECTION\n1 3", "names node 3, which is no depot"),
        (MULTI_TRIP, "EOF", "VEHICLES_FIXED_COST_SECTION\n1 5\n2 5", "a row for each vehicle"),
        (CVRP, "NAME", "TIME_WINDOW: 5\nNAME", "must be a section"),
        ("id,x,y,kg\na,1,1,1\n", "", "", "applies only to Cheng's, Solomon's and VRPLIB files"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_named(read, text, old, new, message):
    with pytest.raises(drp.InstanceError, match=message):
        read(text.replace(old, new))


def test_a_table_of_distances_has_a_limit(read):
    with pytest.raises(drp.InstanceError, match="5,003 sites are over its limit"):
        read(SOLOMON + "".join(f"{n} 1 1 1 0 90 0\n" for n in range(3, 5003)))
