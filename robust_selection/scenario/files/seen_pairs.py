"""A file of what each site sees: a row for each pair, or a list in a cell."""

import ast
import re
from array import array
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from robust_selection.problem.errors import InputError
from robust_selection.scenario import input_sizes
from robust_selection.scenario.files.headers import ACTION_HEADING, Columns, Header
from robust_selection.scenario.files.numerals import as_switch, refuse_no_value, yes_or_no
from robust_selection.scenario.files.pairs import NameColumn, Pairs, too_many_pairs
from robust_selection.scenario.files.sheet import Sheet, heading
from robust_selection.scenario.files.source import Source
from robust_selection.scenario.names import shown, suggestion, tidy
from robust_selection.scenario.notes import FOR_PEOPLE, Notes

SEEN_COLUMNS = ("action", "target")
_ALIASES = {"action": ACTION_HEADING, "target": re.compile(r"targets?([ _-]?(name|id))?")}
_ABOUT_SIGHT = re.compile(r"(.*[ _]|in)?(visible|visibility|seen|sight|los|blocked|occluded)")
_QUOTED = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\"""")
_LIST_SIGNS = (re.compile(r"([,;|])"), re.compile(r"^\[.*( ).*\]$"))
_VISIBLE_ADVICE = (
    "beside file, write visible: {{column: {}, value: WORD}} for the word that marks a pair that "
    "is seen, or visible: true if all are"
)


@dataclass(frozen=True)
class SeenOptions:
    """The keys `split` and `visible`. None leaves the matter to the file."""

    split: str | bool | None = None  # between the names in one cell; False if each cell is one
    column: str | bool | None = None  # that marks the pairs that are seen; True if all are
    words: tuple[str, ...] = ()  # that do so in it, where it is not of yes and no


@dataclass(frozen=True, eq=False)
class SeenPairs:
    """`pairs` has those that are seen, and also the names from the other rows."""

    pairs: Pairs
    notes: Notes
    doubt: str | None  # the question to ask if nothing else shows that its cells are names


def read_seen_pairs(source: Source, options: SeenOptions) -> SeenPairs:
    return source.read(input_sizes.MAX_MATRIX_BYTES, lambda sheet: _read(sheet, source, options))


def _read(sheet: Sheet, source: Source, options: SeenOptions) -> SeenPairs:
    header = Columns(SEEN_COLUMNS, SEEN_COLUMNS, dict(source.columns), _ALIASES).header(sheet)
    sheet.check_length(input_sizes.MAX_PAIRS)
    flag = _flag_column(sheet, header, options.column)
    title = None if flag is None else tidy(header.row.cells[flag])
    unused = [each for each in header.unused if each != title]
    is_seen = None if flag is None else _flag_reader(sheet, flag, title or "", options.words)
    pairs, rows = _pairs(sheet, header, options.split, is_seen)
    actions, targets = len(pairs.first.names), len(pairs.second.names)
    others = [each for each in unused if not FOR_PEOPLE.fullmatch(each.casefold())]
    is_whole_grid = rows == actions * targets and min(actions, targets) > 1
    if is_whole_grid and others and flag is None and options.column is None:
        raise InputError(
            f"{sheet.where(header.row.line)}: every pair has a row, so each action would see all "
            f"targets; {_VISIBLE_ADVICE.format(others[0][:60])}"
        )
    notes = Notes()
    notes.add(*sheet.notes)
    notes.unused(source.path, sheet.label, "sees", unused)
    may_hold_lists = options.split is None and len(pairs.lines) <= rows == actions
    return SeenPairs(pairs, notes, _doubt(pairs, sheet) if may_hold_lists else None)


def _pairs(
    sheet: Sheet,
    header: Header,
    split: str | bool | None,
    is_seen: Callable[[list[str], int], bool] | None,
) -> tuple[Pairs, int]:
    """With the number of rows."""
    actions = NameColumn("action", input_sizes.MAX_ACTIONS)
    targets = NameColumn("target", input_sizes.MAX_SEEN_TARGETS)
    lines, rows = array("i"), 0

    def codes(names: NameColumn, cells: list[str], line: int) -> list[int]:
        if (code := names.get(cell := cells[header.columns[names.column]])) is not None:
            return [code]
        return [names.add(name, sheet, line) for name in _names_in(cell, split, sheet.where(line))]

    for line, cells in header.body(sheet):
        rows += 1
        seers, seen = codes(actions, cells, line), codes(targets, cells, line)
        for action in seers if is_seen is None or is_seen(cells, line) else ():
            for target in seen:
                actions.codes.append(action)
                targets.codes.append(target)
                lines.append(line)
            if len(lines) > input_sizes.MAX_PAIRS:
                raise too_many_pairs(sheet, line)
    if not lines:
        cause = "no row has a pair that is seen" if rows else "there are no rows below the header"
        raise InputError(f"{sheet.where(header.row.line)}: {cause}")
    return Pairs(actions.side(), targets.side(), np.frombuffer(lines, np.intc), np.empty(0)), rows


def _names_in(cell: str, split: str | bool | None, where: str) -> list[str]:
    """Those of a list of quoted names, as Python and JSON write one, or as `split` says."""
    text = tidy(cell)
    is_bracketed = text[:1] + text[-1:] in ("[]", "{}", "()")
    inner = text[1:-1].strip() if is_bracketed else text
    quoted = _QUOTED.findall(inner) if is_bracketed else []
    if split is False or not (split or quoted or (is_bracketed and not inner)):
        return [cell]
    if "..." in _QUOTED.sub("", inner):
        raise InputError(f"{where}: the list {shown(text)} was cut short when it was written")
    try:
        names = list(map(ast.literal_eval, quoted))
    except (SyntaxError, ValueError):
        raise InputError(f"{where}: {shown(text)} is not a list of quoted names") from None
    return names or [name for name in inner.split(str(split).strip() or None) if name.strip()]


def _doubt(pairs: Pairs, sheet: Sheet) -> str | None:
    targets = pairs.second
    for pattern in _LIST_SIGNS:
        for name, line in zip(targets.names, targets.first_lines, strict=True):
            if sign := pattern.search(name):
                return (
                    f"{sheet.where(line)}: {shown(name)} may be one target or several; beside "
                    f'file, write split: false for one, or split: "{sign[1]}" for several'
                )
    return None


def _flag_column(sheet: Sheet, header: Header, given: str | bool | None) -> int | None:
    """The one that says whether a row's pair is seen: as given, or else that headed `visible`."""
    where, used = sheet.where(header.row.line), header.columns.values()
    titles = {heading(cell): i for i, cell in enumerate(header.row.cells) if i not in used}
    if isinstance(given, str):
        if heading(given) not in titles:
            advice = suggestion(given, header.unused)
            raise InputError(f"{where}: there is no column {shown(given)}{advice}")
        return titles[heading(given)]
    if given or "visible" in titles:
        return None if given else titles["visible"]
    for title, index in titles.items():
        cells = set(map(heading, header.sample(sheet, index))) - {""}
        texts = [title] if all(as_switch(cell) is not None for cell in cells) else cells
        if cells and not FOR_PEOPLE.fullmatch(title) and any(map(_ABOUT_SIGHT.fullmatch, texts)):
            raise InputError(
                f"{where}: the column {shown(title)} may say that some pairs are not seen; "
                + _VISIBLE_ADVICE.format(title)
            )
    return None


def _flag_reader(
    sheet: Sheet, index: int, title: str, words: tuple[str, ...]
) -> Callable[[list[str], int], bool]:
    meanings: dict[str, bool] = {}

    def is_seen(cells: list[str], line: int) -> bool:
        if (cell := cells[index]) not in meanings:
            where, text = f"{sheet.where(line)}: {title}", tidy(cell)
            refuse_no_value(text, where)
            advice = f"; {_VISIBLE_ADVICE.format(title)}"
            meanings[cell] = text.casefold() in words if words else yes_or_no(text, where, advice)
        return meanings[cell]

    return is_seen
