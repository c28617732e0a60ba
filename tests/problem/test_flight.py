import math
import sys

import numpy as np
import pytest

import pyomo_drp as drp


def times(hive, *customers, **settings):
    return drp.Instance(hives=[hive], customers=customers, drones=1, **settings).flight


def both_ways(flight):
    return flight.worst_s(np.array([0, 1]), np.array([1, 0])).tolist()


def test_the_worst_case_adds_psi_deviations():
    sites = drp.Hive("H", 0, 0), drp.Customer("c", 300, 400)
    assert both_ways(times(*sites, uncertainty=drp.Uncertainty(0, 0.3))) == [50, 50]
    assert both_ways(times(*sites, uncertainty=drp.Uncertainty(2, 0.25))) == [75, 75]
    box = drp.Uncertainty(0.5, deviation_s=[[0, 10], [4, 0]])
    flight = times(*sites, uncertainty=box, flight_time_s=[[0, 1], [2, 0]])
    assert flight.worst_matrix_s().tolist() == [[0, 6], [4, 0]]


@pytest.mark.parametrize(("from_deg", "speeds"), [(0, [4, 16]), (180, [16, 4]), (90, [8, 8])])
def test_wind_changes_the_ground_speed_of_a_northward_leg(from_deg, speeds):
    flight = times(drp.Hive("H", 0, 0), drp.Customer("c", 0, 800), wind=drp.Wind(6, from_deg))
    assert both_ways(flight) == pytest.approx([800 / speed for speed in speeds])


@pytest.mark.parametrize("from_deg", [-30, 17, 135, 250])
def test_ground_velocity_less_the_wind_is_the_airspeed(from_deg):
    spots = np.random.default_rng(0).uniform(-2000, 2000, (20, 2))
    customers = [drp.Customer(str(n), x, y) for n, (x, y) in enumerate(spots)]
    flight = times(drp.Hive("H", 0, 0), *customers, wind=drp.Wind(9, from_deg))
    wind = -9 * np.array([math.sin(math.radians(from_deg)), math.cos(math.radians(from_deg))])
    seconds = flight.worst_matrix_s()[0]
    assert seconds[0] == 0
    assert np.linalg.norm(spots / seconds[1:, None] - wind, axis=1) == pytest.approx(10)


@pytest.mark.parametrize(("wind", "speeds"), [(None, [10, 10]), (drp.Wind(5, 270), [15, 5])])
def test_a_leg_across_the_date_line_goes_the_short_way(wind, speeds):
    metres = 6_378_137 * math.radians(0.02)  # The equator is a circle, and a geodesic.
    west, east = drp.Hive("H", lat=0, lon=179.99), drp.Customer("c", lat=0, lon=-179.99)
    assert both_ways(times(west, east, wind=wind)) == pytest.approx([metres / v for v in speeds])


def test_the_earth_is_an_ellipsoid():
    flight = times(drp.Hive("H", lat=0, lon=0), drp.Customer("pole", lat=90, lon=0))
    assert flight.worst_matrix_s()[0, 1] == pytest.approx(1_000_196.573, abs=1e-3)


@pytest.mark.parametrize("wind", [None, drp.Wind(7, 40)])
@pytest.mark.parametrize("span_deg", [0.1, 3, 90])
@pytest.mark.parametrize("centre", [(0, 180), (45, 3), (-70, 100), (89.99, 0)])
def test_the_fast_matrix_agrees_with_pyproj_leg_by_leg(centre, span_deg, wind):
    lat, lon = (centre + np.random.default_rng(1).uniform(-span_deg, span_deg, (200, 2))).T
    angles = list(zip(lat.clip(-90, 90), (lon + 180) % 360 - 180, strict=True))
    customers = [drp.Customer(str(n), lat=a, lon=b) for n, (a, b) in enumerate(angles)]
    flight = times(drp.Hive("H", lat=angles[0][0], lon=angles[0][1]), *customers, wind=wind)
    sites = np.arange(201)
    legs, matrix = flight.worst_s(sites[:, None], sites), flight.worst_matrix_s()
    np.testing.assert_allclose(matrix, legs, rtol=1e-9 if span_deg < 1 else 5e-7, atol=1e-8)
    assert matrix[0, 1] == 0


def test_without_pyproj_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    with pytest.raises(ImportError, match=r"\[geo\]"):
        times(drp.Hive("H", lat=0, lon=0), drp.Customer("c", lat=0, lon=1))
