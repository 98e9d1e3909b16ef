"""The attacker's side of the protocol: when to attack, whom to wait for, and what to report."""

import dataclasses
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

from robust_selection.problem.errors import InputError
from robust_selection.protocol.attacker.agent_attack import Raid, Reports, Steps
from robust_selection.protocol.peers import Peers
from robust_selection.protocol.timeouts import Timeouts
from robust_selection.protocol.wire.records import (
    Attack,
    Heartbeat,
    Order,
    Outcome,
    Selection,
    Status,
    Value,
    supersedes,
)
from robust_selection.protocol.wire.topics import Send
from robust_selection.solvers.attack import (
    AttackPlan,
    Replanned,
    Summary,
    removal_report,
)

_RESEND_PERIOD = 0.25


@dataclass
class _Poll:
    """An order, the agents that are to answer it, and the reports that it has drawn."""

    order: Order
    asked: tuple[str, ...]
    started: float
    reports: Reports = field(default_factory=dict)
    next_send: float = 0.0


class Attacker:
    """Attacks the first selection that it sees, and later ones on request.

    Unless it is to `enforce`, it sends no order, and reports on every selection from the values in
    the broadcast. That is all that can be done with a bag being played.
    """

    def __init__(
        self,
        instance: str,
        plan: AttackPlan,
        timeouts: Timeouts,
        send: Send,
        clock: Callable[[], float],
        *,
        enforce: bool = True,
        automatic: bool = True,
    ) -> None:
        self.last_attack: Attack | None = None
        self._order_ids = (f"{instance}-{count}" for count in itertools.count(1))
        self._timeouts = timeouts
        self._send = send
        self._clock = clock
        self._enforce = enforce
        self.change_plan(plan)
        self._armed = automatic
        self._agents: Peers[Heartbeat] = Peers(timeouts.silence)
        self._selection: Selection | None = None
        self._poll: _Poll | None = None
        self._steps: Steps[Attack] | None = None
        self._replan_deadline: float | None = None

    @property
    def activity(self) -> str:
        if self._poll:
            has_struck = self._poll.order.remove or self._poll.order.strike
            return "measuring what is left" if has_struck else "gathering values"
        if self._replan_deadline is not None:
            return "waiting for the survivors' new selection"
        return "idle" if self._selection else "waiting for a selection"

    @property
    def sense(self) -> str:
        return self._selection.sense if self._selection else "max"

    def change_plan(self, plan: AttackPlan) -> None:
        """For the attacks that have yet to begin."""
        if plan.target == "actions" and not self._enforce:
            raise InputError("an attack on actions needs live agents, so `enforce` must be true")
        self._plan = plan

    def receive(self, message: object) -> None:
        now = self._clock()
        if isinstance(message, Heartbeat):
            self._agents.hear(message, now)
        elif isinstance(message, Value):
            self._hear_value(message)
        elif isinstance(message, Selection):
            self._hear_selection(message)
        elif self._replan_deadline is None:
            return
        elif isinstance(message, Status) and message.state == "selecting":
            self._replan_deadline = now + self._timeouts.join
        elif isinstance(message, Outcome) and message.failure:
            self._conclude(note=f"The survivors have no new selection: {message.failure}.")

    def request(self) -> tuple[bool, str]:
        if self.activity != "idle" or self._selection is None:
            return False, f"the attacker is {self.activity}"
        self._begin(self._selection)
        return True, f"attacking the selection of run {self._selection.run}"

    def tick(self) -> None:
        now = self._clock()
        if self._poll and self._is_over(self._poll, now):
            self._advance(self._poll.reports)
        if self._poll and now >= self._poll.next_send:
            self._poll.next_send = now + _RESEND_PERIOD
            self._send(self._poll.order)
        if self._replan_deadline is not None and now >= self._replan_deadline:
            self._conclude(note="The coordinator did not select again for the survivors.")

    def _hear_selection(self, selection: Selection) -> None:
        last = self._selection
        if last and self._enforce and not supersedes(selection.run, last.run):
            return
        self._selection = selection
        if self._armed:
            self._armed = not self._enforce
            self._begin(selection)
        self._look_for_replan()

    def _hear_value(self, value: Value) -> None:
        poll = self._poll
        if poll is None or value.run != poll.order.run or value.name not in poll.asked:
            return
        order = poll.order
        unasked = value.order is None and not (order.remove or order.strike or order.losses)
        complete = value.value is None or len(value.left) == len(order.losses)
        sound = complete and min((value.value or 0, *value.left)) >= 0
        if (unasked or value.order == order.order) and sound:
            poll.reports[value.name] = value
            if len(poll.reports) == len(poll.asked):
                self.tick()

    def _begin(self, selection: Selection) -> None:
        if self._enforce:
            self._steps = Raid(self._plan, selection, self._order_ids).steps()
            self._poll = _Poll(*next(self._steps), self._clock())
            self.tick()
        else:
            values, sense = selection.agent_values, selection.sense
            report = removal_report(values, self._plan.targets(values, sense), sense)
            after = {name: value for name, value in values.items() if name not in report.removed}
            strategy = self._plan.strategy
            self._publish(Attack(selection.run, strategy, False, True, report, values, after))

    def _is_over(self, poll: _Poll, now: float) -> bool:
        waited = now - poll.started
        awaited = set(poll.asked) - set(poll.reports)
        if waited >= self._timeouts.silence:
            awaited &= {peer.beat.name for peer in self._agents.alive(now)}
        return not awaited or waited >= self._timeouts.query

    def _advance(self, reports: Reports) -> None:
        assert self._steps is not None
        try:
            self._poll = _Poll(*self._steps.send(reports), self._clock())
        except StopIteration as end:
            self._poll = None
            self._publish(end.value)
            if not end.value.final:
                self._replan_deadline = self._clock() + self._timeouts.join
                self._look_for_replan()

    def _look_for_replan(self) -> None:
        selection, attack = self._selection, self.last_attack
        if self._replan_deadline is None or selection is None or attack is None:
            return
        sites = (*selection.selected, *selection.installed)
        counted = sites if attack.report.target == "actions" else selection.agent_values
        if set(attack.report.removed).isdisjoint(counted):
            after = Summary.of(selection.agent_values.values(), selection.sense)
            self._conclude(replanned=Replanned(selection.selected, after))

    def _conclude(self, *, replanned: Replanned | None = None, note: str | None = None) -> None:
        assert self.last_attack is not None
        self._replan_deadline = None
        report = self.last_attack.report
        notes = (*report.notes, note) if note else report.notes
        report = dataclasses.replace(report, replanned=replanned, notes=notes)
        self._publish(dataclasses.replace(self.last_attack, final=True, report=report))

    def _publish(self, attack: Attack) -> None:
        self.last_attack = attack
        self._send(attack)
