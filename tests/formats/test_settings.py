from dataclasses import replace
from pathlib import Path

import pytest

import pyomo_drp as drp
from pyomo_drp.formats.reading import read_instance

SAVED = Path(__file__).with_name("version1")


def test_settings_change_what_they_name_and_nothing_else():
    plain = read_instance(SAVED / "globe.json")
    assert read_instance(
        SAVED / "globe.json", battery_wh=500, psi=2, wind_speed_m_s=6, hive_capacity=3
    ) == replace(
        plain,
        drone=replace(plain.drone, battery_wh=500),
        uncertainty=drp.Uncertainty(2, 0.3),
        wind=drp.Wind(6, 270),
        hives=[replace(plain.hives[0], capacity=3)],
    )


def test_a_relative_deviation_replaces_a_matrix_of_them():
    instance = read_instance(SAVED / "matrices.json", relative_deviation=0.2)
    assert instance.uncertainty == drp.Uncertainty(0.5, 0.2)


def test_a_setting_mends_a_file_before_it_is_checked(tmp_path):
    path = tmp_path / "gale.json"
    path.write_text((SAVED / "globe.json").read_text().replace('"speed_m_s": 4', '"speed_m_s": 40'))
    assert read_instance(path, wind_speed_m_s=0).wind is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_hive": 1}, "did you mean 'max_hives'"),
        ({"reserve": 20}, "^drone: reserve is a share"),
        ({"wind_speed_m_s": 3}, "needs both"),
        ({"wind_speed_m_s": 10, "wind_from_deg": 0}, "below the drone's airspeed"),
        ({"layout": "marginal"}, "layout applies only to Cheng"),
        ({"hives": "hives.csv"}, "hives applies only to a table"),
    ],
)
def test_a_setting_that_cannot_apply_is_refused(settings, message):
    with pytest.raises(drp.InstanceError, match=message):
        read_instance(drp.generate_instance(5), **settings)
