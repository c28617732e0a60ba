"""No-fly zones from GeoJSON."""

import json

import pytest
import shapely

import pyomo_drp as drp

TOWN = drp.Instance(
    hives=[drp.Hive("H", lon=5, lat=52)],
    customers=[drp.Customer("a", lon=5.02, lat=52)],
    drones=1,
)
SQUARE = [[5.005, 51.99], [5.01, 51.99], [5.01, 52.01], [5.005, 52.01], [5.005, 51.99]]
POINT = {"type": "Point", "coordinates": [5.02, 52, 120]}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def feature(geometry, **properties):
    return {"type": "Feature", "geometry": geometry, "properties": properties or None}


def test_a_file_of_polygons_and_circles(tmp_path):
    hole = [[5.006, 52], [5.007, 52], [5.007, 52.001], [5.006, 52]]
    features = [
        feature({"type": "MultiPolygon", "coordinates": [[SQUARE, hole]]}),
        feature(POINT, Name="Helipad", radius_km=0.2),
    ]
    path = tmp_path / "zones.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-16")
    instance = drp.read_instance(TOWN, no_fly=path)
    assert instance.no_fly == (
        drp.NoFlyZone("zone 1", outline=SQUARE, holes=[hole]),
        drp.NoFlyZone("Helipad", centre=(5.02, 52), radius_m=200),
    )
    assert instance.remarks[0].endswith("inside a no-fly zone: 'a' in 'Helipad'")


def test_a_second_list_of_features_does_not_hide_the_first(tmp_path):
    first = json.dumps([feature(POINT, radius_m=50)])
    (tmp_path / "zones.geojson").write_text(f'{{"features": {first}, "features": []}}')
    with pytest.raises(drp.InstanceError, match="the key 'features' is repeated"):
        drp.read_instance(TOWN, no_fly=tmp_path / "zones.geojson")


def test_zones_are_added_to_those_that_are_there():
    first = drp.read_instance(TOWN, no_fly=shapely.Polygon(SQUARE))
    both = drp.read_instance(first, no_fly=[feature(POINT, radius="50 m"), *first.no_fly])
    assert [zone.radius_m for zone in both.no_fly] == [None, 50]


@pytest.mark.parametrize(
    ("town", "zones", "doubt"),
    [
        (TOWN, shapely.Polygon([point[::-1] for point in SQUARE]), "longitude, then latitude"),
        (drp.example_instance(), shapely.Polygon(SQUARE), "look like degrees"),
        (TOWN, feature(POINT, radius=50), "no unit, read as metres: 1"),
        (TOWN, {"type": "FeatureCollection", "features": []}, "holds no zones"),
    ],
)
def test_zones_that_may_guard_nothing_get_a_warning(town, zones, doubt):
    with pytest.warns(UserWarning, match=doubt):
        drp.read_instance(town, no_fly=zones)


@pytest.mark.parametrize(
    ("zones", "cause"),
    [
        (feature(POINT), "feature 1: a point needs one radius"),
        (feature(POINT, radius_nm=1), "the radius is in 'nm'"),
        (feature(POINT, radius_m=10**400), "its radius: 1000.* is far too large"),
        (feature(None), "no geometry"),
        ({"type": "Ellipse"}, "its type is 'Ellipse'"),
        (feature({"type": "LineString", "coordinates": SQUARE}, radius_m=9), "path with a radius"),
        ({"type": "Polygon", "coordinates": [[SQUARE[0]] * 4]}, "encloses no area"),
        ({"type": "Polygon", "coordinates": SQUARE}, "expected a list"),
        (shapely.box(179, 0, -179, 1), "cut the zone in two"),
        ("absent.geojson", "absent.geojson: cannot be read"),
        (3, "no_fly must be"),
    ],
)
def test_a_fault_is_named(zones, cause):
    with pytest.raises(drp.InstanceError, match=cause):
        drp.read_instance(TOWN, no_fly=zones)
