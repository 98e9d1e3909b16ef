"""One run of the solver against a fleet, kept in such a way that a bag can repeat it."""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Sequence
from importlib import metadata, util

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.errors import InputError, SelectionFailed, describe_exception
from robust_selection.problem.geodesy import Datum
from robust_selection.problem.recorded_tests import recording
from robust_selection.protocol.coordinator.fleet_team import FleetTeam
from robust_selection.protocol.wire.records import Outcome, Run
from robust_selection.solvers.result import Progress
from robust_selection.solvers.run import run_selection
from robust_selection.solvers.settings import Settings
from robust_selection.solvers.stopping import Stopper

ABSENT = "none"  # the version of a library that is not installed, or is switched off


@functools.cache
def library_versions() -> dict[str, str]:
    """Those that can change a search: by which LP solution it sees, or by compiling it at all."""
    versions = {name: metadata.version(name) for name in ("numpy", "scipy")}
    versions["numba"] = ABSENT
    if util.find_spec("numba") and os.environ.get("NUMBA_DISABLE_JIT", "0") in ("", "0"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions["numba"] = metadata.version("numba")
    return versions


def progress_text(progress: Progress) -> str:
    side = "most" if progress.lower_bound is None else "least"
    bound = "" if progress.bound is None else f", at {side} {progress.bound:.6g}"
    return f"round {progress.round}: value {progress.value:.6g}{bound}"


class FleetRun:
    def __init__(
        self,
        record: Run,
        constraint: Constraint,
        team: FleetTeam,
        stopper: Stopper,
        *,
        notes: Sequence[str] = (),
        datum: Datum | None = None,
    ) -> None:
        self.record = record
        self.team = team
        self.stopper = stopper
        self.activity = "asking the first round"
        self._constraint = constraint
        self._notes, self._datum = notes, datum
        self._verdicts = bytearray()

    def solve(self) -> Outcome:
        """Blocks until the run has ended. Call it without the monitor held."""
        result = failure = None
        try:
            result = run_selection(
                self.team,
                recording(self._constraint, self._verdicts),
                [action.name for action in self.record.actions],
                Settings(**self.record.settings),
                previous=self.record.previous,
                previous_fingerprint=self.record.fingerprint,
                stopper=self.stopper,
                on_progress=self._note_progress,
            ).located(self.record.actions, self._datum)
            notes = (*self._notes, *result.notes, *self.team.notes)
            result = dataclasses.replace(result, notes=notes)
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
            self.team.model_digests,
        )

    def _note_progress(self, progress: Progress) -> None:
        self.activity = progress_text(progress)
