"""What has been changed while the fleet runs, in a form that coordinators can merge in any order.

Each key, such as a parameter's name, has one `Change`. A new one is stamped above the last that its
coordinator knows, and no lower than its clock. So the clocks decide only between two changes of
which neither knew the other. Statuses carry them. A list of places is too long for that, and goes
in slices, for as long as another coordinator lacks it.

A coordinator that starts takes a change back if that key was given to it, or if its scenario no
longer has the value that was changed. That goes for the changes that it has stored, and for earlier
ones that it hears of in its first seconds.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from robust_selection.protocol.wire.operator_records import (
    CANDIDATES,
    CURRENT_SET,
    ENABLED,
    LAID_SITES,
    NOT_THE_OPERATORS,
    SERVED,
    Change,
    NamedPoint,
)

_LISTS = (CANDIDATES, LAID_SITES, CURRENT_SET, SERVED)
_PLACES_PER_SLICE = 250  # a few pages, which a lossy link gets through


@dataclass(frozen=True)
class StartValues:
    """By key: what a coordinator's scenario has, as text, and what was given in its place."""

    bases: Mapping[str, str] = field(default_factory=dict)
    given: Mapping[str, Any] = field(default_factory=dict)


class Changes:
    """`by_key` is replaced and never changed, so that `is` tells whether there is news."""

    def __init__(
        self, author: str, stored: dict[str, Change], start: StartValues, wall: Callable[[], float]
    ) -> None:
        self.by_key = stored
        self.taken_back: list[str] = []  # a sentence on each that the start has overruled
        self._author, self._start, self._wall = author, start, wall
        self._started = round(1000 * wall())
        self._slices: dict[str, tuple[Change, dict[int, tuple[NamedPoint, ...]]]] = {}
        self._overrule(stored)

    def value(self, key: str) -> Any:
        return self.by_key[key].value if key in self.by_key else None

    def places(self, key: str) -> tuple[NamedPoint, ...]:
        return self.by_key[key].places if key in self.by_key else ()

    def put(self, key: str, value: Any, places: tuple[NamedPoint, ...] = ()) -> None:
        """None takes the change back."""
        last = self.by_key[key].stamp if key in self.by_key else 0
        stamp, base = max(last + 1, round(1000 * self._wall())), self._start.bases.get(key, "")
        self.by_key = self.by_key | {key: Change(stamp, self._author, value, base, places)}

    def put_places(self, key: str, places: Iterable[NamedPoint]) -> None:
        if (places := tuple(places)) != self.places(key):
            self.put(key, len(places), places)

    def hear(self, changes: Mapping[str, Change], *, is_starting: bool) -> None:
        later = (key for key, each in changes.items() if _is_later(each, self.by_key.get(key)))
        whole = {key: each for key in later if (each := self._whole(key, changes[key]))}
        if whole:
            self.by_key = self.by_key | whole
        if is_starting:
            self._overrule([key for key, each in whole.items() if each.stamp < self._started])

    def for_status(self, rivals: Sequence[Mapping[str, Change]], turn: int) -> dict[str, Change]:
        """`rivals` are the changes that the other coordinators have. Each `turn` has its slice."""
        told = {}
        for key, change in self.by_key.items():
            if rivals or key == ENABLED or key not in NOT_THE_OPERATORS:
                slices = math.ceil(len(change.places) / _PLACES_PER_SLICE) or 1
                is_lacked = any(_is_later(change, theirs.get(key)) for theirs in rivals)
                first = turn % slices * _PLACES_PER_SLICE * is_lacked
                places = change.places[first : first + _PLACES_PER_SLICE * is_lacked]
                told[key] = replace(change, places=places, first=first)
        return told

    def _whole(self, key: str, change: Change) -> Change | None:
        if key not in _LISTS or not change.value:
            return change
        bare = replace(change, places=(), first=0)
        if key not in self._slices or _is_later(bare, self._slices[key][0]):
            self._slices[key] = (bare, {})
        awaited, slices = self._slices[key]
        if bare == awaited and change.places:
            slices[change.first] = change.places
        if bare != awaited or sum(map(len, slices.values())) != change.value:
            return None
        del self._slices[key]
        return replace(bare, places=tuple(p for at in sorted(slices) for p in slices[at]))

    def _overrule(self, keys: Collection[str]) -> None:
        for key in keys:
            is_edited = self.by_key[key].base != self._start.bases.get(key, self.by_key[key].base)
            if self.value(key) is not None and (is_edited or key in self._start.given):
                why = (
                    "it was given at start" if key in self._start.given else "the scenario differs"
                )
                self.taken_back.append(f"the earlier change of {key} is taken back, since {why}")
                self.put(key, None)


def _is_later(change: Change, other: Change | None) -> bool:
    return other is None or (change.stamp, change.author) > (other.stamp, other.author)
