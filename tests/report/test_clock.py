"""Clock times in every output, and the figures that lead the report."""

import re
from dataclasses import replace
from datetime import timedelta

import openpyxl
import pytest
from sample_plans import village, working_day

import pyomo_drp as drp

DAY = replace(working_day(), instance=replace(working_day().instance, day_start="08:00"))


@pytest.fixture
def page(tmp_path):
    def page(plan):
        plan.write(tmp_path / "plan.html")
        return (tmp_path / "plan.html").read_text(encoding="utf-8").partition("<main>")[2]

    return page


def test_the_schedule_and_the_text_show_clock_times(tmp_path):
    deliveries = DAY.to_frame().query("action == 'deliver'")
    assert list(deliveries.arrival_time) == ["08:01:40", "08:05:00", "08:07:50"]
    assert re.search(r"08:01:10 +H1 +08:05:50 .* b \(08:05 to 08:06\)", str(DAY))
    DAY.write(tmp_path / "plan.xlsx")
    header, launch, *_ = openpyxl.load_workbook(tmp_path / "plan.xlsx").active.values
    assert launch[header.index("departure_time")] == timedelta(hours=8, seconds=70)


def test_the_report_leads_with_what_a_manager_asks(page):
    figures = re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", page(DAY))[:5]
    assert [(name, re.sub("<.*?>", "", text)) for name, text in figures] == [
        ("Orders served", "3 of 4"),
        ("On time", "2 of 2 promised"),
        ("Mean wait", "1 min 30 s"),
        ("Drones", "1 on 2 trips"),
        ("Distance flown", "2.4 km"),
    ]


def test_the_map_has_a_position_and_the_axis_a_unit(page):
    assert "Time of day" in page(DAY) and ">08:04<" in page(DAY)
    assert "Seconds from launch" in page(village())
    assert "Centred on x = 150 m, y = 450 m" in page(village())


def test_the_report_says_when_power_is_the_ideal(page):
    assert "assume ideal rotors" in page(village())
    assert "assume ideal rotors" not in page(village(drone=drp.Drone.alta8(efficiency=0.6)))
