import pytest

import pyomo_drp as drp
from pyomo_drp.formats.reading import read_instance

CHENG = """CustNum\t3
DroneNum\t1
#Node\tX_coor\tY_coor\tDemand\tReadyTime\tDueTime
0\t0\t0\t0.0\t0\t\t900
1\t10\t20\t0.7\t5\t\t50
2\t60\t20\t0.4\t5\t\t50
3\t20\t120\t1.1\t5\t\t50
4\t0\t0\t0.0\t0\t\t900
"""
COORDINATES = "NODE_COORD_SECTION\n1 3 4\n2 1 1\n3 0 0\n"
VRPLIB = f"""NAME : tiny
COMMENT : THEREOF no DEPOT_SECTION
TYPE : CCVRP
DIMENSION : 3
VEHICLES : 2
CAPACITY : 30
EDGE_WEIGHT_TYPE : EXACT_2D
{COORDINATES}DEMAND_SECTION
2 20
1 10
3 0
DEPOT_SECTION
3
-1
EOF
"""
DAT = "3\n2\n\n0 0\n9 9\n\n3 4\n5 6\n7 8\n\n70\n\n140\n141\n\n17\n18\n13\n\n500\n600\n\n1000\n\n0\n"

pytestmark = pytest.mark.filterwarnings("ignore:.*(ignored|Windows-1252)")


@pytest.fixture
def read(tmp_path):
    def read_text(text, codec="utf-8", **settings):
        (tmp_path / "case.txt").write_bytes(text.encode(codec))
        return read_instance(tmp_path / "case.txt", **settings)

    return read_text


@pytest.mark.parametrize(
    ("layout", "spots"),
    [
        ("centered", [(600, 1067), (600, 667), (600, 1467), (400, 1067), (800, 1067)]),
        ("marginal", [(200, 400), (1200, 400), (200, 2400), (1200, 2400), (700, 400)]),
    ],
)
def test_cheng_customers_get_the_papers_hives(read, layout, spots):
    with pytest.warns(UserWarning, match="time windows"):
        instance = read(CHENG, layout=layout)
    assert [(hive.x, hive.y) for hive in instance.hives] == spots
    assert instance.customers[2] == drp.Customer("3", 400, 2400, 1.1)
    assert (instance.max_hives, instance.uncertainty) == (3, drp.Uncertainty(1, 0.3))


@pytest.mark.parametrize(
    ("size", "fleet"), [(10, (2, 2)), (15, (3, 2)), (25, (7, 5)), (30, (8, 6)), (45, (9, 7))]
)
def test_a_cheng_fleet_follows_the_number_of_customers(read, size, fleet):
    instance = read(f"CustNum {size}\n" + "".join(f"{n + 1} {n} 5 1 0 9\n" for n in range(size)))
    assert (instance.drones, instance.hives[0].capacity) == fleet


def test_vrplib_rows_go_by_node_number_and_any_node_may_be_the_depot(read, recwarn):
    instance = read(VRPLIB)
    assert instance.hives == (drp.Hive("3", 0, 0),)
    assert instance.customers == (drp.Customer("1", 3, 4, 10), drp.Customer("2", 1, 1, 20))
    assert (instance.drones, instance.drone.payload_kg, instance.drone.battery_wh) == (2, 30, None)
    assert instance.flight.worst_matrix_s()[0].tolist() == pytest.approx([0, 5, 2**0.5])
    assert not recwarn


@pytest.mark.parametrize(
    ("kind", "section", "from_depot"),
    [
        ("CEIL_2D", COORDINATES, [0, 5, 2]),
        ("FLOOR_2D", COORDINATES, [0, 5, 1]),
        ("EXPLICIT\nEDGE_WEIGHT_FORMAT : LOWER_ROW", "EDGE_WEIGHT_SECTION\n4\n6 7\n", [0, 6, 7]),
        (
            "EXPLICIT\nEDGE_WEIGHT_FORMAT : FULL_MATRIX",
            "EDGE_WEIGHT_SECTION\n0 1 2 3\n0 4 5\n6 0\n",
            [0, 5, 6],
        ),
    ],
)
def test_vrplib_weights_become_times_in_the_order_of_sites(read, kind, section, from_depot):
    instance = read(VRPLIB.replace("EXACT_2D", kind).replace(COORDINATES, section))
    assert instance.flight.worst_matrix_s()[0].tolist() == from_depot


def test_vrplib_service_is_kept_and_what_is_ignored_is_named(read):
    text = VRPLIB.replace("TYPE : CCVRP", "TYPE : CVRP\nDISTANCE : 200\nSERVICE_TIME : 10")
    text = text.replace("\nDEPOT_", "\nTIME_WINDOW_SECTION\n1 0 9\n2 0 9\n3 0 9\nDEPOT_")
    with pytest.warns(UserWarning, match="DISTANCE, TIME_WINDOW_SECTION, .*EUC_2D.*TYPE CVRP"):
        instance = read(text.replace("EXACT", "EUC"))
    assert [customer.service_s for customer in instance.customers] == [10, 10]


def test_a_dat_file_takes_its_fleet_from_the_settings(read):
    with pytest.warns(UserWarning, match="depot capacities.*depot costs.*route cost.*rounding"):
        instance = read(DAT, drones=2, max_hives=1)
    assert instance.hives == (drp.Hive("H1", 0, 0), drp.Hive("H2", 9, 9))
    assert [(c.x, c.y, c.demand_kg) for c in instance.customers] == [
        (3, 4, 17),
        (5, 6, 18),
        (7, 8, 13),
    ]
    assert (instance.drones, instance.max_hives, instance.drone.payload_kg) == (2, 1, 70)
    assert instance.flight.worst_matrix_s()[0, 2] == 5


@pytest.mark.parametrize("text", [CHENG, VRPLIB, DAT], ids=["cheng", "vrplib", "dat"])
@pytest.mark.parametrize(("codec", "end"), [("utf-8-sig", "\r"), ("utf-16", " \r\n")])
def test_encodings_and_line_ends_change_nothing(read, text, codec, end):
    assert read(text.replace("\n", end), codec, drones=1) == read(text, drones=1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CHENG.replace("CustNum\t3", "CustNum\t2"), "CustNum is 2, but there is a node 4"),
        (CHENG.partition("3\t20")[0], "node 3 is missing"),
        (CHENG.replace("2\t60", "1\t60"), "line 6: node 1 is repeated"),
        (CHENG.replace("0.7", "0,7"), "line 5: '0,7' is not a number"),
        (CHENG.replace("\t0.7", ""), "line 5: expected Node"),
        (VRPLIB.replace("2 1 1\n", ""), "NODE_COORD_SECTION has no row for node 2"),
        (VRPLIB.replace("2 20", "1 20"), "DEMAND_SECTION: node 1 is repeated"),
        (VRPLIB.replace("2 20", "2 nan"), "line 13: 'nan' is not a number"),
        (VRPLIB.replace("2 1 1", "2 1"), "line 10: a row of NODE_COORD_SECTION"),
        (VRPLIB.replace("DIMENSION : 3", "DIMENSION : 4"), "DIMENSION is 4"),
        (VRPLIB.replace("VEHICLES : 2", "CAPACITY : 2"), "line 6: CAPACITY is repeated"),
        (VRPLIB.replace("VEHICLES : 2", ""), "give --drones"),
        (VRPLIB.replace("EXACT_2D", "GEO"), "EDGE_WEIGHT_TYPE is GEO"),
        (VRPLIB.replace("3\n-1", "9\n-1"), "names node 9"),
        (VRPLIB.partition("\nDEPOT_")[0], "DEPOT_SECTION is missing"),
        (VRPLIB + "4 4 4", "more after EOF"),
        (DAT, "give --drones"),
        (DAT.replace("17\n", ""), "take 22 numbers, but the file has 21"),
        ("param drones := 3;", "Pyomo data file"),
    ],
    ids=lambda text: text[:30],
)
def test_a_fault_is_named(read, text, message):
    with pytest.raises(drp.InstanceError, match=f"case.txt: .*{message}"):
        read(text)


@pytest.mark.parametrize("order", ["ROW", "COL"])
@pytest.mark.parametrize("diagonal", ["", "_DIAG"])
@pytest.mark.parametrize("half", ["UPPER", "LOWER"])
def test_every_triangle_of_tsplib_gives_the_same_matrix(read, half, diagonal, order):
    matrix = [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]
    cells = [(a, b) if order == "ROW" else (b, a) for a in range(4) for b in range(4)]
    kept = [(i, j) for i, j in cells if (diagonal if i == j else (i < j) == (half == "UPPER"))]
    text = (
        f"EDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {half}{diagonal}_{order}\n"
        f"EDGE_WEIGHT_SECTION\n{' '.join(str(matrix[i][j]) for i, j in kept)}\n"
        "DEMAND_SECTION\n1 0\n2 1\n3 1\n4 1\nDEPOT_SECTION\n1\n"
    )
    assert read(text, drones=1).flight.worst_matrix_s().tolist() == matrix
    with pytest.raises(drp.InstanceError, match="does not fit 4 nodes"):
        read(text.replace("\nDEMAND", " 7\nDEMAND"), drones=1)


SOLOMON = """R9
VEHICLE
NUMBER CAPACITY
 25 200
CUSTOMER
CUST NO. XCOORD. YCOORD. DEMAND READY TIME DUE DATE SERVICE TIME
 0 35 35 0 0 230 0
 1 41.5 49 10 161 171 9
"""
CORDEAU = (
    "2 1 2 2\n0 80\n0 80\n1 3 5 6 7 1 2 1 2\n2 4 9 0 30 1 2 1 2\n3 0 1 0 0 0 0\n4 8 2 0 0 0 0\n"
)


def test_solomon_files_are_read(read):
    instance = read(SOLOMON)
    assert instance.sites == (drp.Hive("0", 35, 35), drp.Customer("1", 41.5, 49, 10, 9))
    assert (instance.name, instance.drones, instance.drone.payload_kg) == ("R9", 1, 200)


def test_cordeau_files_are_read(read):
    instance = read(CORDEAU)
    assert instance.hives == (drp.Hive("3", 0, 1, 1), drp.Hive("4", 8, 2, 1))
    assert instance.customers == (drp.Customer("1", 3, 5, 7, 6), drp.Customer("2", 4, 9, 30))
    assert (instance.drones, instance.drone.payload_kg) == (2, 80)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SOLOMON.replace(" 171", ""), "line 8: expected number, x, y"),
        ("1" + CORDEAU[1:], "Cordeau file of type 1"),
        (CORDEAU.partition("4 8 2")[0], "take 6 lines below the first, but the file has 5"),
        (
            VRPLIB.replace("CAPACITY : 30\n", "").replace("EOF\n", "CAPACITY_SECTION\n1 5\n2 9\n"),
            "CAPACITY_SECTION describes a mixed fleet",
        ),
    ],
    ids=range(4),
)
def test_a_file_that_does_not_fit_the_problem_is_told_why(read, text, message):
    with pytest.raises(drp.InstanceError, match=message):
        read(text)


def test_depots_whose_vehicles_differ_have_a_group_each(read):
    instance = read(CORDEAU.replace("0 80", "0 90", 1))
    assert [group.drone.payload_kg for group in instance.groups] == [90, 80]
    assert [group.base for group in instance.groups] == [hive.id for hive in instance.hives]


def test_a_wide_cheng_file_is_told_the_scale_and_can_be_given_another(read):
    wide = CHENG.replace("20\t120", "20\t920")
    with pytest.warns(UserWarning, match="900 units, or 18 km .* 20 m .*--metres-per-unit 10"):
        read(wide)
    assert read(wide, metres_per_unit=10).customers[2] == drp.Customer("3", 200, 9200, 1.1)
    with pytest.raises(drp.InstanceError, match="metres_per_unit must be greater than 0"):
        read(wide, metres_per_unit=0)
