from dataclasses import replace

from sample_plans import bare, city, village
from simple_brute_force import measure

from pyomo_drp.problem.evaluation import with_bound
from pyomo_drp.report.text import plan_text


def test_a_row_gives_the_route_its_load_and_its_energy():
    plan = village()
    energy_wh = measure(plan.instance, plan.routes[0].stops)[2]
    left = f"{1 - energy_wh / 355:.0%}"
    row = ["1", "H1", "H1", "3.00", f"{energy_wh:.1f}", left, "1:30", "a", ">", "b"]
    assert row in [line.split() for line in str(plan).splitlines()]
    assert "180.00 s; mean wait 1:00, longest 1:30" in str(plan)


def test_the_proof_is_never_overstated():
    plan = village()
    assert "not proven optimal" in str(plan)
    assert "Proven optimal" in str(with_bound(plan, 180))
    nearly = str(with_bound(plan, 179.999))
    assert "at most 0.01%" in nearly
    assert "less than 179.9 s" in nearly


def test_a_long_table_is_whole_unless_cut_and_then_says_so():
    plan = city(120)
    whole = plan_text(plan).splitlines()
    assert sum(line.split()[-1].startswith("C") for line in whole[6:-5]) == 120
    assert whole[-4:] == whole[:4]
    assert "70 more routes" in str(plan)
    assert "C51" not in str(plan)


def test_columns_that_a_plan_does_not_record_are_left_out():
    assert str(bare()).splitlines()[5].split() == ["Route", "Launch", "Landing", "Customers"]
    assert "Battery" not in str(replace(village(), instance=None))


def test_a_name_cannot_steer_the_terminal():
    assert r"a\x1b[2J > two\nlines" in str(village(("a\x1b[2J", "two\nlines", "c")))
