import json

import numpy as np
import pytest
from sample_plans import on_the_date_line


@pytest.fixture
def features(tmp_path):
    on_the_date_line().write(tmp_path / "plan.geojson")
    return json.loads((tmp_path / "plan.geojson").read_text())["features"]


def test_longitude_comes_first_and_every_site_is_a_point(features):
    points = {f["properties"]["id"]: f for f in features if f["geometry"]["type"] == "Point"}
    assert points.keys() == {"H", "east", "west"}
    assert points["east"]["geometry"]["coordinates"] == [-179.99, -16.82]
    assert points["west"]["properties"]["route"] == 2
    assert points["H"]["properties"]["launches"] == 2


def test_only_a_route_across_the_date_line_is_cut_there(features):
    crossing, local = (feature["geometry"] for feature in features[:2])
    assert local["type"] == "LineString"
    assert crossing["type"] == "MultiLineString"
    out, beyond, back = crossing["coordinates"]
    np.testing.assert_allclose(out, [[179.99, -16.80], [180, -16.81]])
    np.testing.assert_allclose(beyond, [[-180, -16.81], [-179.99, -16.82], [-180, -16.81]])
    np.testing.assert_allclose(back, out[::-1])
