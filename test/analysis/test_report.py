import base64
import dataclasses
import math
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.cm import ScalarMappable
from PIL import Image
from support.bag_samples import edited, fleet_of, plain_run, raw_messages, record, select_and_attack
from support.scenario_files import room_with_pillar, scenario_with

from robust_selection.analysis.bags.traffic import AgentTraffic, Traffic
from robust_selection.analysis.pictures import drawing, scene_map
from robust_selection.analysis.pictures.legend import ColourScale
from robust_selection.analysis.pictures.result_picture import save_picture
from robust_selection.analysis.pictures.scene_map import draw_plan, view_of
from robust_selection.analysis.pictures.served import listed_targets
from robust_selection.analysis.report.page import write_bag_report, write_result_report
from robust_selection.analysis.report.reply_times import timeline
from robust_selection.analysis.scenario_scene import scene_of
from robust_selection.analysis.scene import Scene, ServedTargets
from robust_selection.api import solve_scenario
from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.errors import InputError
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.protocol.wire.records import Attack, Outcome, Selection
from robust_selection.solvers.attack import AttackPlan, AttackReport, Replanned, Summary
from robust_selection.solvers.attack_steps import attack_locally
from robust_selection.solvers.result import Critical, Progress, Result

AWKWARD = ("<b>x</b>", "$a_b$", "=1+1", r"$\frac{$", '"&amp;{{ 1 }}', "倉庫")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.addresses = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for key, value in attributes if key in ("src", "srcset", "href")]

    def handle_data(self, data):
        self.texts.append(data.strip())


def svg_texts(svg):
    return [node.text for node in ElementTree.fromstring(svg).iter() if node.tag.endswith("}text")]


def drawn(scene, result):
    """The colour at each point of the map."""
    figure = drawing.new_figure(5, 5)
    axes = figure.add_subplot()
    draw_plan(axes, scene, result, view_of(scene))
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3].astype(int)
    return lambda point: pixels[tuple(axes.transData.transform(point).astype(int)[::-1])].tolist()


def example(names=AWKWARD, *, placed=True):
    def at(index, y):
        return (10.0 * index, y) if placed else ()

    actions = tuple(Action(f"{name}!", *at(i, 30.0)) for i, name in enumerate(names))
    agents = tuple(Agent(name, *at(i, 7.0 * (i % 3))) for i, name in enumerate(names))
    values = {name: 1.0 + index for index, name in enumerate(names)}
    selected = tuple(action.name for action in actions[:2])
    result = Result("fast", selected, (0, 1), 1.0, 2.0, False, values, {}, 2, 9, 0.1)
    result = dataclasses.replace(
        result,
        progress=(Progress(1, 5, 0.5, None), Progress(2, 9, 1.0, 2.0)),
        attack=attack_locally(AttackPlan("named", agents=names[-1:]), values).report,
    )
    return Scene(actions, agents, None, "$map$"), result


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("placed", [True, False])
def test_names_stay_text_in_the_picture(tmp_path, placed):
    save_picture(tmp_path / "site.svg", *example(placed=placed))
    texts = svg_texts((tmp_path / "site.svg").read_bytes())
    assert set(AWKWARD) <= set(texts)
    assert any("$a_b$!" in text for text in texts)
    assert "Without 倉庫:" in texts


def test_the_suffix_chooses_the_format(tmp_path):
    for name, start in {"a.PNG": b"\x89PNG", "a.pdf": b"%PDF"}.items():
        save_picture(tmp_path / name, *example(("only\0\ud800",)))
        assert (tmp_path / name).read_bytes().startswith(start)
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        save_picture(tmp_path / "a.jpg", *example())


def test_a_crowd_has_labels_only_for_the_worst_off_and_the_removed(tmp_path):
    save_picture(tmp_path / "a.svg", *example(tuple(f"r{i}" for i in range(100))))
    texts = svg_texts((tmp_path / "a.svg").read_bytes())
    assert {text.split()[0] for text in texts if re.match(r"r\d+ ", text)} == {"r0", "r99"}


def test_nobody_is_marked_worst_off_where_the_units_differ(tmp_path):
    site, result = example(("a", "b"))
    save_picture(tmp_path / "a.svg", site, dataclasses.replace(result, value=0.4))
    texts = svg_texts((tmp_path / "a.svg").read_bytes())
    assert "worst off" not in texts
    assert "The worst-off robot gets 0.4 of what all actions would give it" in texts


def test_an_empty_and_worthless_selection_is_drawn(tmp_path):
    site, result = example(("a", "b"))
    empty = dataclasses.replace(
        result, selected=(), value=0.0, agent_values={"a": 0.0}, excluded={"b": "?"}, attack=None
    )
    save_picture(tmp_path / "a.png", site, empty)
    assert Image.open(tmp_path / "a.png").width > 1000


def test_a_turned_map_has_its_walls_where_the_grid_says():
    cells = np.zeros((20, 40), np.int8)
    cells[2:8, 28:36] = 100
    grid = OccupancyGrid(cells, 0.5, (3.0, -2.0, math.radians(60)))
    site = Scene((Action("a", *grid.to_world(2, 18)),), (), grid, "map")
    result = Result("fast", (), (), 0.0, None, False, {}, {}, 0, 0, 0.0)
    colour = drawn(site, result)

    def shade(column, row):
        return colour(grid.to_world(column, row))[0]

    assert shade(32, 5) < 128 < 240 < min(shade(8, 5), shade(32, 15))


@pytest.mark.parametrize("robot", ["a", "b", "c"], ids=["worst off", "plain", "removed"])
def test_no_robot_hides_a_chosen_site(robot):
    scene, result = example(("a", "b", "c"))
    (at,) = [(agent.x, agent.y) for agent in scene.agents if agent.name == robot]
    scene = dataclasses.replace(scene, actions=(Action("a!", *at), *scene.actions[1:]))
    assert drawn(scene, result)(at) == [0xF5, 0xA3, 0x00]


def test_an_area_is_shaded_where_it_lies_on_a_turned_map():
    grid = OccupancyGrid(np.zeros((20, 40), np.int8), 0.5, (3.0, -2.0, math.radians(60)))
    columns, rows = np.mgrid[0.5:40, 0.5:10].reshape(2, -1)
    cover = ServedTargets(grid.to_world(columns, rows), 1.0 * (columns < 20), 0.5)
    actions = (Action("a", *grid.to_world(2, 18)),)
    scene = Scene(actions, (), grid, "map", covers=(cover,), lacking=cover)
    colour = drawn(scene, Result("fast", (), (), 0.0, None, False, {}, {}, 0, 0, 0.0))
    covered, lacking, unwanted = (colour(grid.to_world(*at)) for at in ((18, 8), (22, 8), (22, 12)))
    assert (np.argmax(covered), np.argmax(lacking), unwanted) == (1, 0, [250, 251, 252])


def test_what_is_drawn_as_lacking_is_what_the_worst_off_robot_lacks(tmp_path):
    objective = "{type: coverage, range: 4, share: true, redundancy: 2, region: {radius: 3}}"
    keys = {
        "actions": "{grid: {spacing: 2}}",
        "agents": "[{name: tug, x: 1, y: 1}, {name: lift, x: 5, y: 5}]",
        "constraint": "{type: cardinality, limit: 2}",
    }
    scenario = scenario_with(
        tmp_path,
        room_with_pillar(),
        objective=objective,
        map="room.yaml",
        installed="site1",
        **keys,
    )
    result = solve_scenario(scenario)
    assert 0 < result.value < 1
    assert scene_of(scenario, result).lacking.served.mean() == pytest.approx(result.value)


def test_a_listed_target_has_one_mark_however_many_want_it():
    scene, result = example(("a", "b"))
    points = np.array([[0.0, 0], [1, 0], [2, 0], [3, 0]])
    own = ServedTargets(points[:3], np.array([1, 0.7, 0]), None)
    others = ServedTargets(points, np.array([1, 1, 1, 0]), None)
    axes = drawing.new_figure(5, 5).add_subplot()
    scene = dataclasses.replace(scene, covers=(others, own), lacking=own)
    labels = [key.get_label() for key in listed_targets(axes, scene, result)]
    assert dict(zip(labels, (line.get_xdata().tolist() for line in axes.lines), strict=True)) == {
        "covered target": [0],
        "partly covered": [1],
        "worst off lacks": [2],
        "uncovered target": [3],
    }


def test_a_new_layer_is_one_function_and_shows_in_every_panel(tmp_path, monkeypatch):
    def signal(axes, scene, result):
        axes.text(0, 0, f"over {scene.agents[0].name}")
        yield ColourScale("dBm", ScalarMappable())

    def panels(scene):
        return {f"level {a.name}": dataclasses.replace(scene, agents=(a,)) for a in scene.agents}

    monkeypatch.setattr(scene_map, "PLAN_LAYERS", (*scene_map.PLAN_LAYERS, signal))
    monkeypatch.setattr(Scene, "panels", panels)
    save_picture(tmp_path / "a.svg", *example(("a", "b", "c")))
    texts = svg_texts((tmp_path / "a.svg").read_bytes())
    assert {f"{word} {name}" for word in ("level", "over") for name in "abc"} <= set(texts)
    assert (texts.count("dBm"), texts.count("chosen")) == (1, 1)


def eventful(placed=True):
    """Lower is better, `d` is an outlier, and the attack took a site."""
    scene, result = example(("a", "b", "c", "d", "e"), placed=placed)
    values = {"a": 1.0, "b": 3.0, "c": 2.0, "d": 1e9, "e": 2.0}
    before, after = Summary.of([1, 3], "min"), Summary.of([2, 7], "min")
    return dataclasses.replace(scene, forbidden=("e!",)), dataclasses.replace(
        result,
        sense="min",
        value=7.0,
        upper_bound=None,
        lower_bound=6.0,
        cost=1234.5,
        installed=("c!",),
        agent_values=values,
        assured_values=values | {"c": 7.0},
        failed_actions=1,
        outliers=("d",),
        critical=Critical("a!", 7.0),
        progress=(Progress(1, 5, 9.0, None, 1.0), Progress(2, 9, 7.0, None, 6.0)),
        attack=AttackReport(("a!",), before, after, Replanned(("d!",), before), target="actions"),
    )


def test_rules_failures_and_the_direction_in_the_picture(tmp_path):
    save_picture(tmp_path / "a.svg", *eventful())
    texts = svg_texts((tmp_path / "a.svg").read_bytes())
    assert {"installed", "forbidden", "lost site", "replanned", "outlier", "worst off"} <= set(
        texts
    )
    assert {
        "The worst-off robot's value is 7",
        "Without a!, outliers included:",
        "worst 3 → 7",
    } <= set(texts)
    assert "removed" not in texts
    assert [text for text in texts if text in tuple("abcde")] == ["d", "c", "b", "e", "a"]
    save_picture(tmp_path / "a.svg", *eventful(placed=False))
    texts = svg_texts((tmp_path / "a.svg").read_bytes())
    assert {"Chosen: a!, b!", "Installed: c!", "Replanned: d!"} <= set(texts)


def test_rules_failures_and_the_direction_in_the_page(tmp_path):
    write_result_report(tmp_path / "a.html", *eventful())
    page = Page(tmp_path / "a.html")
    assert {"Attack on sites", "Worst", "Assured", "outlier", "installed"} <= set(page.texts)
    assert "lower is better; the optimum is at least 6" in page.texts
    assert "for 5 agents, at a cost of 1,234.5" in page.texts
    assert not {"Min", "removed"} & set(page.texts)
    assert "lower bound" in svg_texts(base64.b64decode(page.addresses[-1].partition("base64,")[2]))


def test_the_page_is_self_contained_and_names_stay_text(tmp_path):
    write_result_report(tmp_path / "a.html", *example())
    page = Page(tmp_path / "a.html")
    assert set(AWKWARD) <= set(page.texts)
    assert not page.tags & {"b", "script", "link"}
    assert len(page.addresses) == 4
    figures = [svg_texts(base64.b64decode(a.partition("base64,")[2])) for a in page.addresses]
    assert "$a_b$!" in figures[0]
    assert "upper bound" in figures[-1]
    assert "Timeline of replies" not in page.texts


def test_the_page_of_a_bag_has_the_replay_and_the_timeline(tmp_path):
    fleet = fleet_of(len(AWKWARD), names=AWKWARD)
    fleet.add_agents(allow_attacks=True)
    bag = record(tmp_path / "<b>", raw_messages(select_and_attack(fleet).log))
    write_bag_report(tmp_path / "a.html", bag)
    page = Page(tmp_path / "a.html")
    assert {
        "Attack",
        "Convergence",
        "Who took up the set",
        "Timeline of replies",
        "removed",
    } <= set(page.texts)
    assert any(text.startswith("Replay matches") for text in page.texts)
    assert any(text.startswith("Verified") for text in page.texts)
    assert all(page.texts.count(name) >= 4 for name in AWKWARD)
    assert "b" not in page.tags


def test_the_page_of_an_unfinished_run_says_so(tmp_path):
    log = edited(plain_run().log, (Selection, Outcome, Attack), lambda _: None)
    write_bag_report(tmp_path / "a.html", record(tmp_path / "bag", raw_messages(log)))
    texts = Page(tmp_path / "a.html").texts
    assert {"The run has no end in the recording.", "Timeline of replies"} <= set(texts)


def test_the_timeline_puts_every_agent_on_one_scale():
    quick, lost = AgentTraffic(), AgentTraffic(silence=(2.0, 5.0))
    quick.add_exchange(1, 1.0, 1.0, 0.0, 0)
    quick.add_exchange(2, 2.0, 3.0, 1.0, 1)
    seconds, lanes = timeline(Traffic({"quick": quick, "lost": lost}))
    assert seconds == 4
    assert (lanes["quick"].odd, lanes["quick"].resent) == ("M0 1H1", "M250 1H500")
    assert (lanes["lost"].silent, lanes["lost"].odd) == ("M250 1H999", "")
