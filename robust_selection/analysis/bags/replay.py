"""The real solver run again, with a team that answers from the recording."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robust_selection.analysis.bags.findings import ReplayCheck
from robust_selection.analysis.bags.spool import RunRecords
from robust_selection.analysis.bags.transcript import Transcript
from robust_selection.problem.constraint import Constraint
from robust_selection.problem.errors import InputError, Stopped, describe_exception
from robust_selection.problem.matroids import matroid_from_description
from robust_selection.problem.text import listed
from robust_selection.protocol.fleet_run import library_versions
from robust_selection.protocol.records import Run, Selection
from robust_selection.solvers.result import Progress, Result
from robust_selection.solvers.run import run_selection
from robust_selection.solvers.settings import SOLVER_REVISION, Settings
from robust_selection.solvers.stopping import Stopper
from robust_selection.solvers.team import AgentsLost, Answer, Query

# Another processor may round a sum or an LP differently.
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Replay:
    """`result` is where the solver stood when the replay ended, also if that was early."""

    finding: ReplayCheck
    result: Result | None = None
    progress: tuple[Progress, ...] = ()


class RecordedTeam:
    """Raises `Stopped` where the recording has no answer, so the solver gives its best so far."""

    def __init__(self, run: Run, transcript: Transcript, stopper: Stopper, *, ended: bool) -> None:
        self.agents = tuple(member.name for member in run.agents)
        self.excluded = dict(run.absent)
        self.departure: tuple[int, str] | None = None
        self._transcript = transcript
        self._stopper = stopper
        self._ended = ended

    def ask(self, queries: Sequence[Query]) -> list[Answer]:
        transcript = self._transcript
        if self.departure or transcript.fault:
            raise Stopped("end of the recording")
        number = transcript.round + 1
        if number > transcript.length:
            self.departure = (number, f"the solver asks for a round {number}, which the run lacks")
            raise Stopped("end of the recording")
        exchange = transcript.read()
        lost = {loss.agent: loss.reason for loss in transcript.losses if loss.round == number}
        if number == transcript.length and not self._ended:
            # Left alone, an exact search could now go on for as long as the lost run would have.
            self._stopper.interrupt()
        if lost and (self._ended or number < transcript.length):
            self.excluded.update(lost)
            self.agents = tuple(name for name in self.agents if name not in lost)
            raise AgentsLost
        if exchange and _same_queries(queries, exchange[0]):
            return exchange[1]
        if exchange:
            self.departure = (number, f"the solver asks other questions in round {number}")
        raise Stopped("end of the recording")


def replay(run: Run, records: RunRecords, transcript: Transcript) -> Replay:
    outcome = records.outcome
    recorded = outcome.result if outcome else None
    broadcast = records.selection or recorded
    progress: dict[int, Progress] = {}
    result = refusal = team = None
    try:
        known = {field.name for field in dataclasses.fields(Settings)}
        settings = Settings(**{key: run.settings[key] for key in known & run.settings.keys()})
        stopper = Stopper(stop_at=outcome.stopped_at) if outcome else Stopper(settings.time_limit)
        team = RecordedTeam(run, transcript, stopper, ended=broadcast is not None)
        result = run_selection(
            team,
            _stored_constraint(run, outcome.independence if outcome else ""),
            [action.name for action in run.actions],
            settings,
            previous=run.previous,
            stopper=stopper,
            on_progress=lambda point: progress.__setitem__(point.round, point),
        )
    except Stopped:
        pass
    except (ArithmeticError, LookupError, RuntimeError, TypeError, ValueError) as error:
        # The settings and the constraint come from the bag, and may be anything.
        reason = str(error) if isinstance(error, InputError) else describe_exception(error)
        refusal = (transcript.round or None, f"the solver cannot repeat the run ({reason})")
    reached, met_fault = transcript.round, transcript.fault
    transcript.read_the_rest()

    change = _solver_change(run)
    difference = refusal or (team.departure if team else None)
    if broadcast and not difference and not met_fault:
        difference = _difference(result, records, reached, strict=not change)
    if met_fault or (transcript.fault and not (change and difference)):
        finding = transcript.fault
    elif not broadcast:
        finding = ReplayCheck(
            "no_selection", None, "there is no broadcast to compare the replay with"
        )
    elif not difference:
        finding = ReplayCheck("matches", None, "the solver reaches the broadcast set again")
    elif change:
        also = f"; besides, {transcript.fault.detail}" if transcript.fault else ""
        finding = ReplayCheck(
            "other_solver", difference[0], f"{difference[1]}, because {change}{also}"
        )
    elif not outcome:
        finding = ReplayCheck(
            "gap", difference[0], f"the outcome is not recorded, and {difference[1]}"
        )
    else:
        cause = "a record was altered, or the solver computes differently here"
        if not outcome.digests:
            cause = "a reply up to that round was altered"
        finding = ReplayCheck("differs", difference[0], f"{difference[1]}: {cause}")
    assert finding
    points = tuple(progress.values())
    if result and result.upper_bound is None:
        points = tuple(dataclasses.replace(point, upper_bound=None) for point in points)
    return Replay(finding, result, points)


def _stored_constraint(run: Run, verdicts: str) -> Constraint:
    remaining = iter(verdicts)

    def recorded_test(_: Sequence[int]) -> bool:
        verdict = next(remaining, None)
        if verdict is None:
            raise LookupError("no more of its verdicts are recorded")
        return verdict == "1"

    if run.constraint.get("size", len(run.actions)) != len(run.actions):
        raise InputError("the stored constraint is over other actions")
    return matroid_from_description(run.constraint, recorded_test)


def _solver_change(run: Run) -> str | None:
    if run.solver_revision != SOLVER_REVISION:
        return (
            f"the run was made by solver revision {run.solver_revision}, "
            f"and this release has revision {SOLVER_REVISION}"
        )
    changed = [
        f"{name} {run.libraries[name]} (here {version})"
        for name, version in library_versions().items()
        if run.libraries.get(name, version) != version
    ]
    return f"the run was made with {' and '.join(changed)}" if changed else None


def _same_queries(ours: Sequence[Query], theirs: Sequence[Query]) -> bool:
    return len(ours) == len(theirs) and all(
        a.base == b.base and np.array_equal(a.candidates, b.candidates)
        for a, b in zip(ours, theirs, strict=True)
    )


def _difference(
    result: Result | None, records: RunRecords, reached: int, *, strict: bool
) -> tuple[int | None, str] | None:
    """Where the replay and the record first part. Bounds count only under the same solver."""
    if result is None:
        return reached or None, "the solver reaches no set"
    recorded = records.outcome.result if records.outcome else None
    if recorded and strict:
        # A limit that fell during a wait leaves the run one round, never answered, ahead.
        comparable = result.progress[:-1] if recorded.stopped else result.progress
        replayed = {point.round: point for point in comparable}
        for point in recorded.progress:
            ours = replayed.get(point.round)
            if ours and not (_close(ours.value, point.value) and _same_bound(ours, point)):
                return point.round, f"the value or the bound differs in round {point.round}"
        if reached < recorded.rounds - bool(recorded.stopped):
            return reached + 1, f"the solver ends without asking round {reached + 1}"
    claims: list[Selection | Result] = [each for each in (records.selection, recorded) if each]
    for claimed in claims:
        if (claimed.indices, claimed.selected) != (result.indices, result.selected):
            return reached, f"the solver ends in round {reached} with {listed(result.selected)}"
        if not _same_values(claimed, result) or (strict and not _same_bound(claimed, result)):
            return reached, f"the solver ends in round {reached} with the same set but other values"
    return None


def _same_values(a: Selection | Result, b: Result) -> bool:
    return (
        a.agent_values.keys() == b.agent_values.keys()
        and _close(a.value, b.value)
        and all(_close(value, b.agent_values[name]) for name, value in a.agent_values.items())
    )


def _same_bound(a: Progress | Selection | Result, b: Progress | Result) -> bool:
    if a.upper_bound is None or b.upper_bound is None:
        return a.upper_bound is b.upper_bound
    return _close(a.upper_bound, b.upper_bound)


def _close(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=_TOLERANCE)
