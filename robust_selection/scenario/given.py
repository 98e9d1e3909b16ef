"""What a user gave, under a scenario's keys: a YAML document, or the arguments of a call."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from robust_selection.problem.errors import InputError
from robust_selection.scenario.names import shown, suggestion


class Given(Protocol):
    """Code that reads an option through this serves files and Python alike."""

    @property
    def data(self) -> Any: ...

    def where(self, *keys: str | int) -> str:
        """The start of an error line about the value that these keys lead to."""


@dataclass(frozen=True)
class Arguments:
    data: Mapping[str, Any]

    def where(self, *keys: str | int) -> str:
        """Empty for the solver's settings, which are keywords that their errors name anyway."""
        return "" if keys[0] == "solver" else ".".join(key for key in keys if isinstance(key, str))


def options_of(where: str, given: object, keys: Sequence[str]) -> dict[str, Any]:
    """A mapping with some of these keys, or nothing."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"{where}: expected a mapping with some of {', '.join(keys)}")
    for key in (key for key in given if key not in keys):
        raise InputError(f"{where}: unwanted key {shown(str(key))}{suggestion(str(key), keys)}")
    return dict(given)
