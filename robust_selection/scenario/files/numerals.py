"""What a cell holds: a number with a decimal point or comma, a yes or no, or no value at all."""

import copy
import math
import re
import unicodedata
from array import array
from collections.abc import Callable, Sequence

import numpy as np

from robust_selection.problem.entities import Floats
from robust_selection.problem.errors import InputError
from robust_selection.scenario.names import shown, tidy

_OTHER = {".": ",", ",": "."}
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?[0-9])"
        rf"([0-9]*|[1-9][0-9]{{0,2}}(?P<group>[{other} '\u2019])[0-9]{{3}}((?P=group)[0-9]{{3}})*)"
        rf"([{mark}][0-9]*)?([eE][-+]?[0-9]+)?"
    )
    for mark, other in _OTHER.items()
}
_GROUPING = {mark: re.compile(f"[{other} '\u2019]") for mark, other in _OTHER.items()}
_MOST_DOUBTS = 300_000  # reading on in the hope of a telling number is slow
_PLAIN_CHARACTERS = b"0123456789eE+- \n"
_GAP = re.compile(r"|-|#?n/?a|nan|none|null|\+?inf(inity)?", re.IGNORECASE)
UNCALCULATED = "#UNCALCULATED"  # with a cell's address, stands for a formula that has no result
_NO_VALUE = re.compile(rf"#N/A|#[A-Z][A-Z/0-9]+[!?]|{UNCALCULATED} (\w+)")
_YES, _NO = ("yes", "y", "true", "on", "x"), ("no", "n", "false", "off", "")
_CURRENCIES = "$€£¥₹₩"
_TOTALS = ("total", "totals", "sum", "grand total")
_MEANS = ("average", "avg", "mean")


def in_ascii(cell: str) -> str:
    if cell.isascii():
        return cell.strip()
    # Compatibility forms would also turn 10² into 102.
    narrow = (
        c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell
    )
    return tidy("".join(narrow)).replace("\u2212", "-")


def is_number(cell: str) -> bool:
    text = in_ascii(cell)
    return any(form.fullmatch(text) for form in _FORMS.values())


def as_switch(cell: str) -> bool | None:
    """Yes or no as people type it into a spreadsheet, or None. A blank is no."""
    text = in_ascii(cell).casefold()
    try:
        return {0.0: False, 1.0: True}.get(float(text.replace(",", ".")))
    except ValueError:
        return text in _YES if text in _YES + _NO else None


def yes_or_no(given: object, where: str, advice: str = "") -> bool:
    word = "" if given is None else tidy(str(given))
    if (answer := as_switch(word)) is None:
        raise InputError(f"{where}: must be yes or no, not {shown(word)}{advice}")
    return answer


def is_gap(cell: str) -> bool:
    return bool(_GAP.fullmatch(tidy(cell)))


def holds_no_value(cell: str) -> bool:
    """Whether it is a spreadsheet's error, such as #REF!, or a formula with no result."""
    return bool(_NO_VALUE.fullmatch(cell))


def refuse_no_value(cell: str, where: str) -> None:
    if not (match := _NO_VALUE.fullmatch(cell)):
        return
    if not match[1]:
        raise InputError(f"{where}: the cell holds the error {cell}, and no value")
    raise InputError(
        f"{where}: the formula in {match[1]} was never calculated; open the workbook in a "
        "spreadsheet, recalculate it (in LibreOffice with Ctrl+Shift+F9) and save it"
    )


class DecimalMarkFound(InputError):
    """Numbers that were taken for decimals are thousands. Read them again with this `mark`."""

    def __init__(self, question: str, mark: str) -> None:
        super().__init__(question)
        self.mark = mark


class NumberReader:
    """Reads the numbers of one file.

    `1,234` and `1.234` can each be read in two ways. They are taken for decimals, and `finish`
    objects unless the file's other numbers or its separator bear that out.
    """

    def __init__(self, separator: str, decimal: str | None, allow_gaps: bool = False) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f'decimal must be "." or ",", not {shown(str(decimal))}')
        self._declared = decimal
        self._allow_gaps = allow_gaps
        self._customary = "," if separator == ";" else "."
        self._certain: dict[str, str] = {}  # for each mark, the first cell that shows it
        self._settled_columns: set[str] = set()
        self._doubtful: dict[tuple[str, str], str] = {}  # by mark and column, the first such cell
        # A workbook's true numbers come with a point, whichever mark was typed in its texts.
        self._has_true_numbers = separator == ""
        self._doubts = 0
        self._currency = ""

    def read(self, cell: str, where: str, column: str = "") -> float:
        text = in_ascii(cell)
        marks = [mark for mark in self._declared or _FORMS if _FORMS[mark].fullmatch(text)]
        if not marks:
            refuse_no_value(text, where)
            wanted = f" with decimal mark {self._declared!r}" if self._declared else ""
            raise InputError(f"{where}: {shown(cell)} is not a finite number{wanted}")
        mark = marks[0]
        if len(marks) == 1:
            self._certain.setdefault(mark, f"{where}: {shown(cell)}")
            if "," in text or not self._has_true_numbers:
                self._settled_columns.add(column)
        elif "," in text or "." in text:
            mark = "," if "," in text else "."
            self._doubtful.setdefault((mark, column), f"{where}: {shown(cell)}")
            self._doubts += 1
            if self._doubts == _MOST_DOUBTS:
                self.finish()
        value = float(_GROUPING[mark].sub("", text).replace(",", "."))
        if not math.isfinite(value):
            raise InputError(f"{where}: {shown(cell)} is not a finite number")
        return value

    def read_money(self, cell: str, where: str, column: str) -> float:
        """A number that may have a currency's sign, if that is the same throughout the file."""
        amount = cell.strip(_CURRENCIES + " ")
        if sign := next((char for char in (cell[0], cell[-1]) if char in _CURRENCIES), None):
            self._currency = self._currency or sign
            if sign != self._currency:
                raise InputError(f"{where}: {shown(cell)} is not in {self._currency} like the rest")
        return self.read(amount if is_number(amount) else cell, where, column)

    def read_if_clear(self, cells: Sequence[str], column: str) -> list[float] | None:
        """One more column of a finished file, or None if it is not clearly numbers."""
        reader = copy.deepcopy(self)
        try:
            numbers = [reader.read(cell, column, column) for cell in cells]
            reader.finish()
        except DecimalMarkFound as found:
            return NumberReader("", found.mark).read_if_clear(cells, column)
        except InputError:
            return None
        return numbers

    def read_values(self, cells: Sequence[str], where: Callable[[int], str]) -> "array[float]":
        """A table's cells, which are not negative. A gap gives NaN. `where` places an index."""
        values = array("d", self._read_plain(cells) or ())
        if values and 0 <= np.min(values) <= np.max(values) < np.inf:
            return values
        values = array("d")
        for index, cell in enumerate(cells):
            if is_gap(cell) and self._allow_gaps:
                values.append(math.nan)
            elif is_gap(cell):
                fault = (
                    f"{shown(cell)} is not a finite number" if cell.strip() else "the cell is empty"
                )
                raise InputError(
                    f"{where(index)}: {fault}; write a number, or say what such cells count for "
                    "with the objective's key missing"
                )
            else:
                values.append(self.read(cell, where(index)))
            if values[-1] < 0:
                raise InputError(f"{where(index)}: {shown(cell)} is negative")
        return values

    def _read_plain(self, cells: Sequence[str]) -> list[float] | None:
        """Many cells at once, or None if one needs `read`. An overflow gives infinity."""
        text = "\n".join(cells)
        mark = "," if "," in text else "."
        if text.encode().translate(None, _PLAIN_CHARACTERS + mark.encode()):
            return None
        if mark in text and not self._is_settled(mark):
            return None
        if mark == ",":
            if text.count("\n") >= len(cells):
                return None
            cells = text.replace(",", ".").split("\n")
        try:
            return list(map(float, cells))
        except ValueError:
            return None

    def _is_settled(self, mark: str) -> bool:
        """Whether more numbers with this mark could not change what `finish` says."""
        if self._declared:
            return mark == self._declared
        return mark in self._certain or (mark == self._customary and (mark, "") in self._doubtful)

    def finish(self) -> None:
        if len(self._certain) > 1:
            first, second = self._certain.values()
            raise InputError(f"{second} has another decimal mark than {first}; keep to one")
        mark = next(iter(self._certain), self._customary)
        at_odds = {key[1]: place for key, place in self._doubtful.items() if key[0] != mark}
        if not at_odds:
            return
        unsettled = [place for key, place in at_odds.items() if key not in self._settled_columns]
        other = _OTHER[mark]
        question = (
            f"{[*unsettled, *at_odds.values()][0]} is ambiguous, as {other!r} may mark decimals or "
            f'thousands; beside file, write decimal: "{other}" for decimals or decimal: "{mark}" '
            "for thousands"
        )
        raise InputError(question) if unsettled else DecimalMarkFound(question, mark)


def refuse_total(name: str, rows: Floats, where: str) -> None:
    """A spreadsheet's sums or means would pass for one more robot, or for the best site of all."""
    title = name.casefold().rstrip(":.")
    if title in _TOTALS + _MEANS and len(rows) > 1:
        combine, what = (np.mean, "means") if title in _MEANS else (np.sum, "sums")
        with np.errstate(all="ignore"):
            if np.allclose(combine(rows[:-1], axis=0), rows[-1], rtol=0.01, atol=0):
                raise InputError(
                    f"{where}: {shown(name)} holds the {what} of the others; delete it"
                )
