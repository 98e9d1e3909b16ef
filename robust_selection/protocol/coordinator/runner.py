"""A coordinator's runs, one at a time: their records, their solving, and who waits for them."""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from importlib import metadata, util
from typing import Any

from robust_selection.problem.capacity import for_fleet
from robust_selection.problem.constraint import Constraint
from robust_selection.problem.entities import Agent
from robust_selection.problem.errors import InputError, SelectionFailed, describe_exception
from robust_selection.problem.recorded_tests import recording
from robust_selection.problem.text import listed
from robust_selection.protocol.coordinator.broadcast import cut_short
from robust_selection.protocol.coordinator.fleet_team import FleetMemory, FleetTeam, Monitor
from robust_selection.protocol.coordinator.roster import Census, Roster, difference_sentences
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD
from robust_selection.protocol.wire.pages import paginate
from robust_selection.protocol.wire.records import Member, Outcome, Run
from robust_selection.protocol.wire.topics import Send
from robust_selection.solvers.problem import Problem
from robust_selection.solvers.result import Progress, Result
from robust_selection.solvers.run import run_selection
from robust_selection.solvers.search import compiled
from robust_selection.solvers.settings import SOLVER_REVISION, Settings

Waiter = Callable[[Outcome], None]
_STALL_SHARE = 0.1  # of the time limit: a longer wait for one reply is a fault, not the usual pace
ABSENT = "none"  # the version of a library that is not installed, or is switched off
UNCOMPILED = "(not compiled yet)"  # in place of Numba's version, if the run did without it


def library_versions() -> dict[str, str]:
    """Those that can change a search: by which LP solution it sees, or by compiling it at all.

    That an installed Numba does not import shows only once a run has wanted it.
    """
    return _installed_versions() | ({"numba": ABSENT} if compiled.has_failed() else {})


@functools.cache
def _installed_versions() -> dict[str, str]:
    versions = {name: metadata.version(name) for name in ("numpy", "scipy")}
    versions["numba"] = ABSENT
    if util.find_spec("numba") and os.environ.get("NUMBA_DISABLE_JIT", "0") in ("", "0"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions["numba"] = metadata.version("numba")
    return versions


def search_as_recorded(
    run: Run, on_wanted: Callable[[], None] = lambda: None
) -> contextlib.AbstractContextManager[None]:
    is_withheld = run.libraries.get("numba") == UNCOMPILED
    return compiled.withheld(on_wanted) if is_withheld else contextlib.nullcontext()


def without_false_claims(result: Result, differences: dict[str, str]) -> Result:
    """With no proof or bound, if it rests on agents whose scenarios are not the coordinator's."""
    if not differences:
        return result
    doubts = (f"Nothing is proven, since {each}." for each in difference_sentences(differences))
    return dataclasses.replace(
        result,
        optimal=False,
        upper_bound=None,
        lower_bound=None,
        progress=tuple(Progress(p.round, p.evaluations, p.value, None) for p in result.progress),
        target=result.target and dataclasses.replace(result.target, cost_bound=None, proven=False),
        notes=(*result.notes, *doubts),
    )


def progress_text(progress: Progress) -> str:
    side = "most" if progress.lower_bound is None else "least"
    bound = "" if progress.bound is None else f", at {side} {progress.bound:.6g}"
    return f"round {progress.round}: value {progress.value:.6g}{bound}"


class FleetRun:
    """One run of the solver against a fleet, kept in such a way that a bag can repeat it."""

    def __init__(
        self, record: Run, problem: Problem, constraint: Constraint, team: FleetTeam, census: Census
    ) -> None:
        self._census = census
        self.record, self.team, self.stopper = record, team, team.stopper
        self.activity = "asking the first round"
        self.lacked_compiled_search = False
        self._problem, self._constraint = problem, constraint
        self._verdicts = bytearray()

    def solve(self) -> Outcome:
        """Blocks until the run has ended. Call it without the monitor held."""
        result = failure = None
        differences: dict[str, str] = {}
        try:
            with search_as_recorded(self.record, self._note_lack):
                result = run_selection(
                    self.team,
                    recording(self._constraint, self._verdicts),
                    [action.name for action in self.record.actions],
                    Settings(**self.record.settings),
                    previous=self.record.previous,
                    previous_fingerprint=self.record.fingerprint,
                    stopper=self.stopper,
                    on_progress=self._note_progress,
                )
            if self.lacked_compiled_search:  # so that the next run searches in full
                result = dataclasses.replace(result, fingerprint=None)
            agents = [Agent(a.name, a.x, a.y, a.attributes) for a in self.record.agents]
            differences = self._differences(result.agent_values)
            result = self._problem.completed(without_false_claims(result, differences), agents)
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
            {"numba": ABSENT} if compiled.has_failed() else {},
            differences,
        )

    def _differences(self, served: Collection[str]) -> dict[str, str]:
        # Under a backhaul every objective is monotone only, also that of a robot with no scenario.
        unlinked = set(served).difference(self.team.monotone_only) if self._problem.backhaul else ()
        found = dict.fromkeys(unlinked, "backhaul is unset") | self._census.differences
        return {name: found[name] for name in served if name in found}

    def _note_lack(self) -> None:
        self.lacked_compiled_search = True

    def _note_progress(self, progress: Progress) -> None:
        self.activity = progress_text(progress)


class Runner:
    def __init__(
        self, roster: Roster, send: Send, monitor: Monitor, clock: Callable[[], float]
    ) -> None:
        self.run: FleetRun | None = None
        self.memory = FleetMemory()
        self.withholds_compiled_search = False
        self._roster = roster
        self._send, self._monitor, self._clock = send, monitor, clock
        self._suspects: dict[str, str] = {}
        self._differences: dict[str, str] = {}
        self._count = 0
        self._latest: Run | None = None
        self._successful: Run | None = None  # a robot that joins builds its objective from it
        self._next_pages: dict[str, float] = {}
        self._requested = False
        self._waiting_for_next: list[Waiter] = []
        self._waiting: list[Waiter] = []

    def request(self, waiter: Waiter | None) -> None:
        self._requested = True
        if waiter:
            self._waiting_for_next.append(waiter)

    def start(
        self,
        problem: Problem,
        census: Census,
        quorum: int,
        failed_actions: tuple[str, ...],
        assignment: Mapping[str, str],
        **fields: Any,
    ) -> None:
        """`assignment` is that of the set to start from. `fields` go into the run's record."""
        index_of = problem.index_of
        held = {agent: index_of[site] for agent, site in assignment.items() if site in index_of}
        agents = [Agent(beat.name, attributes=beat.attributes) for beat in census.ready.values()]
        constraint = for_fleet(problem.constraint_without(failed_actions), agents, held)
        fields |= {"failed_actions": failed_actions, "rebuild": self._requested}
        record = self._announce(problem, census, constraint, **fields)
        link = (self._send, self._monitor, self._clock)
        team = FleetTeam(record, self._roster, quorum, *link, self.memory)
        self.run = FleetRun(record, problem, constraint, team, census)
        self._requested, self._waiting, self._waiting_for_next = False, self._waiting_for_next, []

    def fail(self, problem: Problem, census: Census, failure: str) -> None:
        """Put on record a run that cannot start."""
        record = self._announce(
            problem, census, problem.constraint, reason="too few agents", previous=None
        )
        self._send(Outcome(record.run, None, failure))

    def problems(self, census: Census) -> Iterator[str]:
        """Names the agents that take part but are slow, or whose replies are suspect."""
        if self.run and (slow := self.run.team.slow()):
            advice = "" if self.run.team.time_limit else "; a time_limit would bound the wait"
            yield f"the run is slow because of {listed(slow)}{advice}"
        yield from (f"{name}: {reason}" for name, reason in self._suspects.items())
        unseen = self._differences.keys() - census.differences  # on which the set still rests
        yield from difference_sentences({name: self._differences[name] for name in sorted(unseen)})

    def send_pages(self, run: str, now: float) -> None:
        for record in (self._latest, self._successful):
            if record and record.run == run and now >= self._next_pages.get(run, now):
                self._next_pages[run] = now + HEARTBEAT_PERIOD / 2
                for page in paginate(record):
                    self._send(page)

    def harm(self, outcome: Outcome) -> tuple[dict[str, float], bool]:
        """What each lost agent cost the run, and whether a fault has spoiled its outcome."""
        assert self.run is not None
        lost, limit = self.run.team.lost(), self.run.team.time_limit
        if outcome.result is None or cut_short(outcome.result) != "time limit":
            return lost, outcome.result is None
        return lost, self.run.team.longest_stall >= _STALL_SHARE * limit

    def end(self, outcome: Outcome) -> None:
        assert self.run is not None
        if outcome.result:
            self._successful, self._suspects = self.run.record, outcome.result.suspects
            self._differences = outcome.differences
        self.run = None
        self._send(outcome)
        waiting, self._waiting = self._waiting, []
        for waiter in waiting:
            waiter(outcome)

    def abort(self, reason: str) -> None:
        if self.run:
            self.run.team.abort_reason = reason
            self.run.stopper.interrupt()
        self._suspects, self._differences = {}, {}
        self.refuse(reason)

    def refuse(self, failure: str, *, running_too: bool = False) -> None:
        """Answer those who wait for a run that cannot start."""
        waiting, self._waiting_for_next = self._waiting_for_next, []
        if running_too:
            waiting, self._waiting = self._waiting + waiting, []
        for waiter in waiting:
            waiter(Outcome(f"{self._roster.coordinator}-{self._count}", None, failure))

    def _announce(
        self, problem: Problem, census: Census, constraint: Constraint, **fields: Any
    ) -> Run:
        self._count += 1
        self._next_pages.clear()
        libraries = library_versions()
        if self.withholds_compiled_search and libraries["numba"] != ABSENT:
            libraries = libraries | {"numba": UNCOMPILED}
        self._latest = Run(
            run=f"{self._roster.coordinator}-{self._count}",
            frame=problem.frame,
            actions=problem.actions,
            agents=tuple(
                Member(b.name, b.instance, b.x, b.y, b.attributes) for b in census.ready.values()
            ),
            absent=census.absent,
            constraint=constraint.describe(),
            settings=dataclasses.asdict(problem.settings) | {"sense": census.sense},
            solver_revision=SOLVER_REVISION,
            libraries=libraries,
            hears_monotone=True,
            **fields,
        )
        self._send(self._latest)
        return self._latest
