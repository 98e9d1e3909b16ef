import math

import pytest
from support.scenario_files import refusal, room_with_pillar, scenario_with, single_values

from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.geodesy import Datum

FROM_FILES = {"actions": "{file: s.csv}", "agents": "{file: r.csv}", "objective": "nearest"}
ROVER = "name,latitude,longitude\nrover,60,20\n"
TABLE = {"v.csv": "agent,north,east\nrover,1,2\n"}
METRES = pytest.approx([2228.2, 1674.0], abs=0.1)  # along the ellipsoid


@pytest.mark.parametrize(
    "sites",
    [
        "name,latitude,longitude\nnorth,60.02,20\neast,60,20.03\n",
        "Name;Lng;Lat\nnorth;20,000;60,020\neast;20,030;60,000\n",
        "name,lat,lon\nnorth,6.002E+01,\uff12\uff10\neast,+60,20º1\u203248\u2033\n",
        "name;long;lat (deg)\nnorth;20.000;60.020\neast;20.030;60.000\n",
        "name\tlat\tlon\nnorth\t60°1'12\"N\t20°E\neast\tN 60\t20° 1.8' E\n",
        "X,Y,name,Latitude,Longitude\n20,60.02,north,60.02,20\n20.03,60,east,60,20.03\n",
        "name,x,y,lat,lon\nnorth,60,20,60.02,20\neast,60,20.03,,\n",
    ],
)
def test_degrees_are_projected(tmp_path, sites):
    scenario = scenario_with(tmp_path, {"s.csv": sites, "r.csv": ROVER}, **FROM_FILES)
    assert single_values(scenario) == [METRES]
    assert (scenario.datum, scenario.notes) == (Datum(60.01, 20.015), ())


def test_degrees_in_the_scenario_and_in_targets(tmp_path):
    scenario = scenario_with(
        tmp_path,
        {"t.csv": "lat,lon\n-33.9,-70.0001\n"},
        datum="[-33.9, -70]",
        actions="[{name: a, lat: 33.9 S, lng: 70 W}, {name: b, x: 30, y: 0}]",
        objective="{type: coverage, range: 10, targets: {file: t.csv}}",
    )
    assert scenario.actions == (Action("a", 0, 0), Action("b", 30, 0))
    assert (single_values(scenario), scenario.notes) == ([[1, 0], [1, 0]], ())


def test_metres_beside_degrees_keep_their_meaning(tmp_path):
    files = {"s.csv": "name,x,y,lat,lon\ndock,3,4,60,20\n", "r.csv": "name,x,y\ntug,0,0\n"}
    scenario = scenario_with(tmp_path, files, **FROM_FILES)
    assert (single_values(scenario), scenario.datum) == ([[5]], None)
    assert scenario.notes == ("s.csv: used x and y; to use latitude and longitude, give datum.",)


def test_degrees_serve_where_the_others_have_nothing_else(tmp_path):
    sites = "name,x,y,lat,lon\nnorth,444000,6654000,60.02,20\neast,445700,6651800,60,20.03\n"
    scenario = scenario_with(tmp_path, {"s.csv": sites, "r.csv": ROVER}, **FROM_FILES)
    assert single_values(scenario) == [METRES]
    assert scenario.notes == ("s.csv: used latitude and longitude, and not x and y, which differ.",)


def test_what_may_be_degrees_or_have_another_origin_is_noted(tmp_path):
    files = {"s.csv": "name,x,y\na,20,60.02\nb,20.03,60\n", "r.csv": "name,x,y\ntug,20,60\n"}
    (note,) = scenario_with(tmp_path, files, **FROM_FILES).notes
    assert "look like degrees" in note
    (note,) = scenario_with(tmp_path, {"s.csv": ROVER}, **FROM_FILES).notes
    assert "r.csv: x and y are taken to be metres east and north of [60.0000000, 20.0" in note
    keys = FROM_FILES | {"objective": "{type: coverage, range: 3, targets: [[1, 1]]}"}
    (note,) = scenario_with(tmp_path, {"r.csv": ROVER}, **keys).notes
    assert note.startswith("my.yaml:4: objective.targets[0]: x and y are taken to be metres")
    far = {"s.csv": "name,lat,lon\na,55,20\nb,65,20\n", "r.csv": ROVER}
    assert "0.4% short" in scenario_with(tmp_path, far, **FROM_FILES).notes[0]


@pytest.mark.parametrize(
    ("robots", "words"),
    [
        ("name,lat,lon\nrover,20,60\n", "r.csv:2: latitude 20, longitude 60 is over 2,000 km"),
        ("name,lat,lon\nrover,120,20\n", "r.csv:2: latitude: expected degrees from -90 to 90"),
        ("name,lat,lon\nrover,60 E,20\n", "not '60 E'"),
        ("name,lat,lon\nrover,60,\n", "'rover' has a latitude but no longitude"),
        ("name,east,north\nrover,1,2\n", "two of east, north, write columns: {x:"),
    ],
)
def test_useless_positions_are_refused_only_where_they_are_needed(tmp_path, robots, words):
    files = {"s.csv": "name,lat,lon\nnorth,60.02,20\neast,60,20.03\n", "r.csv": robots, **TABLE}
    assert words in refusal(scenario_with, tmp_path, files, **FROM_FILES)
    scenario = scenario_with(tmp_path, **FROM_FILES | {"objective": "{type: table, file: v.csv}"})
    assert scenario.agents == (Agent("rover"),)
    assert len(scenario.notes) == 1


def test_a_map_or_actions_in_metres_need_the_datum(tmp_path):
    files = room_with_pillar() | {"r.csv": ROVER}
    keys = {"agents": "{file: r.csv}", "actions": "[{name: a, x: 3, y: 0}]", "objective": "nearest"}
    for more in ({}, {"map": "room.yaml"}):
        assert "write datum:" in refusal(scenario_with, tmp_path, files, **keys, **more)
    assert single_values(scenario_with(tmp_path, datum="[60, 20]", **keys)) == [[3]]
    objective = "{type: coverage, range: 1, targets: [{lat: 1, lon: 2}]}"
    assert "write datum:" in refusal(scenario_with, tmp_path, objective=objective)
    assert ":6: datum: a latitude" in refusal(scenario_with, tmp_path, datum="[120, 20]")


def test_x_and_y_may_be_declared_degrees(tmp_path):
    files = {"s.csv": "name,x,y\na,20.03,60\n", "r.csv": ROVER}
    keys = FROM_FILES | {"actions": "{file: s.csv, coordinates: degrees}"}
    assert math.isclose(
        single_values(scenario_with(tmp_path, files, **keys))[0][0], 1674, abs_tol=1
    )
