"""Legs around no-fly zones, against arithmetic and against a search that prunes nothing."""

import json
import math
import pickle
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pyomo.environ as pyo
import pytest
import shapely
from pyproj import Geod

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import make_plan
from pyomo_drp.problem.obstacles import obstacles

GEOD = Geod(ellps="WGS84")
BLOCK = drp.NoFlyZone("block", outline=[(400, -300), (600, -300), (600, 300), (400, 300)])
RING = drp.NoFlyZone(
    "ring",
    outline=[(-900, -900), (2900, -900), (2900, 900), (-900, 900)],
    holes=[[(-500, -500), (1500, -500), (1500, 500), (-500, 500)]],
)


def town(zones, *places, **changes):
    customers = [drp.Customer(f"c{n}", *place) for n, place in enumerate(places)]
    parts = {"hives": [drp.Hive("H", 0, 0)], "customers": customers, "drones": 1}
    return drp.Instance(**parts | changes, no_fly=zones)


def seconds(a, b, wind):
    """The t at which the leg, less the wind's drift, is 10 t metres long."""
    source = math.radians(wind.from_deg)
    drift, leg = -wind.speed_m_s * np.array([math.sin(source), math.cos(source)]), np.subtract(b, a)
    return max(np.roots([100 - drift @ drift, 2 * leg @ drift, -leg @ leg]))


def random_town(seed, corner=None):
    """Ragged, overlapping and holed polygons; on the globe at `corner`, with circles too."""
    rng = np.random.default_rng(seed)

    def placed(metres):
        if corner is None:
            return metres
        return corner + metres / 111_000 / (math.cos(math.radians(corner[1])), 1)

    zones = []
    for number in range(6):
        centre, turns = rng.uniform(0, 3000, 2), np.arange(7) * 2 * np.pi / 7
        spokes = (rng.uniform(100, 700, 7) * [np.cos(turns), np.sin(turns)]).T
        holes = [placed(centre + spokes / 2)] * (number == 0)
        zones.append(drp.NoFlyZone(f"z{number}", outline=placed(centre + spokes), holes=holes))
        if corner is not None:
            circle = {"centre": placed(rng.uniform(0, 3000, 2)), "radius_m": rng.uniform(50, 300)}
            zones.append(drp.NoFlyZone(f"r{number}", **circle))
    places = placed(rng.uniform(0, 3000, (12, 2))).tolist()
    at = [
        {"lon": (x + 180) % 360 - 180, "lat": y} if corner else {"x": x, "y": y} for x, y in places
    ]
    return drp.Instance(
        hives=[drp.Hive("H", **at[0])],
        customers=[drp.Customer(f"c{n}", **place) for n, place in enumerate(at[1:])],
        drones=1,
        wind=drp.Wind(8 * (seed % 2), rng.uniform(0, 360)),
        no_fly=zones,
    )


def test_a_leg_goes_round_the_corners():
    instance = town([BLOCK], (1000, 0))
    assert instance.flight.worst_matrix_s() == pytest.approx(120 * (1 - np.eye(2)), abs=1e-3)
    assert abs(instance.flight.track(0, 1)).round().tolist() == [
        *([0, 0], [400, 300], [600, 300], [1000, 0])
    ]


def test_a_circle_costs_two_tangents_and_an_arc():
    instance = town([drp.NoFlyZone("mast", centre=(1000, 0), radius_m=500)], (2000, 0))
    exact_s = (2 * math.sqrt(1000**2 - 500**2) + 500 * math.pi / 3) / 10
    assert exact_s <= instance.flight.worst_matrix_s()[0, 1] <= 1.0015 * exact_s


def test_a_site_just_outside_a_circle_is_served():
    turns = np.radians(np.arange(0, 360, 11))
    rim = (5000.5 * np.array([np.cos(turns), np.sin(turns)])).T + np.array([6000, 0])
    instance = town([drp.NoFlyZone("airport", centre=(6000, 0), radius_m=5000)], *rim, (1000.5, 0))
    assert list(instance.zone_of) == [f"c{len(rim)}"]
    assert np.isfinite(instance.flight.worst_matrix_s()[:-1, :-1]).all()


@pytest.mark.parametrize("seed", range(8))
def test_no_way_is_quicker(seed):
    instance = random_town(seed)
    walls = shapely.union_all([shapely.Polygon(z.outline, z.holes) for z in instance.no_fly])
    points = [*((s.x, s.y) for s in instance.sites), *shapely.get_coordinates(walls)]
    inside, best_s = walls.buffer(-1e-6), np.where(np.eye(len(points)), 0, np.inf)
    for a, b in combinations(range(len(points)), 2):
        if not inside.intersects(shapely.LineString([points[a], points[b]])):
            best_s[a, b] = seconds(points[a], points[b], instance.wind)
            best_s[b, a] = seconds(points[b], points[a], instance.wind)
    for via in range(len(points)):
        best_s = np.minimum(best_s, best_s[:, via, None] + best_s[via])
    found_s = instance.flight.worst_matrix_s()
    assert found_s == pytest.approx(best_s[:12, :12], abs=0.02)
    # The proofs that a customer is out of reach rest on this.
    assert (found_s[:, :, None] + found_s >= found_s[:, None, :] - 1e-6).all()


@pytest.mark.parametrize("corner", [None, (5, 52), (179.98, -17), (-70, 78)])
@pytest.mark.parametrize("seed", range(6))
def test_no_track_enters_a_zone(seed, corner):
    instance = random_town(seed, corner)
    flight, bent = instance.flight, 0
    time_s = flight.worst_matrix_s()
    for tail, head in permutations(range(12), 2):
        if time_s[tail, head] == math.inf:
            continue
        track = flight.track(tail, head)
        length_m = flight.length_m(track)
        bent += length_m > flight.length_m(track[[0, -1]]) + 1
        slowest, fastest = (10 + sign * instance.wind.speed_m_s for sign in (-1, 1))
        assert length_m / fastest - 1e-3 <= time_s[tail, head] <= length_m / slowest + 1e-3
        if corner:
            track[:, 0] = (track[:, 0] - corner[0] + 180) % 360 - 180 + corner[0]
        line = shapely.LineString(track)
        for zone in instance.no_fly:
            if zone.radius_m is None:
                assert not line.intersects(shapely.Polygon(zone.outline, zone.holes))
            else:
                dense = shapely.get_coordinates(line.segmentize(2e-4)).T
                assert GEOD.inv(*np.broadcast_arrays(*zone.centre, *dense))[2].min() > zone.radius_m
    assert bent or instance.flight.forbids


@pytest.mark.parametrize("seed", [1, 3])
def test_wind_on_the_globe_is_as_on_a_plane(seed):
    flat = random_town(seed)

    def degrees(points):  # At the equator.
        return (np.array(points) / (111_319.49, 110_574.28)).tolist()

    def moved(site):
        lon, lat = degrees((site.x, site.y))
        return replace(site, x=None, y=None, lon=lon, lat=lat)

    zones = [
        replace(z, outline=degrees(z.outline), holes=[*map(degrees, z.holes)]) for z in flat.no_fly
    ]
    sites = {kind: [*map(moved, getattr(flat, kind))] for kind in ("hives", "customers")}
    globe = replace(flat, no_fly=zones, **sites)
    assert globe.flight.worst_matrix_s() == pytest.approx(flat.flight.worst_matrix_s(), rel=3e-3)


def test_a_hole_is_open_air_that_the_zone_closes_off():
    instance = town([RING], (1000, 0), (2000, 0), (4000, 0))
    assert obstacles(instance) == [
        "customer 'c1' is cut off: it is inside the no-fly zone 'ring'; check the zones, "
        "or give it a skip_cost",
        "customer 'c2' is cut off: no-fly zones close every way to it from a hive; "
        "check the zones, or give it a skip_cost",
    ]
    assert instance.flight.worst_matrix_s()[0, 1] == 100


def test_a_mask_of_the_whole_world_with_a_hole_for_the_town():
    world = [(-180, -90), (180, -90), (180, 90), (-180, 90)]
    hole = [(4.9, 51.9), (5.1, 51.9), (5.1, 52.1), (4.9, 52.1)]
    instance = drp.Instance(
        hives=[drp.Hive("H", lon=5, lat=52)],
        customers=[drp.Customer("in", lon=5.01, lat=52), drp.Customer("out", lon=5.2, lat=52)],
        drones=1,
        no_fly=[drp.NoFlyZone("abroad", outline=world, holes=[hole])],
    )
    assert list(instance.zone_of) == ["out"]
    assert instance.flight.worst_matrix_s()[0, 1] == pytest.approx(
        GEOD.inv(5, 52, 5.01, 52)[2] / 10
    )


def test_a_hive_in_a_zone_is_named_and_never_used():
    hives = [drp.Hive("shut", 500, 0), drp.Hive("H", 0, 0)]
    instance = town([BLOCK], (1000, 0), hives=hives)
    assert drp.solve(instance, threads=1).routes[0].stops == ("H", "c0", "H")
    with pytest.raises(drp.InfeasibleError, match=r"hive 'shut' .* inside the no-fly zone 'block'"):
        drp.solve(replace(instance, hives=hives[:1]), threads=1)


def test_the_model_and_a_pickle_see_the_zones():
    m = drp.build_model(pickle.loads(pickle.dumps(town([BLOCK], (1000, 0)))))
    pyo.SolverFactory("drp.vndm").solve(m, threads=1)
    assert pyo.value(m.total_wait) == pytest.approx(120, abs=1e-3)


def test_maps_draw_the_zones_and_the_tracks(tmp_path):
    plan = make_plan(town([BLOCK], (1000, 0)), [("H", "c0", "H")])
    ax = plan.plot_map()
    assert [len(lines.get_segments()[0]) for lines in ax.collections[:2]] == [4, 4]
    assert "No-fly zone" in ax.get_legend_handles_labels()[1]
    plan.write(tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert "No-fly zone: block" in page and "2.4<small> km" in page


@pytest.mark.parametrize(("lon", "kind"), [(5, "Polygon"), (180, "MultiPolygon")])
def test_geojson_has_the_zones_and_the_tracks(tmp_path, lon, kind):
    instance = drp.Instance(
        hives=[drp.Hive("H", lon=lon - 0.01, lat=0)],
        customers=[drp.Customer("c", lon=(lon + 180.01) % 360 - 180, lat=0)],
        drones=1,
        no_fly=[drp.NoFlyZone("mast", centre=(lon, 0), radius_m=300)],
    )
    make_plan(instance, [("H", "c", "H")]).write(tmp_path / "plan.geojson")
    zone, route, *_ = json.loads((tmp_path / "plan.geojson").read_bytes())["features"]
    assert zone["properties"] == {"kind": "no_fly", "name": "mast"}
    area, line = (shapely.geometry.shape(feature["geometry"]) for feature in (zone, route))
    assert (area.geom_type, area.intersects(line)) == (kind, False)
    assert GEOD.geometry_area_perimeter(area)[0] == pytest.approx(math.pi * 300**2, rel=0.002)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: drp.NoFlyZone("z"), "give an outline"),
        (lambda: drp.NoFlyZone("z", centre=(0, 0), radius_m=-1), "greater than 0"),
        (lambda: drp.NoFlyZone("z", centre=(0, "east"), radius_m=1), "pairs of finite numbers"),
        (lambda: drp.NoFlyZone("z", outline=[(0, 0), (1, 1), (0, 0)]), "three points"),
        (lambda: drp.NoFlyZone("z", outline=[(0, 0), (1, 1), (1, 0), (0, 1)]), "no edges cross"),
        (lambda: town([BLOCK], (1, 0), flight_time_s=[[0, 1], [1, 0]]), "include the detours"),
        (lambda: town("zones.geojson", (1, 0)), "list of NoFlyZone"),
        (lambda: replace(random_town(0, (5, 52)), no_fly=[BLOCK]), "not a longitude"),
    ],
)
def test_bad_zones_are_refused(make, cause):
    with pytest.raises(drp.InstanceError, match=cause):
        make()
