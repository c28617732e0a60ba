"""Zones from ED-269, ED-318, KML and KMZ, and which of them apply."""

import io
import json
import zipfile
from dataclasses import replace
from itertools import pairwise

import pytest
import shapely

import pyomo_drp as drp
from pyomo_drp.formats.zones import archives
from pyomo_drp.problem.evaluation import make_plan

TOWN = drp.Instance(
    hives=[drp.Hive("H", lon=5, lat=52)],
    customers=[drp.Customer("a", lon=5.02, lat=52)],
    drones=1,
)
SQUARE = [[5.005, 51.99], [5.01, 51.99], [5.01, 52.01], [5.005, 52.01], [5.005, 51.99]]
HOLE = [[5.006, 52], [5.007, 52], [5.007, 52.001], [5.006, 52]]
POLYGON = {"type": "Polygon", "coordinates": [SQUARE]}
BOX = "<west>5.005</west><south>51.99</south><east>5.01</east><north>52.01</north>"
TUESDAY = {"day_start": "2027-03-02 08:00", "horizon_s": 4 * 3600, "altitude_m": 100}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def ed318(layer=None, **properties):
    return {"type": "Feature", "properties": properties, "geometry": POLYGON | {"layer": layer}}


def floor(height, reference="AGL", **more):
    return ed318({"lower": height, "lowerReference": reference, **more})


def volume(floor_m):
    limits = {"uomDimensions": "M", "lowerLimit": floor_m, "lowerVerticalReference": "AGL"}
    return limits | {"horizontalProjection": POLYGON}


def during(start=None, end=None, *schedule):
    period = {"startDateTime": start, "endDateTime": end, "schedule": list(schedule)}
    return ed318(limitedApplicability=[period])


def weekly(days, start, end):
    return during(None, None, {"day": days.split(), "startTime": start, "endTime": end})


def coordinates(points, comma=","):
    listed = "\n".join(comma.join(map(str, [*point, 0])) for point in points)
    return f"<coordinates>\n{listed} </coordinates>"


def polygon(outline=SQUARE, *holes):
    outer, *inner = (f"<LinearRing>{coordinates(r)}</LinearRing>" for r in (outline, *holes))
    return (
        f"<Polygon><outerBoundaryIs>{outer}</outerBoundaryIs>"
        f"<innerBoundaryIs>{''.join(inner)}</innerBoundaryIs></Polygon>"
    )


def mark(content, name="Z"):
    return f"<Placemark><name>{name}</name>{content}</Placemark>"


def kml(*content):
    return (
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{"".join(content)}</Document></kml>'
    )


def open_path(points):
    return f"<LineString>{coordinates(points)}</LineString>"


def walls(ring):
    return [[start, end, end, start, start] for start, end in pairwise(ring)]


def time_span(begin, end):
    return f"<TimeSpan><begin>{begin}</begin><end>{end}</end></TimeSpan>"


def zipped(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def closed_area(instance):
    return shapely.union_all([shapely.Polygon(z.outline, z.holes) for z in instance.no_fly])


def link(address):
    return f"<NetworkLink><Link><href>{address}</href></Link></NetworkLink>"


@pytest.fixture
def read(tmp_path):
    def read(text, codec="utf-8", **settings):
        (path := tmp_path / "zones").write_bytes(text.encode(codec))
        return drp.read_instance(TOWN, no_fly=path, **settings)

    return read


@pytest.mark.parametrize("wrapper", ["features", "UASZoneList", None])
def test_ed269_has_volumes_with_a_unit_of_their_own(read, wrapper):
    circle = {"type": "Circle", "center": [5.015, 52], "radius": 500}
    high = {"lowerLimit": 400, "lowerVerticalReference": "AGL", "horizontalProjection": POLYGON}
    volumes = [{"horizontalProjection": circle, "lowerLimit": 0}, high]
    geometry = [volume | {"uomDimensions": "FT"} for volume in volumes]
    zone = {"identifier": "N1", "name": "", "type": "COMMON", "geometry": geometry}
    zones = [
        zone | {"restriction": "CONDITIONAL", "applicability": [{"permanent": "YES"}]},
        zone | {"restriction": "NO_RESTRICTION"},
    ]
    instance = read(json.dumps({wrapper: zones} if wrapper else zones), "utf-8-sig", **TUESDAY)
    assert instance.no_fly == (drp.NoFlyZone("N1", centre=(5.015, 52), radius_m=152.4),)
    assert instance.remarks == (
        "zones: zones left out, as they do not apply: "
        "1 above the altitude of 100 m; 2 with no restriction",
    )


def test_an_ed318_circle_is_in_metres_whatever_its_layer_is_in():
    extent = {"subType": "Circle", "radius": 90}
    point = {"type": "Point", "coordinates": [5.01, 52], "extent": extent, "layer": {"uom": "ft"}}
    names = [{"lang": "fr"}, {"text": "Haven", "lang": "nl"}, {"text": "Port", "lang": "en"}]
    instance = drp.read_instance(TOWN, no_fly={"properties": {"name": names}, "geometry": point})
    assert instance.no_fly == (drp.NoFlyZone("Haven", centre=(5.01, 52), radius_m=90),)
    assert instance.remarks == ()


@pytest.mark.parametrize(
    ("zone", "reason"),
    [
        (ed318(type="NO_RESTRICTION"), "with no restriction"),
        (floor(101), "above the altitude"),
        (floor("335", uom="ft"), "above the altitude"),
        (ed318(lowerLimit=150, lowerVerticalReference="AGL", uomDimensions="M"), "above"),
        (floor(150, upper="UNL"), "above the altitude"),
        (ed318(lower="400 ft AGL"), "above the altitude"),
        (ed318(geometry=volume(150), lower="150 m"), "above the altitude"),
        (ed318(geometry=json.dumps([volume(150), volume(300)])), "above the altitude"),
        (during(None, "2027-03-01T23:00:00.00Z"), "not in force on 2027-03-02"),
        (during("2027-03-02T19:00:00+01:00"), "not in force"),
        (during("2026", "2026"), "not in force"),
        (weekly("SAT SUN", "00:00Z", "24:00Z"), "not in force"),
        (weekly("ANY", "20:00:00Z", "01:00:00Z"), "not in force"),
        (during(None, None, {"day": ["FRI"], "startEvent": "SR", "endEvent": "SS"}), "not in"),
    ],
)
def test_a_zone_that_surely_does_not_apply_is_left_out(zone, reason):
    instance = drp.read_instance(TOWN, no_fly=zone, **TUESDAY)
    assert instance.no_fly == ()
    (remark,) = instance.remarks
    assert f"left out, as they do not apply: 1 {reason}" in remark


@pytest.mark.parametrize(
    ("zone", "changes", "doubt"),
    [
        (ed318(type="REQ_AUTHORIZATION"), {}, None),
        (ed318(type="USPACE"), {}, None),
        (floor(100), {}, None),
        (floor(320, uom="ft"), {}, None),
        (ed318(type="PROHIBITED", restriction="NO_RESTRICTION"), {}, None),
        (floor(100.1), {}, "less than 1 m above the altitude"),
        (floor(129), {"clearance_m": 30}, "less than 30 m above the altitude"),
        (floor(150, upper=40, upperReference="AGL"), {}, "not below their top"),
        (floor(150, upper=0), {}, "not below their top"),
        (ed318(geometry=[volume(150), volume(0)]), {}, None),
        (ed318(geometry=volume(150), lower="SFC"), {}, None),
        (ed318(lower="150 m AGL", lowerLimit=0), {}, None),
        (during("2027-01-01T00:00:00Z", "2027-01-01T00:00:00Z"), {}, "dates cannot be read"),
        (ed318(permanent="YES", applicability=[{"endDateTime": "2020-01-01"}]), {}, None),
        (ed318(endDateTime="2030", applicability=[{"endDateTime": "2020-01-01"}]), {}, None),
        (floor(150), {"altitude_m": 0}, "give --altitude"),
        (floor(900, "AMSL"), {}, "terrain is not known"),
        (floor(900, None), {}, "terrain is not known"),
        (floor(900, uom="storeys"), {}, "heights cannot be read"),
        (floor(0, upper=30, upperReference="AGL"), {}, "no zone is flown over"),
        (during(None, "2020-01-01T00:00:00Z"), {"day_start": "08:00"}, "with dates"),
        (during(None, "01/02/2020"), {}, "dates cannot be read"),
        (during("2028-01-01", "2020-01-01"), {}, "dates cannot be read"),
        (during("0001-01-01T00:00:00Z", "9999-12-31T23:59:59Z"), {}, None),
        (during(None, "2027-03-02"), {}, None),
        (during(None, "2027-03-02T06:30:00Z"), {}, None),  # The town's offset is not known.
        (during("2027-03-03T01:00:00Z"), {"horizon_s": None}, None),
        (weekly("TUE", "09:00Z", "09:30Z"), {}, None),
        (weekly("MON", "22:00Z", "08:00Z"), {}, None),
        (weekly("SAM", "22:00Z", "23:00Z"), {}, "dates cannot be read"),
        (ed318(applicability=[{"endDateTime": "2020-01-01"}, {"permanent": "YES"}]), {}, None),
    ],
)
def test_any_other_zone_is_avoided(zone, changes, doubt):
    instance = drp.read_instance(TOWN, no_fly=zone, **TUESDAY | changes)
    assert instance.no_fly == (drp.NoFlyZone("zone 1", outline=SQUARE),)
    assert [doubt in remark for remark in instance.remarks] == [True] * bool(doubt)


def test_a_morning_in_the_far_east_is_the_day_before_in_utc():
    sites = {
        "hives": [drp.Hive("H", lon=135, lat=35)],
        "customers": [drp.Customer("a", lon=135, lat=35.01)],
    }
    zone = weekly("MON", "22:00Z", "23:30Z")
    assert len(drp.read_instance(replace(TOWN, **sites), no_fly=zone, **TUESDAY).no_fly) == 1


@pytest.mark.parametrize(
    ("start", "end", "settings", "warning"),
    [
        (None, "2027-01-31T00:00:00Z", TUESDAY, "valid only until 2027-01-31"),
        (None, "2027-03-02T06:00:00Z", TUESDAY, "may not cover the whole day"),
        (None, "2027-03-02T10:00:00Z", TUESDAY, "may not cover the whole day"),
        ("2027-03-02T10:00:00Z", None, TUESDAY, "valid only from 2027-03-02"),
        ("2027-03-02T00:00:00Z", "2027-03-02T23:59:59Z", TUESDAY, None),
        (None, "last May", TUESDAY, "cannot be read"),
        (None, "2020-01-01T00:00:00Z", {}, "does not cover today"),
        ("2999-01-01T00:00:00Z", None, {"day_start": "08:00"}, "does not cover today"),
        ("2020-01-01T00:00:00Z", "9999-12-31", {}, None),
    ],
)
@pytest.mark.parametrize("key", ["metadata", "datasetMetadata"])
def test_a_file_gets_a_warning_unless_it_is_valid_all_day(key, start, end, settings, warning):
    zones = {key: {"validFrom": start, "validTo": end}, "features": [ed318()]}
    instance = drp.read_instance(TOWN, no_fly=zones, **settings)
    assert len(instance.no_fly) == 1
    assert [warning in remark for remark in instance.remarks] == [True] * bool(warning)


def test_heights_in_the_properties_free_no_more_shapes_than_they_describe():
    shapes = {"type": "MultiPolygon", "coordinates": [[SQUARE], [HOLE]]}
    zone = {"properties": {"geometry": volume(150)}, "geometry": shapes}
    assert len(drp.read_instance(TOWN, no_fly=zone, **TUESDAY).no_fly) == 2


def test_an_instance_saved_without_headroom_opens_but_gives_no_missions(tmp_path):
    town = replace(drp.read_instance(TOWN, no_fly=floor(120), **TUESDAY), clearance_m=30)
    drp.write_instance(town, tmp_path / "town.json")
    with pytest.warns(UserWarning, match="clearance from a floor at 120 m"):
        opened = drp.read_instance(tmp_path / "town.json")
    with pytest.raises(drp.InstanceError, match="give all their files again"):
        drp.write_missions(make_plan(opened, [("H", "a", "H")]), tmp_path)


@pytest.mark.parametrize(
    "change",
    [
        {"altitude_m": 150},
        {"altitude_m": 149.9},
        {"clearance_m": 51},
        {"day_start": "2027-03-06 08:00"},
        {"horizon_s": 6 * 86_400},
    ],
)
def test_a_saved_instance_is_not_flown_where_a_zone_that_was_left_out_applies(tmp_path, change):
    zones, path = [floor(150), weekly("SAT", "00:00Z", "24:00Z")], tmp_path / "town.json"
    drp.write_instance(town := drp.read_instance(TOWN, no_fly=zones, **TUESDAY), path)
    assert drp.read_instance(path) == town
    assert drp.read_instance(path, altitude_m=149, horizon_s=3600).no_fly == ()
    with pytest.raises(drp.InstanceError, match="give all their files again"):
        drp.read_instance(path, **change)
    with pytest.raises(drp.InstanceError, match="give all their files again"):
        drp.write_missions(make_plan(replace(town, **change), [("H", "a", "H")]), tmp_path)
    assert len(drp.read_instance(path, no_fly=zones, **change).no_fly) == 1


def test_kml_as_map_editors_save_it(read):
    pin = f"<Point>{coordinates([[5.015, 52]])}</Point>"
    wall = polygon([SQUARE[0], SQUARE[1], SQUARE[1], SQUARE[0]])
    radius = '<ExtendedData><Data name="radius_m"><value> 70 </value></Data></ExtendedData>'
    free = '<ExtendedData><SimpleData name="restriction">NO_RESTRICTION</SimpleData></ExtendedData>'
    text = '\n<?xml version="1.0" encoding="ISO-8859-2"?>' + kml(
        mark(f"<MultiGeometry>{pin}{wall}{polygon(SQUARE, HOLE)}</MultiGeometry>", "Łąka"),
        mark(
            f"<gx:drawOrder/><LineString>{coordinates(HOLE, ', ')}</LineString>", "<![CDATA[A&B]]>"
        ),
        mark(radius + pin, "Mast"),
        mark(pin, "Office"),
        mark(free + polygon()),
        mark("<TimeSpan><end>2027-01</end></TimeSpan>" + polygon()),
    )
    instance = read(text, "iso-8859-2", **TUESDAY)
    assert instance.no_fly == (
        drp.NoFlyZone("Łąka", outline=SQUARE, holes=[HOLE]),
        drp.NoFlyZone("A&B", outline=HOLE),
        drp.NoFlyZone("Mast", centre=(5.015, 52), radius_m=70),
    )
    assert instance.remarks[0].endswith("no area and no radius: 'Office'")
    assert instance.remarks[1].endswith("1 with no restriction; 1 not in force on 2027-03-02")


def test_a_dated_edition_of_solids_in_a_kmz_in_a_zip_is_flown_around(tmp_path):
    """The United Kingdom publishes its zones so."""
    solid = "".join(map(polygon, [SQUARE, SQUARE, *walls(SQUARE)]))
    edition = time_span("2027-02-18T00:00:00Z", "2027-02-18T00:00:00Z")
    text = kml(edition, f"<Folder>{mark(f'<MultiGeometry>{solid}</MultiGeometry>')}</Folder>")
    path = tmp_path / "zones.zip"
    path.write_bytes(zipped({"zones.kmz": zipped({"doc.kml": text}), "zones.sha256": "0"}))
    instance = drp.read_instance(TOWN, no_fly=path, **TUESDAY)
    assert instance.no_fly == (drp.NoFlyZone("Z", outline=SQUARE),)
    assert instance.no_fly_scope is None
    assert not closed_area(instance).intersects(shapely.LineString(instance.flight.track(0, 1)))
    (remark,) = instance.remarks
    assert "a whole document is dated 2027-02-18" in remark


@pytest.mark.parametrize("stamp", ["", "<TimeStamp><when>2027-03-02</when></TimeStamp>"])
def test_a_folder_s_dates_leave_no_zone_out(read, stamp):
    text = kml(f"<Folder>{time_span(2020, 2021)}{mark(stamp + polygon())}</Folder>")
    assert read(text, **TUESDAY).no_fly == (drp.NoFlyZone("Z", outline=SQUARE),)


def test_every_shape_of_a_placemark_is_kept(read):
    radius = '<ExtendedData><Data name="radius_m"><value>70</value></Data></ExtendedData>'
    pin = f"<Point>{coordinates([[5.015, 52]])}</Point>"
    corner = [[5.1, 52], [5.2, 52], [5.2, 52.1]]
    shapes = f"<MultiGeometry>{polygon()}{pin}{open_path(corner)}</MultiGeometry>"
    square, circle, triangle = read(kml(mark(radius + shapes))).no_fly
    assert square == drp.NoFlyZone("Z", outline=SQUARE)
    assert circle == drp.NoFlyZone("Z", centre=(5.015, 52), radius_m=70)
    assert shapely.Polygon(triangle.outline).equals(shapely.Polygon(corner))


@pytest.mark.parametrize(
    ("where", "inside"),
    [
        (f"<LatLonBox>{BOX}</LatLonBox>", (5.0051, 52.0099)),
        (f"<LatLonBox>{BOX}<rotation>90</rotation></LatLonBox>", (4.992, 52)),
        (f"<gx:LatLonQuad>{coordinates(SQUARE[:4])}</gx:LatLonQuad>", (5.0051, 52.0099)),
    ],
)
def test_the_ground_under_a_picture_is_avoided(read, where, inside):
    instance = read(kml(f"<GroundOverlay><name>Fair</name>{where}</GroundOverlay>"))
    assert closed_area(instance).contains(shapely.Point(inside))
    assert instance.remarks[0].endswith("all of which is avoided: 'Fair'")


@pytest.mark.parametrize(
    "rings",
    [
        [SQUARE, SQUARE, *walls(SQUARE)],
        walls(SQUARE),
        [SQUARE, SQUARE + SQUARE[::-1]],
        [SQUARE, *walls(HOLE)],
    ],
    ids=["solid", "no roof", "one bent wall", "inner walls"],
)
def test_the_footprint_of_upright_walls_is_read(rings):
    solid = {"type": "MultiPolygon", "coordinates": [[ring] for ring in rings]}
    instance = drp.read_instance(TOWN, no_fly=solid)
    assert closed_area(instance).equals(shapely.Polygon(SQUARE))
    assert instance.remarks == ()


@pytest.mark.parametrize("points", [SQUARE[:4], SQUARE[1:3]], ids=["three sides", "straight"])
def test_an_open_path_is_named_and_not_crossed(read, points):
    instance = read(kml(mark(open_path(points), "Reserve")))
    assert instance.remarks[0].endswith("closed by a straight line and avoided: 'Reserve'")
    track = shapely.LineString(instance.flight.track(0, 1))
    assert not track.intersects(shapely.MultiPoint(points).convex_hull)
    as_geojson = drp.read_instance(TOWN, no_fly=shapely.LineString(points))
    assert closed_area(as_geojson).equals(closed_area(instance))


def test_maps_that_an_archive_holds_in_other_formats_are_named(tmp_path):
    path = tmp_path / "zones.zip"
    path.write_bytes(zipped({"a.kml": kml(mark(polygon())), "b.shp": "", "logo.png": ""}))
    (remark,) = drp.read_instance(TOWN, no_fly=path).remarks
    assert remark.endswith("they may hold zones: 'b.shp'")


def test_archives_within_archives_have_limits(tmp_path, monkeypatch):
    path = tmp_path / "zones.zip"
    inner = zipped({"doc.kml": kml(mark(polygon())).ljust(6000)})
    path.write_bytes(zipped({"a.zip": zipped({"b.zip": zipped({"c.kmz": inner})})}))
    with pytest.raises(drp.InstanceError, match=r"a\.zip: b\.zip: c\.kmz: archives are nested"):
        drp.read_instance(TOWN, no_fly=path)
    monkeypatch.setattr(archives, "MOST_ZONE_BYTES", 10_000)
    path.write_bytes(zipped({"a.kmz": inner, "b.kmz": inner}))
    with pytest.raises(drp.InstanceError, match=r"b\.kmz: unpacked, it is larger"):
        drp.read_instance(TOWN, no_fly=path)


def test_an_archive_gives_the_zones_of_all_its_files(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "zones.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", kml(link("files/north.kml")))
        archive.writestr("files/north.kml", kml(mark(polygon(), "North")))
        archive.writestr("__MACOSX/._doc.kml", b"\0\5")
        archive.writestr("south.json", json.dumps(ed318(name="South")))
    instance = drp.read_instance(TOWN, no_fly=path)
    assert ([zone.name for zone in instance.no_fly], instance.remarks) == (["North", "South"], ())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (kml(link("north.kml")), "links to 'north.kml', and links are never followed"),
        (kml("<GroundOverlay><name>Chart</name></GroundOverlay>"), "'Chart': it is a picture"),
        (kml(mark(polygon([["5,005", "52,1"]] * 4))), "must be longitude,latitude"),
        (kml(mark("<Polygon/>")), "needs an outerBoundaryIs"),
        (kml(mark(polygon(), "A & B")), "line 1, column .*: not valid XML"),
        ('<!DOCTYPE kml [<!ENTITY a "b">]><kml/>', "declares an XML entity"),
        ("<gpx/>", "starts with <gpx>, and not KML"),
        ("PK, cut short", "the archive is damaged"),
        ('{"geometry": [{"horizontalProjection": {"type": "Circle"}}]}', "needs one radius"),
    ],
)
def test_a_fault_is_named(read, text, cause):
    with pytest.raises(drp.InstanceError, match=cause):
        read(text)
