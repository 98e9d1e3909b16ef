"""A user's own constraint during a run: held to the time limit, and to what bounds assume."""

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.constraint_check import ConstraintCheck, ConstraintFault
from robust_selection.problem.errors import Stopped
from robust_selection.problem.recorded_tests import is_users_own, watched
from robust_selection.solvers.stopping import Stopper

_FIRST_CALLS = 400  # before the search: a fifth of a second where a call takes half a millisecond
_ALL_CALLS = 4000  # with those after it: about what the search takes on a few hundred actions
_FREE_CALLS = 4  # enough to accept the previous set and the best action, however late it is


class OwnConstraint:
    """`constraint` is what the solvers use. Each call of the user's code is a `Stopper` check."""

    def __init__(self, given: Constraint, stopper: Stopper, seed: int) -> None:
        self.constraint = watched(given, self._heed, remember=True)
        self.fault: ConstraintFault | None = None
        self._checks = [
            ConstraintCheck(watched(part, self._heed), seed)
            for part in given.parts
            if is_users_own(part)
        ]
        self._stopper = stopper
        self._calls = 0
        self._is_tested = self._is_closed = False

    def spot_test(self) -> None:
        """Look for a `fault`, once."""
        try:
            for check in () if self._is_tested else self._checks:
                check.run(_FIRST_CALLS)
        except ConstraintFault as fault:
            self.fault = fault
        self._is_tested = True

    def test_answer(self, selected: tuple[int, ...]) -> None:
        """Look for a `fault` round the chosen set, where one matters most, and then elsewhere."""
        try:
            for check in () if self.fault else self._checks:
                check.check_around(selected)
                check.run(_ALL_CALLS)
        except ConstraintFault as fault:
            self.fault = fault

    def close(self) -> None:
        """The run has stopped. Further calls raise, and count as no check, as a replay needs."""
        self._is_closed = True

    def _heed(self, _: bool) -> None:
        self._calls += 1
        if self._is_closed:
            raise Stopped("the run has ended")
        if self._calls > _FREE_CALLS:
            self._stopper.check()
