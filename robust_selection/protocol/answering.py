"""An agent's part in runs: their contexts, queries, jobs, replies and reported values."""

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
from robust_selection.protocol.records import (
    Order,
    Run,
    RunPage,
    Selection,
    Status,
    Value,
    split_run,
    supersedes,
)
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


class Answerer:
    """Calls `beat` when the coordinator should hear of a change at once."""

    def __init__(
        self,
        name: str,
        instance: str,
        send: Send,
        clock: Callable[[], float],
        beat: Callable[[], None],
        frame: str,
        allow_attacks: bool,
    ) -> None:
        self.removed = False
        self._name, self._instance, self._frame = name, instance, frame
        self._send, self._clock, self._beat = send, clock, beat
        self._allow_attacks = allow_attacks
        self._contexts: dict[str, RunContext] = {}
        self._latest: RunContext | None = None
        self._last_announced: str | None = None
        self._lacking: PageCollector | None = None
        self._early: deque[QueryPacket] = deque(maxlen=_PARTS_KEPT)  # came before their run
        self._queue: list[Job] = []
        self._working: Job | None = None
        self._replies: dict[tuple[int, int], _Reply] = {}
        self._answered = 0

    @property
    def failure(self) -> str | None:
        """Why it could not serve the latest run."""
        return self._latest.failure if self._latest else None

    def heartbeat_fields(self) -> dict[str, Any]:
        return {
            "busy": self._working is not None,
            "answered": self._answered + (self._working.answered if self._working else 0),
            "failed_run": self._latest.run if self._latest and self.failure else None,
            "lacks_run": self._lacking.run if self._lacking else None,
        }

    def receive(self, message: object, agent: Agent, leader: Status | None) -> bool:
        """True for a query of the run that it serves, which shows that its coordinator lives."""
        if isinstance(message, QueryPacket):
            if self._latest and self._latest.run == message.run:
                self._hear_query(self._latest, message)
                return not (self.failure or self.removed)
            self._early.append(message)
            if leader and split_run(message.run)[0] == leader.instance:
                self._note_unknown_run(message.run)
        elif isinstance(message, Run):
            self._hear_run(message, agent)
        elif isinstance(message, RunPage):
            wanted = self._lacking
            if wanted and wanted.run == message.run and (run := wanted.add(message)):
                self._hear_run(run, agent)
        elif isinstance(message, Order):
            self._hear_order(message)
        return False

    def value_selection(self, selection: Selection) -> None:
        """Report what a set is worth. Raises `Malformed` for one that its run cannot have."""
        context = self._contexts.get(selection.run)
        if context and not set(selection.indices) <= set(range(len(context.actions))):
            raise Malformed("it selects an action that the run does not have")
        self.cancel(lambda packet: packet.run == selection.run)
        if context and self._name in selection.agent_values and not self.removed:
            context.selection = selection
            query = Query(tuple(sorted(set(selection.indices))), np.empty(0, np.intp))
            # A slow objective must not pile up selections that are long replaced.
            self._queue = [job for job in self._queue if job.context.run in self._contexts]
            self._queue.append(Job(context, [query]))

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
            self._beat()
        if job.packet is None:
            context.value = None if job.values is None else float(job.values[0])
            self._report(context, None)
        elif job.values is not None and not job.cancelled:
            reply = self._replies[job.packet.round, job.packet.part] = _Reply(job.values)
            if len(self._replies) > _PARTS_KEPT:
                del self._replies[next(iter(self._replies))]
            self._reply(job.packet, reply)

    def _hear_run(self, run: Run, agent: Agent) -> None:
        self._last_announced, self._lacking = run.run, None
        instances = [member.instance for member in run.agents]
        last = self._latest
        if self._instance not in instances or (last and not supersedes(run.run, last.run)):
            return
        self.cancel()
        self._replies.clear()
        context = RunContext(run.run, instances.index(self._instance), agent, run.actions)
        if last and not last.failure and (last.agent, last.actions) == (agent, run.actions):
            context.actions, context.objective = last.actions, last.objective
        self._latest = self._contexts[run.run] = context
        if len(self._contexts) > _RUNS_KEPT:
            del self._contexts[next(iter(self._contexts))]
        if run.frame != self._frame:
            context.failure = f"it works in the frame {self._frame!r}, not {run.frame!r:.100}"
            self._beat()
        early = [packet for packet in self._early if packet.run == run.run]
        self._early.clear()
        for packet in early:
            self._hear_query(context, packet)

    def _hear_query(self, context: RunContext, packet: QueryPacket) -> None:
        if context.failure or self.removed or (packet.slots and context.slot not in packet.slots):
            return
        key = (packet.round, packet.part)
        if key in self._replies:
            self._reply(packet, self._replies[key])
            return
        pending = [job.packet for job in self._jobs() if job.packet and not job.cancelled]
        if any((each.round, each.part) == key or each.round > packet.round for each in pending):
            return
        queries = [query for _, query in packet.queries(len(context.actions))]
        self.cancel(lambda asked: asked.round < packet.round)
        if len(self._queue) < _PARTS_KEPT:
            self._queue.append(Job(context, queries, packet))

    def _note_unknown_run(self, run: str) -> None:
        known = self._lacking.run if self._lacking else self._last_announced
        if known is None or supersedes(run, known):
            self._lacking = PageCollector(run)

    def _hear_order(self, order: Order) -> None:
        context = self._contexts.get(order.run)
        if context is None or context.selection is None:
            return
        targeted = self._name in order.remove
        if targeted and self._allow_attacks and not self.removed:
            self.removed = True
            self.cancel()
            self._beat()
        if self.removed or context.failure or context.value is not None:
            self._report(context, order.order, refused=targeted)

    def _report(self, context: RunContext, order: str | None, *, refused: bool = False) -> None:
        state: Any = "refused" if refused else "contributing"
        value = None if self.removed else context.value
        if value is None:
            state = "removed" if self.removed else "failed"
        self._send(Value(self._name, self._instance, context.run, order, state, value))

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

    def cancel(self, outdated: Callable[[QueryPacket], bool] = lambda packet: True) -> None:
        for job in self._jobs():
            job.cancelled |= job.packet is not None and outdated(job.packet)
        self._queue = [job for job in self._queue if not job.cancelled]
