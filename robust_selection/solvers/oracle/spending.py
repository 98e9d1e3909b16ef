"""What a run has spent, and whether it may spend more. It outlives the loss of agents."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from robust_selection.problem.errors import SelectionFailed, Stopped
from robust_selection.problem.models import Model
from robust_selection.solvers.result import Progress
from robust_selection.solvers.settings import Settings
from robust_selection.solvers.stopping import Stopper
from robust_selection.solvers.team import Answer, Query, Team, WrappedTeam

MAX_PROGRESS = 500  # enough points for a plot, and few enough for a broadcast

_Hashes = NDArray[np.uint64]


class _AllowanceSpent(Exception):
    pass


class Spending(WrappedTeam):
    """A team that counts what the team behind it is asked."""

    def __init__(
        self,
        team: Team,
        size: int,
        settings: Settings,
        stopper: Stopper,
        on_progress: Callable[[Progress], None] | None = None,
    ) -> None:
        super().__init__(team)
        self.settings = settings
        self.stopper = stopper
        self.rounds = 0
        self.evaluations = 0
        self.progress: list[Progress] = []
        self._on_progress = on_progress
        self._stride = 1
        self._answered = self._is_overtime = False
        self._last_round = math.inf
        self._sets = _SetsSeen(size)

    def ask(self, queries: Sequence[Query]) -> list[Answer]:
        """One round. No limit applies until one was answered, so that there is always a result."""
        new = self._sets.unseen(queries)
        if self._answered and not self._is_overtime:
            self._check_limits(len(new))
        self.rounds += 1
        answers = self._team.ask(queries)
        self._answered = True
        self._sets.add(new)
        self.evaluations += len(new)
        # NumPy's order of summation follows the layout, and a replay must repeat every bit.
        return [
            Answer(np.ascontiguousarray(a.base, float), np.asfortranarray(a.extended, float))
            for a in answers
        ]

    def require_agents(self) -> None:
        if not self.agents:
            reasons = "; ".join(f"{name}: {why}" for name, why in self.excluded.items())
            raise SelectionFailed(f"no agent is left ({reasons})" if reasons else "no agents")

    def models(self) -> Mapping[str, Model]:
        self.stopper.check()
        return self._team.models()

    @property
    def rounds_left(self) -> float:
        return (self.settings.max_rounds or math.inf) - self.rounds

    @property
    def evaluations_left(self) -> float:
        return (self.settings.max_evaluations or math.inf) - self.evaluations

    @contextmanager
    def allowance(self, rounds: float) -> Iterator[None]:
        """Leave the block, with no error, at the question that would take more rounds."""
        outer = self._last_round
        self._last_round = min(outer, self.rounds + rounds)
        try:
            yield
        except _AllowanceSpent:
            if self.rounds >= outer:
                raise
        finally:
            self._last_round = outer

    @contextmanager
    def overtime(self) -> Iterator[None]:
        """For the round without which there is no true result. No limit applies to it."""
        before, self._is_overtime = self._is_overtime, True
        try:
            with self.stopper.overtime():
                yield
        finally:
            self._is_overtime = before

    def report(self, value: float, upper_bound: float | None) -> None:
        """Record where the run stands. A long run keeps evenly spaced rounds, and the last."""
        point = Progress(self.rounds, self.evaluations, value, upper_bound)
        if self.progress[-1:] == [point]:
            return
        if self.progress:
            last = self.progress[-1].round
            if last == point.round or (len(self.progress) > 1 and (last - 1) % self._stride):
                self.progress.pop()
        if len(self.progress) >= MAX_PROGRESS:
            self._stride *= 2
            self.progress = self.progress[::2]
        self.progress.append(point)
        if self._on_progress:
            self._on_progress(point)

    def withdraw_bounds(self) -> None:
        self.progress = [replace(point, upper_bound=None) for point in self.progress]

    def _check_limits(self, new_sets: int) -> None:
        if self.rounds >= self._last_round:
            raise _AllowanceSpent
        if self.rounds_left < 1:
            raise Stopped("round limit")
        if self.evaluations_left < new_sets:
            raise Stopped("evaluation limit")
        self.stopper.check()


class _SetsSeen:
    """Eight bytes a set: the sum of a random key for each member, kept in a few sorted runs."""

    def __init__(self, size: int) -> None:
        self._keys = np.random.PCG64(0).random_raw(size)
        self._runs: list[_Hashes] = []

    def unseen(self, queries: Sequence[Query]) -> _Hashes:
        parts = []
        for query in queries:
            base = self._keys[np.array(query.base, np.intp)].sum(keepdims=True)
            parts += [base, base + self._keys[query.candidates]]
        hashes = np.sort(np.concatenate(parts))
        hashes = hashes[np.append(True, hashes[1:] != hashes[:-1])]
        for run in self._runs:
            hashes = hashes[run.take(run.searchsorted(hashes), mode="clip") != hashes]
        return hashes

    def add(self, hashes: _Hashes) -> None:
        while self._runs and len(self._runs[-1]) <= max(4 * len(hashes), 4096):
            hashes = np.sort(np.concatenate([self._runs.pop(), hashes]), kind="stable")
        if len(hashes):
            self._runs.append(hashes)
