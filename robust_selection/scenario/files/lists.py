"""Lists of sites, robots or targets: a row for each, under named columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from robust_selection.problem.errors import InputError
from robust_selection.problem.text import from_inert, listed
from robust_selection.scenario import input_sizes
from robust_selection.scenario.files.headers import (
    DEGREE_HEADINGS,
    GEOMETRY_HEADING,
    NAME_HEADING,
    Columns,
    Header,
)
from robust_selection.scenario.files.numerals import (
    NumberReader,
    holds_no_value,
    refuse_no_value,
    refuse_total,
)
from robust_selection.scenario.files.sheet import OUTPUT_MARK, EmptyPlan, NoTable, Sheet, heading
from robust_selection.scenario.files.source import Source
from robust_selection.scenario.names import shown, suggestion, tidy
from robust_selection.scenario.notes import Notes

POSITION_COLUMNS = ("x", "y", *DEGREE_HEADINGS, "geometry", "crs")

_CODE = re.compile(r"0[0-9]+|[0-9]{16,}")  # digits that a number would not keep
_ID_HEADING = re.compile(r"(.*[ _.])?(id|code|ref|no|number)")
_ROW_NUMBERS = re.compile(r"|unnamed: [0-9]+")  # as pandas heads them
_TRUTHS = {"true": True, "false": False}
_SYSTEM = re.compile(r"[:\[+]|^[0-9]{4,6}$|^WGS")  # a code, WKT or a PROJ string
_METRES = ("m", "metre", "metres", "meter", "meters")
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_WKT_POINT = re.compile(
    rf"(?:srid=([0-9]+);)?\s*(?:multi)?point\s*z?m?\s*"
    rf"(?:empty|\(\s*\(?\s*({_NUMBER})\s+({_NUMBER})(?:\s+\S+?){{0,2}}\s*\)?\s*\))"
)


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
    crs: str | None = None  # the coordinate system of x and y, where one is named
    fault: str | None = None  # why its points are of no use
    headings: Mapping[str, str] = field(default_factory=dict)  # the file's own, by our key
    json_numbers: Mapping[str, bool] = field(default_factory=dict)  # as in `Sheet`
    has_lanes: bool = False  # the file is a graph
    is_numbered: bool = False  # the file has no names, so the rows' names are ours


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

    def read(sheet: Sheet) -> Listing:
        header = _header(sheet, source, [*text, *numbers], needs_names=prefix is not None)
        others = _other_columns(header, source, sheet.where(header.row.line)) if prefix else {}
        records = _records(sheet, header, others, ["x", "y", *numbers], prefix)
        not_the_users = (OUTPUT_MARK, "name") if sheet.is_numbered else (OUTPUT_MARK,)
        unused = [each for each in header.unused if each not in not_the_users]
        headings = {
            key: tidy(header.row.cells[i]) for key, i in {**others, **header.columns}.items()
        }
        listing = Listing(
            records,
            sheet.label,
            unused=list(filter(None, unused)),
            headings=headings,
            json_numbers=sheet.json_numbers,
            has_lanes=sheet.has_lanes,
            is_numbered=headings.get("name") is None
            or (sheet.is_numbered and headings["name"] == "name"),
        )
        listing = _in_its_system(listing, sheet, header, source)
        notes.add(*sheet.notes)
        if prefix and sheet.is_numbered and headings["name"] == "name" and listing.unused:
            notes.add(
                f"{sheet.label}: the points have no names, so they are numbered; to go by a "
                f"property, write columns: {{name: {listing.unused[0][:60]}}} beside file"
            )
        notes.unused(source.path, sheet.label, kind, () if sheet.has_standard_columns else unused)
        return listing

    return source.read(input_sizes.MAX_LIST_BYTES, read)


def _header(sheet: Sheet, source: Source, wanted: Sequence[str], *, needs_names: bool) -> Header:
    known = list(dict.fromkeys([*wanted, *POSITION_COLUMNS]))
    renamed = {name: text for name, text in source.columns if name in known}
    aliases = {"name": NAME_HEADING, "geometry": GEOMETRY_HEADING, **DEGREE_HEADINGS}
    columns = Columns(known, ["name"] if needs_names else [], renamed, aliases)
    row = columns.best_row(sheet)[1]
    found = dict(columns.named_in(row))
    if not found and not needs_names and sheet.other_parts:
        raise NoTable(f"{sheet.where(row.line)}: no column is headed {listed(known)}")
    has_pair = found.keys() >= {"x", "y"} or found.keys() >= DEGREE_HEADINGS.keys()
    if (has_pair or "geometry" in found) and set(found.values()) >= {
        index for index, cell in enumerate(row.cells) if cell.strip() or index < row.width
    }:
        columns = replace(columns, required=[])
    header = columns.header(sheet)
    idle: set[str] = set()
    if len(header.columns.keys() & DEGREE_HEADINGS.keys()) == 1:  # `long` alone is another word
        idle.update(DEGREE_HEADINGS)
    if has_pair and "geometry" not in renamed:
        idle.add("geometry")
    systems = header.sample(sheet, header.columns["crs"]) if "crs" in header.columns else []
    has_points = not sheet.units and header.columns.keys() & {"x", "geometry"} - idle
    if not (has_points and any(_SYSTEM.search(cell.strip()) for cell in systems)):
        idle.add("crs")
    return replace(header, columns={k: i for k, i in header.columns.items() if k not in idle})


def _other_columns(header: Header, source: Source, where: str) -> dict[str, int]:
    """The index of each, by its heading or by the name that `columns` gives it."""
    names, used = {heading(text): name for name, text in source.columns}, header.columns.values()
    found: dict[str, int] = {}
    for index, text in enumerate(headings := list(map(heading, header.row.cells))):
        if index in used or _ROW_NUMBERS.fullmatch(text) or text == OUTPUT_MARK:
            continue
        if text in names or text not in names.values():
            found.setdefault(names.get(text, text), index)
    for name, text in source.columns:
        if name not in found and name not in header.columns and heading(text) not in headings:
            raise InputError(
                f"{where}: there is no column {shown(text)} for {name}{suggestion(text, headings)}"
            )
    return {name: index for name, index in found.items() if name not in header.columns}


def _records(
    sheet: Sheet,
    header: Header,
    others: Mapping[str, int],
    numbers: Sequence[str],
    prefix: str | None,
) -> list[Record]:
    reader = NumberReader(header.separator, sheet.decimal)
    is_our_csv = OUTPUT_MARK in map(heading, header.row.cells)
    records: list[Record] = []
    without_value: dict[str, str] = {}
    for line, cells in header.body(sheet):
        where = sheet.where(line)
        if len(records) == input_sizes.MAX_LIST_ROWS:
            raise InputError(f"{where}: more rows than the limit of {input_sizes.MAX_LIST_ROWS:,}")
        cells = list(map(from_inert, cells)) if is_our_csv else cells
        values: dict[str, Any] = {}
        for name, index in header.columns.items():
            if (cell := tidy(cells[index])) and name in numbers:
                read = reader.read_money if name == "cost" else reader.read
                values[name] = read(cell, f"{where}: {name}", name)
            elif cell:
                if name not in POSITION_COLUMNS:  # those are judged once they are needed
                    refuse_no_value(cell, f"{where}: {name}")
                values[name] = cell
            elif name == "name" and prefix:
                raise InputError(f"{where}: name: the cell is empty")
        if prefix and "name" not in values:
            values["name"] = f"{prefix}{len(records) + 1}"
        rest = {name: cell for name, index in others.items() if (cell := tidy(cells[index]))}
        for name in [name for name, cell in rest.items() if holds_no_value(cell)]:
            without_value.setdefault(name, f"line {line}: {rest[name]}")
            del rest[name]
        records.append(Record(where, values, rest))
    reader.finish()
    if not records:
        kind = EmptyPlan if is_our_csv else InputError
        raise kind(f"{sheet.where(header.row.line)}: there are no rows below the header")
    if len(records) > 2 and (filled := [name for name in numbers if name in records[-1].values]):
        sums = np.array([[record.values.get(name, 0.0) for name in filled] for record in records])
        refuse_total(records[-1].values.get("name", ""), sums, records[-1].where)
    for name in others:
        _give_types([record.others for record in records if name in record.others], name, reader)
    sheet.notes += [
        f"{sheet.label}: in {name}, cells with an error or an uncalculated formula count as empty "
        f"({example})"
        for name, example in without_value.items()
    ]
    return records


def _give_types(rows: Sequence[dict[str, Any]], name: str, reader: NumberReader) -> None:
    """A column becomes numbers, or true and false, if all of its cells clearly are."""
    cells = list(dict.fromkeys(row[name] for row in rows))
    typed: Sequence[Any] | None
    if all(cell.casefold() in _TRUTHS for cell in cells):
        typed = [_TRUTHS[cell.casefold()] for cell in cells]
    elif any(map(_CODE.fullmatch, cells)) or (typed := reader.read_if_clear(cells, name)) is None:
        return
    elif all(number.is_integer() and abs(number) < 2**53 for number in typed):
        typed = list(map(int, typed))
    elif _ID_HEADING.fullmatch(name):  # room 1.10 is not room 1.1
        return
    by_cell = dict(zip(cells, typed, strict=True))
    for row in rows:
        row[name] = by_cell[row[name]]


def _in_its_system(listing: Listing, sheet: Sheet, header: Header, source: Source) -> Listing:
    """With x and y from any column of WKT, and with what the scenario or the file says they are."""
    units, records, fault = sheet.units, [], None
    systems = {sheet.crs: ""} if sheet.crs else {}
    for record in listing.records:
        values = dict(record.values)
        if crs := values.pop("crs", None):
            systems.setdefault(crs, record.where)
        if wkt := values.pop("geometry", None):
            units = "either"
            if not (point := _WKT_POINT.fullmatch(wkt.casefold())):
                fault = fault or f"{record.where}: expected POINT (x y), not {shown(wkt)}"
            elif point[2]:
                values |= {"x": float(point[2]), "y": float(point[3])}
                if int(point[1] or 0):
                    systems.setdefault(f"EPSG:{point[1]}", record.where)
        records.append(replace(record, values=values))
    if source.coordinates or source.crs:
        units, systems = source.coordinates, {source.crs: ""} if source.crs else {}
    if len(systems) > 1:
        first, second, *_ = systems
        fault = f"{systems[second]}: this is in {shown(second)}, but a row above in {shown(first)}"
    for axis in "xy" if not systems and units != "degrees" else ():
        if (unit := header.unit(axis)) not in (None, *_METRES):
            raise InputError(
                f"{sheet.where(header.row.line)}: {axis} is in {shown(unit or '')}, but positions "
                "must be in metres; beside file, write coordinates: degrees, or name their system, "
                "as in crs: EPSG:2263"
            )
    crs = next(iter(systems), None)
    return replace(listing, records=records, units=units, crs=crs, fault=fault)
