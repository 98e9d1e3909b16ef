"""The real solver run again, with a team that answers from the recording."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from robust_selection.analysis.bags.message_index import Received, RunRecords
from robust_selection.analysis.bags.recorded_models import RunModels
from robust_selection.analysis.bags.run_findings import ReplayCheck, Verification
from robust_selection.analysis.bags.transcript import Transcript
from robust_selection.analysis.bags.verification import stored_constraint
from robust_selection.problem.errors import InputError, Stopped, describe_exception
from robust_selection.problem.models import Model
from robust_selection.problem.text import listed
from robust_selection.protocol.coordinator.runner import (
    ABSENT,
    UNCOMPILED,
    library_versions,
    search_as_recorded,
    without_false_claims,
)
from robust_selection.protocol.wire.codec import Malformed
from robust_selection.protocol.wire.packets import QueryPacket
from robust_selection.protocol.wire.records import Outcome, Run, Selection
from robust_selection.solvers.result import Progress, Result
from robust_selection.solvers.run import run_selection
from robust_selection.solvers.settings import SOLVER_REVISION, Settings
from robust_selection.solvers.stopping import Stopper
from robust_selection.solvers.team import AgentsLost, Answer, Query

# Another processor may round a sum or an LP differently.
_TOLERANCE = 1e-6
_Difference = tuple[int | None, str]  # the round where it shows, and what it is
Test = Callable[[Sequence[int]], bool]
_RELEASED_FAST = (1, "fast")


@dataclass(frozen=True)
class Replay:
    """`result` is where the solver stood when the replay ended, also if that was early."""

    finding: ReplayCheck
    verification: Verification
    result: Result | None = None
    progress: tuple[Progress, ...] = ()
    same_solver: bool = False


class RecordedTeam:
    """Raises `Stopped` where the recording has no answer, so the solver gives its best so far."""

    def __init__(
        self, run: Run, transcript: Transcript, models: RunModels, stopper: Stopper, *, ended: bool
    ) -> None:
        self.agents = tuple(member.name for member in run.agents)
        self.excluded = dict(run.absent)
        self.monotone_only = transcript.monotone_only  # it grows as rounds are read
        self.departure: tuple[int, str] | None = None
        self.lacks_models = False
        self.notes: list[str] = []
        self._transcript = transcript
        self._models = models
        self._stopper = stopper
        self._ended = ended

    def models(self) -> dict[str, Model]:
        self.lacks_models = self._ended and self._models.fault is not None
        if self.lacks_models:
            raise Stopped("end of the recording")
        return self._models.models

    def ask(self, queries: Sequence[Query]) -> list[Answer]:
        transcript = self._transcript
        if self.departure or transcript.fault or self.lacks_models:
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


def replay(
    run: Run, records: RunRecords, transcript: Transcript, models: RunModels, test: Test
) -> Replay:
    outcome = records.outcome
    recorded = outcome.result if outcome else None
    broadcast = records.selection or recorded
    # Another revision checks the clock at other points, so the recording's end must stop it.
    ends_by_itself = bool(recorded and recorded.stopped and run.solver_revision != SOLVER_REVISION)
    progress: dict[int, Progress] = {}
    result = difference = team = None
    try:
        known = {field.name for field in dataclasses.fields(Settings)}
        settings = Settings(**{key: run.settings[key] for key in known & run.settings.keys()})
        stopper = Stopper(settings.time_limit)
        if outcome and not (ends_by_itself and outcome.stopped_at):
            stopper = Stopper(stop_at=outcome.stopped_at)
        team = RecordedTeam(run, transcript, models, stopper, ended=broadcast is not None)
        with search_as_recorded(run):
            result = run_selection(
                team,
                stored_constraint(run, test),
                [action.name for action in run.actions],
                settings,
                previous=run.previous,
                previous_fingerprint=run.fingerprint,
                stopper=stopper,
                on_progress=lambda point: progress.__setitem__(point.round, point),
            )
        result = without_false_claims(result, outcome.differences if outcome else {})
    except Stopped:
        pass
    except (ArithmeticError, LookupError, RuntimeError, TypeError, ValueError) as error:
        # The settings and the constraint come from the bag, and may be anything.
        reason = str(error) if isinstance(error, InputError) else describe_exception(error)
        difference = (transcript.round or None, f"the solver cannot repeat the run ({reason})")
    reached = transcript.round
    change = _solver_change(run, outcome)  # only now, since the replay may have found Numba broken
    if team and team.departure and not (ends_by_itself and team.departure[0] > transcript.length):
        difference = difference or team.departure
    verification, finding = _checked(records, transcript, models)
    if finding is None:
        difference = difference or _difference(result, records, reached, strict=not change)
        finding = _finding(difference, change, records)
    points = tuple(progress.values())
    if result and result.bound is None:
        points = tuple(dataclasses.replace(p, upper_bound=None, lower_bound=None) for p in points)
    return Replay(finding, verification, result, points, same_solver=not change)


def without_replay(records: RunRecords, transcript: Transcript, models: RunModels) -> Replay:
    """All the checks in which no solver takes part."""
    verification, finding = _checked(records, transcript, models)
    return Replay(
        finding or ReplayCheck("skipped", None, "only a sample is replayed"), verification
    )


def _checked(
    records: RunRecords, transcript: Transcript, models: RunModels
) -> tuple[Verification, ReplayCheck | None]:
    """With the verdict, where the recording alone gives one."""
    transcript.read_the_rest()
    altered_model = models.fault if models.fault and models.fault.verdict == "altered" else None
    verification = transcript.verifier.conclude(transcript.fault or altered_model)
    finding = transcript.fault or models.fault
    if not (transcript.fault or records.selection or (records.outcome and records.outcome.result)):
        detail = "there is no broadcast to compare the replay with"
        finding = ReplayCheck("no_selection", None, detail)
    elif verification.contradicted:
        finding = ReplayCheck("differs", None, f"{verification.detail}: a record was altered")
    return verification, finding


def _finding(
    difference: _Difference | None, change: str | None, records: RunRecords
) -> ReplayCheck:
    """For a recording in which nothing is at fault."""
    if not difference:
        return ReplayCheck("matches", None, "the solver reaches the broadcast set again")
    number, what = difference
    if change:
        return ReplayCheck("other_solver", number, f"{what}, because {change}")
    if not records.outcome:
        return ReplayCheck("gap", number, f"the outcome is not recorded, and {what}")
    cause = "a record was altered, or the solver computes differently here"
    if not records.outcome.digests:
        cause = "a reply up to that round was altered"
    return ReplayCheck("differs", number, f"{what}: {cause}")


def _solver_change(run: Run, outcome: Outcome | None) -> str | None:
    if run.solver_revision != SOLVER_REVISION:
        return (
            f"the run was made by solver revision {run.solver_revision}, "
            f"and this release has revision {SOLVER_REVISION}"
        )

    def named(name: str, version: str) -> str:
        return f"no {name}" if version == ABSENT else f"{name} {version}"

    used = run.libraries | (outcome.libraries if outcome else {})
    changed = [
        f"{named(name, theirs)} (here {named(name, ours)})"
        for name, ours in library_versions().items()
        if (theirs := used.get(name, ours)) not in (ours, UNCOMPILED)
    ]
    return f"the run was made with {' and '.join(changed)}" if changed else None


def _same_queries(ours: Sequence[Query], theirs: Sequence[Query]) -> bool:
    return len(ours) == len(theirs) and all(
        a.base == b.base and np.array_equal(a.candidates, b.candidates)
        for a, b in zip(ours, theirs, strict=True)
    )


def _difference(
    result: Result | None, records: RunRecords, reached: int, *, strict: bool
) -> _Difference | None:
    """Where the replay and the record first differ. Bounds count only under the same solver."""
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
        # The coordinator withdraws a normalized bound that rests on the cost of having no way.
        strict = not (recorded.is_cut_off and recorded.bound is None)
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
    pairs = ((a.upper_bound, b.upper_bound), (a.lower_bound, b.lower_bound))
    return all(x is y if x is None or y is None else _close(x, y) for x, y in pairs)


def _close(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=_TOLERANCE)


def recorded_test(run: Run, verdicts: str, queries: Iterable[Received]) -> Test:
    """A user's own constraint, of which a bag holds only what it answered.

    The run's `queries` are read only where the `verdicts` do not serve.
    """
    if verdicts and (run.solver_revision, run.settings.get("algorithm")) == _RELEASED_FAST:
        return _from_queries(run, verdicts, queries)
    remaining = iter(verdicts)

    def in_order(_: Sequence[int]) -> bool:
        verdict = next(remaining, None)
        if verdict is None:
            raise LookupError("no more of its verdicts are recorded")
        return verdict == "1"

    return in_order


def _from_queries(run: Run, verdicts: str, packets: Iterable[Received]) -> Test:
    """Solver revision 1 tested other sets than this one, so its verdicts fit only at the start.

    They begin with the previous set and each single action. After that, Algorithm 1 asked about a
    candidate only if the set could take it, and one that it never asked about changed nothing.
    """
    size, previous = len(run.actions), set(run.previous or ())
    tested_previous = bool(previous) and all(0 <= action < size for action in previous)
    singles = verdicts[tested_previous:][:size]
    addable: dict[frozenset[int], set[int]] = {
        frozenset(): {action for action, verdict in enumerate(singles) if verdict == "1"}
    }
    if tested_previous and verdicts[0] == "1":
        addable[frozenset(previous)] = set()
    for _, _, packet in packets:
        assert isinstance(packet, QueryPacket)
        with contextlib.suppress(Malformed):
            for _, query in packet.queries(size):
                if query.base and len(query.candidates):
                    addable.setdefault(frozenset(query.base), set()).update(
                        query.candidates.tolist()
                    )

    def within_an_asked_set(selected: Sequence[int]) -> bool:
        members = set(selected)
        for base, candidates in addable.items():
            extra = members - base
            if len(extra) <= 1 and extra <= candidates:
                return True
        return False

    return within_an_asked_set
