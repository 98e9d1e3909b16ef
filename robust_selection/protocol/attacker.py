"""The attacker's side of the protocol: when to attack, whom to wait for, and what to report."""

import dataclasses
import itertools
from collections.abc import Callable

from robust_selection.problem.errors import InputError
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
from robust_selection.solvers.attack import AttackPlan, AttackReport
from robust_selection.solvers.attack_steps import (
    AttackOutcome,
    AttackStep,
    StepAnswer,
    attack_locally,
    attack_steps,
)

_RESEND_PERIOD = 0.25


class _LiveAttack:
    """One attack on live agents. Each step goes out as an order, until they have answered."""

    def __init__(self, plan: AttackPlan, selection: Selection) -> None:
        self.plan, self.selection = plan, selection
        self._sites = (*selection.selected, *selection.installed)
        self.steps = attack_steps(plan, selection.agent_values, self._sites, selection.sense)

    def begin_step(self, step: AttackStep, order_id: str, now: float) -> None:
        losses = tuple(tuple(map(self._sites.index, loss)) for loss in step.losses)
        self.order = Order(self.selection.run, order_id, step.remove, step.strike, losses)
        self.awaited = set(step.agents)
        self.answers: dict[str, StepAnswer] = {}
        self.started = self.next_send = now

    def hear(self, value: Value) -> None:
        order, worth = self.order, value.value
        if value.run != order.run or value.name not in self.awaited:
            return
        unasked = value.order is None and not (order.remove or order.strike or order.losses)
        complete = worth is None or len(value.left) == len(order.losses)
        if (
            (unasked or value.order == order.order)
            and complete
            and min((worth or 0, *value.left)) >= 0
        ):
            if worth is not None and value.without is None and self.selection.installed:
                # An agent that omits `without` knows of no installed sites either.
                worth = self.selection.agent_values[value.name]
            self.answers[value.name] = StepAnswer(value.state, worth, value.without, value.left)
            self.awaited.remove(value.name)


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
        self._attack: _LiveAttack | None = None
        self._replan_deadline: float | None = None

    @property
    def activity(self) -> str:
        if self._attack:
            has_struck = self._attack.order.remove or self._attack.order.strike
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
        elif isinstance(message, Value) and self._attack:
            self._attack.hear(message)
            if not self._attack.awaited:
                self.tick()
        elif isinstance(message, Selection):
            self._hear_selection(message)
        elif self._replan_deadline is None or self.last_attack is None:
            return
        elif isinstance(message, Status) and message.state == "selecting":
            self._replan_deadline = now + self._timeouts.join
        elif isinstance(message, Outcome) and message.failure:
            self._conclude(self.last_attack.report.without_new_set(message.failure))

    def request(self) -> tuple[bool, str]:
        if self.activity != "idle" or self._selection is None:
            return False, f"the attacker is {self.activity}"
        self._begin(self._selection)
        return True, f"attacking the selection of run {self._selection.run}"

    def tick(self) -> None:
        now = self._clock()
        if self._attack and self._is_answered(self._attack, now):
            self._advance(self._attack, now)
        if self._attack and now >= self._attack.next_send:
            self._attack.next_send = now + _RESEND_PERIOD
            self._send(self._attack.order)
        if self.last_attack and self._replan_deadline is not None and now >= self._replan_deadline:
            self._conclude(self.last_attack.report.without_new_set())

    def _hear_selection(self, selection: Selection) -> None:
        last = self._selection
        if last and self._enforce and not supersedes(selection.run, last.run):
            return
        self._selection = selection
        if self._armed:
            self._armed = not self._enforce
            self._begin(selection)
        self._look_for_replan()

    def _begin(self, selection: Selection) -> None:
        if self._enforce:
            attack = self._attack = _LiveAttack(self._plan, selection)
            attack.begin_step(next(attack.steps), next(self._order_ids), self._clock())
            self.tick()
        else:
            outcome = attack_locally(self._plan, selection.agent_values, selection.sense)
            self._report(self._plan, selection, outcome)

    def _is_answered(self, attack: _LiveAttack, now: float) -> bool:
        waited, awaited = now - attack.started, attack.awaited
        if waited >= self._timeouts.silence:
            awaited = awaited & {peer.beat.name for peer in self._agents.alive(now)}
        return not awaited or waited >= self._timeouts.query

    def _advance(self, attack: _LiveAttack, now: float) -> None:
        try:
            attack.begin_step(attack.steps.send(attack.answers), next(self._order_ids), now)
        except StopIteration as end:
            self._attack = None
            self._report(attack.plan, attack.selection, end.value)

    def _report(self, plan: AttackPlan, selection: Selection, outcome: AttackOutcome) -> None:
        replans = self._enforce and plan.replan and outcome.report.removed and outcome.values_after
        self._publish(
            Attack(selection.run, plan.strategy, self._enforce, not replans, **vars(outcome))
        )
        if replans:
            self._replan_deadline = self._clock() + self._timeouts.join
            self._look_for_replan()

    def _look_for_replan(self) -> None:
        selection, attack = self._selection, self.last_attack
        if self._replan_deadline is None or selection is None or attack is None:
            return
        sites = (*selection.selected, *selection.installed)
        counted = sites if attack.report.target == "actions" else selection.agent_values
        if set(attack.report.removed).isdisjoint(counted):
            new_set = (selection.selected, selection.agent_values, selection.sense)
            self._conclude(attack.report.with_new_set(*new_set))

    def _conclude(self, report: AttackReport) -> None:
        assert self.last_attack is not None
        self._replan_deadline = None
        self._publish(dataclasses.replace(self.last_attack, final=True, report=report))

    def _publish(self, attack: Attack) -> None:
        self.last_attack = attack
        self._send(attack)
