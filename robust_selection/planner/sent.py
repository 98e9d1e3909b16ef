"""What the page sends, held to plain types. Nothing else of a request reaches a scenario."""

from collections.abc import Collection
from typing import Any

from robust_selection.problem.errors import InputError
from robust_selection.problem.numbers import finite_number
from robust_selection.scenario.names import checked_name, shown


class Sent:
    def __init__(self, fields: Any) -> None:
        if not isinstance(fields, dict):
            raise InputError("expected a JSON object")
        self._fields = fields

    def has(self, key: str) -> bool:
        return self._fields.get(key) is not None

    def flag(self, key: str) -> bool:
        return self._fields.get(key) is True

    def number(self, key: str) -> float:
        return _number(self._fields.get(key), key)

    def name(self, key: str) -> str:
        if not isinstance(text := self._fields.get(key), str):
            raise InputError(f"{key}: expected text")
        return checked_name(text, key)

    def choice(self, key: str, known: Collection[str]) -> str:
        if not isinstance(text := self._fields.get(key), str) or text not in known:
            raise InputError(f"{key}: there is no {shown(str(text))}")
        return text

    def choices(self, key: str, known: Collection[str]) -> list[str]:
        return [Sent({key: text}).choice(key, known) for text in self._list(key)]

    def point(self, key: str) -> list[float]:
        """To the centimetre."""
        if len(pair := self._list(key)) != 2:
            raise InputError(f"{key}: expected x and y")
        return [tidy_number(round(_number(each, key), 2)) for each in pair]

    def points(self, key: str) -> list[list[float]]:
        return [Sent({key: pair}).point(key) for pair in self._list(key)]

    def _list(self, key: str) -> list[Any]:
        if not isinstance(items := self._fields.get(key), list):
            raise InputError(f"{key}: expected a list")
        return items


def tidy_number(value: float) -> float:
    """A whole number is written without a decimal point."""
    return int(value) if value % 1 == 0 and abs(value) < 1e15 else value


def _number(value: Any, key: str) -> float:
    if (number := finite_number(value)) is None:
        raise InputError(f"{key}: expected a number")
    return tidy_number(number)
