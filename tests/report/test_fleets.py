"""Every output of a plan with groups, endurance, ferry flights, open hives and late orders."""

import csv
import html
import json
import re
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from matplotlib.figure import Figure
from sample_plans import BY_RANGE, mixed_fleet, village, without_coordinates, working_day
from simple_brute_force import measure

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import Itinerary, make_plan

HEAVY_WH = measure(village().instance, ("H1", "a", "b", "H1"))[2]


@pytest.fixture
def written(tmp_path):
    def written(plan, name):
        plan.write(path := tmp_path / name)
        if name.endswith(".xlsx"):
            return dict(openpyxl.load_workbook(path)["Summary"].values)
        text = path.read_text(encoding="utf-8-sig")
        if name.endswith(".geojson"):
            return json.loads(text)["features"]
        return text.partition("<main>")[2].partition("<script>")[0] or text

    return written


@pytest.fixture
def ax():
    return Figure().add_subplot()


def texts(markup):
    return [html.unescape(text) for text in re.findall(">([^<]+)<", markup)]


def regrouped(**changes):
    """The mixed fleet, with changes to the groups that are named."""
    groups = mixed_fleet().instance.groups
    return mixed_fleet(groups=[replace(g, **changes.get(g.name, {})) for g in groups])


def on_the_globe(plan):
    """At the equator, where the times are within 1% of those on the plane."""
    town = plan.instance

    def placed(sites):
        return [replace(s, x=None, y=None, lat=s.y / 111e3, lon=s.x / 111e3) for s in sites]

    return make_plan(
        replace(town, hives=placed(town.hives), customers=placed(town.customers)), plan
    )


def test_the_text_gives_each_trip_its_group_and_that_groups_gauge():
    lines = str(mixed_fleet()).splitlines()
    assert lines[:3] == [
        "mixed: 4 customers, 2 drones, 4 trips (1 ferry flight), 3 hives",
        "Group quick: 1 of 2 drones, 2 customers, 3 trips (1 ferry flight)",
        "Group heavy: 1 of 1 drone, 2 customers",
    ]
    ferry, _, heavy = (" ".join(line.split()) for line in lines[10:13])
    assert ferry == "2 1 quick H1 3:40 depot 4:40 0.00 88% (ferry flight)"
    assert heavy.startswith(f"4 2 heavy H1 0:00 H1 2:20 3.00 {HEAVY_WH:.1f} {100 - HEAVY_WH:.0f}% ")


def test_the_schedule_has_the_groups_the_ferry_flight_and_the_lateness():
    frame = mixed_fleet().to_frame()
    landings = frame.query("action == 'land'")
    assert landings.group.tolist() == ["quick", "quick", "quick", "heavy"]
    assert landings.ferry.tolist() == [False, True, False, False]
    for name, figures in {
        "arrival_s": [160, 280, 420, 140],
        "aloft_s": [60, 60, 80, np.nan],
        "endurance_used": [60 / 500, 60 / 500, 80 / 500, np.nan],
        "battery_left_wh": [np.nan, np.nan, np.nan, 100 - HEAVY_WH],
    }.items():
        assert landings[name].tolist() == pytest.approx(figures, nan_ok=True)
    served = frame.query("action == 'deliver'").set_index("site")
    assert served.late_s.dropna().to_dict() == {"c": 0, "b": 30}
    assert served.late_cost.sum() == 30 * 2 * 3
    assert served.idle_s.tolist() == [0, 0, 0, 0]
    assert (served.hives["d"], served.groups["a"]) == ("depot", "heavy")


def test_a_wait_on_the_ground_is_by_the_groups_own_speed_and_uses_no_endurance(ax):
    a, b, c, d = mixed_fleet().instance.customers
    groups = mixed_fleet().instance.groups[::-1]
    orders = [a, b, replace(c, ready_s=130), replace(d, hives=None, ready_s=500, x=0, y=0)]
    town = replace(mixed_fleet().instance, customers=orders, groups=groups)
    days = [Itinerary(("H1", "c", "d", "H1"), "quick"), Itinerary(("H1", "a", "b", "H1"), "heavy")]
    plan = make_plan(town, days, waive=["horizon"])
    assert plan.to_frame().set_index("site").loc["d", ["idle_s", "aloft_s"]].tolist() == [340, 60]
    minutes, percent = plan.plot_battery(ax).lines[0].get_data()
    assert 60 * minutes == pytest.approx([100, 130, 160, 500, 500, 500])
    assert percent == pytest.approx([0, 6, 12, 12, 12, 12])


def test_an_instance_without_the_new_features_keeps_its_columns():
    stop = "stop action site arrival_s departure_s parcel_kg load_kg energy_used_wh battery_left_wh"
    day = "wait_s idle_s priority release_s ready_s due_s skip_cost reason"
    assert " ".join(village().to_frame()) == f"route {stop} x y"
    assert " ".join(working_day().to_frame()) == f"route drone trip {stop} {day} x y"


def test_geojson_tells_groups_ferry_flights_open_hives_and_lateness(written):
    features = [f["properties"] for f in written(on_the_globe(mixed_fleet()), "p.geojson")]
    own = {feature.get("id", feature.get("route")): feature for feature in features}
    assert [own[n]["ferry"] for n in (1, 2, 3, 4)] == [False, True, False, False]
    assert (own[2]["group"], own[2]["customers"], own[2]["energy_wh"]) == ("quick", [], None)
    assert own[2]["endurance_used"] == pytest.approx(0.12, rel=0.01)
    assert [own[hive]["open"] for hive in ("H1", "locker", "spare")] == [True, True, False]
    assert (own["b"]["group"], own["b"]["late_s"]) == ("heavy", pytest.approx(30, abs=0.5))
    assert own["d"]["hives"] == ["depot"]


def test_in_a_wind_each_group_has_its_own_way_round_a_zone(ax):
    """The southern way is the shorter, but its long leg heads into a wind that stalls the slow."""
    groups = [drp.DroneGroup(n, drp.Drone.alta8(speed_m_s=v), 1) for n, v in (("a", 40), ("b", 10))]
    town = drp.Instance(
        hives=[drp.Hive("H", -1000, 0)],
        customers=[drp.Customer(name, 1000, 0) for name in "xy"],
        groups=groups,
        wind=drp.Wind(8, 135),
        no_fly=[drp.NoFlyZone("wall", outline=[(0, 500), (800, -300), (700, -300)])],
    )
    days = [Itinerary(("H", "x", "H"), "a"), Itinerary(("H", "y", "H"), "b")]
    make_plan(town, days, waive=["battery"]).plot_map(ax)
    corners_y = [track[1, 1] for track in ax.collections[1].get_segments()]
    assert corners_y == pytest.approx([-300, 500], abs=1)


def test_the_report_shows_the_ferry_flight_the_shift_and_the_late_order(written):
    page = written(mixed_fleet(), "p.html")
    marks = '<polyline class="ferry"', '<line class="ferry"', '"customer late"', '"late"', '"off"'
    assert [page.count(mark) for mark in marks] == [1] * 5
    assert page.count('<polyline class="empty"') == page.count('<line class="empty"') == 3
    assert f'<rect class="off" x="0.00%" width="{100 / 420:.2%}"' in page
    assert (page.count('<g class="hive"'), page.count('<g class="hive unused"')) == (3, 1)
    assert {
        "Ferry flight from H1 to depot",
        "locker: always open",
        "Always open, with no flight: locker",
        "Unused: spare",
        "Late orders: 1",
        "b: drone 2 (heavy), waits 1:30, wanted by 1:00, 30 seconds late",
        "84%",
        f"{100 - HEAVY_WH:.0f}%",
    } <= set(texts(page))


def test_the_assumptions_hold_shifts_rates_and_the_altitude(written):
    page = written(mixed_fleet(altitude_m=10, drop_m=4, day_start="08:00"), "p.html")
    facts = texts(page.partition("<h2>Assumptions")[2].partition("</section>")[0])
    quick, heavy = facts.index("quick"), facts.index("heavy")
    assert "Cruises at 10 m and drops parcels from 4 m" in facts[:quick]
    assert "1 per second waited at priority 1, 3 per second late at priority 1" in facts[:quick]
    assert {"08:01:40 to 08:07:10", "7 per drone", "4 kg payload", "H1"} <= {*facts[quick:heavy]}
    assert {"0.5 per second flown", "100 Wh, no reserve", "All day"} <= {*facts[heavy:]}


def test_the_map_draws_the_ferry_flight_apart_and_names_the_groups(ax):
    mixed_fleet().plot_map(ax)
    _, loaded, ferry = (lines.get_segments() for lines in ax.collections[:3])
    assert (len(loaded), [track.tolist() for track in ferry]) == (3, [[[0, 0], [0, 1200]]])
    marks = {c.get_label(): c.get_offsets().tolist() for c in ax.collections}
    assert (marks["Late"], len(marks["Open hive"])) == ([[300, 400]], 3)
    assert {"Group quick", "Group heavy", "Ferry flight"} <= {*ax.get_legend_handles_labels()[1]}


def test_unlike_drones_are_charted_by_the_share_that_they_use(ax):
    quick, heavy, reserve = (line.get_ydata() for line in mixed_fleet().plot_battery(ax).lines)
    assert quick == pytest.approx([0, 6, 12, np.nan, 0, 12, np.nan, 0, 8, 16], nan_ok=True)
    assert (heavy[-1], reserve[0]) == pytest.approx((HEAVY_WH, 90))
    assert ax.get_ylabel() == "Battery or endurance used (%)"


def test_a_drone_with_no_limit_beside_others_is_said_to_have_none(ax, written):
    plan = regrouped(heavy={"drone": drp.Drone.alta8(battery_wh=None)})
    assert "Drone 2 (heavy), no limit" in plan.plot_battery(ax).get_legend_handles_labels()[1]
    assert f"{HEAVY_WH:.0f} Wh" in texts(written(plan, "p.html"))


def test_a_drone_given_by_its_range_shows_no_mass_energy_or_battery(written):
    plan = on_the_globe(village(drone=BY_RANGE, uncertainty=drp.Uncertainty(1, 0.1)))
    page = written(plan, "p.html")
    for output in (
        str(plan),
        str(drp.simulate(plan.instance, plan, samples=9)),
        written(plan, "p.csv"),
        str(written(plan, "p.geojson")),
        " ".join([*texts(page), *re.findall('title="(.*?)"', page)]),
        " ".join(texts(written(plan, "p-battery.svg"))),
    ):
        assert "endurance" in output.lower()
        assert not re.search(r"batter|energy|wh\b|kg empty|rotor", output, re.IGNORECASE)
    assert "battery" not in written(plan, "p.xlsx")


def test_a_drone_with_masses_and_an_endurance_shows_its_energy_but_no_battery():
    frame = village(drone=drp.Drone.alta8(endurance_s=200)).to_frame()
    assert "battery_left_wh" not in frame
    assert frame.loc[3, ["energy_used_wh", "endurance_used"]].tolist() == pytest.approx(
        [HEAVY_WH, 140 / 200]
    )


def test_lateness_is_told_in_words_with_its_cost(written):
    """At 10 m/s, the second order is reached after three legs of five minutes."""
    orders = [drp.Customer(name, x, 0, 9, due_s=360) for name, x in (("A", 3e3), ("B", -3e3))]
    costs = drp.Costs(per_late_s=2)
    town = drp.Instance(
        hives=[drp.Hive("H", 0, 0)], customers=orders, drones=1, max_trips=2, costs=costs
    )
    plan = make_plan(replace(town, day_start="08:00"), [("H", "A", "H", "B", "H")])
    for view in str(plan), plan._repr_html_():
        assert "Late: 1 order, at a cost of 1080.00" in view
        assert "B is 9 minutes late (due 08:06, delivered 08:15, cost 1080.00)" in view
    assert {"9 minutes late", "1,080.00"} <= set(texts(written(plan, "p.html")))
    summary = written(plan, "p.xlsx")
    assert (summary["late"], summary["objective: lateness"]) == (1, 1080)


@pytest.mark.parametrize(
    ("plan", "left_out"),
    [(village(), True), (village(altitude_m=30), False), (without_coordinates(), False)],
)
def test_the_report_says_when_climbing_is_left_out(written, plan, left_out):
    assert ("--altitude" in written(plan, "p.html")) == left_out
    assert ("--altitude" in written(plan, "p.xlsx").get("climbing", "")) == left_out


def test_only_the_groups_with_ideal_rotors_get_that_caution(written):
    assert "of group 'heavy' assume ideal rotors" in written(mixed_fleet(), "p.xlsx")["battery"]
    real = regrouped(heavy={"drone": drp.Drone.alta8(efficiency=0.6)})
    assert "ideal rotors" not in written(real, "p.html")


def test_a_groups_name_is_no_formula_and_no_markup(written):
    name, town = r"=<i>$\oops$", village().instance
    groups = [drp.DroneGroup(own, town.drone, 1) for own in (name, "other")]
    days = [Itinerary(r.stops, g.name) for r, g in zip(village().routes, groups, strict=True)]
    plan = make_plan(replace(town, groups=groups, drones=None), days)
    assert next(csv.DictReader(written(plan, "p.csv").splitlines()))["group"] == f"'{name}"
    for file in "p.html", "p.svg":
        assert f"Group {name}" in texts(written(plan, file))


def test_without_its_instance_a_plan_still_shows_groups_and_ferry_flights(written, tmp_path):
    mixed_fleet().write(tmp_path / "p.json")
    plan = drp.read_plan(tmp_path / "p.json")
    assert "Group quick: 1 drone, 2 customers, 3 trips (1 ferry flight)" in str(plan)
    assert plan.to_frame().query("ferry").site.tolist() == ["H1", "depot"]
    assert {"quick", "Ferry flight from H1 to depot"} <= set(texts(written(plan, "p.html")))
