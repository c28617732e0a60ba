"""VRPLIB's files of pickups and deliveries."""

import pytest

import pyomo_drp as drp

HEAD = "TYPE : {}\nCAPACITY : 10\nVEHICLES : 1\nEDGE_WEIGHT_TYPE : EXACT_2D\n"
NODES = "NODE_COORD_SECTION\n1 0 0\n2 3 0\n3 3 4\n"
DEPOT = "DEPOT_SECTION\n1\n-1\nEOF\n"
COMBINED = "PICKUP_AND_DELIVERY_SECTION\n1 0 0 99 0 0 0\n2 0 0 99 1 9 0\n3 0 0 99 2 0 8\n"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def read(tmp_path):
    def read_text(kind, sections, **options):
        path = tmp_path / "case.vrpspd"
        path.write_text(HEAD.format(kind) + NODES + sections + DEPOT)
        return drp.read_instance(path, **options)

    return read_text


@pytest.mark.parametrize("layout", [None, "original"])
@pytest.mark.parametrize(
    "sections",
    [
        COMBINED,
        "LINEHAUL_SECTION\n1 0\n2 0\n3 8\nBACKHAUL_SECTION\n1 0\n2 9\n3 0\n",
        "DEMAND_SECTION\n1 0\n2 0\n3 8\nBACKHAUL_SECTION\n1 0\n2 9\n3 0\n",
        "DEMAND_SECTION\n1 0\n2 9\n3 8\nBACKHAUL_SECTION\n2 -1\n",
    ],
)
def test_each_layout_gives_the_same_loads(read, sections, layout):
    instance = read("VRPSPD", sections, layout=layout)
    assert [(c.demand_kg, c.pickup_kg) for c in instance.customers] == [(0, 9), (8, 0)]
    assert instance.horizon_s is None


def test_the_one_way_round_that_fits_is_flown(read):
    plan = drp.solve(read("VRPSPD", COMBINED, layout="original"))
    assert [trip.customers for trip in plan.routes] == [("3", "2")]
    assert plan.objective == pytest.approx(5 + 4 + 3)


def test_windows_and_service_come_from_the_same_rows(read):
    instance = read("VRPSPDTW", COMBINED.replace("2 0 0 99", "2 0 5 20"), layout="original")
    assert [(c.ready_s, c.due_s, c.service_s) for c in instance.customers] == [
        (5, 20, 1),
        (0, 99, 2),
    ]
    assert instance.horizon_s == 99


def test_the_rule_that_backhauls_come_last_is_named_as_ignored(read):
    instance = read("VRPB", COMBINED, layout="original")
    assert "a route delivers before it collects" in instance.remarks[0]


@pytest.mark.parametrize(
    ("kind", "sections", "cause"),
    [
        ("PDPTW", COMBINED, "from one customer to another"),
        ("VRPSPD", COMBINED.replace("2 0 8", "0 8"), "a node number and 6 more"),
        ("VRPSPD", "PICKUP_AND_DELIVERY_SECTION\n", "has no rows"),
        ("VRPSPD", COMBINED + "BACKHAUL_SECTION\n2 -1\n", "both give pickups"),
        ("VRPB", "DEMAND_SECTION\n1 0\n2 9\n3 8\nBACKHAUL_SECTION\n7 -1\n", "names node 7"),
        ("VRPB", "DEMAND_SECTION\n1 0\n2 9\n3 8\nBACKHAUL_SECTION\n1 0\n", "no row for node 2"),
        ("VRPB", "DEMAND_SECTION\n1 0\n2 9\n3 8\nBACKHAUL_SECTION\n1 0 2\n", "in each row"),
    ],
)
def test_a_fault_is_named(read, kind, sections, cause):
    with pytest.raises(drp.InstanceError, match=cause):
        read(kind, sections)
