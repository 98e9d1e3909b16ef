import io
import json
import sys
import zipfile

import pytest
from support.scenario_files import refusal, scenario_with, single_values

from robust_selection.problem.entities import Action
from robust_selection.scenario import input_sizes

SITES = [["name", "x", "y"], ["Café", 1.234, -2], [7, 1200, 0.25]]
ACTIONS = (Action("Café", 1.234, -2), Action("7", 1200, 0.25))


def actions_from(folder, name, content, beside="", **keys):
    return scenario_with(folder, {name: content}, actions=f"{{file: {name}, {beside}}}", **keys)


def workbook(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def repacked(content, part, change):
    with zipfile.ZipFile(io.BytesIO(content)) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(result := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new:
        for name, data in parts.items():
            new.writestr(name, change(data) if part in name else data)
    return result.getvalue()


def test_a_workbook_as_people_lay_it_out(tmp_path):
    rows = [["Our sites"], [], *([None, *row] for row in SITES)]
    scenario = actions_from(tmp_path, "s.xlsx", workbook(Empty=[], Sites=rows))
    assert (scenario.actions, scenario.notes) == (ACTIONS, ())


def test_a_workbooks_sheets(tmp_path):
    book = workbook(sites=SITES, values=[[None, 7, "Café"], ["tug", 1, 2], ["lift", 3.5, 4]])
    objective = "{type: table, file: s.xlsx, sheet: values}"
    scenario = actions_from(tmp_path, "s.xlsx", book, objective=objective)
    assert single_values(scenario) == [[2, 1], [4, 3.5]]
    (note,) = scenario.notes
    assert "read the sheet sites and not values" in note
    assert "did you mean 'sites'?" in refusal(actions_from, tmp_path, "s.xlsx", book, "sheet: site")


def test_a_workbook_with_numbers_typed_as_text(tmp_path):
    book = workbook(notes=[["From the survey"]], a=[SITES[0], SITES[1], [7, "1.200", "0,25"]])
    assert actions_from(tmp_path, "s.xlsx", book, "sheet: a, decimal: ','").actions == ACTIONS
    assert "s.xlsx (sheet: 'notes'):1: the header" in refusal(
        actions_from, tmp_path, "s.xlsx", book
    )


def test_costs_may_have_one_currency(tmp_path):
    content, budget = 'name,x,y,cost\na,0,0,"$1,200.50"\nb,1,1,$ 3\n', "{type: budget, limit: 1e4}"
    assert (
        actions_from(tmp_path, "s.csv", content, constraint=budget).constraint().cost([0, 1])
        == 1203.5
    )
    line = refusal(actions_from, tmp_path, "s.csv", content + "c,2,2,4 €\n", constraint=budget)
    assert "s.csv:4: cost: '4 €' is not in $" in line


def test_a_wrong_size_in_a_sheet_loses_no_rows(tmp_path):
    book = repacked(workbook(a=SITES), "sheet1", lambda xml: xml.replace(b"A1:C3", b"A1:A1"))
    assert actions_from(tmp_path, "s.xlsx", book).actions == ACTIONS


@pytest.mark.parametrize(
    ("part", "change", "words"),
    [
        ("sheet1", lambda xml: xml + b" " * 20_000_000, "the limit of 100 times its size"),
        ("sheet1", lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "defines XML entities"),
        ("sheet1", lambda xml: xml[: len(xml) // 2], "the workbook is damaged"),
        ("sheet1", lambda xml: xml.replace(b'row r="3"', b'row r="999999999"'), "more cells"),
        ("sheet1", lambda xml: xml.replace(b"<v>1200</v>", b"<f>B2</f><v/>"), "formula in B3"),
    ],
)
def test_workbooks_that_are_refused(tmp_path, monkeypatch, part, change, words):
    monkeypatch.setattr(input_sizes, "MAX_WORKBOOK_CELLS", 1000)
    book = repacked(workbook(a=SITES), part, change)
    assert words in refusal(actions_from, tmp_path, "s.xlsx", book)


def test_a_missing_library_gets_one_line(tmp_path, monkeypatch):
    book = workbook(a=SITES)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "needs openpyxl" in refusal(actions_from, tmp_path, "s.xlsx", book)


def point(x, y, **properties):
    geometry = {"type": "Point", "coordinates": [x, y]}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def line(**properties):
    geometry = {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features, crs=None):
    system = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", **system, "features": features})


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
        ("s.csv", "name,x,y\na,2,3\n", "sheet: a", "sheet is for an .xlsx"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_other_formats_and_faults_are_named(tmp_path, name, content, beside, words):
    assert words in refusal(actions_from, tmp_path, name, content, beside)
