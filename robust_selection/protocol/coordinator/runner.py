"""A coordinator's runs, one at a time: their records, and those who wait for their outcome."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.text import listed
from robust_selection.protocol.coordinator.broadcast import cut_short
from robust_selection.protocol.coordinator.fleet_run import FleetRun, library_versions
from robust_selection.protocol.coordinator.fleet_team import FleetMemory, FleetTeam, Monitor
from robust_selection.protocol.coordinator.roster import Census, Roster
from robust_selection.protocol.coordinator.task import Task
from robust_selection.protocol.coordinator.watchdog import Watchdog
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD
from robust_selection.protocol.wire.packets import ReplyPacket
from robust_selection.protocol.wire.pages import paginate
from robust_selection.protocol.wire.records import Member, Outcome, Run
from robust_selection.protocol.wire.topics import Send
from robust_selection.solvers.settings import SOLVER_REVISION
from robust_selection.solvers.stopping import Stopper

Waiter = Callable[[Outcome], None]
_STALL_SHARE = 0.1  # of the time limit: a longer wait for one reply is a fault, not the usual pace


class Runner:
    def __init__(
        self, roster: Roster, send: Send, monitor: Monitor, clock: Callable[[], float]
    ) -> None:
        self.run: FleetRun | None = None
        self.memory = FleetMemory()
        self._roster = roster
        self._send, self._monitor, self._clock = send, monitor, clock
        self._watchdog: Watchdog | None = None
        self._suspects: dict[str, str] = {}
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
        task: Task,
        census: Census,
        quorum: int,
        failed_actions: tuple[str, ...],
        **fields: Any,
    ) -> None:
        """`fields` go into the run's record."""
        constraint = task.constraint_without(failed_actions)
        fields |= {"failed_actions": failed_actions, "rebuild": self._requested}
        record = self._announce(task, census, constraint, **fields)
        watchdog = self._watchdog = Watchdog(record, self._roster, self._clock)
        stopper = Stopper(task.settings.time_limit, clock=watchdog.run_clock)
        link = (self._send, self._monitor, self._clock)
        team = FleetTeam(record, self._roster, quorum, stopper, *link, memory=self.memory)
        watchdog.team = team
        self.run = FleetRun(record, constraint, team, stopper, notes=task.notes, datum=task.datum)
        self._requested, self._waiting, self._waiting_for_next = False, self._waiting_for_next, []

    def fail(self, task: Task, census: Census, failure: str) -> None:
        """Put on record a run that cannot start."""
        record = self._announce(
            task, census, task.constraint, reason="too few agents", previous=None
        )
        self._send(Outcome(record.run, None, failure))

    def accept(self, reply: ReplyPacket, now: float) -> bool:
        if self.run is None or self._watchdog is None:
            return False
        if reply.run == self.run.record.run:
            self._watchdog.hear_reply(reply.instance)
        return self.run.team.accept(reply, now)

    def observe(self, now: float) -> None:
        if self._watchdog:
            self._watchdog.observe(now)

    def problems(self) -> Iterator[str]:
        """Names the agents that take part but are slow, or whose replies are suspect."""
        if slow := self._watchdog.slow() if self._watchdog else None:
            yield f"the run is slow because of {listed(slow)}; a time_limit would bound the wait"
        yield from (f"{name}: {reason}" for name, reason in self._suspects.items())

    def send_pages(self, run: str, now: float) -> None:
        for record in (self._latest, self._successful):
            if record and record.run == run and now >= self._next_pages.get(run, now):
                self._next_pages[run] = now + HEARTBEAT_PERIOD / 2
                for page in paginate(record):
                    self._send(page)

    def harm(self, outcome: Outcome) -> tuple[dict[str, float], bool]:
        """What each lost agent cost the run, and whether a fault has spoiled its outcome."""
        assert self.run is not None
        assert self._watchdog is not None
        lost, limit = self._watchdog.lost(), self.run.record.settings["time_limit"]
        if outcome.result is None or cut_short(outcome.result) != "time limit":
            return lost, outcome.result is None
        return lost, self._watchdog.longest_stall >= _STALL_SHARE * limit

    def end(self, outcome: Outcome) -> None:
        assert self.run is not None
        if outcome.result:
            self._successful, self._suspects = self.run.record, outcome.result.suspects
        self.run = self._watchdog = None
        self._send(outcome)
        waiting, self._waiting = self._waiting, []
        for waiter in waiting:
            waiter(outcome)

    def abort(self, reason: str) -> None:
        if self.run:
            self.run.team.abort_reason = reason
            self.run.stopper.interrupt()
        self._suspects = {}
        self.refuse(reason)

    def refuse(self, failure: str, *, running_too: bool = False) -> None:
        """Answer those who wait for a run that cannot start."""
        waiting, self._waiting_for_next = self._waiting_for_next, []
        if running_too:
            waiting, self._waiting = self._waiting + waiting, []
        for waiter in waiting:
            waiter(Outcome(f"{self._roster.coordinator}-{self._count}", None, failure))

    def _announce(self, task: Task, census: Census, constraint: Constraint, **fields: Any) -> Run:
        self._count += 1
        self._next_pages.clear()
        self._latest = Run(
            run=f"{self._roster.coordinator}-{self._count}",
            frame=task.frame,
            actions=task.actions,
            agents=tuple(
                Member(b.name, b.instance, b.x, b.y, b.attributes) for b in census.ready.values()
            ),
            absent=census.absent,
            constraint=constraint.describe(),
            settings=dataclasses.asdict(task.settings) | {"sense": census.sense},
            solver_revision=SOLVER_REVISION,
            libraries=library_versions(),
            **fields,
        )
        self._send(self._latest)
        return self._latest
