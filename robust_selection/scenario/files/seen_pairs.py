"""A file of what each site sees: a row for each pair, or a list in a cell."""

import ast
import re
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from robust_selection.problem.errors import InputError
from robust_selection.scenario import input_sizes
from robust_selection.scenario.files.headers import ACTION_HEADING, Columns, Header
from robust_selection.scenario.files.numerals import in_ascii, refuse_no_value
from robust_selection.scenario.files.pairs import NameColumn, Pairs, too_many_pairs
from robust_selection.scenario.files.sheet import Sheet, heading
from robust_selection.scenario.files.source import Source
from robust_selection.scenario.names import shown, suggestion, tidy
from robust_selection.scenario.notes import FOR_PEOPLE, Notes

SEEN_COLUMNS = ("action", "target")
_ALIASES = {"action": ACTION_HEADING, "target": re.compile(r"targets?([ _-]?(name|id))?")}
_SEEN = "visible|visibility|sees|seen|covered|covers|detected|detects|in sight|line of sight|los"
_UNSEEN = rf"(not|no) ({_SEEN})|invisible|unseen|hidden|blocked|occluded|obstructed|nlos"
_SIGHT = re.compile(rf"(is |has )?(({_SEEN})|{_UNSEEN})\??")
_YES_OR_NO = {
    **dict.fromkeys(("true", "yes", "y", "x"), True),
    **dict.fromkeys(("false", "no", "n", ""), False),
}
_QUOTED = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\"""")
_NUMPY_NUMBER = re.compile(r"np\.\w+\((.*)\)")
_LIST_SIGN = re.compile(r"[,;|]")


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
    actions = NameColumn("action", input_sizes.MAX_ACTIONS)
    targets = NameColumn("target", input_sizes.MAX_SEEN_TARGETS)
    action_column, target_column = header.columns["action"], header.columns["target"]
    flag, is_seen = _flag(sheet, header, options)
    # Where an action has several rows, [3, 4] is more likely a place than a list.
    first_cells = header.sample(sheet, action_column)
    has_row_for_each_pair = len(set(first_cells)) < len(first_cells)
    lines, rows, unseen_rows = array("i"), 0, 0

    def codes(names: NameColumn, cell: str, line: int) -> list[int]:
        if (code := names.get(cell)) is not None:
            return [code]
        where = f"{sheet.where(line)}: {names.column}"
        items = _names_in(cell, options.split, where, quoted_only=has_row_for_each_pair)
        return [names.add(item, sheet, line) for item in items]

    for line, cells in header.body(sheet):
        rows += 1
        seers = codes(actions, cells[action_column], line)
        seen = codes(targets, cells[target_column], line)
        if flag is not None and not is_seen(cells[flag], line):
            unseen_rows += 1
            continue
        for action in seers:
            for target in seen:
                actions.codes.append(action)
                targets.codes.append(target)
                lines.append(line)
            if len(lines) > input_sizes.MAX_PAIRS:
                raise too_many_pairs(sheet, line)
    where = sheet.where(header.row.line)
    if not lines:
        cause = (
            "no row says that a target is seen" if rows else "there are no rows below the header"
        )
        raise InputError(f"{where}: {cause}")
    pairs = Pairs(actions.side(), targets.side(), np.frombuffer(lines, np.intc), np.empty(0))
    unused = [each for each in header.unused if flag is None or each != _title(header, flag)]
    sizes = len(pairs.first.names), len(pairs.second.names)
    others = [each for each in unused if not FOR_PEOPLE.fullmatch(each.casefold())]
    if others and options.column is flag is None and min(sizes) > 1 and rows == sizes[0] * sizes[1]:
        raise InputError(
            f"{where}: every pair has a row, so each action would see all targets; if a column "
            f"marks the pairs that are seen, write visible: {{column: {others[0][:60]}, value: "
            "WORD} beside file, and otherwise visible: true"
        )
    notes = Notes()
    notes.add(*sheet.notes)
    notes.unused(source.path, sheet.label, "sees", unused)
    if flag is not None and options.column is None and unseen_rows:
        notes.add(
            f"{sheet.label}: by the column {_title(header, flag)}, {unseen_rows:,} of the "
            f"{rows:,} rows are pairs that are not seen"
        )
    has_one_each = options.split is None and rows == len(lines) == sizes[0]
    return SeenPairs(pairs, notes, _doubt(pairs, sheet) if has_one_each else None)


def _title(header: Header, index: int) -> str:
    return tidy(header.row.cells[index])


def _doubt(pairs: Pairs, sheet: Sheet) -> str | None:
    for name, line in zip(pairs.second.names, pairs.second.first_lines, strict=True):
        if sign := _LIST_SIGN.search(name):
            return (
                f"{sheet.where(line)}: {shown(name)} may be one target or several; beside file, "
                f'write split: false for one, or split: "{sign[0]}" for several'
            )
    return None


def _names_in(cell: str, split: str | bool | None, where: str, *, quoted_only: bool) -> list[str]:
    """Those of a list as Python, NumPy or JSON writes it, or as `split` says; or else the cell."""
    text = tidy(cell)
    brackets, inner = text[:1] + text[-1:], text[1:-1].strip()
    is_list = brackets in ("[]", "{}", "()")
    if split is False or not (is_list or split or text == "set()"):
        return [cell]
    if "..." in _QUOTED.sub("", text):
        raise InputError(f"{where}: {shown(text)} was cut short at the ... when it was written")
    if text == "set()" or (is_list and not inner):
        return []
    if is_list and inner.removeprefix("np.str_(")[0] in "'\"":
        try:
            return [ast.literal_eval(item) for item in _QUOTED.findall(inner)] or [cell]
        except (SyntaxError, ValueError):
            raise InputError(f"{where}: {shown(text)} is not a list of quoted names") from None
    if not split and (quoted_only or brackets == "()"):
        return [cell]
    text = inner if is_list else text
    items = text.split(split if isinstance(split, str) else "," if "," in text else None)
    return [_NUMPY_NUMBER.sub(r"\1", item.strip()) for item in items if item.strip()]


def _word(cell: str) -> str:
    return heading(cell).replace("_", " ").replace("-", " ")


def _yes_or_no(cell: str) -> bool | None:
    text = in_ascii(cell).casefold()
    try:
        return {0.0: False, 1.0: True}.get(float(text.replace(",", ".")))
    except ValueError:
        return _YES_OR_NO.get(text)


def _sight(cell: str) -> bool | None:
    """Whether a heading or a cell says that a target is seen, if it speaks of that."""
    match = _SIGHT.fullmatch(_word(cell))
    return bool(match[3]) if match else None


def _flag(
    sheet: Sheet, header: Header, options: SeenOptions
) -> tuple[int | None, Callable[[str, int], bool]]:
    """The column that says whether a row's pair is seen, and how to read its cells."""
    titles = {heading(cell): index for index, cell in enumerate(header.row.cells)}
    index = None
    if isinstance(options.column, str):
        if (index := titles.get(heading(options.column))) is None:
            raise InputError(
                f"{sheet.where(header.row.line)}: there is no column {shown(options.column)}"
                + suggestion(options.column, header.unused)
            )
    elif options.column is None:
        others = (i for i in titles.values() if i not in header.columns.values())
        flags = (i for i in others if _tells_sight(header.row.cells[i], header.sample(sheet, i)))
        index = next(flags, None)
    title = "" if index is None else _title(header, index)
    words, meanings = set(map(_word, options.words)), dict[str, bool]()

    def is_seen(cell: str, line: int) -> bool:
        if cell not in meanings:
            where, word = f"{sheet.where(line)}: {title}", _word(cell)
            refuse_no_value(tidy(cell), where)
            meaning = word in words if words else _sight(cell)
            if meaning is None and (is_yes := _yes_or_no(cell)) is not None:
                meaning = is_yes != (_sight(title) is False)
            if meaning is None:
                raise InputError(
                    f"{where}: {shown(cell)} is neither yes nor no; beside file, write visible: "
                    f"{{column: {title}, value: WORD}} for the word that marks a pair that is "
                    "seen, or visible: true if all are"
                )
            meanings[cell] = meaning
        return meanings[cell]

    return index, is_seen


def _tells_sight(title: str, cells: Sequence[str]) -> bool:
    """By its heading over a yes or a no, or by such a word as "not visible" in a cell."""
    filled = [cell for cell in cells if tidy(cell)]
    if _sight(title) is not None and any(_yes_or_no(cell) is not None for cell in filled):
        return True
    return any(_sight(cell) is not None for cell in filled)
