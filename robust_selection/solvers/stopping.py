"""Ending a run early, in a way that a replay can repeat."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from robust_selection.problem.errors import Stopped


class Stopper:
    """The only way in which time and interrupts reach a solver.

    Solvers call `check` at points that depend on the team's answers alone, and always just before
    something that may be cut short (a round, a MIP). The number of the last check therefore fixes
    the state in which the run stopped, and a replay passes it as `stop_at`.
    """

    def __init__(
        self,
        time_limit: float | None = None,
        *,
        clock: Callable[[], float] = time.monotonic,
        stop_at: int | None = None,
    ) -> None:
        self._clock = clock
        self._deadline = math.inf if time_limit is None else clock() + time_limit
        self._stop_at = math.inf if stop_at is None else stop_at
        self.interrupted = False
        self.checks = 0
        self._is_overtime = False
        self._cause: str | None = None  # once it has raised, it goes on raising and counts no more

    def interrupt(self) -> None:
        """Safe to call from a signal handler or another thread."""
        self.interrupted = True

    def seconds_left(self) -> float:
        return self._deadline - self._clock()

    def raise_if_due(self) -> None:
        """For use inside the work that follows a `check`, whose outcome is then thrown away."""
        if self._is_overtime:
            return
        if self.interrupted:
            self._cause = "interrupted"
        elif self.seconds_left() <= 0 or self.checks >= self._stop_at:
            self._cause = "time limit"
        if self._cause:
            raise Stopped(self._cause)

    @contextmanager
    def overtime(self) -> Iterator[None]:
        """For the short work without which there is no true result. Nothing stops it."""
        before, self._is_overtime = self._is_overtime, True
        try:
            yield
        finally:
            self._is_overtime = before

    def check(self) -> None:
        self.checks += not (self._is_overtime or self._cause)
        self.raise_if_due()
