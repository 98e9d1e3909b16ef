"""The agent's side of the protocol."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

from robust_selection.problem.entities import Agent
from robust_selection.protocol.answering import Answerer
from robust_selection.protocol.codec import Malformed
from robust_selection.protocol.evaluation import Job
from robust_selection.protocol.peers import Peers, leader
from robust_selection.protocol.records import (
    Heartbeat,
    Selection,
    Status,
    split_run,
    supersedes,
)
from robust_selection.protocol.rules import Timeouts
from robust_selection.protocol.topics import Send


class Responder:
    """The owner calls `beat` every heartbeat period, and runs jobs one at a time off the lock."""

    def __init__(
        self,
        agent: Agent,
        instance: str,
        send: Send,
        clock: Callable[[], float],
        *,
        frame: str = "map",
        awaits_pose: bool = False,
        allow_attacks: bool = False,
        silence: float = Timeouts.silence,
    ) -> None:
        self.agent = agent
        self.selection: Selection | None = None
        self.coordinator: Status | None = None
        self.answerer = Answerer(agent.name, instance, send, clock, self.beat, frame, allow_attacks)
        self.pose_fault = "it has no pose yet" if awaits_pose else None
        self._instance = instance
        self._send = send
        self._clock = clock
        self._frame = frame
        self._awaits_pose = awaits_pose
        self._coordinators: Peers[Status] = Peers(silence)
        self._unheeded: Selection | None = None
        self._sequence = 0
        self._leaving = False

    @property
    def failure(self) -> str | None:
        return self.answerer.failure

    @property
    def removed(self) -> bool:
        return self.answerer.removed

    def receive(self, message: Any) -> None:
        """Raises `Malformed` for a message that makes no sense in its run."""
        if isinstance(message, Status):
            self._coordinators.hear(message, self._clock())
            if self._follow_leader():
                self.beat()
        elif isinstance(message, Selection):
            self._hear_selection(message)
        elif self.answerer.receive(message, self.agent, self.coordinator):
            self._coordinators.touch(message.run.partition("-")[0], self._clock())

    def move_to(self, x: float, y: float, frame: str) -> None:
        if frame.lstrip("/") != self._frame:
            self.pose_fault = f"its pose is in the frame {frame!r:.100}, not {self._frame!r}"
        elif not (math.isfinite(x) and math.isfinite(y)):
            self.pose_fault = "its pose is not finite"
        else:
            self.agent = dataclasses.replace(self.agent, x=x, y=y)
            self.pose_fault, self._awaits_pose = None, False
            return
        raise Malformed(self.pose_fault)

    def beat(self) -> None:
        self._follow_leader()
        state: Any = "waiting" if self._awaits_pose else "ready"
        if self._leaving or self.removed:
            state = "leaving" if self._leaving else "removed"
        lacking = self.coordinator is not None and self.coordinator.selection is None
        self._sequence += 1
        self._send(
            Heartbeat(
                self.agent.name,
                self._instance,
                self._sequence,
                state,
                self.coordinator.instance if self.coordinator else None,
                detail=self.failure or self.pose_fault or "",
                x=self.agent.x,
                y=self.agent.y,
                held=self.selection.selected if self.selection and lacking else None,
                **self.answerer.heartbeat_fields(),
            )
        )

    def leave(self) -> None:
        self._leaving = True
        self.answerer.cancel()
        self.beat()

    @property
    def has_job(self) -> bool:
        return self.answerer.has_job

    def take_job(self) -> Job:
        return self.answerer.take_job()

    def finish(self, job: Job) -> None:
        self.answerer.finish(job)

    def _follow_leader(self) -> bool:
        """True if it now follows another coordinator than before."""
        before, self.coordinator = self.coordinator, leader(self._coordinators, self._clock())
        if self.coordinator is None or (before and before.instance == self.coordinator.instance):
            return False
        unheeded, self._unheeded = self._unheeded, None
        if unheeded and split_run(unheeded.run)[0] == self.coordinator.instance:
            self._hear_selection(unheeded)
        return True

    def _hear_selection(self, selection: Selection) -> None:
        if self.coordinator is None or split_run(selection.run)[0] != self.coordinator.instance:
            # A latched selection can come before the first status of its coordinator.
            self._unheeded = selection
            return
        if self.selection and not supersedes(selection.run, self.selection.run):
            return
        self.answerer.value_selection(selection)
        self.selection = selection
