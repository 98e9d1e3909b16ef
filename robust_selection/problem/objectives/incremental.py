"""Following a solver from one base set to the next, which is usually nearly the same."""

from abc import abstractmethod
from typing import Generic, TypeVar

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.objectives.base import Objective

State = TypeVar("State")


class Incremental(Objective, Generic[State]):
    """An objective that keeps what it worked out for the last base.

    A state is never changed in place, so an interrupt or a second thread cannot spoil it. The
    values that follow from it must not depend on the route by which it was reached.
    """

    def _begin(self, actions: int, empty: State) -> None:
        self._empty = empty
        self._last = (tuple[int, ...](), np.zeros(actions, bool), empty)

    @abstractmethod
    def _moved(self, state: State, added: Indices, removed: Indices, members: Indices) -> State:
        """The state of `members`, given that of the set before the change."""

    @abstractmethod
    def _values(self, state: State, candidates: Indices) -> tuple[Floats, Floats]:
        """The answer for the base that has this state."""

    def evaluate(self, base: tuple[int, ...], candidates: Indices) -> tuple[Floats, Floats]:
        return self._values(self._state_of(base), candidates)

    def _state_of(self, base: tuple[int, ...]) -> State:
        last_base, was_in, state = self._last
        if base is not last_base and base != last_base:
            members = np.fromiter(base, np.intp, len(base))
            is_in = np.zeros(len(was_in), bool)
            is_in[members] = True
            changed = (is_in != was_in).nonzero()[0]
            if len(changed) < len(members):
                joined = is_in[changed]
                state = self._moved(state, changed[joined], changed[~joined], members)
            else:
                state = self._moved(self._empty, members, members[:0], members)
            self._last = (base, is_in, state)
        return state
