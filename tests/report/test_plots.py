from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from sample_plans import city, on_the_date_line, village
from simple_brute_force import measure

import pyomo_drp as drp


@pytest.fixture
def ax():
    return Figure().add_subplot()


def svg_texts(plan, path):
    plan.write(path)
    return [text.text for text in ElementTree.parse(path).findall(".//{*}text")]


def test_the_map_is_drawn_on_the_callers_axes_in_the_instances_coordinates(ax):
    assert village().plot_map(ax) is ax
    empty, loaded = (lines.get_segments()[0].tolist() for lines in ax.collections[:2])
    assert loaded == [[0, 0], [300, 0], [300, 400]]
    assert empty == [[300, 400], [0, 0]]
    assert {text.get_text() for text in ax.texts} == {"a", "b", "c", "H1", "spare"}


def test_an_empty_return_has_its_drones_colour(ax):
    empty, loaded = (lines.get_colors()[:, :3] for lines in village().plot_map(ax).collections[:2])
    assert empty.tolist() == loaded.tolist() != loaded[::-1].tolist()


def test_a_town_on_the_date_line_stays_in_one_piece(ax):
    on_the_date_line().plot_map(ax)
    assert 0.03 <= ax.dataLim.width < 0.04
    assert ax.get_aspect() == pytest.approx(1 / np.cos(np.radians(16.805)))
    assert ax.xaxis.get_major_formatter()(180.01, 0) == "-179.99"


def test_a_crowded_map_names_only_its_hives(ax):
    plan = city(400)
    plan.plot_map(ax)
    assert {text.get_text() for text in ax.texts} == {hive.id for hive in plan.instance.hives}


@pytest.mark.parametrize("battery_wh", [355, None])
def test_the_chart_shows_charge_left_or_else_energy_used(ax, battery_wh):
    plan = village(drone=drp.Drone.alta8(battery_wh=battery_wh))
    minutes, level_wh = plan.plot_battery(ax).lines[0].get_data()
    used_wh = measure(plan.instance, plan.routes[0].stops)[2]
    assert minutes * 60 == pytest.approx([0, 50, 90, 140])
    assert level_wh[[0, -1]] == pytest.approx([355, 355 - used_wh] if battery_wh else [0, used_wh])


def test_names_are_neither_formulas_nor_markup(tmp_path):
    plan = village((r"$\oops$", "<b>&</b>", "bell\a"), name=r"$\frac$")
    texts = svg_texts(plan, tmp_path / "map.svg")
    assert {r"$\oops$", "<b>&</b>", r"bell\x07"} <= set(texts)
    assert any(text.startswith(r"$\frac$: ") for text in texts)


def test_the_files_name_picks_the_battery_chart(tmp_path):
    assert "Battery left (Wh)" in svg_texts(village(), tmp_path / "plan-battery.svg")
    assert "x (m)" in svg_texts(village(), tmp_path / "battery-plan.svg")


def test_writing_a_picture_leaves_pyplot_alone(tmp_path):
    before = pyplot.get_fignums(), pyplot.rcParams["svg.fonttype"]
    village().write(tmp_path / "plan.PNG")
    assert (tmp_path / "plan.PNG").read_bytes().startswith(b"\x89PNG")
    assert (pyplot.get_fignums(), pyplot.rcParams["svg.fonttype"]) == before


def test_with_no_axes_a_plot_opens_a_pyplot_figure():
    pyplot.switch_backend("agg")
    assert village().plot_map().figure is pyplot.gcf()
    pyplot.close()
