"""Only the zones that matter are worked on, and too many of those are refused."""

from itertools import product

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import shortest_path

import pyomo_drp as drp
from pyomo_drp import notices
from pyomo_drp.cli import main
from pyomo_drp.problem.flight import airspace, in_the_way, walls


def block(west, south, east, north):
    outline = [(west, south), (east, south), (east, north), (west, north)]
    return drp.NoFlyZone(f"at {west} {south}", outline=outline)


def town(zones, places):
    hive, *orders = np.array(places, float).tolist()
    customers = [drp.Customer(f"c{n}", *place) for n, place in enumerate(orders)]
    return drp.Instance(hives=[drp.Hive("H", *hive)], customers=customers, drones=1, no_fly=zones)


def quickest_s(instance):
    """By every clear line between any two sites or corners."""
    barred = shapely.union_all([shapely.Polygon(zone.outline) for zone in instance.no_fly])
    points = np.vstack([[(s.x, s.y) for s in instance.sites], shapely.get_coordinates(barred)])
    lines = shapely.linestrings(np.stack(np.broadcast_arrays(points[:, None], points), axis=2))
    shapely.prepare(inside := barred.buffer(-1e-6))
    lengths = np.where(shapely.intersects(inside, lines), np.inf, shapely.length(lines))
    sites = np.arange(len(instance.sites))
    return shortest_path(lengths, indices=sites)[:, sites] / 10


@pytest.mark.parametrize("sites", [2, 5, 50])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_leaving_zones_and_lines_out_changes_no_time(seed, sites, monkeypatch):
    monkeypatch.setattr(walls, "_LINES_WITHOUT_GRID", 0)
    rng, zones = np.random.default_rng(seed), []
    for number in range(40):
        turns = np.arange(7) * 2 * np.pi / 7
        spokes = (rng.uniform(30, 400, 7) * [np.cos(turns), np.sin(turns)]).T
        zones.append(drp.NoFlyZone(f"z{number}", outline=rng.uniform(0, 4000, 2) + spokes))
    instance = town(zones, rng.uniform(500, 3500, (sites, 2)))
    assert instance.flight.worst_matrix_s() == pytest.approx(quickest_s(instance), abs=0.02)


def test_a_detour_meets_zones_that_no_straight_leg_does():
    steps = [block(400 - 9 * n, 100 * n - 60, 600 + 9 * n, 100 * n + 60) for n in range(-9, 6)]
    instance = town(steps, [(0, 0), (1000, 0)])
    metres = 2 * np.hypot(355, 560) + 290
    assert instance.flight.worst_matrix_s()[0, 1] == pytest.approx(metres / 10, abs=1e-3)


def test_a_track_dips_into_a_bay_to_pass_a_zone_in_its_mouth():
    cup = [(0, 0), (0, -500), (900, -500), (900, 0), (800, 0), (800, -200), (100, -200), (100, 0)]
    zones = [drp.NoFlyZone("cup", outline=cup), block(400, -100, 500, 2000)]
    metres = 2 * (np.hypot(100, 10) + np.hypot(300, 100)) + 100
    instance = town(zones, [(0, 10), (900, 10)])
    assert instance.flight.worst_matrix_s()[0, 1] == pytest.approx(metres / 10, abs=1e-3)


def test_zones_that_no_leg_comes_near_are_never_drawn(monkeypatch):
    drawn, polygon_of = [], airspace.polygon_of
    monkeypatch.setattr(airspace, "polygon_of", lambda *r: drawn.append(r) or polygon_of(*r))
    field = [block(x, y, x + 20, y + 20) for x, y in product(range(500, 4000, 50), repeat=2)]
    places = [(0, 0), (9000, 0), (0, 9000)]  # The field lies in the middle of the legs.
    instance = town([block(400, -300, 600, 300), *field], places)
    metres = 500 + 200 + np.hypot(8400, 300)
    assert instance.flight.worst_matrix_s()[0, 1] == pytest.approx(metres / 10, abs=1e-3)
    assert len(drawn) == 1


@pytest.mark.parametrize("lon", [5, 179.99, -179.99])
@pytest.mark.parametrize("lat", [0, 52, -80])
def test_a_box_holds_its_zone_anywhere_on_the_globe(lon, lat):
    rng, zones = np.random.default_rng(0), []
    for size in 10 ** rng.uniform(-4, 0.7, 30):
        x, y = rng.uniform(-3, 3, 2) + np.array([lon, lat])
        zones += [
            block(x - size, y - size, x, y),
            drp.NoFlyZone("round", centre=((x + 180) % 360 - 180, y), radius_m=size * 1e5),
        ]
    air = airspace.Airspace(zones, np.array([[lon, lat]]), geographic=True)
    assert shapely.covers(air.boxes, air.grown(np.arange(len(zones)))).all()


def row_of_blocks(count):
    return town([block(10 * n, -1, 10 * n + 5, 1) for n in range(count)], [(-9, 0), (30_000, 0)])


def test_too_many_zones_in_the_way_are_saved_and_opened_but_not_flown(tmp_path, capsys):
    row_of_blocks(2000).flight.check_size()
    drp.write_instance(instance := row_of_blocks(2001), path := tmp_path / "town.json")
    assert drp.read_instance(path) == instance
    with pytest.raises(drp.InstanceError, match="limit of 2,000 no-fly zones lie near the legs"):
        drp.solve(instance)
    assert main(["solve", str(path)]) == 2
    assert "merge zones" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("corners", "sites", "limit"),
    [(150_001, 2, "150,000 corners;"), (100_001, 3000, "100,000 corners for 3,000 sites")],
)
def test_too_many_corners_in_the_way_are_refused(corners, sites, limit):
    turns = np.arange(corners) * 2 * np.pi / corners
    lake = drp.NoFlyZone("lake", outline=(500 * np.c_[np.cos(turns), np.sin(turns)]).tolist())
    instance = town([lake], [((-1) ** n * (1000 + n), 0) for n in range(sites)])
    with pytest.raises(drp.InstanceError, match=f"the limit of {limit}"):
        instance.flight.worst_matrix_s()


def test_every_zone_that_a_leg_crosses_is_in_the_way_of_a_large_town():
    rng = np.random.default_rng(0)
    villages = np.repeat([(0, 0), (9000, 0), (0, 9000)], 20, axis=0) + rng.normal(0, 99, (60, 2))
    zones = [block(x, y, x + 9, y + 9) for x, y in rng.uniform(-300, 9000, (900, 2))]
    legs = shapely.linestrings(np.stack(np.broadcast_arrays(villages[:, None], villages), axis=2))
    tree = shapely.STRtree([shapely.Polygon(zone.outline) for zone in zones])
    crossed = set(tree.query(legs.ravel(), "intersects")[1])
    near = set(tree.query(legs.ravel(), "dwithin", 400)[1])
    found = set(in_the_way.zones_in_the_way(town(zones, villages).flight.airspace))
    assert crossed <= found <= near and len(near) < len(zones) / 2


def test_a_long_set_up_says_what_it_is_doing(monkeypatch, caplog):
    monkeypatch.setattr(notices, "monotonic", lambda: 0)
    row_of_blocks(3).flight.worst_matrix_s()
    assert not caplog.messages
    clock = iter(range(0, 1000, 10))
    monkeypatch.setattr(notices, "monotonic", lambda: next(clock))
    row_of_blocks(4).flight.worst_matrix_s()
    said = "pyomo-drp is finding the ways around 4 of the no-fly zones (clear lines): 0%."
    assert said in caplog.messages
