"""The agent's side of the protocol."""

import dataclasses
import math
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from robust_selection.problem.entities import Agent, Floats
from robust_selection.protocol.codec import Malformed
from robust_selection.protocol.evaluation import Job, RunContext
from robust_selection.protocol.packets import SMALL_PIECE_VALUES, QueryPacket, ReplyPacket
from robust_selection.protocol.pages import PageCollector
from robust_selection.protocol.peers import Peers, leader
from robust_selection.protocol.records import (
    Heartbeat,
    Order,
    Run,
    RunPage,
    Selection,
    Status,
    Value,
    split_run,
    supersedes,
)
from robust_selection.protocol.rules import Timeouts
from robust_selection.protocol.topics import Send
from robust_selection.solvers.team import Query

_RUNS_KEPT = 3  # an attack is measured on one run while the next is under way
_PARTS_KEPT = 16
_CROSSING_SECONDS = 0.02  # a repeat this soon after a reply crossed it on the way


@dataclasses.dataclass
class _Reply:
    values: Floats
    sends: int = 0
    sent: float = -math.inf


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
        self.removed = False
        self.pose_fault = "it has no pose yet" if awaits_pose else None
        self._instance = instance
        self._send = send
        self._clock = clock
        self._frame = frame
        self._awaits_pose = awaits_pose
        self._allow_attacks = allow_attacks
        self._coordinators: Peers[Status] = Peers(silence)
        self._unheeded: Selection | None = None
        self._contexts: dict[str, RunContext] = {}
        self._latest: RunContext | None = None
        self._last_announced: str | None = None
        self._lacking: PageCollector | None = None
        self._early: deque[QueryPacket] = deque(maxlen=_PARTS_KEPT)  # came before their run
        self._queue: list[Job] = []
        self._working: Job | None = None
        self._replies: dict[tuple[int, int], _Reply] = {}
        self._answered = 0
        self._sequence = 0
        self._leaving = False

    @property
    def failure(self) -> str | None:
        """Why it could not serve the latest run."""
        return self._latest.failure if self._latest else None

    def receive(self, message: object) -> None:
        """Raises `Malformed` for a message that makes no sense in its run."""
        if isinstance(message, QueryPacket):
            self._hear_query(message)
        elif isinstance(message, Status):
            self._coordinators.hear(message, self._clock())
            if self._follow_leader():
                self.beat()
        elif isinstance(message, Run):
            self._hear_run(message)
        elif isinstance(message, RunPage):
            wanted = self._lacking
            if wanted and wanted.run == message.run and (run := wanted.add(message)):
                self._hear_run(run)
        elif isinstance(message, Selection):
            self._hear_selection(message)
        elif isinstance(message, Order):
            self._hear_order(message)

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
                busy=self._working is not None,
                answered=self._answered + (self._working.answered if self._working else 0),
                failed_run=self._latest.run if self._latest and self.failure else None,
                held=self.selection.selected if self.selection and lacking else None,
                lacks_run=self._lacking.run if self._lacking else None,
            )
        )

    def leave(self) -> None:
        self._leaving = True
        self._cancel(lambda packet: True)
        self.beat()

    @property
    def has_job(self) -> bool:
        return bool(self._queue)

    def take_job(self) -> Job:
        self._working = self._queue.pop(0)
        return self._working

    def finish(self, job: Job) -> None:
        self._working = None
        self._answered += job.answered
        context = job.context
        if job.failure:
            context.failure = job.failure
            self._queue = [other for other in self._queue if other.context is not context]
            self.beat()
        if job.packet is None:
            context.value = None if job.values is None else float(job.values[0])
            self._report(context, None)
        elif job.values is not None and not job.cancelled:
            reply = self._replies[job.packet.round, job.packet.part] = _Reply(job.values)
            if len(self._replies) > _PARTS_KEPT:
                del self._replies[next(iter(self._replies))]
            self._reply(job.packet, reply)

    def _follow_leader(self) -> bool:
        """True if it now follows another coordinator than before."""
        before, self.coordinator = self.coordinator, leader(self._coordinators, self._clock())
        if self.coordinator is None or (before and before.instance == self.coordinator.instance):
            return False
        unheeded, self._unheeded = self._unheeded, None
        if unheeded and split_run(unheeded.run)[0] == self.coordinator.instance:
            self._hear_selection(unheeded)
        return True

    def _hear_run(self, run: Run) -> None:
        self._last_announced, self._lacking = run.run, None
        instances = [member.instance for member in run.agents]
        last = self._latest
        if self._instance not in instances or (last and not supersedes(run.run, last.run)):
            return
        self._cancel(lambda packet: True)
        self._replies.clear()
        context = RunContext(run.run, instances.index(self._instance), self.agent, run.actions)
        if last and not last.failure and (last.agent, last.actions) == (self.agent, run.actions):
            context.actions, context.objective = last.actions, last.objective
        self._latest = self._contexts[run.run] = context
        if len(self._contexts) > _RUNS_KEPT:
            del self._contexts[next(iter(self._contexts))]
        if run.frame != self._frame:
            context.failure = f"it works in the frame {self._frame!r}, not {run.frame!r:.100}"
            self.beat()
        early = [packet for packet in self._early if packet.run == run.run]
        self._early.clear()
        for packet in early:
            self._hear_query(packet)

    def _hear_query(self, packet: QueryPacket) -> None:
        context = self._latest
        if context is None or context.run != packet.run:
            self._early.append(packet)
            self._note_unknown_run(packet.run)
            return
        if context.failure or self.removed:
            return
        self._coordinators.touch(context.run.partition("-")[0], self._clock())
        if packet.slots and context.slot not in packet.slots:
            return
        key = (packet.round, packet.part)
        if key in self._replies:
            self._reply(packet, self._replies[key])
            return
        pending = [job.packet for job in self._jobs() if job.packet and not job.cancelled]
        if any((each.round, each.part) == key or each.round > packet.round for each in pending):
            return
        queries = [query for _, query in packet.queries(len(context.actions))]
        self._cancel(lambda asked: asked.round < packet.round)
        if len(self._queue) < _PARTS_KEPT:
            self._queue.append(Job(context, queries, packet))

    def _note_unknown_run(self, run: str) -> None:
        known = self._lacking.run if self._lacking else self._last_announced
        followed = self.coordinator and split_run(run)[0] == self.coordinator.instance
        if followed and (known is None or supersedes(run, known)):
            self._lacking = PageCollector(run)

    def _hear_selection(self, selection: Selection) -> None:
        if self.coordinator is None or split_run(selection.run)[0] != self.coordinator.instance:
            # A latched selection can come before the first status of its coordinator.
            self._unheeded = selection
            return
        if self.selection and not supersedes(selection.run, self.selection.run):
            return
        context = self._contexts.get(selection.run)
        if context and not set(selection.indices) <= set(range(len(context.actions))):
            raise Malformed("it selects an action that the run does not have")
        self.selection = selection
        self._cancel(lambda packet: packet.run == selection.run)
        if context and self.agent.name in selection.agent_values and not self.removed:
            context.selection = selection
            query = Query(tuple(sorted(set(selection.indices))), np.empty(0, np.intp))
            # A slow objective must not pile up selections that are long replaced.
            self._queue = [job for job in self._queue if job.context.run in self._contexts]
            self._queue.append(Job(context, [query]))

    def _hear_order(self, order: Order) -> None:
        context = self._contexts.get(order.run)
        if context is None or context.selection is None:
            return
        targeted = self.agent.name in order.remove
        if targeted and self._allow_attacks and not self.removed:
            self.removed = True
            self._cancel(lambda packet: True)
            self.beat()
        if self.removed or context.failure or context.value is not None:
            self._report(context, order.order, refused=targeted)

    def _report(self, context: RunContext, order: str | None, *, refused: bool = False) -> None:
        state: Any = "refused" if refused else "contributing"
        value = None if self.removed else context.value
        if value is None:
            state = "removed" if self.removed else "failed"
        self._send(Value(self.agent.name, self._instance, context.run, order, state, value))

    def _reply(self, packet: QueryPacket, reply: _Reply) -> None:
        if self._clock() - reply.sent < _CROSSING_SECONDS:
            return
        # A datagram is lost with any one of its fragments, so a third try needs none.
        size = max(packet.piece if reply.sends < 2 else 0, SMALL_PIECE_VALUES)
        values = reply.values
        tag = (packet.run, self._instance, packet.round, packet.part, len(values))
        for offset in range(0, len(values), size):
            self._send(ReplyPacket(*tag, offset, values[offset : offset + size]))
        reply.sends, reply.sent = reply.sends + 1, self._clock()

    def _jobs(self) -> list[Job]:
        return [self._working, *self._queue] if self._working else self._queue

    def _cancel(self, outdated: Callable[[QueryPacket], bool]) -> None:
        for job in self._jobs():
            job.cancelled |= job.packet is not None and outdated(job.packet)
        self._queue = [job for job in self._queue if not job.cancelled]
