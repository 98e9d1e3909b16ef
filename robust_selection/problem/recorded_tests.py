"""Watching the calls of a user's own constraint: to record them, or to cut a run short.

Whatever class the user wrote, the solvers then see an `IndependenceTest`. So they make the same
calls in one process, over topics and in a replay.
"""

from collections.abc import Callable, Sequence

import numpy as np

from robust_selection.problem.budget import Budget
from robust_selection.problem.constraint import Constraint, mask_of
from robust_selection.problem.entities import Indices, Mask
from robust_selection.problem.errors import SelectionFailed, describe_exception
from robust_selection.problem.matroids import IndependenceTest, Matroid

_REMEMBERED = 200_000  # outcomes: about 40 MB at ten picks


def is_users_own(part: Constraint) -> bool:
    """Whether the user's code decides what it allows. A budget's test goes by its `cost`."""
    deciding = ["is_independent", *["cost"] * isinstance(part, Budget)]
    return isinstance(part, IndependenceTest) or not all(_is_ours(type(part), m) for m in deciding)


def is_undeclared(part: Constraint) -> bool:
    """Whether all that is known of it is that it allows the subsets of an allowed set."""
    return is_users_own(part) and not part.is_matroid


def watched(
    constraint: Constraint, on_test: Callable[[bool], None], *, remember: bool = False
) -> Constraint:
    """The same constraint, which tells `on_test` each outcome of the user's code. It may raise.

    With `remember`, that code is seldom asked about a set twice.
    """
    parts = constraint.parts
    if not any(map(is_users_own, parts)):
        return constraint
    return constraint.with_parts(
        [_Watched(part, on_test, remember) if is_users_own(part) else part for part in parts]
    )


def recording(constraint: Constraint, outcomes: bytearray) -> Constraint:
    """The same constraint, which appends each outcome of the user's code as `0` or `1`."""
    return watched(constraint, lambda outcome: outcomes.extend(b"1" if outcome else b"0"))


def _is_ours(kind: type, method: str) -> bool:
    return getattr(kind, method).__module__.startswith("robust_selection.")


class _Watched(IndependenceTest):
    def __init__(self, part: Constraint, on_test: Callable[[bool], None], remember: bool) -> None:
        # A subclass of a built-in matroid that changes the test has declared nothing.
        built_in = set(Matroid.__subclasses__()).intersection(type(part).__mro__)
        changed = any(_is_ours(kind, "is_independent") for kind in built_in)
        super().__init__(part.size, part.is_independent, bool(part.is_matroid) and not changed)
        if isinstance(part, IndependenceTest):
            self._test = part.is_independent
        else:
            self._test = IndependenceTest(part.size, part.is_independent).is_independent
        self._part = part
        self._room = _REMEMBERED if remember else 0
        self._outcomes: dict[tuple[int, ...], bool] = {}
        self._on_test = on_test
        own_addable = not _is_ours(type(part), "addable")
        self._is_batched: bool = part._is_batched if isinstance(part, _Watched) else own_addable

    def is_independent(self, selected: Sequence[int]) -> bool:
        subset = tuple(sorted(selected))
        outcome = self._outcomes.get(subset) if subset else True
        if outcome is None:
            outcome = self._test(subset)
            self._tell(subset, outcome)
        return outcome

    def _tell(self, subset: tuple[int, ...], outcome: bool) -> None:
        self._on_test(outcome)
        if len(self._outcomes) < self._room:
            self._outcomes[subset] = outcome

    def addable(self, selected: Sequence[int]) -> Mask:
        return self.fitting(selected, np.arange(self.size))

    def fitting(self, selected: Sequence[int], candidates: Indices) -> Mask:
        if not self._is_batched:
            return self._tested(selected, candidates)
        # Only the outcomes that one call at a time would have asked for are taken from the batch.
        subsets = [tuple(sorted((*selected, e))) for e in candidates.tolist()]
        outside = ~mask_of(self.size, selected)[candidates]
        new = outside & np.array([subset not in self._outcomes for subset in subsets], bool)
        fits = outside & np.array([self._outcomes.get(subset, False) for subset in subsets], bool)
        fits[new] = self._batch(selected, candidates[new])
        for place in np.flatnonzero(new).tolist():
            self._tell(subsets[place], bool(fits[place]))
        return fits

    def _batch(self, selected: Sequence[int], candidates: Indices) -> Mask:
        if isinstance(self._part, _Watched):
            return self._part.fitting(selected, candidates)
        try:
            return np.asarray(self._part.addable(list(selected)), bool)[candidates]
        except (Exception, SystemExit) as error:
            cause = describe_exception(error)
            raise SelectionFailed(f"the constraint's addable raised {cause}") from error
