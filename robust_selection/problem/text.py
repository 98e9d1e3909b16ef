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
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def listed(names: Sequence[str], most: int = 5) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
