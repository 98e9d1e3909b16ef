"""Users' text on its way to a terminal, a log or a spreadsheet."""

import unicodedata
from collections.abc import Sequence

_UNSAFE_CATEGORIES = ("Cc", "Cs", "Zl", "Zp")
_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")  # also full width


def printable(text: str) -> str:
    """One line that cannot steer a terminal."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in _UNSAFE_CATEGORIES else char
        for char in text
    )


def inert(text: str) -> str:
    """A cell that a spreadsheet will not run as a formula, as it would whether quoted or not."""
    return f"'{text}" if _may_be_formula(text) else text


def from_inert(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _may_be_formula(cell) else cell


def _may_be_formula(text: str) -> bool:
    """Also behind apostrophes of its own, so that `from_inert` takes off only ours."""
    return text.lstrip("'").lstrip().startswith(_FORMULA_STARTS)


def listed(names: Sequence[str], most: int = 5) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
