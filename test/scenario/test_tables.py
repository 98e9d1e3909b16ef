import csv
import io
import random
import unicodedata

import pytest
from support.scenario_files import refusal

from robust_selection.scenario import input_sizes
from robust_selection.scenario.files.lists import read_list
from robust_selection.scenario.files.source import Source
from robust_selection.scenario.files.tables import read_table
from robust_selection.scenario.notes import Notes

LIST = [["name", "x", "y"], ["Café 2", 1.5, -2.0], ["007", 1200.0, 0.25], ["no", 3.0, 1.125]]
TABLE = [
    ["agent", "1.10", "Tür B"],
    ["Café 2", 1.5, 2.0],
    ["007", 1200.0, 0.25],
    ["no", 3.0, 1.125],
]


def written(rows, separator=",", decimal=".", **options):
    text = io.StringIO()
    cells = [[c if isinstance(c, str) else f"{c:g}".replace(".", decimal) for c in r] for r in rows]
    csv.writer(text, delimiter=separator, lineterminator="\n", **options).writerows(cells)
    return text.getvalue()


def encoded(encoding):
    return lambda rows: written(rows).encode(encoding)


FORMS = {
    "plain": written,
    **{name: encoded(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "crlf": lambda rows: written(rows).replace("\n", "\r\n"),
    "cr": lambda rows: written(rows).replace("\n", "\r"),
    "decomposed accents": lambda rows: unicodedata.normalize("NFD", written(rows)),
    "semicolons": lambda rows: written(rows, ";"),
    "semicolons and decimal commas": lambda rows: written(rows, ";", ","),
    "tabs and decimal commas": lambda rows: written(rows, "\t", ","),
    "quoted decimal commas": lambda rows: written(rows, ",", ","),
    "spaces": lambda rows: written(rows, " ").replace(" 1", "   1"),
    "spaces and decimal commas": lambda rows: written(rows, " ", ","),
    "bars": lambda rows: written(rows, "|"),
    "separator line": lambda rows: "sep=;\n" + written(rows, ";"),
    "padded quotes": lambda rows: written(rows, quoting=csv.QUOTE_ALL).replace(",", " , "),
    "padded": lambda rows: written(rows).replace(",", "\u00a0, "),
    "title": lambda rows: "Name list, May 2024\n\n" + written(rows),
    "title in cells": lambda rows: written([["Depot", "", ""], *rows], ";", ","),
    "title over spaces": lambda rows: "Our depot's robots\n" + written(rows, " "),
    "empty rows": lambda rows: written(rows).replace("\n", "\n,,\n \n"),
    "comments": lambda rows: "# name, x, y\n" + written(rows).replace("\n", '\n# a, "b\n'),
    "trailing separators": lambda rows: written(rows).replace("\n", ",\n"),
    "margin": lambda rows: written([["", *row] for row in rows]),
    "index column": lambda rows: written([[str(i or ""), *row] for i, row in enumerate(rows)]),
    "names last": lambda rows: written([[*row[1:], row[0]] for row in rows]),
    "notes": lambda rows: written(
        [[*r, n] for r, n in zip(rows, ["Notes", "a,\nb", "", ""], strict=True)]
    ),
    "other text": lambda rows: written(
        [[*r, "wheeled" if i else "Kind"] for i, r in enumerate(rows)]
    ),
    "thousands": lambda rows: written(rows, ";", ",").replace("1200", "1.200,0"),
    "thousands by space": lambda rows: written(rows, ";", ",").replace("1200", "1\u202f200"),
    "typeset minus": lambda rows: written(rows).replace("-", "\u2212"),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "f.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def listed(path, **options):
    listing = read_list(Source(path, **options), "agents", Notes(), text=["name"], prefix="robot")
    return [[record.values.get(key) for key in ("name", "x", "y")] for record in listing.records]


def read_matrix(path):
    table = read_table(Source(path))
    return table.agents, table.actions, table.content


@pytest.mark.parametrize("form", FORMS)
def test_a_list_in_any_form(saved, form):
    assert listed(saved(FORMS[form](LIST))) == LIST[1:]


@pytest.mark.parametrize("form", FORMS)
def test_a_table_in_any_form(saved, form):
    rows, columns, values = read_matrix(saved(FORMS[form](TABLE)))
    assert ["agent", *columns] == TABLE[0]
    assert [[name, *row] for name, row in zip(rows, values.tolist(), strict=True)] == TABLE[1:]


@pytest.mark.parametrize(
    "text",
    [
        "Y,NAME, X \n2,a b,1\n",
        "Robot,x (m),y [m]\na b,1,2\n",
        "id,name,x_m,y_m\n9,a b,1,2\n",
        '# name x y\n"a b" 1 2\n',
        "name\t\tx\ty\na b\t1\t2\n",
        "name,x,y,notes\na b,1,2\n",
    ],
)
def test_headers(saved, text):
    assert listed(saved(text)) == [["a b", 1, 2]]


def test_names_alone(saved):
    assert [row[0] for row in listed(saved("Name list\nname\nbig tug\n#2\n"))] == ["big tug", "#2"]


@pytest.mark.parametrize(
    "name",
    ["Åsa", "São João", "Crème brûlée", "Größe", "äöü", "Muñoz", "l\u2019île", "Cœur", "5 m²"],
)
def test_western_windows_names(saved, name):
    assert listed(saved(f"name,x,y\n{name},1,2\n".encode("cp1252")))[0][0] == name


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Склад", "cp1251"),
        ("Łódź", "cp1250"),
        ("Dvořák", "cp1250"),
        ("Kapı", "cp1254"),  # noqa: RUF001
        ("倉庫", "cp932"),
        ("仓库", "gbk"),
        ("Café", "cp850"),
        ("Café", "mac_roman"),
        ("Tür", "mac_roman"),
    ],
)
def test_other_code_pages_must_be_named(saved, name, encoding):
    path = saved(f"name,x,y\n{name},1,2\n".encode(encoding))
    assert "f.csv:2: the encoding is unclear" in refusal(listed, path)
    assert listed(path, encoding=encoding) == [[name, 1, 2]]


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [('name,x,y\na,"1,234",2\n', 1234, 1.234), ("name;x;y\na;1.234;2\n", 1.234, 1234)],
)
def test_decimals_or_thousands_must_be_said(saved, text, point, comma):
    path = saved(text)
    assert "f.csv:2: x: '1" in refusal(listed, path)
    assert "write decimal:" in refusal(listed, path)
    assert [listed(path, decimal=mark)[0][1] for mark in ".,"] == [point, comma]


@pytest.mark.parametrize("text", ["name,x,y\na,1.234,2\n", "name;x;y\na;1,234;2\n"])
def test_the_customary_mark_needs_no_saying(saved, text):
    assert listed(saved(text)) == [["a", 1.234, 2]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "the file is empty"),
        ("name,x,y\n", "no rows below the header"),
        ("a,1,2\nb,3,4\n", ":1: the header needs a column 'name'"),
        ("names,x,y\na,1,2\n", "did you mean 'name'?"),
        ("name,x,X\na,1,2\n", "two columns are headed 'x'"),
        ("name,x (mm),y (mm)\na,1,2\n", "must be in metres"),
        ("name,x,y\na,1,5,2,5\n", ":2: 'a,1,5,2,5' has 5 cells"),
        ("name,x,y,notes\na,1,2,\nb,1,5,2,\n", ":3: 'b,1,5,2,' has 5 cells"),
        ("name x y\ntug 1 2 3\n", "put quotes around a name with a space"),
        ("name,x,y\na,1,2\nExported in May\n", ":3: 'Exported in May' has 1 cell"),
        ("name,x,y\na,1,2\nb,3,4\nTotal,4,6\n", ":4: 'Total' holds the sums"),
        ('name,x,y,notes\na,1,2,"open\nb,3,4,\n', ":2: 'a,1,2,\"open': its quotes"),
        ("name,x,y\n#old,1,2\n", "may be a name or a comment"),
        ("name,x,y\n,1,2\n", ":2: name: the cell is empty"),
        ("name;x;y\na;1,5;2.5\n", "another decimal mark"),
        ("name;x;y\na;1,5;2.500\n", "'2.500' is ambiguous"),
        *(
            (f"name,x,y\na,{cell},2\n", f":2: x: '{cell}' is not a finite number")
            for cell in ("nan", "inf", "1e999", "1_0", "10²", "1 2", "3 m")
        ),
        (b"PK\x03\x04", "the workbook is damaged"),
        (b"name,x,y\na\0,1,2\n", "not a text file"),
    ],
)
def test_lists_that_are_refused(saved, text, words):
    assert words in refusal(listed, saved(text))


@pytest.mark.parametrize(
    ("text", "rows", "columns"),
    [
        (",1,2\n007,3,4\n7,5,6\n", ("007", "7"), ("1", "2")),
        ("client,1,2\na,3,4\nb,5,6\n", ("a", "b"), ("1", "2")),
        ("    p  q\na   3  4\nb   5  6\n", ("a", "b"), ("p", "q")),
        ("robot / site;p;q\n1;3;4\n2;5;6\n", ("1", "2"), ("p", "q")),
    ],
)
def test_corners(saved, text, rows, columns):
    found = read_matrix(saved(text))
    assert (*found[:2], found[2].tolist()) == (rows, columns, [[3, 4], [5, 6]])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("r1,1,2\nr2,3,4\n", "looks like values"),
        ("p,q\n1,2\n3,4\n", "column 'p' looks like values"),
        ("agent,p,q\na,1,5,2,5\nb,3,5,4,5\n", ":2: 'a,1,5,2,5' has 5 cells"),
        ("agent,p,q\na,1,2\nb,3\nc,4,5\n", ":3: 'b,3' has 2 cells"),
        ("agent,p,q\na,1,2\nb,3\nc,4\n", ":3: 'b,3' has 2 cells"),
        ("agent,p,q\na,1,\nb,3,4\n", ":2: column 'q': the cell is empty"),
        ("agent,p,q\na,1,\nb,3,\n", ":2: column 'q': the cell is empty"),
        ("agent,p,q\na,1,2\nb,3,-4\n", ":3: column 'q': '-4' is negative"),
        ("agent,p,q\na,1,NaN\nb,3,NaN\n", ":2: column 'q': 'NaN' is not a finite"),
        ("agent,p,q\na,1,abc\nb,3,4\n", ":2: column 'q': 'abc' is not a finite"),
        ("agent,p,q\na,1,2\nb,3,1e999\n", ":3: column 'q': '1e999' is not a finite"),
        ("agent,p,p\na,1,2\n", ":1: duplicate name 'p'"),
        ("agent,p,q\na,1,2\na ,3,4\n", ":3: duplicate name 'a', first on line 2"),
        ("agent,p,q,Sum\na,1,2,3\nb,3,4,7\n", "'Sum' holds the sums"),
        ("agent,p,q\n", "needs a header"),
    ],
)
def test_tables_that_are_refused(saved, text, words):
    assert words in refusal(read_matrix, saved(text))


def test_random_tables_come_back_exactly(saved):
    rng = random.Random(0)
    names = ["a", "tug 2", "007", "1e3", "x;y", "p,q", 'the "big" one', "é", "=1+1", "12", "no"]
    for _ in range(300):
        rows, columns = (rng.sample(names, rng.randint(1, 5)) for _ in range(2))
        values = [
            [round(rng.uniform(0, 900), rng.choice([0, 1, 2])) for _ in columns] for _ in rows
        ]
        body = [[name, *row] for name, row in zip(rows, values, strict=True)]
        text = written(
            [[rng.choice(["", "agent"]), *columns], *body], rng.choice(",;\t"), rng.choice(".,")
        )
        found = read_matrix(saved(text))
        assert (list(found[0]), list(found[1]), found[2].tolist()) == (rows, columns, values), text


def test_limits(saved, monkeypatch):
    monkeypatch.setattr(input_sizes, "MAX_LIST_ROWS", 2)
    monkeypatch.setattr(input_sizes, "MAX_MATRIX_CELLS", 4)
    assert ":4: more rows than the limit of 2" in refusal(listed, saved(written(LIST)))
    assert ":4: more rows than the limit of 2" in refusal(read_matrix, saved(written(TABLE)))
    assert "the line is longer" in refusal(listed, saved("a" * (input_sizes.MAX_LINE_LENGTH + 1)))
