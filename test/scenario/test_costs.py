"""Tables and distances where lower is better, and long tables."""

import itertools
import random

import pytest
from support.scenario_files import map_files, refusal, scenario_with, single_values, write_scenario

from robust_selection import solve
from robust_selection.scenario import input_sizes

WIDE = "distance (m),near,far\ntug,2,90\nscout,3,80\n"
LONG = "robot,site,distance\ntug,near,2\ntug,far,90\nscout,near,3\nscout,far,80\n"
GAPPED = LONG.removesuffix("scout,far,80\n")
VALUES = [[2, 90], [3, 80]]
RENAMED = "columns: {agent: to, action: from, value: m}"


def table(folder, content, options="combine: min", **keys):
    keys = {"actions": None, "agents": None} | keys
    objective = f"{{type: table, file: t.csv, {options}}}"
    return scenario_with(folder, {"t.csv": content}, objective=objective, **keys)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (WIDE, ""),
        (LONG, ""),
        (LONG + "tug,near,2\n", ""),
        (",Scenario,Sensor,Impact\n0,tug,near,2\n1,tug,far,90\n2,scout,far,80\n3,scout,near,3", ""),
        ("m;from;to\n2,0;near;tug\n3;near;scout\n90;far ;tug\n80;far;scout\n", RENAMED),
        ("site,tug,scout\nnear,2,3\nfar,90,80\n", "transpose: true"),
    ],
)
def test_the_worst_trip_is_made_short(tmp_path, content, options):
    scenario = table(tmp_path, content, f"combine: min, {options}")
    assert (single_values(scenario), scenario.notes) == (VALUES, ())
    result = solve(scenario.path)
    assert (result.selected, result.value, result.sense) == (("near",), 3, "min")


def test_a_shuffled_long_table_gives_the_brute_force_optimum(tmp_path):
    rng = random.Random(0)
    for _ in range(5):
        pairs = itertools.product(range(6), range(8))
        costs = {pair: rng.randint(1, 99) for pair in pairs if rng.random() < 0.8}
        rows = [f"r{agent},s{site},{cost}\n" for (agent, site), cost in costs.items()]
        rng.shuffle(rows)
        keys = {"constraint": "{type: cardinality, limit: 2}"}
        content = "agent,action,value\n" + "".join(rows)
        scenario = table(tmp_path, content, "combine: min, missing: 500", **keys)
        assert solve(scenario.path).value == min(
            max(min(costs.get((agent, site), 500) for site in chosen) for agent in range(6))
            for chosen in itertools.combinations(range(8), 2)
        )


@pytest.mark.parametrize("content", [GAPPED, GAPPED + "scout,far,inf", WIDE.replace("80", "")])
def test_missing_values(tmp_path, content):
    scenario = table(tmp_path, content, "combine: min, missing: 1e5")
    assert (single_values(scenario), scenario.notes) == ([[2, 90], [3, 1e5]], ())
    assert "missing" in refusal(table, tmp_path, content)
    (note,) = table(tmp_path, content, "combine: min, missing: 0").notes
    assert "counts as better than one with 90" in note


def test_a_name_spelt_in_two_ways_is_pointed_out(tmp_path):
    content = LONG.replace("tug,near", "tug,Near") + "van,near,1\nvan,far,1\n"
    assert "'Near' beside 'near'" in refusal(table, tmp_path, content)
    (note,) = table(tmp_path, content, "combine: min, missing: 99").notes
    assert "'Near' beside 'near'" in note


def test_a_long_table_may_lack_a_listed_action(tmp_path):
    keys = {"actions": "[far, blind, near]", "agents": "[scout]"}
    scenario = table(tmp_path, LONG, "combine: min, missing: 99", **keys)
    assert single_values(scenario) == [[80, 99, 3]]
    assert scenario.notes == ("t.csv has no row at all for blind.",)
    assert "has no row for action 'blind'" in refusal(table, tmp_path, LONG, **keys)


@pytest.mark.parametrize(
    ("content", "options", "keys", "words"),
    [
        (LONG + "tug,far,7\n", "", {}, "t.csv:6: 'tug' and 'far' have another value on line 3"),
        (LONG + "tug,mid,-1\n", "", {}, "t.csv:6: '-1' is negative"),
        (LONG + ",mid,1\n", "", {}, "t.csv:6: agent: the name is empty"),
        ("a,b,c\ntug,near,1\ntug,far,2\n", "", {}, "for a long table"),
        (LONG, "columns: {value: metres}", {}, "there is no column 'metres' for value"),
        (LONG, "missing: -1", {}, "objective.missing: -1 is negative"),
        (WIDE, "", {"actions": "[tug, scout]"}, "the other way round; write transpose: true"),
        (WIDE, "combine: min", {"objectives": "{tug: 'a:b'}"}, "a fleet has one direction"),
    ],
)
def test_tables_that_are_refused(tmp_path, content, options, keys, words):
    assert words in refusal(table, tmp_path, content, options, **keys)


def test_the_limit_of_a_long_table(tmp_path, monkeypatch):
    monkeypatch.setattr(input_sizes, "MAX_PAIRS", 3)
    assert "t.csv:5: more rows than the limit of 3" in refusal(table, tmp_path, LONG)
    unread = LONG + ",,junk\n" * 100
    assert "t.csv: more rows than the limit of 3" in refusal(table, tmp_path, unread)


def test_a_wide_table_may_have_actions_named_like_a_long_tables_columns(tmp_path):
    content = "robot,site,score,gate\na,1,2,3\nb,4,5,6\n"
    assert single_values(table(tmp_path, content, "")) == [[1, 2, 3], [4, 5, 6]]


TWO_ROOMS = map_files(".....#...", "####.#...", ".....#...")
NEAREST = {
    "map": "floor.yaml",
    "actions": "[{name: over, x: 0.5, y: 2.5}, {name: along, x: 4.5, y: 0.5}]",
    "agents": "[{name: tug, x: 0.5, y: 0.5}]",
    "objective": "{type: nearest, distance: travel}",
}


def test_nearest_is_in_metres(tmp_path):
    assert single_values(scenario_with(tmp_path, TWO_ROOMS, **NEAREST)) == [[10, 4]]
    result = solve(write_scenario(tmp_path, **NEAREST | {"objective": "nearest"}))
    assert (result.selected, result.value) == (("over",), 2)


def test_no_way_counts_for_more_than_any_way(tmp_path):
    keys = NEAREST | {"agents": "[{name: tug, x: 0.5, y: 0.5}, {name: shut, x: 6.5, y: 0.5}]"}
    assert "'shut' at (6.5, 0.5) has no way" in refusal(scenario_with, tmp_path, TWO_ROOMS, **keys)
    keys["actions"] = "[{name: over, x: 0.5, y: 2.5}, {name: beyond, x: 8.5, y: 0.5}]"
    scenario = scenario_with(tmp_path, **keys)
    assert single_values(scenario) == [[10, 100], [100, 2]]
    assert "No way joins tug, shut" in scenario.notes[0]
