"""The animation, the page's slider, and what a bag alone lets the map show."""

import base64
import hashlib
import html
import json
import re
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image, ImageSequence
from support.bag_samples import fleet_of, raw_messages, record
from support.scenario_fleet import scenario_fleet, write_scenario

from robust_selection.analysis.bags.analyze import analyze_bag
from robust_selection.analysis.pictures.animation import save_animation
from robust_selection.analysis.scenario_scene import scene_of
from robust_selection.analysis.scene import Scene
from robust_selection.analysis.timeline import Incident, Moment, Timeline
from robust_selection.cli.main import main
from robust_selection.problem.entities import Action
from robust_selection.scenario.load import load_scenario

HOSTILE = ("</script><b>x", "<!--<script>", '"><img src=x onerror=alert(1)>', r"$\frac{$ {{7*7}}")


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    """The folder with the bag, page and animation of robots that drive east at 1 m/s."""
    folder = tmp_path_factory.mktemp("hostile")
    fleet = fleet_of(len(HOSTILE), len(HOSTILE), names=HOSTILE, limit=2)
    fleet.actions = tuple(Action(f"{name}!", 2.0 * e, -1.0) for e, name in enumerate(HOSTILE))
    robots = [host.logic for host in fleet.add_agents()]

    def drive():
        for row, robot in enumerate(robots):
            robot.move_to(fleet.now, float(row), "map")
        fleet.after(0.1, drive)

    drive()
    fleet.add_coordinator()
    fleet.after(2, lambda: robots[0].enable(False))
    fleet.run(6)
    bag = record(folder / "bag", raw_messages(fleet.log))
    written = ("--report", str(folder / "a.html"), "--plot", str(folder / "a.gif"))
    assert main(["analyze", str(bag), *written]) == 0
    return folder


def test_names_stay_text_and_only_our_script_may_run(hostile):
    page = (hostile / "a.html").read_text(encoding="utf-8")
    assert not any(name in page for name in HOSTILE[:3])
    data, script = re.findall(r"<script[^>]*>(.*?)</script>", page, re.DOTALL)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    assert f"script-src 'sha256-{digest}'\"" in page
    assert any(f"out: {HOSTILE[0]}" in text for text in json.loads(data)["texts"])
    assert all(a.startswith(("data:", "#")) for a in re.findall(r' (?:src|href)="([^"]*)', page))
    # Without the script, the markers and the events are there, and the dead slider is not.
    robots = re.findall(r'class="robot" data-role="\w+"[^>]*><bdi>(.*?)</bdi>', page)
    assert sorted(map(html.unescape, robots)) == sorted(HOSTILE)
    assert f"<bdi>lost {HOSTILE[0]} (it is disabled)</bdi>" in html.unescape(page)
    assert re.search(r'<input type="range"[^>]* hidden>', page)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_shows_the_moment_that_the_slider_is_at(hostile, tmp_path):
    page = (hostile / "a.html").read_text(encoding="utf-8")
    (tmp_path / "a.html").write_text(
        re.sub(r'max="(\d+)" value="\d+"', r'max="\1" value="\1"', page)
    )
    quiet = ("--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND")
    options = ("--headless", "--no-sandbox", f"--user-data-dir={tmp_path}", *quiet, "--dump-dom")
    command = ["chromium", *options, (tmp_path / "a.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=180).stdout
    if not shown:
        pytest.skip("Chromium does not start here")
    assert not re.search(r'<input type="range"[^>]* hidden', shown)
    assert f"3; out: {html.escape(HOSTILE[0])}</dd>" in shown
    before, after = (re.findall(r'class="robot".*?left: ([\d.]+)%', each) for each in (page, shown))
    assert all(float(a) < float(b) for a, b in zip(before, after, strict=True))


def test_an_animation_is_replaced_but_no_other_picture(hostile, tmp_path):
    assert main(["analyze", str(hostile / "bag"), "--plot", str(hostile / "a.gif")]) == 0
    Image.new("P", (2, 2)).save(tmp_path / "mine.gif")
    assert main(["analyze", str(hostile / "bag"), "--plot", str(tmp_path / "mine.gif")]) == 2


def test_a_robot_moves_in_the_animation_and_leaves_no_trace(tmp_path):
    moments = [Moment(t, (), ("tug",), None, {"tug": (t, 0.0)}) for t in (0.0, 1.0, 2.0)]
    save_animation(tmp_path / "a.gif", Scene((), (), None, "map"), Timeline(tuple(moments)))
    columns = []
    with Image.open(tmp_path / "a.gif") as film:
        for frame in ImageSequence.Iterator(film):
            map_only = np.asarray(frame.convert("RGB"))[:-150]  # without the legend
            columns.append(np.nonzero((map_only == (0x21, 0x66, 0xAC)).all(axis=2))[1])
    assert all(np.ptp(each) < 15 for each in columns)
    left, middle, right = (each.mean() for each in columns)
    assert (middle, right - left > 400) == (pytest.approx((left + right) / 2, abs=2), True)


def test_one_moment_with_no_positions_is_drawn(tmp_path):
    moment, event = Moment(0.0, HOSTILE, ("a",), 2.0), Incident(0.0, "{odd}", HOSTILE)
    timeline = Timeline((moment,), (event,), sense="min")
    save_animation(tmp_path / "a.gif", Scene((), (), None, "map"), timeline)
    with Image.open(tmp_path / "a.gif") as film:
        assert (film.n_frames, film.height < film.width / 2) == (1, True)


def recorded(tmp_path, path, **options):
    fleet, _ = scenario_fleet(path, **options)
    fleet.add_coordinator()
    fleet.next_outcome()
    (run,) = analyze_bag(record(tmp_path / "bag", raw_messages(fleet.log))).runs
    return load_scenario(path), run


@pytest.mark.parametrize("objective", ["near", "nearest"])
def test_a_bag_shows_who_is_served_and_what_would_help_as_the_scenario_does(tmp_path, objective):
    path = write_scenario(tmp_path, objective, "constraint: {type: cardinality, limit: 1}")
    scenario, run = recorded(tmp_path, path)
    result, own = run.result, scene_of(scenario, run.result)
    worst = next(a for a in scenario.agents if result.agent_values[a.name] == result.value)
    metres = {a.name: np.hypot(a.x - worst.x, a.y - worst.y) for a in scenario.actions}
    nearer = {name for name, far in metres.items() if far < metres[result.selected[0]]}
    assert own.would_help.keys() == nearer != set()
    assert own.would_help[min(metres, key=metres.get)] == 1
    assert run.site.would_help == pytest.approx(own.would_help)
    assert run.site.serves == own.serves == dict.fromkeys(result.agent_values, *result.selected)


def test_a_bag_shows_what_the_worst_off_robot_does_not_detect(tmp_path):
    path = write_scenario(tmp_path, "seen", "constraint: {type: cardinality, limit: 2}")
    path.write_text(path.read_text().replace("coverage, range: 4", "detection, range: 9"))
    scenario, run = recorded(tmp_path, path)
    own = scene_of(scenario, run.result).lacking
    served = dict(zip(map(tuple, own.points), own.served, strict=True))
    assert len(run.site.lacking.points) > 30
    assert run.site.lacking.served == pytest.approx(
        [served[(*p,)] for p in run.site.lacking.points]
    )
