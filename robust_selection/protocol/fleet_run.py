"""One run of the solver against a fleet, kept in such a way that a bag can repeat it."""

import functools
from collections.abc import Sequence
from importlib import metadata

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.errors import InputError, SelectionFailed, describe_exception
from robust_selection.problem.matroids import IndependenceTest
from robust_selection.protocol.fleet_team import FleetTeam
from robust_selection.protocol.records import Outcome, Run
from robust_selection.solvers.result import Progress
from robust_selection.solvers.run import run_selection
from robust_selection.solvers.settings import Settings
from robust_selection.solvers.stopping import Stopper


@functools.cache
def library_versions() -> dict[str, str]:
    """Those that can change which of several equally good LP solutions a solver sees."""
    return {name: metadata.version(name) for name in ("numpy", "scipy")}


def progress_text(progress: Progress) -> str:
    bound = "" if progress.upper_bound is None else f", at most {progress.upper_bound:.6g}"
    return f"round {progress.round}: value {progress.value:.6g}{bound}"


class FleetRun:
    def __init__(
        self, record: Run, constraint: Constraint, team: FleetTeam, stopper: Stopper
    ) -> None:
        self.record = record
        self.team = team
        self.stopper = stopper
        self.activity = "asking the first round"
        self._constraint = constraint
        self._verdicts = bytearray()

    def solve(self) -> Outcome:
        """Blocks until the run has ended. Call it without the monitor held."""
        result = failure = None
        try:
            result = run_selection(
                self.team,
                self._replayable_constraint(),
                [action.name for action in self.record.actions],
                Settings(**self.record.settings),
                previous=self.record.previous,
                stopper=self.stopper,
                on_progress=self._note_progress,
            ).located(self.record.actions)
        except (InputError, SelectionFailed) as error:
            failure = str(error)
        except Exception as error:
            # A coordinator outlives any one run.
            failure = f"the solver raised {describe_exception(error)}"
        by_stopper = result is not None and result.stopped in ("time limit", "interrupted")
        return Outcome(
            self.record.run,
            result,
            failure,
            tuple(self.team.losses),
            self.stopper.checks if by_stopper else None,
            self._verdicts.decode(),
            tuple(self.team.digests),
        )

    def _note_progress(self, progress: Progress) -> None:
        self.activity = progress_text(progress)

    def _replayable_constraint(self) -> Constraint:
        if self.record.constraint["type"] != "test":
            return self._constraint

        def recorded_test(selected: Sequence[int]) -> bool:
            verdict = self._constraint.is_independent(selected)
            self._verdicts += b"1" if verdict else b"0"
            return verdict

        return IndependenceTest(self._constraint.size, recorded_test)
