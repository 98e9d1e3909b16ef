"""The planner's page in a real Chromium."""

import contextlib
import os
import time

import pytest
import yaml
from support.planner import Page, draw_floor_plan, find_browser, planner_on

from robust_selection.analysis import wording
from robust_selection.api import open_scenario, solve_scenario
from robust_selection.scenario.given_sites import given_sites

pytestmark = pytest.mark.slow
MARKUP = "<img src=x onerror=alert(1)>"
CHOSEN = "#result .chips button"


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(scope="module")
def browser(downloads):
    if not find_browser():
        if os.environ.get("ROBUST_SELECTION_NEEDS_BROWSER"):
            pytest.fail("chromium and chromedriver are not on PATH")
        pytest.skip("needs chromium and chromedriver")
    with contextlib.closing(Page(downloads)) as page:
        yield page


@pytest.fixture
def page(browser):
    browser.resize(1366, 768)
    yield browser
    assert browser.errors() == []


def arrived(path):
    deadline = time.monotonic() + 30
    while not (path.exists() and path.stat().st_size):
        assert time.monotonic() < deadline, f"{path.name} was not downloaded"
        time.sleep(0.02)
    return path


def test_from_a_bare_picture_to_a_scenario_that_solves_to_the_set_on_the_screen(
    page, tmp_path, downloads
):
    with planner_on(draw_floor_plan(tmp_path / "floor.png")) as planner:
        page.open(planner.address)
        page.press("#save")
        assert "scale first" in page.find("#fault").text
        page.click_at((40 / 30, 10), (40 * 29 / 30, 10))
        page.enter("#metres", 14)
        page.click_at((2, 2), (13, 6))
        page.click_at((5.5, 5))
        assert "'robot3' at (5." in page.find("#fault").text
        assert "is inside a wall" in page.find("#fault").text
        page.enter("#name", MARKUP)
        page.press("#tool-area")
        page.click_at((10.5, 1), (14, 7))
        page.press("#finish")
        page.press("#tool-route")
        page.click_at((2, 2), (7, 1.5))
        page.press("#finish")
        page.enter("#all-range", 4)
        page.enter("#figure", -1)
        assert "constraint.limit: must be at least 0" in page.find("#setup .error").text
        page.enter("#figure", 2)
        page.enter("#spacing", 1)
        page.drag((13, 6), (12, 4))
        page.press("#solve")
        page.press("#save")

        scenario = open_scenario(tmp_path / "floor_scenario.yaml")
        result = solve_scenario(scenario)
        assert scenario.grid.bounds[1, 0] == pytest.approx(15, rel=0.01)
        assert [agent.name for agent in scenario.agents] == ["robot1", MARKUP]
        assert (scenario.agents[1].x, scenario.agents[1].y) == pytest.approx((12, 4), abs=0.05)
        assert list(scenario.routes) == ["robot1"]
        assert len(result.selected) == 2
        assert page.texts(CHOSEN) == list(result.selected)
        assert page.find("#headline").text == wording.fleet_value(result)
        assert MARKUP in page.texts("#values th")
        assert page.texts("body img") == []

        star = scenario.actions[result.indices[0]]
        page.drag((star.x, star.y), (7, 6))
        page.press("[id='get-sites.csv']")
        given = given_sites(arrived(downloads / "floor_scenario_sites.csv"), scenario.actions)
        tried = solve_scenario(scenario, given=given)
        assert page.texts(CHOSEN) == list(tried.selected)
        assert tried.value < result.value
        assert page.find("#headline").text == wording.fleet_value(tried)
        assert wording.number(result.value, 3) in page.texts("#values .before")

        page.press("#save")
        page.press("#own-plan [value=install]")
        kept = solve_scenario(open_scenario(tmp_path / "floor_scenario.yaml"))
        assert (kept.selected, set(kept.installed)) == ((), set(tried.selected))
        assert kept.agent_values == tried.agent_values


def test_the_keyboard_alone_edits_solves_tries_and_saves_on_a_tablet(page, tmp_path, monkeypatch):
    from selenium.webdriver import Keys

    monkeypatch.chdir(tmp_path)
    page.resize(820, 1180)
    with planner_on("warehouse") as planner:
        page.open(planner.address)
        page.keys(Keys.CONTROL, Keys.ENTER)
        solved = page.texts(CHOSEN)
        assert solved == list(solve_scenario(open_scenario("warehouse")).selected)
        page.keys("N")
        page.keys(Keys.SHIFT, Keys.DOWN)
        assert len(set(page.texts(CHOSEN)) - set(solved)) == 1
        page.keys(Keys.DELETE)
        assert len(page.texts(CHOSEN)) == 4
        page.find("#sweep").send_keys(Keys.ENTER)
        page.settle()
        page.find("#point-2").send_keys(Keys.ENTER)
        page.settle()
        assert len(page.texts(CHOSEN)) == 3
        page.keys("n")
        page.keys("2", *[Keys.RIGHT] * 3, Keys.ENTER)
        page.keys(Keys.DELETE)
        page.keys(Keys.CONTROL, "z")
        page.keys("3", Keys.ENTER, Keys.RIGHT, Keys.RIGHT, Keys.UP, Keys.ENTER, "f")

        (tmp_path / "my_warehouse.yaml").write_text("theirs")
        page.keys(Keys.CONTROL, "s")
        page.keys(Keys.TAB, Keys.TAB, Keys.ENTER)  # without the sites on the screen
        assert "has not been overwritten" in page.find("#conflict").text
        page.keys(Keys.ENTER)
        assert page.driver.execute_script("return document.body.scrollWidth <= innerWidth")
    assert (tmp_path / "my_warehouse.yaml").read_text() == "theirs"
    saved = yaml.safe_load((tmp_path / "my_warehouse_2.yaml").read_text())
    assert saved["constraint"]["limit"] == 3
    assert saved["agents"][-1]["name"] == "robot1"
    assert len(saved["objectives"]["robot1"]["region"]["polygon"]) == 4
    assert saved["agents"][-1]["x"] > saved["agents"][0]["x"] + 1
