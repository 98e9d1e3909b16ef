"""Other keys and columns of actions and agents, on their way to a user's own code."""

import dataclasses
import json

import numpy as np
import pytest
from support.memory_fleet import MemoryFleet
from support.memory_network import released
from support.scenario_files import refusal, scenario_with, write_scenario
from support.scenario_fleet import scenario_fleet

import robust_selection as rs
from robust_selection.protocol.wire import codec
from robust_selection.protocol.wire.records import Heartbeat, brief_attributes

OWN = {
    "own.py": "def lit(agent, actions):\n"
    "    mine = [a.attributes['lumen'] * (a.attributes['level'] == agent.attributes['level'])\n"
    "            for a in actions]\n"
    "    return lambda chosen: sum(mine[e] for e in chosen)\n"
    "def light(actions):\n"
    "    return lambda chosen: sum(actions[e].attributes['kg'] for e in chosen) <= 5\n",
    "s.csv": "name,Level,lumen,kg\na,1,9,4\nb,1,5,2\nc,2,7,3\nd,2,1,1\n",
}
LIT = {
    "actions": "{file: s.csv}",
    "agents": "[{name: tug, level: 1}, {name: lift, level: 2}]",
    "objective": "{type: 'own:lit'}",
    "constraint": "{type: 'own:light'}",
}


def test_columns_get_the_type_that_all_their_cells_have(tmp_path):
    sites = (
        "name;x;y;Yaw;level;tag;mixed;Indoor;big;;gap\n"
        "a;0,5;0;1,571;1;007;1;TRUE;12345678901234567;0;\n"
        "b;1;0;-3;2;12;roof;false;1;1;4\n"
    )
    a, b = scenario_with(tmp_path, {"s.csv": sites}, actions="{file: s.csv}").actions
    expected = {"yaw": 1.571, "level": 1, "tag": "007", "mixed": "1", "indoor": True}
    assert repr(a.attributes) == repr(expected | {"big": "12345678901234567"})
    assert (b.attributes["yaw"], b.attributes["gap"]) == (-3, 4)


def test_a_column_can_be_renamed(tmp_path):
    files = {"s.csv": "name,x,y,Storey,level\na,0,0,2,high\n"}
    scenario = scenario_with(tmp_path, files, actions="{file: s.csv, columns: {level: storey}}")
    assert scenario.actions[0].attributes == {"level": 2}
    line = refusal(scenario_with, tmp_path, files, actions="{file: s.csv, columns: {level: up}}")
    assert "no column 'up' for level" in line


def test_a_column_called_route_or_speed_starts_no_simulation(tmp_path):
    files = {"r.csv": "name,x,y,route,speed,group\nr,0,0,north,2,7\n"}
    scenario = scenario_with(tmp_path, files, agents="{file: r.csv}")
    assert scenario.agents[0].attributes == {"route": "north", "speed": 2, "group": 7}
    assert not scenario.is_moving


def test_keys_of_a_list_and_a_route(tmp_path):
    scenario = scenario_with(
        tmp_path,
        actions="[{name: a, x: 0, y: 0, cost: 3, bands: [2.4, 5], owner: ~}]",
        agents="[{name: r, x: 1, y: 1, route: [[2, 1]], kind: tug, objective: farthest}]",
    )
    assert scenario.actions[0].attributes == {"cost": 3, "bands": [2.4, 5]}
    assert scenario.agents[0].attributes == {"route": [[1, 1], [2, 1]], "kind": "tug"}
    assert scenario.actions == (rs.Action("a", 0, 0),)
    assert "ignored the key kind" in scenario.notes[1]


@pytest.mark.parametrize(
    ("agent", "words"),
    [
        ("{name: r, ruote: []}", "did you mean 'route'?"),
        ("{name: r, X: 1}", "did you mean 'x'?"),
        ("{name: r, level:1}", "put a space after the colon"),
        ("{name: r, mass: [.nan]}", "agents[0].mass: expected text, finite numbers"),
    ],
)
def test_slips_are_still_refused(tmp_path, agent, words):
    assert words in refusal(scenario_with, tmp_path, agents=f"[{agent}]")


def test_a_users_objective_and_test_see_them_here_and_in_a_fleet(tmp_path):
    path = write_scenario(tmp_path, OWN, **LIT)
    result = rs.solve(path)
    assert (result.selected, result.value, result.notes) == (("b", "c"), 5, ())
    fleet, _ = scenario_fleet(path)
    fleet.add_coordinator()
    assert fleet.next_outcome().result.selected == ("b", "c")


def test_released_nodes_take_no_notice_of_them():
    fleet = MemoryFleet(np.array([[1.0, 5, 2], [3, 4, 0]]), 1)
    fleet.actions = tuple(dataclasses.replace(a, attributes={"yaw": 1}) for a in fleet.actions)
    old = fleet.add_agent(fleet.names[0], code=released())
    fleet.add_agent(fleet.names[1])
    fleet.add_coordinator()
    assert fleet.next_outcome().result.indices == (1,)
    fleet.run(2)
    assert old.logic.selection.indices == (1,)


def test_live_candidates_keep_theirs_and_take_a_yaw(tmp_path):
    actions = "[{name: a, x: 0, y: 0, yaw: 1}, {name: b, x: 1, y: 0, level: 2}]"
    scenario = scenario_with(tmp_path, actions=actions)
    live = scenario.actions_at([(0, 0), (1, 0), (5, 5)], [0.1, 0.2, 0.3])
    assert [a.attributes for a in live] == [{"yaw": 1}, {"level": 2, "yaw": 0.2}, {"yaw": 0.3}]


def test_on_the_wire_they_are_optional_brief_and_finite():
    beat = Heartbeat("r", "a1", 1, "ready", None)
    assert "attributes" not in codec.encode(beat)
    many = {"route": [[0, 0]], "level": 2} | {f"site{e}": e for e in range(500)} | {"demand": 3}
    beat = dataclasses.replace(beat, attributes=brief_attributes(many))
    text = codec.encode(beat)
    heard = codec.decode(Heartbeat, text).attributes
    assert (heard["level"], heard["demand"], "route" in heard) == (2, 3, False)
    assert len(text) < 1000
    with pytest.raises(codec.Malformed, match="finite"):
        codec.decode(Heartbeat, json.dumps(json.loads(text) | {"attributes": {"a": [1e999]}}))
