"""The HTML report in a real browser. `.ci/run-browser` runs this, and installs one if need be."""

import os
import re
import shutil
from dataclasses import replace

import pytest
from playwright.sync_api import expect, sync_playwright
from sample_plans import city, mixed_fleet, village, working_day

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import make_plan, with_bound

DESKTOP, PHONE = {"width": 1280, "height": 900}, {"width": 375, "height": 700}
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


def day_among_zones():
    plan = working_day()
    zone = drp.NoFlyZone("mast", centre=(-300, 10), radius_m=40)
    return make_plan(replace(plan.instance, day_start="08:00", no_fly=[zone]), plan)


@pytest.fixture(scope="module")
def browser():
    names = os.environ.get("PYOMO_DRP_BROWSER"), "chromium", "google-chrome"
    found = next(filter(None, (shutil.which(name) for name in names if name)), None)
    assert found, "install Chromium, or name a browser in PYOMO_DRP_BROWSER"
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=found, args=OFFLINE)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a plan's report, which must raise no error and fetch nothing."""
    path, faults, pages = tmp_path / "report.html", [], []

    def show(plan, viewport=DESKTOP):
        plan.write(path)
        page = browser.new_page(viewport=viewport, has_touch=viewport is PHONE)
        page.on("pageerror", faults.append)
        page.on("console", lambda said: said.type == "error" and faults.append(said.text))
        page.on("request", lambda sent: sent.url != path.as_uri() and faults.append(sent.url))
        page.goto(path.as_uri())
        pages.append(page)
        return page

    yield show
    for page in pages:
        page.close()
    assert faults == []


def view(page):
    box = "({viewBox: {baseVal: {x, y, width}}}) => ({x, y, width})"
    return page.locator(".map svg").evaluate(box)


def test_the_buttons_zoom_and_the_scale_bar_stays_true(show):
    page = show(village())
    whole = view(page)
    for button, share in ("Zoom in", 0.5), ("Zoom in", 0.25), ("Zoom out", 0.5):
        page.get_by_title(button).click()
        assert view(page)["width"] == whole["width"] * share
        hive, a = (page.locator(f".map {s}").first.bounding_box() for s in (".hive path", "circle"))
        pixels = (a["x"] + a["width"] / 2) - (hive["x"] + hive["width"] / 2)  # For 300 m.
        bar = page.locator(".scale")
        metres = float(bar.inner_text().removesuffix(" m"))
        assert bar.bounding_box()["width"] == pytest.approx(pixels * metres / 300, rel=0.02)
    for _ in range(3):
        page.get_by_title("Zoom out").click()
    assert view(page) == whole


def test_dragging_moves_a_zoomed_map_and_picks_nothing(show):
    page = show(village())
    page.locator(".map svg").dblclick(position={"x": 300, "y": 100})
    before, box = view(page), page.locator(".map svg").bounding_box()
    page.mouse.move(box["x"] + 300, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 200, box["y"] + 100, steps=5)
    page.mouse.up()
    assert view(page)["x"] - before["x"] == pytest.approx(100 * 400 / box["width"], rel=0.05)
    expect(page.locator(".picked")).to_have_count(0)


def test_a_route_and_its_row_lead_to_each_other(show):
    page = show(village())
    page.locator('.route[data-route="2"] circle').click()
    expect(page.locator(".picked")).to_have_attribute("data-route", "2")
    page.get_by_text("Stops of route 2").click()
    expect(page.locator("details[open]")).to_have_attribute("data-route", "2")
    page.locator('details[data-route="1"] summary').click()
    expect(page.locator(".picked")).to_have_attribute("data-route", "1")


@pytest.mark.parametrize("viewport", [DESKTOP, PHONE], ids=["desktop", "phone"])
@pytest.mark.parametrize(
    "plan", [day_among_zones, lambda: city(60), mixed_fleet], ids=["day", "town", "fleet"]
)
def test_the_page_fits_and_the_map_can_be_read(show, plan, viewport):
    page = show(plan(), viewport)
    page.locator("summary.flight").first.click()
    assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"]
    buttons, picture = (page.locator(part).bounding_box() for part in (".zoom", ".map svg"))
    assert buttons["y"] + buttons["height"] <= picture["y"]
    assert buttons["height"] >= (44 if viewport is PHONE else 24)
    assert page.locator(".map .hive text").first.bounding_box()["height"] >= 11
    assert page.locator(".map circle").first.bounding_box()["width"] >= 7
    expect(page.locator(".unit")).to_have_text(re.compile("Time of day|Minutes from "))


def long_names(name):
    """Sites with long names in the middle, and at each edge and corner of the map."""
    spots = [(x, y) for x in (-900, 0, 900) for y in (-900, 0, 900)]
    hives = [drp.Hive(f"{n} {name}", *spots[n]) for n in (0, 5, 7)]
    orders = [
        drp.Customer(f"{n}-{copy}", *spots[n], 0.1, place=f"{name} {n}")
        for n in (1, 2, 3, 4, 6, 8)
        for copy in range(2)
    ]
    return drp.solve(drp.Instance(hives=hives, customers=orders, drones=3), iterations=200)


@pytest.mark.parametrize("width", [320, 375, 430, 600, 760, 1280])
@pytest.mark.parametrize("name", ["St Mary's General Hospital", "WESTMOOR WOMEN'S WARD", "A"])
def test_no_label_of_the_map_is_cut_off(show, name, width):
    page = show(long_names(name), {"width": width, "height": 700})
    picture = page.locator(".map svg").bounding_box()
    labels = [label.bounding_box() for label in page.locator(".map svg text").all()]
    assert len(labels) == 9
    for label in labels:
        for start, size in ("x", "width"), ("y", "height"):
            assert picture[start] <= label[start] + 1
            assert label[start] + label[size] <= picture[start] + picture[size] + 1


@pytest.mark.parametrize(("share", "is_amber"), [(0.9995, False), (0.9, True)])
def test_only_a_wide_gap_is_amber(show, share, is_amber):
    plan = village()
    page = show(with_bound(plan, share * plan.objective))
    colour = page.locator(".proof").evaluate("badge => getComputedStyle(badge).backgroundColor")
    red, green, _ = map(int, re.findall(r"\d+", colour))
    assert (red > green) == is_amber


def test_a_city_shows_its_names_once_there_is_room(show):
    page = show(city(2000), PHONE)
    name = page.locator(".map .customer text").first
    expect(name).to_have_css("display", "none")
    for _ in range(4):
        page.get_by_title("Zoom in").tap()
    expect(name).not_to_have_css("display", "none")
