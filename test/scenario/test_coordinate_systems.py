"""Named coordinate systems, on the way in and on the way out. Distances are held to geodesics."""

import csv
import json
import sys
from pathlib import Path

import pytest
from support.file_formats import actions_from, collection, point
from support.scenario_files import refusal, scenario_with, single_values, write_scenario

from robust_selection.cli.main import main
from robust_selection.problem.entities import Action
from robust_selection.scenario import coordinate_systems

pyproj = pytest.importorskip("pyproj")
FROM_FILES = {"actions": "{file: s.json}", "agents": "{file: r.json}", "objective": "nearest"}
ULM = (10.0, 48.4)


def around(place, *steps):
    """The longitude and latitude at each azimuth and distance from the place."""
    return [pyproj.Geod(ellps="WGS84").fwd(*place, *step)[:2] for step in steps]


def in_system(code, places, prefix="p", **properties):
    convert = pyproj.Transformer.from_crs(4326, code, always_xy=True).transform
    points = (
        point(*convert(*at), name=f"{prefix}{n}", **properties) for n, at in enumerate(places)
    )
    return collection(*points, crs=f"urn:ogc:def:crs:EPSG::{code}")


def files(sites_code, robots_code, place=ULM):
    sites = in_system(sites_code, around(place, (0, 1000), (90, 3000)))
    return {"s.json": sites, "r.json": in_system(robots_code, [place], "r")}


@pytest.mark.parametrize(
    ("sites", "robots", "place"),
    [
        (7844, 7844, (151.2, -33.9)),  # degrees, with a code that is not 4xxx
        (6668, 6677, (139.7, 35.7)),
        (4547, 4547, (114.1, 22.5)),  # metres, with a code that is
        (2263, 2263, (-74.0, 40.7)),  # US feet
        (4807, 2154, (2.3, 48.9)),  # grads from Paris
        (3395, 3857, (20.0, 60.0)),  # stretched to twice the length
        (3034, 3034, ULM),  # 3% short
        (25832, 25833, (12.0, 48.0)),
        (25832, 4326, ULM),
        (4326, 31467, ULM),  # northing first, on another ellipsoid
        (7405, 4326, (-1.0, 52.0)),  # with heights
        (2053, 2053, (28.0, -26.0)),  # counts west and south
    ],
)
def test_distances_are_true_in_any_systems(tmp_path, sites, robots, place):
    scenario = scenario_with(tmp_path, files(sites, robots, place), **FROM_FILES)
    assert single_values(scenario) == [pytest.approx([1000, 3000], rel=1e-3)]
    assert scenario.notes == ()


def test_plain_metres_share_a_true_grid_with_a_note(tmp_path):
    sites = collection(point(720000, 5320000, name="a"), crs="EPSG:25832")
    keys = {"agents": "[{name: r, x: 719000, y: 5320000}]", "objective": "nearest"}
    scenario = actions_from(tmp_path, "s.json", sites, **keys)
    assert (scenario.actions, single_values(scenario)) == (
        (Action("a", 720000, 5320000),),
        [[1000]],
    )
    (note,) = scenario.notes
    assert "x and y are taken to be in EPSG:25832, like those of s.json" in note


@pytest.mark.parametrize(
    ("code", "place", "robot"),
    [(25832, ULM, "x: 3, y: 4"), (2263, (-74.0, 40.7), "x: 984000, y: 194000")],
)
def test_plain_metres_of_another_frame_are_refused(tmp_path, code, place, robot):
    keys = FROM_FILES | {"agents": f"[{{name: r, {robot}}}]"}
    line = refusal(scenario_with, tmp_path, files(code, code, place), **keys)
    assert "name no coordinate system" in line
    assert f"EPSG:{code}" in line


def test_a_distorted_grid_is_kept_for_targets_that_are_given_in_it(tmp_path):
    given = files(3034, 3034)
    site = json.loads(given["s.json"])["features"][0]["geometry"]["coordinates"]
    keys = FROM_FILES | {"objective": f"{{type: coverage, range: 5, targets: [{site}]}}"}
    scenario = scenario_with(tmp_path, given, **keys)
    assert single_values(scenario) == [[1, 0]]
    assert "lengths in EPSG:3034 are up to 3.4% off" in scenario.notes[0]


def test_a_datum_takes_a_grid_onto_its_plane(tmp_path):
    keys = FROM_FILES | {"agents": "[{name: r, x: 0, y: 0}]", "datum": f"[{ULM[1]}, {ULM[0]}]"}
    scenario = scenario_with(tmp_path, files(25832, 25832), **keys)
    assert (single_values(scenario), scenario.notes) == ([pytest.approx([1000, 3000])], ())


def test_a_position_far_from_the_grid_is_refused(tmp_path):
    keys = FROM_FILES | {"agents": "[{name: r, lat: 10, lon: 48.4}]"}
    assert "from the area of EPSG:25832" in refusal(
        scenario_with, tmp_path, files(25832, 25832), **keys
    )


def test_targets_come_into_the_actions_grid(tmp_path):
    objective = "{type: coverage, range: 1100, targets: {file: r.json}}"
    keys = FROM_FILES | {"objective": objective, "agents": "[r]"}
    assert single_values(scenario_with(tmp_path, files(25832, 25833), **keys)) == [[1, 0]]
    other = objective.replace("r.json", "s.json")
    keys = {"objective": objective, "objectives": f"{{tug: {other}}}"}
    assert "name different coordinate systems" in refusal(scenario_with, tmp_path, **keys)


@pytest.mark.parametrize(
    ("content", "beside"),
    [
        ("name,geometry\na,POINT (10 48.40899297)\n", ""),
        ("name;WKT\na;Point Z(10 48.40899297 480)\n", ""),
        ('name,the_geom\na,"MULTIPOINT ((10 48.40899297))"\n', ""),
        ("name,where\na,POINT(10 48.40899297)\n", "columns: {geometry: where}"),
        ("name,geom\na,SRID=32632;POINT(573997.02 5362242.98)\n", ""),
        ("name,x,y\na,573997.02,5362242.98\n", "crs: EPSG:32632"),
        ("name,x,y,crs\na,573997.02,5362242.98,32632\n", ""),
        ("name,x (deg),y (deg)\na,10,48.40899297\n", "crs: 4326"),
    ],
)
def test_wkt_and_systems_in_a_table(tmp_path, content, beside):
    (north,) = around(ULM, (0, 1000))
    x, y = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform(*north)
    content = content.replace("573997.02", str(x)).replace("5362242.98", str(y))
    keys = {"agents": "[{name: r, lat: 48.4, lon: 10}]", "objective": "nearest"}
    scenario = actions_from(tmp_path, "s.csv", content, beside, **keys)
    assert (single_values(scenario), scenario.notes) == ([[pytest.approx(1000, abs=0.5)]], ())


@pytest.mark.parametrize(
    ("content", "beside", "words"),
    [
        ('name,geometry\na,"LINESTRING (1 2, 3 4)"\n', "", "s.csv:2: expected POINT (x y)"),
        ("name,x,y,crs\na,1,2,EPSG:25832\nb,1,2,EPSG:25833\n", "", "s.csv:3: this is in 'EPSG"),
        ("name,x,y\na,48,139\n", "crs: EPSG:6668", "cannot be placed on Earth"),
        ("name,x,y\na,1,2\n", "crs: EPSG:4978", "not one for a map"),
        ("name,x,y\na,1,2\n", "crs: EPSG:258322", "no known coordinate system"),
        ("name,x,y\na,1,2\n", "crs: 25832, coordinates: metres", "not both"),
    ],
)
def test_refusals(tmp_path, content, beside, words):
    assert words in refusal(actions_from, tmp_path, "s.csv", content, beside)


@pytest.mark.parametrize("name", ["foo", "local", "EPSG:999999"])
def test_a_files_unknown_system_is_metres_with_a_note(tmp_path, name):
    scenario = actions_from(tmp_path, "s.json", collection(point(1, 2, name="a"), crs=name))
    assert scenario.actions == (Action("a", 1, 2),)
    assert "is no known coordinate system" in scenario.notes[0]


def test_plain_degrees_and_route_graphs_need_no_proj(tmp_path, monkeypatch):
    utm = files(25832, 25832)
    monkeypatch.setitem(sys.modules, "pyproj", None)
    coordinate_systems._crs.cache_clear()
    for crs in (None, "urn:ogc:def:crs:OGC:1.3:CRS84", "EPSG:4326", "urn:ogc:def:crs:EPSG::3857"):
        content = collection(point(10, 48), crs=crs)
        scenario = scenario_with(tmp_path, dict.fromkeys(utm, content), **FROM_FILES)
        assert (scenario.datum is None) == ("3857" in str(crs))
    assert "needs pyproj: pip install pyproj" in refusal(scenario_with, tmp_path, utm, **FROM_FILES)


@pytest.mark.parametrize("suffix", ["csv", "geojson"])
@pytest.mark.parametrize(
    ("code", "place"), [(25832, ULM), (2263, (-74.0, 40.7)), (3857, ULM), (4807, (2.3, 48.9))]
)
def test_the_output_is_in_the_system_that_came_in_and_reads_back(tmp_path, code, place, suffix):
    given = files(code, 4326, place)
    given["s.json"] = given["s.json"].replace('"name": "p0"', '"name": "p0", "Plot_ID": "1.10"')
    path = tmp_path / f"plan.{suffix}"
    scenario = write_scenario(tmp_path, given, **FROM_FILES)
    assert main(["solve", str(scenario), "--output", str(path)]) == 0
    source = json.loads(given["s.json"])
    if suffix == "geojson":
        written = json.loads(path.read_text())
        assert (written["crs"], written["features"]) == (source["crs"], source["features"][:1])
    else:
        (row,) = csv.DictReader(path.read_text().splitlines())
        assert [float(row[axis]) for axis in "xy"] == source["features"][0]["geometry"][
            "coordinates"
        ]
        assert row["Plot_ID"] == "1.10"
    again = scenario_with(tmp_path, **FROM_FILES | {"actions": f"{{file: {path.name}}}"})
    assert single_values(again) == [[pytest.approx(1000, rel=1e-3)]]


@pytest.mark.parametrize(
    ("own_id", "beside", "name"),
    [(None, "", "point1"), (None, "columns: {name: plot}", "12"), (17, "", "17"), ("17", "", "17")],
)
def test_ids_come_back_whether_or_not_they_are_the_names(tmp_path, own_id, beside, name):
    content = collection(
        point(1, 1, plot="12") | {"id": own_id},
        point(9, 0, plot="13") | {"id": own_id and 2 * own_id},
    )
    scenario = actions_from(tmp_path, "s.json", content, beside)
    assert any("columns: {name: plot}" in note for note in scenario.notes) == (name == "point1")
    assert main(["solve", str(scenario.path), "--output", str(tmp_path / "a.geojson")]) == 0
    (feature,) = json.loads((tmp_path / "a.geojson").read_text())["features"]
    properties = feature["properties"]
    assert (feature.get("id"), properties["name"], properties["plot"]) == (own_id, name, "12")


@pytest.mark.parametrize("name", ["chosen_in_grid.csv", "chosen_in_grid.geojson"])
def test_the_frozen_output_in_a_grid_is_read_and_written_as_it_was(tmp_path, name):
    frozen = (Path(__file__).parents[1] / "fixtures/result_v1" / name).read_text()
    scenario = actions_from(
        tmp_path, name, frozen, agents="[{name: r, lat: 48, lon: 11.95}]", objective="nearest"
    )
    assert scenario.actions == (Action("-1 lift", 720000, 5320000),)
    again = tmp_path / f"again_{name}"
    assert (
        main(["solve", str(scenario.path), "--algorithm", "refined", "--output", str(again)]) == 0
    )
    assert again.read_text() == frozen
