"""The coordinator's side of the protocol."""

import collections
import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.entities import Action
from robust_selection.protocol.codec import OtherVersion
from robust_selection.protocol.fleet_run import FleetRun, library_versions
from robust_selection.protocol.fleet_team import FleetTeam, Monitor, quorum_failure
from robust_selection.protocol.packets import ReplyPacket
from robust_selection.protocol.pages import paginate
from robust_selection.protocol.peers import Peers, leader
from robust_selection.protocol.records import Heartbeat, Member, Outcome, Run, Selection, Status
from robust_selection.protocol.roster import REMOVED, Census, Roster
from robust_selection.protocol.rules import HEARTBEAT_PERIOD, FleetRules, Timeouts
from robust_selection.protocol.topics import Send
from robust_selection.protocol.triggers import Triggers
from robust_selection.solvers.result import Result
from robust_selection.solvers.settings import SOLVER_REVISION, Settings
from robust_selection.solvers.stopping import Stopper

_MOST_PROBLEMS = 20


@dataclass(frozen=True)
class Task:
    """All that a coordinator knows of the problem: no objective is part of it."""

    actions: tuple[Action, ...]
    constraint: Constraint
    settings: Settings
    frame: str = "map"


class Coordinator:
    """Call every method with the monitor held.

    When `run` is set, the owner calls its `solve` on another thread, and then `finish`.
    """

    def __init__(
        self,
        name: str,
        instance: str,
        task: Task,
        rules: FleetRules,
        timeouts: Timeouts,
        send: Send,
        monitor: Monitor,
        clock: Callable[[], float],
    ) -> None:
        self.task = task
        self.run: FleetRun | None = None
        self.census = Census()
        self.status = Status(name, instance, 0, "waiting")
        self.selected: tuple[Action, ...] | None = None
        self._rules = rules
        self._send = send
        self._monitor = monitor
        self._clock = clock
        self._roster = Roster(instance, rules.names, timeouts)
        self._rivals: Peers[Status] = Peers(timeouts.silence)
        self._triggers = Triggers(rules, timeouts, clock())
        self._runs = 0
        self._in_force: str | None = None
        self._failure: str | None = None
        self._below_quorum = False
        self._next_status = self._next_pages = clock()

    def receive(self, message: object) -> bool:
        """True if the solver's thread should wake."""
        now = self._clock()
        if isinstance(message, ReplyPacket):
            self._roster.touch(message.instance, now)
            return self.run is not None and self.run.team.accept(message, now)
        if isinstance(message, Heartbeat):
            self._roster.hear(message, now)
            if self.run and message.lacks_run == self._run_id and now >= self._next_pages:
                self._next_pages = now + HEARTBEAT_PERIOD / 2
                for page in paginate(self.run.record):
                    self._send(page)
            return message.failed_run is not None or message.state != "ready"
        if isinstance(message, Status) and message.instance != self.status.instance:
            self._rivals.hear(message, now)
        elif isinstance(message, OtherVersion):
            self._roster.hear_other_version(message, now)
        return False

    def request(self) -> tuple[bool, str]:
        """Ask for a new selection. The answer says whether one will start, and if not why."""
        self._triggers.request("requested")
        queued = self.run is not None
        self.tick()
        if self.status.state != "selecting":
            return False, f"{self.status.detail}; a selection will follow as soon as it can"
        return True, "queued behind the running selection" if queued else f"run {self._run_id}"

    def replace_actions(self, actions: tuple[Action, ...], constraint: Constraint) -> None:
        if actions != self.task.actions:
            self.task = dataclasses.replace(self.task, actions=actions, constraint=constraint)
            self._triggers.request("new candidates")

    def tick(self) -> None:
        now = self._clock()
        self.census = self._roster.census(now)
        self._triggers.observe(self.census, now)
        rival = leader(self._rivals, now)
        if rival and rival.instance < self.status.instance:
            self._stand_by(rival, now)
            return
        if self.run is None:
            self._start_if_due(now)
        if self.run:
            self._report("selecting", self.run.activity, now)
        elif self._failure:
            self._report("failed", self._failure, now)
        elif self._in_force:
            self._report("idle", "", now)
        else:
            wanted = len(self._rules.names or ()) or self._rules.quorum
            self._report("waiting", f"{len(self.census.ready)} of {wanted} agents are ready", now)

    def finish(self, outcome: Outcome) -> None:
        assert self.run is not None
        run, self.run = self.run, None
        if run.team.abort_reason:
            outcome = dataclasses.replace(outcome, result=None, failure=run.team.abort_reason)
        self._triggers.run_ended(run.team.instances, run.team.unreachable)
        self._failure = outcome.failure
        self._below_quorum = len(run.team.agents) < self._rules.quorum
        if result := outcome.result:
            self._in_force = outcome.run
            self.selected = tuple(run.record.actions[index] for index in result.indices)
            self._send(_broadcast(outcome.run, result, self.selected))
        self._send(outcome)

    def leave(self) -> None:
        self._report("leaving", "", self._clock())

    @property
    def _run_id(self) -> str:
        return f"{self.status.instance}-{self._runs}"

    def _stand_by(self, rival: Status, now: float) -> None:
        detail = f"the coordinator {rival.name} ({rival.instance}) started first and leads"
        if self.run:
            self.run.team.abort_reason = detail
            self.run.stopper.interrupt()
        # Should it take over, it starts afresh from the selection that the agents hold.
        self._triggers = Triggers(self._rules, self._roster.timeouts, now)
        self.selected = self._in_force = self._failure = None
        self._below_quorum = False
        self._report("standby", detail, now)

    def _start_if_due(self, now: float) -> None:
        count, quorum = len(self.census.ready), self._rules.quorum
        if count >= quorum:
            if reason := self._triggers.reason(self.census, now):
                self._start(reason)
            return
        excused = 0 if self._rules.after_attack else [*self.census.absent.values()].count(REMOVED)
        if count + excused < quorum and not (self._below_quorum or self._triggers.starting_up(now)):
            self._below_quorum = True
            self._failure = quorum_failure(count, quorum, self.census.absent)
            self._triggers.request("the quorum is back")
            self._send(Outcome(self._announce("too few agents").run, None, self._failure))

    def _start(self, reason: str) -> None:
        record = self._announce(reason)
        self._triggers.run_started(self.census)
        stopper = Stopper(self.task.settings.time_limit, clock=self._clock)
        link = (self._send, self._monitor, self._clock)
        team = FleetTeam(record, self._roster, self._rules.quorum, stopper, *link)
        self.run = FleetRun(record, self.task.constraint, team, stopper)

    def _announce(self, reason: str) -> Run:
        self._runs += 1
        beats = self.census.ready.values()
        record = Run(
            run=self._run_id,
            reason=reason,
            frame=self.task.frame,
            actions=self.task.actions,
            agents=tuple(Member(beat.name, beat.instance, beat.x, beat.y) for beat in beats),
            absent=self.census.absent,
            constraint=self.task.constraint.describe(),
            settings=dataclasses.asdict(self.task.settings),
            previous=self._previous(),
            solver_revision=SOLVER_REVISION,
            libraries=library_versions(),
        )
        self._send(record)
        return record

    def _previous(self) -> tuple[int, ...] | None:
        """The selection in force as indices of today's actions, if all of it is still on offer."""
        actions = self.task.actions
        if self.selected is not None:
            places = [(action.x, action.y) for action in self.selected]
            return _find(self.selected, actions) or _find(
                [place for place in places if place[0] is not None], [(a.x, a.y) for a in actions]
            )
        held = collections.Counter(beat.held for beat in self.census.ready.values() if beat.held)
        return _find(held.most_common(1)[0][0], [a.name for a in actions]) if held else None

    def _report(self, state: Any, detail: str, now: float) -> None:
        problems = self.census.problems + [
            f"another coordinator is running: {peer.beat.name} ({peer.beat.instance})"
            for peer in self._rivals.alive(now)
        ]
        if state != self.status.state or now >= self._next_status:
            self._next_status = now + HEARTBEAT_PERIOD
            self.status = dataclasses.replace(
                self.status,
                sequence=self.status.sequence + 1,
                state=state,
                detail=detail,
                selection=self._in_force,
                agents=tuple(self.census.ready),
                problems=tuple(problems[:_MOST_PROBLEMS]),
            )
            self._send(self.status)


def _find(wanted: Sequence[object], offered: Sequence[object]) -> tuple[int, ...] | None:
    index_of = {each: index for index, each in enumerate(offered)}
    found = {index_of[each] for each in wanted if each in index_of}
    return tuple(sorted(found)) if found and len(found) == len(wanted) else None


def _broadcast(run: str, result: Result, actions: tuple[Action, ...]) -> Selection:
    shared = {field.name for field in dataclasses.fields(Selection)} & set(vars(result))
    return Selection(run, actions=actions, **{name: getattr(result, name) for name in shared})
