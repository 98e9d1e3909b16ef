"""What this process is busy with, for a command to show when it takes a while."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")

_UNDER_WAY: dict[object, str] = {}  # from the outermost to the innermost


@contextmanager
def doing(text: str) -> Iterator[object]:
    _UNDER_WAY[key := object()] = text
    try:
        yield key
    finally:
        del _UNDER_WAY[key]


def counting_off(items: Iterable[Item], total: int, text: str) -> Iterator[Item]:
    with doing(text) as key:
        for done, item in enumerate(items):
            _UNDER_WAY[key] = f"{text}: {done:,} of {total:,}"
            yield item


def current_activity() -> str | None:
    return next(reversed(_UNDER_WAY.copy().values()), None)
