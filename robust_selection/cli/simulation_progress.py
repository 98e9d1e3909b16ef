"""Following a simulated fleet until it has done what `simulate` waits for."""

import dataclasses
import time
from collections.abc import Callable

from robust_selection.analysis.timeline import Incident
from robust_selection.analysis.wording import counted, number
from robust_selection.cli.local_fleet import HURRIED_SECONDS, LocalFleet
from robust_selection.cli.output import ProgressLine, say
from robust_selection.nodes.plan import VITAL, NodeCommand
from robust_selection.problem.errors import SelectionFailed
from robust_selection.problem.text import listed
from robust_selection.protocol.wire import topics
from robust_selection.protocol.wire.records import Attack, Outcome, Status
from robust_selection.protocol.wire.world_records import World
from robust_selection.solvers.attack import AttackReport
from robust_selection.solvers.result import Result

_COORDINATOR_SILENCE = 120.0
_ATTACK_WAIT = 300.0
_WAIT_AFTER_INTERRUPT = 10.0
_LAST_WORDS_WAIT = 0.3


class RunFollower:
    """Follows the first run and the attack on it."""

    TOPICS: tuple[topics.Topic, ...] = (topics.STATUS, topics.OUTCOME, topics.ATTACK)

    def __init__(
        self,
        fleet: LocalFleet,
        later: list[NodeCommand],
        progress: ProgressLine,
        interrupts: list[float],
    ) -> None:
        self._fleet = fleet
        self._later = later
        self._progress = progress
        self._interrupts = interrupts
        self._results: dict[str, Result] = {}
        self._attack: Attack | None = None
        self._winding_down = False
        self._deadline = time.monotonic() + _COORDINATOR_SILENCE

    def until_done(self, listen: Callable[[float], list[object]]) -> Result:
        while not self._done():
            for message in listen(0.1):
                self._hear(message)
            if self._interrupts and not self._winding_down:
                self._interrupt()
            if self._winding_down and not (self._results or self._fleet.running(["coordinator"])):
                self._deadline = min(self._deadline, time.monotonic() + _LAST_WORDS_WAIT)
            if self._interrupts and self._fleet.is_hurried:
                self._deadline = min(self._deadline, self._interrupts[0] + HURRIED_SECONDS)
            if len(self._interrupts) > 1 or time.monotonic() > self._deadline:
                break
            if lost := self._lost_node():
                raise SelectionFailed(lost)
        return self._result()

    def _result(self) -> Result:
        if self._attack and self._attack.run in self._results:
            return dataclasses.replace(self._results[self._attack.run], attack=self._attack.report)
        if self._interrupts and self._results:
            return next(iter(self._results.values()))
        if self._interrupts:
            raise KeyboardInterrupt
        raise SelectionFailed(f"the {'attacker' if self._results else 'coordinator'} fell silent")

    def _done(self) -> bool:
        attack = self._attack
        return bool(attack and attack.run in self._results and (attack.final or self._winding_down))

    def _hear(self, message: object) -> None:
        if isinstance(message, Status):
            if not self._winding_down and (not self._results or message.state == "selecting"):
                wait = _ATTACK_WAIT if self._results else _COORDINATOR_SILENCE
                self._deadline = time.monotonic() + wait
                if message.detail:
                    self._progress.show(f"{message.state}: {message.detail}")
        elif isinstance(message, Outcome):
            if message.result:
                self._results[message.run] = message.result
                self._deadline = time.monotonic() + (
                    _WAIT_AFTER_INTERRUPT if self._winding_down else _ATTACK_WAIT
                )
                if len(self._results) == 1:
                    self._on_first_result()
                while self._later:
                    self._fleet.start(self._later.pop())
            elif not self._results:
                raise KeyboardInterrupt if self._interrupts else SelectionFailed(message.failure)
        elif isinstance(message, Attack):
            self._attack = message

    def _on_first_result(self) -> None:
        self._progress.show("selected; attacking", milestone=True)

    def _interrupt(self) -> None:
        """A coordinator told to stop broadcasts its best set so far."""
        self._winding_down = True
        self._deadline = time.monotonic() + _WAIT_AFTER_INTERRUPT
        for coordinator in self._fleet.running(["coordinator"]):
            coordinator.terminate()

    def _lost_node(self) -> str | None:
        for command, process in self._fleet.processes:
            vital = command.executable in VITAL
            if vital and not self._winding_down and process.poll() is not None:
                return f"the {command.executable} ended early, with status {process.returncode}"
        return None


class TimedFollower(RunFollower):
    """Goes on for `duration` seconds after the first run, and tells what happens."""

    TOPICS = (*RunFollower.TOPICS, topics.WORLD)

    def __init__(
        self, fleet: LocalFleet, progress: ProgressLine, interrupts: list[float], duration: float
    ) -> None:
        super().__init__(fleet, [], progress, interrupts)
        self.records: list[World] = []
        self._duration = duration
        self._last_outcome: Outcome | None = None
        self._attacks: dict[str, AttackReport] = {}  # by run
        self._told: set[int] = set()

    def _done(self) -> bool:
        has_ended = self.records and self.records[-1].t >= self._duration
        return bool(self._results and (has_ended or self._interrupts))

    def _result(self) -> Result:
        """The first, with the attack on it if there was one."""
        if not self._done():
            raise (
                KeyboardInterrupt if self._interrupts else SelectionFailed("the fleet fell silent")
            )
        ((run, result),) = self._results.items()
        return dataclasses.replace(result, attack=self._attacks.get(run))

    def _hear(self, message: object) -> None:
        if isinstance(message, World):
            self._deadline = time.monotonic() + _COORDINATOR_SILENCE
            self._tell_of(message)
            self.records.append(message)
        elif isinstance(message, Attack):
            self._attacks[message.run] = message.report
        elif not self._results:
            super()._hear(message)
        if isinstance(message, Outcome):
            self._last_outcome = message
            if message.failure and self.records:
                self._say(self.records[-1].t, f"no selection: {message.failure}")

    def _on_first_result(self) -> None:
        """The world's first record says it."""

    def _tell_of(self, now: World) -> None:
        for event in now.events:
            incident = Incident(event.t, event.kind, event.names, event.recovery, event.note)
            if event.names and event.number not in self._told:
                self._told.add(event.number)
                self._say(event.t, incident.label)
            if event.recovery is not None or event.note:
                self._say(event.t + (event.recovery or 0), f"{incident.label}: {incident.outcome}")
        if not self.records:
            self._say(now.t, f"selected {listed(now.selected) or 'nothing'}")
        elif set(before := self.records[-1].selected) != set(now.selected):
            moves = {
                "in": [name for name in now.selected if name not in before],
                "out": [name for name in before if name not in now.selected],
            }
            self._say(now.t, "; ".join(f"{way}: {listed(s, 3)}" for way, s in moves.items() if s))
        result = self._last_outcome.result if self._last_outcome else None
        self._progress.show(
            f"{now.t:6.1f} s  of {self._duration:g}: {counted(len(now.agents), 'robot')}, "
            f"worst-off value {number(result.value if result else None)}"
        )

    def _say(self, t: float, text: str) -> None:
        """A line that stays, above the progress line."""
        say(f"{t:6.1f} s  {text}")
