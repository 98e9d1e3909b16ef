"""An agent's part in runs: their contexts, queries, jobs and replies."""

import dataclasses
import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from robust_selection.problem.entities import Action, Agent, Floats, same_actions
from robust_selection.protocol.agent.evaluation import Job, RunContext
from robust_selection.protocol.agent.reporting import Reporter
from robust_selection.protocol.coordinator.round import PARTS_IN_FLIGHT
from robust_selection.protocol.wire.codec import Malformed
from robust_selection.protocol.wire.model_pieces import (
    MODEL_ROUND,
    OFFER_PART,
    PIECES_PART,
    PIECES_PER_REQUEST,
)
from robust_selection.protocol.wire.packets import SMALL_PIECE_VALUES, QueryPacket, ReplyPacket
from robust_selection.protocol.wire.pages import PageCollector
from robust_selection.protocol.wire.records import (
    Order,
    Run,
    RunPage,
    Selection,
    Status,
    Value,
    split_run,
    supersedes,
)
from robust_selection.protocol.wire.topics import Send

_RUNS_KEPT = 3  # an attack is measured on one run while the next is under way
_PARTS_KEPT = 2 * PARTS_IN_FLIGHT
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
        self.share_model = True
        self.sense: str | None = None  # that of the last objective built
        self.rebuilds_on_request = False  # a user's objective may rest on more than the pose
        self.announced: Run | None = None  # the last heard of, whether or not it lists this agent
        self._name, self._instance, self._frame = name, instance, frame.lstrip("/")
        self._send, self._clock, self._beat = send, clock, beat
        self._reporter = Reporter(name, instance, send, self._queue_report, allow_attacks)
        self._contexts: dict[str, RunContext] = {}
        self._latest: RunContext | None = None
        self._reusable: RunContext | None = None
        self._attacked: str | None = None  # kept however many runs follow, as in a moving fleet
        self._lacking: PageCollector | None = None
        self._early: deque[QueryPacket] = deque(maxlen=_PARTS_KEPT)  # came before their run
        self._queue: list[Job] = []
        self._working: Job | None = None
        self._replies: dict[tuple[int, int], _Reply] = {}
        self._round = 0
        self._answered = 0

    @property
    def removed(self) -> bool:
        return self._reporter.removed

    def rejoin(self) -> None:
        """End a removal by the attacker, whose order is then outdated."""
        self._reporter.removed = False
        self._contexts.pop(self._attacked or "", None)

    @property
    def struck(self) -> set[str]:
        return self._reporter.struck

    @property
    def failure(self) -> str | None:
        """Why it could not serve the latest run."""
        return self._latest.failure if self._latest else None

    def heartbeat_fields(self) -> dict[str, Any]:
        return {
            "busy": bool(self._jobs()),
            "answered": self._answered + (self._working.answered if self._working else 0),
            "failed_run": self._latest.run if self._latest and self.failure else None,
            "lacks_run": self._lacking.run if self._lacking else None,
            "sense": self.sense,
            "shares_model": self.share_model,
            "struck": tuple(sorted(self.struck)),
        }

    def receive(self, message: object, agent: Agent, leader: Status | None) -> bool:
        """True for a query of the run that it serves, which shows that its coordinator lives."""
        if isinstance(message, QueryPacket):
            if self._latest and self._latest.run == message.run:
                self._hear_query(self._latest, message)
                return not (self.failure or self.removed)
            self._early.append(message)
            if leader and split_run(message.run)[0] == leader.instance:
                self.want_run(message.run)
        elif isinstance(message, Run):
            self._hear_run(message, agent)
        elif isinstance(message, RunPage):
            wanted = self._lacking
            if wanted and wanted.run == message.run and (run := wanted.add(message)):
                self._hear_run(run, agent)
        elif isinstance(message, Order):
            self._hear_order(message)
        return False

    def hear_status(self, leader: Status) -> None:
        self._reporter.note_failed(leader.failed_actions)

    def want_run(self, run: str) -> None:
        """Ask, in heartbeats, for the record of a run that is newer than any heard of."""
        known = self._lacking or self.announced
        if known is None or supersedes(run, known.run):
            self._lacking = PageCollector(run)

    def has_served(self, coordinator: str) -> bool:
        """Whether its latest run is that one's, which then is no recording of another day."""
        return self._latest is not None and split_run(self._latest.run)[0] == coordinator

    def context(self, run: str) -> RunContext | None:
        return self._contexts.get(run)

    def spare_context(self, run: Run, agent: Agent, slot: int = -1) -> RunContext:
        """A context for a run, with the last one's objective if that still fits."""
        sense = str(run.settings.get("sense", "max"))
        context = RunContext(run.run, slot, agent, run.actions, sense, run.hears_monotone)
        last = self._reusable
        is_same = last and last.agent == agent and same_actions(last.actions, run.actions)
        if last and is_same and not last.failure:
            context.actions, context.objective = last.actions, last.objective
            context.upload = last.upload
        self._reusable = context
        return context

    def rebuild(self) -> None:
        """The next run builds the objective again."""
        self._reusable = None

    def value_selection(self, selection: Selection) -> None:
        """Report what a set is worth. Raises `Malformed` for one that its run cannot have."""
        context = self._contexts.get(selection.run)
        sites = _sites(selection, context.actions) if context else {}
        self.cancel(lambda packet: packet.run == selection.run)
        if context and self._name in selection.agent_values and not self.removed:
            context.selection_heard, context.sites = True, sites
            if selection.assignment:
                context.own_site = selection.assignment.get(context.agent.name, "")
            self._reporter.report(context, None)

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
        if context.objective:
            self.sense = context.objective.sense
        if job.failure:
            self.give_up(context, job.failure)
        if job.packet is None:
            if job.values is not None:
                bases = (query.base for query in job.queries)
                context.values = dict(zip(bases, job.values.tolist(), strict=True))
            self._reporter.report(context, job.order)
        elif job.values is not None and not job.cancelled:
            reply = self._replies[job.packet.round, job.packet.part] = _Reply(job.values)
            if len(self._replies) > _PARTS_KEPT:
                del self._replies[next(iter(self._replies))]
            self._reply(job.packet, reply)

    def give_up(self, context: RunContext, failure: str) -> None:
        """Of the latest run, the coordinator hears at once, and tries again later."""
        context.failure = failure
        self._queue = [other for other in self._queue if other.context is not context]
        self._beat()

    def _hear_run(self, run: Run, agent: Agent) -> None:
        self.announced, self._lacking = run, None
        instances = [member.instance for member in run.agents]
        last = self._latest
        if self._instance not in instances or (last and not supersedes(run.run, last.run)):
            return
        self.cancel()
        self._replies.clear()
        self._round = 0
        if self.rebuilds_on_request and (run.rebuild or run.reason == "requested"):
            self.rebuild()
        context = self.spare_context(run, agent, instances.index(self._instance))
        if struck := self.struck.difference(run.failed_actions):
            context.struck = tuple(e for e, each in enumerate(run.actions) if each.name in struck)
        self._latest = self._contexts[run.run] = context
        for old in [each for each in self._contexts if each != self._attacked][:-_RUNS_KEPT]:
            del self._contexts[old]
        if run.frame.lstrip("/") != self._frame:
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
        if key == (MODEL_ROUND, PIECES_PART):
            for number in packet.indices(context.upload.offer.pieces).tolist()[:PIECES_PER_REQUEST]:
                self._send(context.upload.piece(context.run, self._instance, number))
        elif key in self._replies:
            self._reply(packet, self._replies[key])
        elif any(_place(job) == key and not job.cancelled for job in self._jobs()):
            return
        elif key == (MODEL_ROUND, OFFER_PART) and self.share_model:
            self._queue.append(Job(context, [], packet))
        elif packet.round >= max(self._round, 1) and len(self._queue) < _PARTS_KEPT:
            queries = [query for _, query in packet.queries(len(context.actions))]
            if packet.round > self._round:
                self._round = packet.round
                self._replies.clear()
                self.cancel()
            self._queue.append(Job(context, queries, packet))

    def _hear_order(self, order: Order) -> None:
        context = self._contexts.get(order.run)
        latest, (origin, number) = (
            self._latest and split_run(self._latest.run),
            split_run(order.run),
        )
        if context is None and latest and latest[0] == origin and latest[1] > number:
            # That run is forgotten, and the attacker should not wait for it.
            self._send(Value(self._name, self._instance, order.run, order.order, "failed", None))
        if context is None or not context.selection_heard:
            return
        self._attacked = order.run
        if self._reporter.obey(context, order):
            if self.removed:
                self.cancel()
            self._beat()
        self._reporter.report(context, order)

    def _queue_report(self, report: Job) -> None:
        # A slow objective must not pile up selections that are long replaced, nor repeated orders.
        self._queue = [job for job in self._queue if job.context.run in self._contexts]
        if not any(job.packet is None and job.context is report.context for job in self._jobs()):
            self._queue.append(report)

    def _reply(self, packet: QueryPacket, reply: _Reply) -> None:
        if self._clock() - reply.sent < _CROSSING_SECONDS:
            return
        # A datagram is lost with any one of its fragments, so a third try needs none.
        size = max(packet.piece if reply.sends < 2 else 0, SMALL_PIECE_VALUES)
        values, context = reply.values, self._contexts.get(packet.run)
        monotone_only = bool(context and context.declares_monotone)
        tag = (packet.run, self._instance, packet.round, packet.part, len(values))
        for offset in range(0, len(values), size):
            self._send(ReplyPacket(*tag, offset, values[offset : offset + size], monotone_only))
        reply.sends, reply.sent = reply.sends + 1, self._clock()

    def _jobs(self) -> list[Job]:
        return [self._working, *self._queue] if self._working else self._queue

    def cancel(self, outdated: Callable[[QueryPacket], bool] = lambda packet: True) -> None:
        for job in self._jobs():
            job.cancelled |= job.packet is not None and outdated(job.packet)
        self._queue = [job for job in self._queue if not job.cancelled]


def _place(job: Job) -> tuple[int, int] | None:
    return (job.packet.round, job.packet.part) if job.packet else None


def _sites(selection: Selection, actions: Sequence[Action]) -> dict[str, int]:
    installed = set(selection.installed)
    index_of = {each.name: e for e, each in enumerate(actions) if each.name in installed}
    if installed - index_of.keys() or not all(0 <= e < len(actions) for e in selection.indices):
        raise Malformed("it selects an action that the run does not have")
    selected = {actions[index].name: index for index in selection.indices}
    return selected | {name: index_of[name] for name in selection.installed}
