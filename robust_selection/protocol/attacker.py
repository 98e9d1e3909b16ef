"""The attacker's side of the protocol: ask for values, remove, ask again, report."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field

from robust_selection.protocol.peers import Peers
from robust_selection.protocol.records import (
    Attack,
    Heartbeat,
    Order,
    Outcome,
    Selection,
    Status,
    Value,
    supersedes,
)
from robust_selection.protocol.rules import Timeouts
from robust_selection.protocol.topics import Send
from robust_selection.solvers.attacks import (
    AttackPlan,
    AttackReport,
    Replanned,
    Summary,
    removal_report,
)

_RESEND_PERIOD = 0.25


@dataclass
class _Poll:
    """An order, and the reports that it has drawn."""

    order: Order
    asked: tuple[str, ...]
    started: float
    before: dict[str, float] | None = None  # None while the values are still being gathered
    notes: list[str] = field(default_factory=list)
    reports: dict[str, Value] = field(default_factory=dict)
    next_send: float = 0.0

    def values(self) -> dict[str, float]:
        reported = ((name, self.reports.get(name)) for name in self.asked)
        return {name: each.value for name, each in reported if each and each.value is not None}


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
        self._instance = instance
        self._plan = plan
        self._timeouts = timeouts
        self._send = send
        self._clock = clock
        self._enforce = enforce
        self._armed = automatic
        self._agents: Peers[Heartbeat] = Peers(timeouts.silence)
        self._selection: Selection | None = None
        self._poll: _Poll | None = None
        self._orders = 0
        self._replan_deadline: float | None = None

    @property
    def activity(self) -> str:
        if self._poll:
            return "gathering values" if self._poll.before is None else "measuring the survivors"
        if self._replan_deadline is not None:
            return "waiting for the survivors' new selection"
        return "idle" if self._selection else "waiting for a selection"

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
            self._advance(self._poll)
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
        unasked = value.order is None and poll.before is None
        if (unasked or value.order == poll.order.order) and (value.value or 0) >= 0:
            poll.reports[value.name] = value
            if len(poll.reports) == len(poll.asked):
                self.tick()

    def _begin(self, selection: Selection) -> None:
        values = selection.agent_values
        if self._enforce:
            self._poll = _Poll(self._order(selection.run, ()), tuple(values), self._clock())
            self.tick()
        else:
            report = removal_report(values, self._plan.targets(values))
            after = {name: value for name, value in values.items() if name not in report.removed}
            strategy = self._plan.strategy
            self._publish(Attack(selection.run, strategy, False, True, report, values, after))

    def _order(self, run: str, remove: tuple[str, ...]) -> Order:
        self._orders += 1
        return Order(run, f"{self._instance}-{self._orders}", remove)

    def _is_over(self, poll: _Poll, now: float) -> bool:
        waited = now - poll.started
        awaited = set(poll.asked) - set(poll.reports)
        if waited >= self._timeouts.silence:
            awaited &= {peer.beat.name for peer in self._agents.alive(now)}
        return not awaited or waited >= self._timeouts.query

    def _advance(self, poll: _Poll) -> None:
        values = poll.values()
        states = {name: report.state for name, report in poll.reports.items()}
        notes = poll.notes + [
            f"{name} reported no value, and is left out."
            for name in poll.asked
            if states.get(name, "failed") == "failed"
        ]
        if poll.before is None:
            order = self._order(poll.order.run, self._plan.targets(values))
            self._poll = _Poll(order, tuple(values), self._clock(), values, notes)
            return
        self._poll = None
        notes += [
            f"{name} refused: attacks are not switched on there."
            for name in poll.order.remove
            if states.get(name) == "refused"
        ]
        removed = tuple(name for name in poll.order.remove if states.get(name) == "removed")
        before, after = Summary.of(poll.before.values()), Summary.of(values.values())
        report = AttackReport(removed, before, after, notes=tuple(notes))
        final = not (self._plan.replan and removed and values)
        strategy = self._plan.strategy
        self._publish(Attack(poll.order.run, strategy, True, final, report, poll.before, values))
        if not final:
            self._replan_deadline = self._clock() + self._timeouts.join
            self._look_for_replan()

    def _look_for_replan(self) -> None:
        selection, attack = self._selection, self.last_attack
        if self._replan_deadline is None or selection is None or attack is None:
            return
        if not set(attack.report.removed) & set(selection.agent_values):
            after = Summary.of(selection.agent_values.values())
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
