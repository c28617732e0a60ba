"""Zones that declare a coordinate system are transformed, or refused by its name."""

import math
import sys
from dataclasses import dataclass

import numpy as np
import pytest
import shapely
from pyproj import CRS, Geod, Transformer

import pyomo_drp as drp

GEOD = Geod(ellps="WGS84")
TOWN = drp.Instance(
    hives=[drp.Hive("H", lon=5, lat=52)], customers=[drp.Customer("a", lon=5.02, lat=52)], drones=1
)
FLAT = drp.Instance(hives=[drp.Hive("H", 0, 0)], customers=[drp.Customer("a", 900, 0)], drones=1)
# Web Mercator's formula, for longitude 5.01 and latitude 52.
MERCATOR = [6378137 * math.radians(5.01), 6378137 * math.log(math.tan(math.radians(45 + 26)))]


def named(name):
    return {"type": "name", "properties": {"name": name}}


def mast(centre, crs=None, on="collection"):
    members = {"geometry": {"type": "Point", "coordinates": centre}}
    members["feature"] = {"geometry": members["geometry"], "properties": {"radius_m": 100}}
    members["collection"] = {"type": "FeatureCollection", "features": [members["feature"]]}
    members[on]["crs"] = crs
    return members["collection"]


def only_zone(zones, told, town=TOWN):
    with pytest.warns(UserWarning, match=told):
        (zone,) = drp.read_instance(town, no_fly=zones).no_fly
    return zone


@pytest.mark.parametrize(
    "crs",
    [
        named("urn:ogc:def:crs:EPSG::3857"),
        named("urn:ogc:def:crs:EPSG:6.18.3:3857"),
        named("epsg:3857"),
        named("http://www.opengis.net/def/crs/EPSG/0/3857"),
        named("http://www.opengis.net/gml/srs/epsg.xml#3857"),
        named("WGS 84 / Pseudo-Mercator"),
        named(CRS(3857).to_wkt()),
        {"type": "EPSG", "properties": {"code": 3857}},
        {"type": "OGC", "properties": {"urn": "urn:ogc:def:crs:EPSG::3857"}},
        {"type": "link", "properties": {"href": "http://crs.invalid/ref/epsg/3857/proj4/"}},
        {"wkid": 102100},
        CRS(3857).to_json_dict(),
        "EPSG:3857",
        3857,
    ],
    ids=lambda crs: str(crs)[-40:],
)
def test_every_way_to_name_a_system(crs):
    zone = only_zone(mast(MERCATOR, crs), "transformed from WGS")
    assert (zone.centre, zone.radius_m) == (pytest.approx((5.01, 52), abs=1e-9), 100)


@pytest.mark.parametrize("on", ["feature", "geometry"])
def test_the_innermost_system_counts(on):
    zones = mast(MERCATOR, named("EPSG:3857"), on) | {"crs": named("EPSG:4230")}
    assert only_zone(zones, "EPSG:3857").centre == pytest.approx((5.01, 52), abs=1e-9)


def test_a_frame_keeps_its_system_beside_its_geojson():
    @dataclass
    class Frame:
        crs = CRS(3857)
        __geo_interface__ = mast(MERCATOR)

    assert only_zone(Frame(), "EPSG:3857").centre == pytest.approx((5.01, 52), abs=1e-9)


def test_another_datum_moves_the_zone():
    """ED50's origin is about (-87, -98, -121) m from that of WGS 84, on a larger ellipsoid."""
    lon, lat, e2 = math.radians(5.01), math.radians(52), (2 - 1 / 297) / 297
    normal = 6378388 / math.sqrt(1 - e2 * math.sin(lat) ** 2)
    x, y = normal * math.cos(lat) * np.array([math.cos(lon), math.sin(lon)]) - (87, 98)
    z = normal * (1 - e2) * math.sin(lat) - 121
    moved = np.degrees([math.atan2(y, x), math.atan2(z, math.hypot(x, y) * (1 - GEOD.es))])
    zone = only_zone(mast([5.01, 52], named("EPSG:4230")), "from ED50 .* accurate to about")
    assert GEOD.inv(*zone.centre, *moved)[2] < 10 < 100 < GEOD.inv(*zone.centre, 5.01, 52)[2]


def test_a_long_edge_stays_where_its_own_system_has_it():
    field = shapely.box(600e3, 5770e3, 660e3, 5780e3) - shapely.box(610e3, 5772e3, 650e3, 5778e3)
    zone = only_zone(field.__geo_interface__ | {"crs": "EPSG:32631"}, "UTM zone 31N")
    back = Transformer.from_crs(4326, 32631, always_xy=True).transform
    drawn = shapely.Polygon(zone.outline, zone.holes).segmentize(0.002)
    again = shapely.transform(drawn, lambda points: np.c_[back(*points.T)])
    assert again.hausdorff_distance(field) < 0.05


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "crs",
    [None, named("urn:ogc:def:crs:OGC:1.3:CRS84"), named("urn:ogc:def:crs:EPSG::4326"), "WGS84"],
)
def test_wgs_84_is_read_as_it_stands(crs):
    assert drp.read_instance(TOWN, no_fly=mast([5.01, 52], crs)).no_fly[0].centre == (5.01, 52)


@pytest.mark.parametrize("crs", ["EPSG:28992", "CRS84"])
@pytest.mark.parametrize("has_pyproj", [True, False])
def test_sites_in_metres_are_taken_to_share_the_system(crs, has_pyproj, monkeypatch):
    if not has_pyproj:
        monkeypatch.setitem(sys.modules, "pyproj", None)
    assert only_zone(mast([450, 0], crs), f"{crs}.*sites' x and y", FLAT).centre == (450, 0)


@pytest.mark.parametrize(
    ("town", "centre", "crs", "cause"),
    [
        (TOWN, [5, 52], named("EPSG:99999"), "'EPSG:99999', is not known"),
        (TOWN, [5, 52], named("\ud800"), "is not known"),
        (TOWN, [5, 52], named("foo"), "'foo', is not known"),
        (TOWN, [5, 52], {"type": "link", "properties": {"href": "a.prj"}}, "'a.prj', is not known"),
        (TOWN, [5, 52], {"type": "name"}, "names no coordinate system"),
        (TOWN, [5, 52], "+proj=longlat +ellps=bessel", "bessel.* no way to WGS 84"),
        (TOWN, [5, 52], "EPSG:4978", "EPSG:4978.* no way to WGS 84"),
        (TOWN, [5, 52], "EPSG:32631", "UTM zone 31N .* look like degrees"),
        (TOWN, [5, 52], "EPSG:4301", "Tokyo .* outside the area"),
        (TOWN, [5762e3, 637e3], "EPSG:32631", "the east before the north"),
        (FLAT, [5, 52], "EPSG:4230", "ED50 .* not in metres"),
        (FLAT, [450, 0], "EPSG:2263", "ftUS.* not in metres"),
    ],
)
def test_a_system_that_cannot_be_used_is_named(town, centre, crs, cause):
    with pytest.raises(drp.InstanceError, match=cause):
        drp.read_instance(town, no_fly=mast(centre, crs))
