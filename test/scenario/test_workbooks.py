import re
import sys

import pytest
from support.file_formats import actions_from, repacked, workbook
from support.scenario_files import refusal, scenario_with, single_values

from robust_selection.problem.entities import Action
from robust_selection.scenario import input_sizes

SITES = [["name", "x", "y"], ["Café", 1.234, -2], [7, 1200, 0.25]]
ACTIONS = (Action("Café", 1.234, -2), Action("7", 1200, 0.25))
BUDGET = {"constraint": "{type: budget, limit: 1200}"}
PRICED = [
    ["name", "x", "y", "cost", "group", "spare"],
    ["a", 0, 0, 600, "w", 1],
    ["b", 1, 1, 7, "e", 2],
]
TABLE = {"objective": "{type: table, file: t.xlsx}", "actions": None, "agents": None}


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
    line = refusal(actions_from, tmp_path, "s.xlsx", book, "sheet: notes")
    assert "s.xlsx (sheet: 'notes'):1: the header" in line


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


def with_cell(book, address, xml):
    cell = rb'<c r="%s".*?</c>' % address.encode()
    return repacked(book, "sheet1", lambda sheet: re.sub(cell, xml.encode(), sheet, count=1))


def calculated(book):
    return repacked(book, "workbook.xml", lambda xml: xml.replace(b'fullCalcOnLoad="1"', b""))


def merged(book, *ranges):
    cells = "".join(f'<mergeCell ref="{each}"/>' for each in ranges)
    end = f"</sheetData><mergeCells>{cells}</mergeCells>".encode()
    return repacked(book, "sheet1", lambda xml: xml.replace(b"</sheetData>", end))


@pytest.mark.parametrize(
    ("address", "xml", "words"),
    [
        ("D3", '<c r="D3"><f>D2</f><v>0</v></c>', "cost: the formula in D3 was never calculated"),
        ("D3", "<c><f>D2</f><v>55</v></c>", "the formula in D3"),
        ("E3", '<c r="E3" t="str"><f>E2</f><v></v></c>', "group: the formula in E3"),
        ("A3", '<c r="A3"><f>E2</f><v>0</v></c>', "name: the formula in A3"),
        ("D1", '<c r="D1"><f>E2</f><v>0</v></c>', "the formula in D1"),
        ("E3", '<c r="E3" t="e"><v>#REF!</v></c>', "group: the cell holds the error #REF!"),
        ("A3", '<c r="A3" t="e"><v>#N/A</v></c>', "name: the cell holds the error #N/A"),
    ],
)
def test_a_cell_without_a_value_is_no_data(tmp_path, address, xml, words):
    book = with_cell(workbook(a=PRICED), address, xml)
    assert words in refusal(actions_from, tmp_path, "s.xlsx", book, **BUDGET)


def test_a_calculated_formula_gives_its_result(tmp_path):
    book = with_cell(calculated(workbook(a=PRICED)), "D3", '<c r="D3"><f>D2*0</f><v>0</v></c>')
    assert actions_from(tmp_path, "s.xlsx", book, **BUDGET).constraint().cost([0, 1]) == 600


def test_uncalculated_cells_in_a_spare_column_are_left_out(tmp_path):
    array = '<c r="F2"><f t="array" ref="F2:F3">D2:D3</f><v>0</v></c>'
    scenario = actions_from(
        tmp_path, "s.xlsx", with_cell(workbook(a=PRICED), "F2", array), **BUDGET
    )
    assert [action.attributes for action in scenario.actions] == [{"cost": 600}, {"cost": 7}]
    assert any("in spare, cells with an error" in note for note in scenario.notes)


def test_a_tables_column_of_formulas_is_not_taken_for_text(tmp_path):
    book = workbook(a=[["agent", "p", "q"], ["r", 1, "=B2"], ["s", 2, "=B3"]])
    assert "the formula in C2" in refusal(scenario_with, tmp_path, {"t.xlsx": book}, **TABLE)


def test_merged_cells_count_wherever_they_show(tmp_path):
    rows = [
        ["Our sites"],
        ["name", "place", None, "group"],
        [None, "x", "y"],
        ["a", 0, 1, "south"],
        ["b", 2, None, "covered"],
        ["North wing"],
        ["c", 3, 4, "north"],
        [None, None],
    ]
    ranges = ("A1:D1", "A2:A3", "B2:C2", "D2:D3", "D4:D5", "B5:C5", "A6:D6", "A7:A8")
    scenario = actions_from(tmp_path, "s.xlsx", merged(workbook(a=rows), *ranges))
    assert scenario.actions == (
        Action("a", 0, 1, "south"),
        Action("b", 2, 2, "south"),
        Action("c", 3, 4, "north"),
    )
    assert scenario.notes == ("s.xlsx:6: skipped the caption 'North wing'.",)


def test_a_strict_workbook(tmp_path):
    def strict(xml):
        usual = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
        return re.sub(usual, rb"http://purl.oclc.org/ooxml/\1/", xml)

    book = repacked(workbook(a=SITES), "", strict)
    assert actions_from(tmp_path, "s.xlsx", book).actions == ACTIONS


def test_a_first_sheet_of_notes_is_passed_over_but_not_one_of_data(tmp_path):
    notes = [["From the survey"], ["Author", "facilities"], ["Contact", "see the wiki"]]
    scenario = actions_from(tmp_path, "s.xlsx", workbook(Notes=[*notes, ["Issue", 3]], a=SITES))
    assert scenario.actions == ACTIONS
    assert "read the sheet a and not Notes" in scenario.notes[0]
    book = workbook(Notes=notes, a=[["agent", "p", "q"], ["r", 1, 2]])
    assert single_values(scenario_with(tmp_path, {"t.xlsx": book}, **TABLE)) == [[1, 2]]
    book = workbook(first=[["node", "east", "north"], ["a", 1, 2]], second=SITES)
    line = refusal(actions_from, tmp_path, "s.xlsx", book)
    assert "(sheet: 'first'):1: the header needs" in line
    assert "to read second, write sheet:" in line


def test_a_true_number_does_not_settle_the_mark_of_a_text(tmp_path):
    book = workbook(a=[SITES[0], ["a", 1.5, 0], ["b", "1,250", 0]])
    assert "'1,250' is ambiguous" in refusal(actions_from, tmp_path, "s.xlsx", book)
