"""Lists of sites, robots or targets: a row for each, under named columns."""

import copy
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from robust_selection.problem.errors import InputError
from robust_selection.scenario import input_sizes
from robust_selection.scenario.files.headers import DEGREE_HEADINGS, NAME_HEADING, Columns, Header
from robust_selection.scenario.files.numerals import NumberReader, refuse_total
from robust_selection.scenario.files.sheet import Sheet, heading
from robust_selection.scenario.files.source import Source
from robust_selection.scenario.names import shown, suggestion, tidy
from robust_selection.scenario.notes import Notes

_CODE = re.compile(r"0[0-9]+|[0-9]{16,}")  # digits that a number would not keep
_ROW_NUMBERS = re.compile(r"|unnamed: [0-9]+")  # as pandas heads them
_TRUTHS = {"true": True, "false": False}


@dataclass(frozen=True)
class Record:
    """A row. `where` is `sites.csv:4`. An empty cell, like a missing column, has no key."""

    where: str
    values: Mapping[str, Any]
    others: dict[str, Any] = field(default_factory=dict)  # the columns that were not asked for


@dataclass(frozen=True)
class Listing:
    """`label` names the file, and is None for a list inside the scenario."""

    records: Sequence[Record]
    label: str | None = None
    units: str | None = None  # of x and y, where known: metres, degrees or either
    unused: Sequence[str] = ()  # the headings of the other columns
    has_lanes: bool = False  # the file is a graph


def read_list(
    source: Source,
    kind: str,
    notes: Notes,
    *,
    text: Sequence[str] = (),
    numbers: Sequence[str] = (),
    prefix: str | None = None,
) -> Listing:
    """The `text` columns as strings and the `numbers` as finite floats; others are noted.

    Every list may also have x and y, which are numbers, and latitude and longitude, as text.
    `kind` is actions, agents or targets. With a `prefix`, every row needs a name; but a file with
    positions and no column that could be the names is numbered, as in site1. Its other
    columns are then kept too, under their headings in lower case.
    """
    sheet = source.open(input_sizes.MAX_LIST_BYTES)
    numbers = ["x", "y", *numbers]
    header = _header(sheet, source, [*text, *numbers], needs_names=prefix is not None)
    reader = NumberReader(header.separator, source.decimal)
    records: list[Record] = []
    usual_length = 0
    others = _other_columns(header, source, sheet.where(header.row.line)) if prefix else {}
    for row in sheet.rows(header.separator, header.row):
        where = sheet.where(row.line)
        if len(records) == input_sizes.MAX_LIST_ROWS:
            raise InputError(f"{where}: more rows than the limit of {input_sizes.MAX_LIST_ROWS:,}")
        usual_length = usual_length or len(row.cells)
        cells = header.cells(row, usual_length, sheet)
        values: dict[str, Any] = {}
        for name, index in header.columns.items():
            if cell := tidy(cells[index]):
                read = reader.read_money if name == "cost" else reader.read
                values[name] = read(cell, f"{where}: {name}") if name in numbers else cell
            elif name == "name" and prefix:
                raise InputError(f"{where}: name: the cell is empty")
        if prefix and "name" not in values:
            values["name"] = f"{prefix}{len(records) + 1}"
        rest = {name: cell for name, index in others.items() if (cell := tidy(cells[index]))}
        records.append(Record(where, values, rest))
    reader.finish()
    for name in others:
        _give_types([record.others for record in records if name in record.others], name, reader)
    if not records:
        raise InputError(f"{sheet.where(header.row.line)}: there are no rows below the header")
    if len(records) > 2 and (filled := [name for name in numbers if name in records[-1].values]):
        sums = np.array([[record.values.get(name, 0.0) for name in filled] for record in records])
        refuse_total(records[-1].values.get("name", ""), sums, records[-1].where)
    notes.add(*sheet.notes)
    notes.unused(
        source.path, sheet.label, kind, () if sheet.has_standard_columns else header.unused
    )
    return Listing(
        records,
        sheet.label,
        source.coordinates or sheet.units,
        list(filter(None, header.unused)),
        sheet.has_lanes,
    )


def _other_columns(header: Header, source: Source, where: str) -> dict[str, int]:
    """The index of each, by its heading or by the name that `columns` gives it."""
    names, used = {heading(text): name for name, text in source.columns}, header.columns.values()
    found: dict[str, int] = {}
    for index, text in enumerate(headings := list(map(heading, header.row.cells))):
        if index in used or _ROW_NUMBERS.fullmatch(text):
            continue
        if text in names or text not in names.values():
            found.setdefault(names.get(text, text), index)
    for name, text in source.columns:
        if name not in found and name not in header.columns and heading(text) not in headings:
            raise InputError(
                f"{where}: there is no column {shown(text)} for {name}{suggestion(text, headings)}"
            )
    return {name: index for name, index in found.items() if name not in header.columns}


def _give_types(rows: Sequence[dict[str, Any]], name: str, file_reader: NumberReader) -> None:
    """A column becomes numbers, or true and false, if all of its cells clearly are."""
    cells, reader = dict.fromkeys(row[name] for row in rows), copy.deepcopy(file_reader)
    typed: dict[str, Any]
    if all(cell.casefold() in _TRUTHS for cell in cells):
        typed = {cell: _TRUTHS[cell.casefold()] for cell in cells}
    elif any(map(_CODE.fullmatch, cells)):
        return
    else:
        try:
            typed = {cell: reader.read(cell, name) for cell in cells}
            reader.finish()
        except InputError:
            return
        if all(number.is_integer() and abs(number) < 2**53 for number in typed.values()):
            typed = {cell: int(number) for cell, number in typed.items()}
    for row in rows:
        row[name] = typed[row[name]]


def _header(sheet: Sheet, source: Source, wanted: Sequence[str], *, needs_names: bool) -> Header:
    known = list(dict.fromkeys([*wanted, *DEGREE_HEADINGS]))
    renamed = {name: text for name, text in source.columns if name in known}
    required = ["name"] if needs_names else []
    columns = Columns(known, required, renamed, {"name": NAME_HEADING, **DEGREE_HEADINGS})
    row = columns.best_row(sheet)[1]
    found = dict(columns.named_in(row))
    has_positions = found.keys() >= {"x", "y"} or found.keys() >= DEGREE_HEADINGS.keys()
    if has_positions and len(set(found.values())) == row.width:
        columns = replace(columns, required=[])
    header = columns.header(sheet)
    if len(header.columns.keys() & DEGREE_HEADINGS.keys()) == 1:  # `long` alone is another word
        others = {name: i for name, i in header.columns.items() if name not in DEGREE_HEADINGS}
        return replace(header, columns=others)
    return header
