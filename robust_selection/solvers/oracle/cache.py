"""The answers of a run, as many of the latest as fit in a fixed amount of memory."""

from collections import OrderedDict
from collections.abc import Iterator
from copy import copy

import numpy as np

from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.solvers.team import Answer, Query

CACHE_BYTES = 100 * 2**20  # a tenth of the gigabyte that the largest problems may take
_ENTRY_OVERHEAD = 800  # bytes: roughly the Python objects of an entry
_BLOCK_VALUES = 2**17  # 1 MB, which stays in the processor's cache
_MOST_PARTS = 8  # every look-up goes through them all


class CachedAnswer:
    """Everything that was answered about one base set.

    Answers that came in several rounds stay apart until all their columns are wanted at once,
    because a lazy solver seldom wants that, and joining them copies every value.
    """

    def __init__(
        self, base: tuple[int, ...], values: Floats, candidates: Indices, extended: Floats
    ) -> None:
        self.base = base
        self.values = values
        self.candidates = candidates
        self._parts = [(candidates, extended)]

    @classmethod
    def of(cls, query: Query, answer: Answer) -> "CachedAnswer":
        return cls(query.base, answer.base, query.candidates, answer.extended)

    @property
    def extended(self) -> Floats:
        if len(self._parts) > 1:
            self._parts = [(self.candidates, self._gathered(self.candidates))]
        return self._parts[0][1]

    @property
    def nbytes(self) -> int:
        indices = len(self.base) * 40 + self.candidates.nbytes
        return _ENTRY_OVERHEAD + indices + self.values.nbytes * (1 + len(self.candidates))

    def holds(self, candidates: Indices) -> Mask:
        return among(self.candidates, candidates)

    def columns(self, candidates: Indices) -> Floats:
        """The values for sorted candidates, all of which it holds."""
        if len(candidates) == len(self.candidates):
            return self.extended
        for held, extended in reversed(self._parts):
            if len(self._parts) == 1 or among(held, candidates).all():
                if len(held) == len(candidates):
                    return extended
                return take_columns(extended, held.searchsorted(candidates))
        return self._gathered(candidates)

    def parts(self) -> Iterator[tuple[Indices, Floats]]:
        """Sorted candidates with their values, in parts that do not overlap."""
        return iter(self._parts)

    def joined(self, other: "CachedAnswer") -> "CachedAnswer":
        """With the answers about other candidates."""
        if len(self._parts) >= _MOST_PARTS:
            self._parts = [(self.candidates, self.extended)]
        both = copy(self)
        both.candidates = np.sort(np.concatenate([self.candidates, other.candidates]))
        both._parts = self._parts + other._parts
        return both

    def _gathered(self, candidates: Indices) -> Floats:
        rows = np.empty((len(candidates), len(self.values)))
        for held, extended in self._parts:
            wanted = among(candidates, held)
            part = extended.T if wanted.all() else extended.T[wanted]
            rows[candidates.searchsorted(held[wanted])] = part
        return rows.T


def among(held: Indices, candidates: Indices) -> Mask:
    """Which candidates are in `held`, which is sorted."""
    if not len(held):
        return np.zeros(len(candidates), bool)
    return held.take(held.searchsorted(candidates), mode="clip") == candidates


def take_columns(values: Floats, places: Indices) -> Floats:
    """Answers are kept with each candidate's values together, and this keeps them so."""
    return values.T.take(places, axis=0).T


def column_blocks(rows: int, columns: int) -> list[slice]:
    """Runs of columns small enough to stay in the processor's cache between two passes."""
    width = max(_BLOCK_VALUES // rows, 1)
    return [slice(start, start + width) for start in range(0, columns, width)]


class AnswerCache:
    """The answer about the empty set is never dropped."""

    def __init__(self, singles: CachedAnswer) -> None:
        self._singles = singles
        self._entries: OrderedDict[tuple[int, ...], CachedAnswer] = OrderedDict()
        self._bytes = 0

    def __iter__(self) -> Iterator[CachedAnswer]:
        """The empty set, and then the others from the most recently used."""
        yield self._singles
        yield from reversed(self._entries.values())

    def get(self, base: tuple[int, ...]) -> CachedAnswer | None:
        if not base:
            return self._singles
        if base in self._entries:
            self._entries.move_to_end(base)
        return self._entries.get(base)

    def parents(self, selected: tuple[int, ...]) -> Iterator[tuple[CachedAnswer, int]]:
        """What is known about each `selected - e`, with `e`."""
        for place, action in enumerate(selected):
            base = selected[:place] + selected[place + 1 :]
            answer = self._entries.get(base) if base else self._singles
            if answer:
                yield answer, action

    def put(self, answer: CachedAnswer) -> None:
        replaced = self._entries.pop(answer.base, None)
        self._bytes += answer.nbytes - (replaced.nbytes if replaced else 0)
        self._entries[answer.base] = answer
        while self._bytes > CACHE_BYTES:
            self._bytes -= self._entries.popitem(last=False)[1].nbytes
