import pytest
from support.file_formats import actions_from, collection, point
from support.scenario_files import refusal, single_values

from robust_selection.problem.entities import Action


def test_costs_may_have_one_currency(tmp_path):
    content, budget = 'name,x,y,cost\na,0,0,"$1,200.50"\nb,1,1,$ 3\n', "{type: budget, limit: 1e4}"
    assert (
        actions_from(tmp_path, "s.csv", content, constraint=budget).constraint().cost([0, 1])
        == 1203.5
    )
    line = refusal(actions_from, tmp_path, "s.csv", content + "c,2,2,4 €\n", constraint=budget)
    assert "s.csv:4: cost: '4 €' is not in $" in line


@pytest.mark.parametrize(
    ("content", "costs"),
    [
        ('name,x,y,cost\na,0,0,"1,200.50"\nb,9,0,"1,250"\n', [1200.5, 1250]),
        ("name;x;y;cost\na;0,5;0;1.250\nb;9;0;7,5\n", [1250, 7.5]),
        ("name,x,y,cost\n-,[m],metres,EUR\na,0,0,3\nb,9,0,4\n", [3, 4]),
    ],
)
def test_a_columns_decimal_mark_and_a_row_of_units(tmp_path, content, costs):
    scenario = actions_from(tmp_path, "s.csv", content, constraint="{type: budget, limit: 1e4}")
    assert [action.attributes["cost"] for action in scenario.actions] == costs


def test_a_word_in_a_column_marks_sites(tmp_path):
    content = "name,x,y,Status\na,0,0,Existing\nb,1,0,Potential\nc,2,0,rejected\nd,3,0,\n"
    keys = {
        "installed": "{column: status, value: existing}",
        "forbidden": "{column: Status, value: [Rejected, closed]}",
    }
    scenario = actions_from(tmp_path, "s.csv", content, **keys)
    assert (scenario.rules.installed, scenario.forbidden) == (("a",), ("c",))
    line = refusal(actions_from, tmp_path, "s.csv", content, installed="{column: status}")
    assert "installed: {column: status, value: Existing}" in line
    slip = "{column: status, value: exsting}"
    assert "did you mean 'Existing'" in refusal(
        actions_from, tmp_path, "s.csv", content, installed=slip
    )


def line(**properties):
    geometry = {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def test_a_route_graph_is_in_metres(tmp_path):
    nodes = [point(1, 2, id=0, metadata={"price": 3}), point(-4.5, 0, id=1, metadata={"price": 1})]
    graph = collection(*nodes, line(id=2, startid=0, endid=1), crs="urn:ogc:def:crs:EPSG::3857")
    scenario = actions_from(
        tmp_path,
        "g.geojson",
        graph,
        "columns: {cost: metadata.price}",
        constraint="{type: budget, limit: 2}",
    )
    assert scenario.actions == (Action("0", 1, 2), Action("1", -4.5, 0))
    assert ["do not follow its lanes" in note for note in scenario.notes] == [True]
    assert scenario.constraint().addable([]).tolist() == [False, True]


@pytest.mark.parametrize(
    "content",
    [
        collection(point(20, 60.02, name="north"), point(20.03, 60, name="east", lat=60)),
        collection(point(20, 60.02), point(20.03, 60), crs="urn:ogc:def:crs:OGC:1.3:CRS84"),
        collection(point(2226389.82, 8404192.02), point(2229729.40, 8399737.89), crs="EPSG:3857"),
    ],
)
def test_geojson_is_in_degrees(tmp_path, content):
    keys = {"agents": "[{name: rover, lat: 60, lon: 20}]", "objective": "nearest"}
    scenario = actions_from(tmp_path, "p.json", content, **keys)
    assert single_values(scenario) == [pytest.approx([2228.2, 1674.0], abs=0.1)]
    assert scenario.notes == ()


def test_unmarked_geojson_among_metres(tmp_path):
    content = collection(point(1, 2, id=0), line())
    scenario = actions_from(tmp_path, "p.geojson", content)
    assert scenario.actions == (Action("0", 1, 2),)
    assert "ignored 1 of the features" in scenario.notes[0]
    assert "taken to be metres" in scenario.notes[1]
    assert len(actions_from(tmp_path, "p.geojson", content, "coordinates: metres").notes) == 1


def test_columns_may_be_named(tmp_path):
    content, columns = (
        "node_id x_pos y_pos\n1 2 3\n",
        "columns: {name: node_id, x: X_pos, y: y_pos}",
    )
    assert actions_from(tmp_path, "s.txt", content, columns).actions == (Action("1", 2, 3),)
    content = "name,label,x,y\nold,new,1,2\n"
    assert (
        actions_from(tmp_path, "s.csv", content, "columns: {name: label}").actions[0].name == "new"
    )


def test_bare_positions_are_numbered(tmp_path):
    actions = actions_from(tmp_path, "s.csv", "X,Y\n1,2\n3,4\n").actions
    assert actions == (Action("site1", 1, 2), Action("site2", 3, 4))


@pytest.mark.parametrize(
    ("name", "content", "beside", "words"),
    [
        ("w.yml", "waypoints:\n  a:\n    pose: [1, 2, 0]\n", "", "w.yml: this is YAML"),
        ("w.txt", "- name: a\n  x: 1\n", "", "this is YAML"),
        ("w.json", '[{"name": "a"}]', "", "JSON, but not a GeoJSON"),
        ("w.json", "[1, 2]", "", "JSON, but not a GeoJSON"),
        ("w.json", '{"type":\n}', "", "w.json:2: not valid JSON"),
        ("w.json", "[" * 100_000, "", "nested too deeply"),
        ("w.kml", '<?xml version="1.0"?>\n<kml/>', "", "this is XML"),
        ("w.xls", b"\xd0\xcf\x11\xe0", "", "an .xls workbook"),
        ("w.ods", b"PK\x03\x04" + b"PK\x05\x06" + bytes(18), "", "but not .xlsx"),
        ("p.json", collection(line()), "", "has no Point"),
        ("p.json", collection(point(1, None)), "", "feature 1: a Point's coordinates"),
        ("p.json", collection(point(1, 2, id=1), point(9, 9, id=1)), "", "feature 2: duplicate"),
        ("p.json", collection(point(37.7, -122.4), point(37.8, -122.4)), "", "in that order"),
        ("s.csv", "node_id,x,y\n1,2,3\n", "", "write columns: {name: HEADING}"),
        ("s.csv", "node_id,x,y\n1,2,3\n", "columns: {name: node}", "did you mean 'node_id'?"),
        ("s.csv", "name,x,y\na,2,3\n", "columns: {nmae: a}", "did you mean 'name'?"),
        ("s.csv", "name,x,y\n,mm,mm\na,2,3\n", "", "x is in 'mm', but positions must be"),
        ("s.csv", "name,x,y\ndock,tbd,tbd\na,2,3\n", "", "'tbd' is not a finite number"),
        ("s.csv", "name,x,y\na,2,3\n", "sheet: a", "sheet is for an .xlsx"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_other_formats_and_faults_are_named(tmp_path, name, content, beside, words):
    assert words in refusal(actions_from, tmp_path, name, content, beside)
