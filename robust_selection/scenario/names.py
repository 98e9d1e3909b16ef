"""Users' names: what counts as one, and how an error line shows and corrects them."""

import difflib
import itertools
import os
import re
import unicodedata
from collections.abc import Collection, Iterable

from robust_selection.problem.errors import InputError
from robust_selection.scenario.input_sizes import MAX_NAME_LENGTH

_PADDING = " \t\r\n\u00a0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\u2060\ufeff"
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_MOST_LISTED = 12
_MOST_COMPARED = 10_000


def tidy(text: str) -> str:
    """Drop invisible padding and compose accents, so that what looks the same is the same."""
    return unicodedata.normalize("NFC", text.strip(_PADDING)).replace("\u00a0", " ")


def checked_name(text: str, where: str) -> str:
    name = tidy(text)
    if not name:
        raise InputError(f"{where}: the name is empty")
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"{where}: {shown(name)} is longer than {MAX_NAME_LENGTH} characters")
    if _CONTROL.search(name):
        raise InputError(f"{where}: {shown(name)} holds a line break or a control character")
    return name


def shown(text: str) -> str:
    """Quoted, on one line and of bounded length."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def closest(word: str, choices: Iterable[str]) -> str | None:
    by_folded = {choice.casefold(): choice for choice in itertools.islice(choices, _MOST_COMPARED)}
    matches = difflib.get_close_matches(word.casefold()[:MAX_NAME_LENGTH], by_folded, n=1)
    return by_folded[matches[0]] if matches else None


def is_one_slip_from(word: str, other: str) -> bool:
    """Whether one letter is wrong, missing, added, or swapped with the next."""
    same = len(os.path.commonprefix([word, other]))
    a, b = word[same:], other[same:]
    return a != b and (a[1:] in (b, b[1:]) or a == b[1:] or a[1::-1] + a[2:] == b)


def marking_words(given: object, where: str) -> tuple[str, ...]:
    """The key `value`: the word, or the words, by which a column marks a row."""
    words = given if isinstance(given, list | tuple) else [given]
    if not words or not all(isinstance(word, str | int) for word in words):
        raise InputError(f"{where}: expected a word, or a list of words")
    return tuple(tidy(str(word)).casefold() for word in words)


def frame_name(text: str) -> str:
    """A frame as tf2 spells it, without the leading slash of ROS 1."""
    return text.lstrip("/")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of an error line about a word that is not among the choices."""
    listed = list(choices)
    if match := closest(word, listed):
        return f"; did you mean {shown(match)}?"
    if not listed:
        return ""
    more = ", ..." if len(listed) > _MOST_LISTED else ""
    return f"; choose from {', '.join(each[:60] for each in listed[:_MOST_LISTED])}{more}"


def require(name: str, known: Collection[str], what: str, where: str) -> None:
    if name not in known:
        raise InputError(f"{where}: there is no {what} {shown(name)}{suggestion(name, known)}")


def unknown_key(where: str, key: str, known: Iterable[str]) -> str:
    advice = "; put a space after the colon" if ":" in key else suggestion(key, known)
    return f"{where}: unknown key{advice}"
