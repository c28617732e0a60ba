"""Leaving out what no plan could serve, and a fleet that is larger than its work."""

import json
from dataclasses import replace

import openpyxl
import pytest
from brute_force import least_objective
from random_instances import mixed_instance

import pyomo_drp as drp

MISFITS = drp.Instance(
    hives=[drp.Hive("H", lon=5, lat=0)],
    customers=[
        drp.Customer("fine", lon=5.01, lat=0),
        drp.Customer("heavy", lon=5.01, lat=0, demand_kg=20),
        drp.Customer("far", lon=6, lat=0),
        drp.Customer("soon", lon=5.01, lat=0, due_s=60),
        drp.Customer("late", lon=5.01, lat=0, release_s=3500),
        drp.Customer("shut", lon=4.99, lat=0),
    ],
    drones=2,
    horizon_s=3600,
    day_start="08:00",
    no_fly=[drp.NoFlyZone("jail", centre=(4.99, 0), radius_m=100)],
)
REASONS = {  # A hundredth of a degree is 1,113 m.
    "heavy": "too heavy: 20 kg against a payload of 9.1 kg",
    "far": "out of reach: it takes at least",
    "soon": "due too soon: by 08:01, and no drone can be there before 08:01:51",
    "late": "past the horizon of 09:00: no drone can serve it and land before 09:02:02",
    "shut": "cut off: it is inside the no-fly zone 'jail'",
}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def plan():
    return drp.solve(drp.read_instance(MISFITS, skip_unservable=True), threads=1)


def test_the_refusal_names_the_flag():
    with pytest.raises(drp.InfeasibleError, match="--skip-unservable"):
        drp.solve(MISFITS, threads=1)
    assert "--skip-unservable" in str(drp.diagnose(MISFITS, threads=1))


def test_the_rest_is_planned(plan):
    assert (plan.status, plan.unserved) == ("optimal", tuple(REASONS))
    assert plan.objective == pytest.approx(111.32, abs=0.01)
    assert all(plan.reasons[order].startswith(why) for order, why in REASONS.items())


@pytest.mark.parametrize("kind", ["json", "csv", "xlsx", "geojson", "html", "svg", "text", "cell"])
def test_every_output_gives_the_reasons(plan, tmp_path, kind):
    if kind in ("text", "cell"):
        text = str(plan) if kind == "text" else plan._repr_html_()
    else:
        plan.write(path := tmp_path / f"plan.{kind}")
        rows = kind == "xlsx" and openpyxl.load_workbook(path).active.values
        text = str(list(rows)) if rows else path.read_text(encoding="utf-8")
    assert [why for why in REASONS.values() if why.split("'")[0] not in text] == []


def test_a_plan_file_keeps_its_reasons_without_the_instance(plan, tmp_path):
    plan.write(tmp_path / "plan.json")
    assert json.loads((tmp_path / "plan.json").read_bytes())["reasons"] == plan.reasons
    assert drp.read_plan(tmp_path / "plan.json").reasons == plan.reasons


def test_a_map_is_not_stretched_for_an_order_out_of_reach(plan):
    assert plan.plot_map().get_xlim()[1] < 5.1
    assert "1 beyond the map" in plan._repr_html_()


def test_brute_force_serves_no_order_that_is_left_out():
    left_out = 0
    for seed in range(40):
        instance = drp.read_instance(mixed_instance(seed, 4, days=seed % 2), battery_wh=20 + seed)
        free = [replace(c, skip_cost=0) for c in instance.customers]
        strict = replace(instance, customers=[replace(c, skip_cost=None) for c in free])
        for place, c in enumerate(drp.read_instance(strict, skip_unservable=True).customers):
            if c.skip_cost == 0:
                customers = [*free[:place], strict.customers[place], *free[place + 1 :]]
                assert least_objective(replace(strict, customers=customers, min_drones=0)) is None
                left_out += 1
    assert left_out >= 5


@pytest.mark.parametrize(
    ("capacity", "drones", "least", "note"),
    [
        (9, 5, 0, "more drones (5) than orders to serve (3), so the fleet is read as at most 5"),
        (2, 3, 0, "can launch only 2 of the 3 drones"),
        (3, 3, 3, ""),
    ],
)
def test_a_fleet_from_sheets_is_at_most(tmp_path, capacity, drones, least, note):
    orders, hives = tmp_path / "orders.csv", tmp_path / "hives.csv"
    orders.write_text("id,x,y,kg\na,100,0,1\nb,0,100,1\nc,-100,0,1\n")
    hives.write_text(f"id,x,y,max drones\nH,0,0,{capacity}\n")
    instance = drp.read_instance(orders, hives=hives, drones=drones)
    assert (instance.drones, instance.least_drones) == (drones, least)
    assert note in "".join(instance.remarks) and bool(note) == bool(instance.remarks)
    assert len(drp.solve(instance, threads=1).routes) == min(capacity, 3)
    with pytest.raises(drp.InstanceError, match="more drones"):
        drp.read_instance(orders, hives=hives, drones=5, min_drones=None)
