"""Anchors, cameras, radios and a backhaul as a user writes them."""

import math

import numpy as np
import pytest
from support.scenario_files import map_files, refusal, scenario_with, write_scenario

import robust_selection as rs
from robust_selection.problem.models import model_from_bytes

WALLED = map_files(*["......#......"] * 5)
CAMERA = "{type: coverage, range: 6, fov: 90, targets: [[0, 4], [13, 0], [9, 3]]}"
ROW = "[" + ", ".join(f"{{name: s{x}, x: {x}, y: 0}}" for x in (4, 8, 12, 30)) + "]"


def solved(folder, files=None, algorithm=None, **keys):
    return rs.solve(write_scenario(folder, files, **keys), algorithm=algorithm)


def survey(*rows):
    return {"walk.csv": "\n".join(["x,y,source_x,source_y,dbm", *rows])}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"objective": "{type: coverage, range: 5, fov: 0}"},
            "fov: must be above 0 and at most 360",
        ),
        ({"objective": "{type: detection, range: 5, min_range: 5}"}, "below the range of 5"),
        ({"objective": CAMERA}, "'dock' has no yaw or yaw_deg; give it one, or write headings"),
        ({"objective": CAMERA, "actions": "[{name: a, x: 0, y: 0, yaw: 90}]"}, "call it yaw_deg"),
        ({"objective": CAMERA, "actions": "[{name: a, x: 0, y: 0, yaw: N}]"}, "is no number"),
        ({"objective": CAMERA, "headings": "0"}, "headings"),
        ({"objective": CAMERA, "headings": "4", "installed": "dock"}, "give it a yaw"),
        ({"objective": "{type: ranging, range: 9, max_dop: 0}"}, "max_dop: must be from 0.1 to 50"),
        ({"objective": "{type: ranging, range: 9, method: toa}"}, "method: unknown 'toa'"),
        ({"objective": "{type: ranging, range: 9, height: 9}"}, "is not within the range"),
        ({"objective": "{type: radio, min_dbm: 67}"}, "the level at 1 m is only -20 dBm"),
        ({"objective": "{type: radio, wall_db: -5}"}, "wall_db: must be from 0"),
        ({"objective": "{type: radio, range: 5}"}, "range: unknown key"),
        ({"backhaul": "{base: [0, 1]}"}, "give a range, or min_dbm"),
        ({"backhaul": "{base: [0, 1], range: 5, min_dbm: -60}"}, "cannot go with range"),
        ({"backhaul": "{base: 3, range: 5}"}, "base: expected [x, y]"),
        (
            {"backhaul": "{base: [0, 1], range: 5, max_hops: 0}"},
            "must be a whole number, 1 or more",
        ),
        (
            {"backhaul": "{base: [0, 7], range: 5}"},
            "no site can link to the base; the nearest, 'do",
        ),
        (
            {"backhaul": "{base: [0, 1], range: 5}", "forbidden": "dock"},
            "no site that may be chosen",
        ),
        ({"backhaul": "{base: [0, 1], range: 5}", "objective": "nearest"}, "use proximity"),
        (
            {"backhaul": "{base: [6.5, 1], range: 5}", "map": "floor.yaml", "agents": None},
            "base: (6.5, 1) is inside a wall",
        ),
    ],
)
def test_a_bad_option_gets_one_line(tmp_path, keys, words):
    assert words in refusal(scenario_with, tmp_path, WALLED, **keys)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (["1,1,0,0,-50"] * 4, "at least 5 readings, not 4"),
        (["1,1,0,0,-50", "2,1,0,0,"], "walk.csv:3: the reading has no dbm"),
        (["1,1,0,0,50"], "walk.csv:2: dbm: must be from -300 to the tx_dbm of 20"),
        (["1,1,0,0,-50"] * 5 + ["99,1,0,0,-60"], "walk.csv:7: (99, 1) is off the map"),
        ([f"{x},0,0,0,{x - 60}" for x in range(1, 6)], "do not fall with distance"),
    ],
)
def test_a_bad_survey_gets_one_line(tmp_path, rows, words):
    keys = {"map": "floor.yaml", "agents": None, "objective": "{type: radio, survey: walk.csv}"}
    assert words in refusal(scenario_with, tmp_path, WALLED | survey(*rows), **keys)


def test_a_survey_replaces_the_typical_losses_and_says_what_it_found(tmp_path):
    levels = {x: -30 - 20 * math.log10(x) - 12 * (x > 6) for x in (1, 2, 3, 5, 8, 10, 12)}
    files = WALLED | survey(*(f"{x + 0.5},0.5,0.5,0.5,{dbm}" for x, dbm in levels.items()))
    keys = {"map": "floor.yaml", "actions": "[{name: a, x: 0.5, y: 0.5}]"}
    keys["agents"] = "[{name: tug, x: 1, y: 1}]"
    radio = "{type: radio, min_dbm: -61, targets: [[8.5, 0.5], [10.5, 0.5]]%s}"
    fitted = solved(tmp_path, files, objective=radio % ", survey: walk.csv", **keys)
    assert fitted.value == 1
    assert fitted.notes == (
        "The 7 readings of walk.csv give loss_at_1m 50, exponent 2, wall_db 12 at a tx_dbm of 20, "
        "with an rms error of 0.0 dB.",
    )
    typical = solved(tmp_path, files, objective=radio % "", **keys)
    assert typical.value == 2
    assert "losses are typical ones (loss_at_1m 40, exponent 2.5, wall_db 5)" in typical.notes[0]


def test_three_anchors_in_an_empty_room_stand_apart_and_give_a_fix_nearly_everywhere(tmp_path):
    room = "{polygon: [[0, 0], [12, 0], [12, 8], [0, 8]]}"
    result = solved(
        tmp_path,
        actions="{grid: {spacing: 3, x: [0, 12], y: [0, 8]}}",
        objective=f"{{type: ranging, range: 30, spacing: 1, region: {room}}}",
        constraint="{type: cardinality, limit: 3}",
    )
    a, b, c = np.array(list(result.positions.values()))
    assert abs(np.linalg.det([b - a, c - a])) / 2 > 15  # square metres between them
    assert result.value > 0.9


def test_one_heading_of_a_site_is_chosen_and_its_name_stands_for_all(tmp_path):
    keys = {"objective": CAMERA, "headings": "4", "constraint": "{type: cardinality, limit: 3}"}
    result = solved(tmp_path, **keys)
    assert (len(result.selected), result.value, result.optimal) == (2, 2, True)
    assert result.yaws["dock@90"] == math.pi / 2
    assert solved(tmp_path, forbidden="gate", **keys).selected == ("dock@90",)
    keys["constraint"] = "{type: laminar, limit: 3, budgets: [{actions: [gate], limit: 0}]}"
    assert solved(tmp_path, attack="{actions: dock}", **keys).attack.after.min == 0
    scenario = scenario_with(tmp_path, events="[{at: 1, fail: gate}]", **keys)
    assert scenario.events[0].names == ("gate@0", "gate@90", "gate@180", "gate@270")
    live = scenario.actions_at([(9, 0), (5, 5)])
    assert [a.name for a in live[3:5]] == ["gate@270", "site(5.00, 5.00)@0"]


def test_a_site_with_a_yaw_keeps_it(tmp_path):
    actions = "[{name: a, x: 0, y: 0, yaw_deg: 100}, {name: b, x: 9, y: 0, yaw: 0}]"
    result = solved(tmp_path, objective=CAMERA, headings="8", actions=actions, installed="a")
    assert (result.selected, result.value, result.notes) == (("b",), 2, ())
    assert result.to_dict()["yaws"] == {"a": math.radians(100), "b": 0}


def test_a_chain_reaches_out_from_the_base_and_a_failed_relay_takes_out_those_behind_it(tmp_path):
    keys = {"actions": ROW, "agents": "[{name: tug, x: 14, y: 0}]"}
    keys |= {"backhaul": "{base: [0, 0], range: 5}", "constraint": "{type: cardinality, limit: 3}"}
    for algorithm in ("fast", "refined"):
        result = solved(tmp_path, algorithm=algorithm, **keys)
        assert result.links == {"s4": "base", "s8": "s4", "s12": "s8"}
    assert (result.critical.action, result.critical.value) == ("s4", 0)
    assert "No chain of sites joins 1 of the 4 actions to the base" in result.notes[0]
    given = rs.evaluate(write_scenario(tmp_path, **keys), ["s4", "s12"])
    assert given.value == math.exp(-2)
    assert "No chain links s12 to the base" in given.notes[-1]
    keys["backhaul"] = "{base: [0, 0], range: 5, max_hops: 2}"
    assert solved(tmp_path, **keys).selected == ("s4", "s8")


def test_a_radio_link_goes_through_a_wall_that_stops_sight(tmp_path):
    keys = {"map": "floor.yaml", "agents": "[{name: tug, x: 12, y: 1}]"}
    keys["constraint"] = "{type: cardinality, limit: 2}"
    for link, chosen in (("range: 20", "dock"), ("min_dbm: -50", "gate"), ("min_dbm: -45", "dock")):
        result = solved(tmp_path, WALLED, backhaul=f"{{base: [1, 0], {link}}}", **keys)
        assert result.selected == (chosen,)


def test_the_bytes_of_ranging_under_a_backhaul_are_frozen(tmp_path):
    scenario = scenario_with(
        tmp_path,
        actions="[{name: a, x: 0, y: 0}, {name: b, x: 4, y: 0}, {name: c, x: 0, y: 4}]",
        objective="{type: ranging, range: 9, targets: [[1, 1], [8, 8]], max_dop: 1.5, height: 1}",
        backhaul="{base: [5, 0], range: 4.5, max_hops: 3}",
    )
    model = scenario.team().models()["tug"]
    frozen = (
        "52534d44010703000000789c6362606060666300030e06328000830888607000422062010ab133b33231a129"
        "fbf0c1de9e11c175005bc9c8c8c480ae10e41eac16fd60f860cf60cf46bcbb40d80164170b1e651f143e28d8"
        "3bd83b000089b009fb"
    )
    sample = model_from_bytes(bytes.fromhex(frozen), 3)
    assert sample.digest == model.digest == "6471a015a20afc51110eee5b9c0bb92b"
    assert sample.evaluate([0, 2], [1]) == (0, 0.5)
