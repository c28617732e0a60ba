"""Rings that touch or cross are repaired to cover no less."""

import json

import numpy as np
import pytest
import shapely
from matplotlib.path import Path

import pyomo_drp as drp

TOWN = drp.Instance(hives=[drp.Hive("H", -5, 5)], customers=[drp.Customer("a", 25, 5)], drones=1)
SQUARE = [(0, 0), (10, 0), (10, 10), (0, 10)]
BOW_TIE = [(0, 0), (10, 10), (10, 0), (0, 10)]


def square(x, y, side):
    return [(x, y), (x + side, y), (x + side, y + side), (x, y + side)]


def repaired(*rings, town=TOWN):
    polygon = {"type": "Polygon", "coordinates": rings}
    with pytest.warns(UserWarning) as told:
        instance = drp.read_instance(
            town, no_fly={"properties": {"name": "Z"}, "geometry": polygon}
        )
    assert str(told[0].message).endswith("repaired to cover no less: 'Z'")
    return instance


def area_of(instance):
    return shapely.union_all([shapely.Polygon(z.outline, z.holes) for z in instance.no_fly])


@pytest.mark.parametrize(
    ("rings", "area"),
    [
        ([BOW_TIE], 50),
        ([[(0, 0), (10, 0), (5, 5), (10, 10), (0, 10), (5, 5)]], 50),
        ([[(0, 0), (10, 0), (10, 10), (5, 10), (7, 6), (3, 6), (5, 10), (0, 10)]], 100 - 8),
        ([[(0, 0), (10, 0), (10, 10), (5, 10), (3, 6), (7, 6), (5, 10), (0, 10)]], 100),
        ([SQUARE * 2], 100),
        ([SQUARE, [(2, 2), (6, 6), (6, 2), (2, 6)]], 100 - 8),
        ([SQUARE, square(8, 4, 4)], 100 - 8 + 8),
        ([SQUARE, square(12, 0, 2)], 100 + 4),
        ([SQUARE, square(1, 1, 4), square(3, 3, 4)], 100 - 2 * (16 - 4)),
        ([SQUARE, square(1, 1, 8), square(4, 4, 2)], 100 - 64 + 4),
        ([SQUARE, [(1, 1), (2, 2), (1, 1)]], 100),
    ],
    ids=[
        *("bow tie", "waist", "loop that is a hole", "loop that is covered twice", "drawn twice"),
        *("crossed hole", "hole over the edge", "hole outside", "holes overlap", "island"),
        "hole with no area",
    ],
)
def test_the_area_is_as_worked_out_by_hand(rings, area):
    assert area_of(repaired(*rings)).area == pytest.approx(area)


@pytest.mark.parametrize("seed", range(20))
def test_no_reading_of_a_scribble_covers_more(seed):
    rng = np.random.default_rng(seed)
    rings = [rng.integers(0, 9, (12, 2)) * 2.0 for _ in range(1 + seed % 2)]
    points = rng.uniform(0, 16, (2000, 2))
    even_odd = sum(Path(ring).contains_points(points) for ring in rings) % 2 == 1
    by_geos = shapely.get_parts(shapely.make_valid(shapely.Polygon(rings[0], rings[1:])))
    inside = even_odd | shapely.intersects_xy(by_geos[:, None], *points.T).any(axis=0)
    area = area_of(repaired(*(ring.tolist() for ring in rings)))
    assert inside.any() and shapely.intersects_xy(area, *points[inside].T).all()
    assert shapely.MultiPoint(np.vstack(rings)).convex_hull.buffer(1e-6).covers(area)


def test_the_middle_of_a_star_is_inside():
    turns = np.arange(5) * 4 * np.pi / 5
    star = np.c_[10 + 8 * np.sin(turns), 5 + 8 * np.cos(turns)].tolist()
    assert area_of(repaired(star)).contains(shapely.Point(10, 5))


@pytest.mark.parametrize(
    ("ring", "metres"),
    [
        (BOW_TIE, np.hypot(5, 5) + 10 + np.hypot(15, 5)),
        (
            [(0, -50), (10, -50), (10, -40), (10, 25), (10, -40), (0, -40)],
            2 * np.hypot(15, 20),
        ),
    ],
    ids=["waist", "spike"],
)
def test_no_track_slips_through_a_part_with_no_width(ring, metres):
    assert repaired(ring).flight.worst_matrix_s()[0, 1] == pytest.approx(metres / 10, abs=2e-3)


def test_a_town_in_a_keyhole_stays_open():
    outer, inner = square(-100, -100, 200), square(-50, -50, 100)
    instance = repaired([*outer, outer[0], inner[0], *inner[::-1]])
    assert (area_of(instance).area, instance.flight.worst_matrix_s()[0, 1]) == (30_000, 3)


def test_an_instance_file_is_repaired_too_and_then_saved_whole(tmp_path):
    path = tmp_path / "town.json"
    drp.write_instance(TOWN, path)
    zones = {"version": 2, "no_fly": [{"name": "Z", "outline": BOW_TIE}]}
    path.write_text(json.dumps(json.loads(path.read_text()) | zones))
    with pytest.warns(UserWarning, match="town.json: .* repaired to cover no less: 'Z'"):
        instance = drp.read_instance(path)
    drp.write_instance(instance, path)
    assert (area_of(instance).area, drp.read_instance(path)) == (50, instance)


@pytest.mark.parametrize(
    ("ring", "cause"),
    [
        ([(0, 0), (1, 1), (2, 2)], "encloses no area"),
        (np.random.default_rng(0).uniform(0, 1, (500, 2)).tolist(), "limit of 2,000 times"),
        ([(179, 0), (-179, 0), (-179, 2), (179, 2), (179.5, 3), (178, 1)], "at the date line"),
    ],
    ids=["line", "scribble", "date line"],
)
def test_what_cannot_be_repaired_is_refused(ring, cause):
    sites = {"hives": [drp.Hive("H", lon=0, lat=0)], "customers": [drp.Customer("a", lon=1, lat=0)]}
    with pytest.raises(drp.InstanceError, match=cause):
        drp.read_instance(
            drp.Instance(**sites, drones=1), no_fly={"type": "Polygon", "coordinates": [ring]}
        )
