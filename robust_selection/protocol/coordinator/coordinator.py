"""The coordinator's side of the protocol.

At each tick it takes a census (`roster`), sees whether it leads (`leadership`), starts a run if
there is a cause (`triggers`), repeats the set to those who lack it (`broadcast`) and reports.

    state      when                                           the current set
    waiting    it has no set, and the fleet has not gathered  none, or the one that agents hold
    selecting  a run is under way                             stays until the run has ended
    idle       the last run gave a set                        that one
    failed     the last run failed, or too few are ready      stays; it tries again by itself
    standby    another coordinator comes first                none: it sends nothing but its status
    leaving    it shuts down                                  stays with the agents
"""

import dataclasses
from collections.abc import Callable, Collection
from typing import Any

from robust_selection.problem.constraint import Constraint
from robust_selection.problem.entities import Action, same_actions
from robust_selection.problem.errors import InputError
from robust_selection.protocol.coordinator.broadcast import Broadcaster
from robust_selection.protocol.coordinator.fleet_team import Monitor, quorum_failure
from robust_selection.protocol.coordinator.operator_state import OperatorState
from robust_selection.protocol.coordinator.roster import REMOVED, Census, Roster
from robust_selection.protocol.coordinator.runner import FleetRun, Runner, Waiter
from robust_selection.protocol.coordinator.status_sender import StatusSender
from robust_selection.protocol.coordinator.triggers import FleetRules, Triggers
from robust_selection.protocol.health import Health, coordinator_health
from robust_selection.protocol.leadership import Leadership
from robust_selection.protocol.timeouts import Timeouts
from robust_selection.protocol.wire.codec import OtherVersion, Played
from robust_selection.protocol.wire.packets import ReplyPacket
from robust_selection.protocol.wire.pages import PageInbox
from robust_selection.protocol.wire.records import (
    Heartbeat,
    HeldPage,
    Outcome,
    Page,
    Selection,
    Status,
)
from robust_selection.protocol.wire.topics import Send
from robust_selection.solvers.problem import Problem
from robust_selection.solvers.run import check_settings
from robust_selection.solvers.settings import Settings


class Coordinator:
    """Call every method with the monitor held.

    When `run` is set, the owner calls its `solve` on another thread, and then `finish`.
    """

    def __init__(
        self,
        name: str,
        instance: str,
        problem: Problem,
        rules: FleetRules,
        timeouts: Timeouts,
        send: Send,
        monitor: Monitor,
        clock: Callable[[], float],
        operator: OperatorState | None = None,
    ) -> None:
        self.problem, self.rules, self.timeouts = problem, rules, timeouts
        self.census = Census()
        self.recording = False  # agents are to join only once a recorder listens to them
        self._clock = clock
        self._roster = Roster(instance, rules.names, timeouts)
        self._leadership = Leadership(instance, timeouts.silence, clock())
        self._triggers = Triggers(rules, timeouts, clock())
        self._broadcaster = Broadcaster(send)
        self._runner = Runner(self._roster, send, monitor, clock)
        self.memory = self._runner.memory
        self.operator = operator or OperatorState(instance, clock)
        self.operator.actions = problem.actions
        self._sender = StatusSender(name, self._leadership, self._broadcaster, self.operator, send)
        self._inbox = PageInbox()
        self._lacks: str | None = None
        self._failure: str | None = None
        self._below_quorum = False

    @property
    def run(self) -> FleetRun | None:
        return self._runner.run

    @property
    def status(self) -> Status:
        return self._sender.status

    @property
    def selection(self) -> Selection | None:
        """The current set: its own last, or the one that it found in the fleet."""
        return self._broadcaster.selection

    @property
    def serving(self) -> bool:
        """Whether it may offer services and keep messages latched."""
        return self._leadership.role in ("candidate", "leading") or self.run is not None

    @property
    def failed_actions(self) -> tuple[str, ...]:
        return self.operator.failed

    @property
    def has_sites(self) -> bool:
        """False while its actions only stand in for those of a map that has not come."""
        return not self._lacks

    def health(self) -> Health:
        return coordinator_health(self.status)

    def receive(self, message: object) -> bool:
        """True if the solver's thread should wake."""
        now = self._clock()
        if isinstance(message, ReplyPacket):
            return self.run is not None and self.run.team.accept(message, now)
        if isinstance(message, Heartbeat):
            self._hear_heartbeat(message, now)
            return message.failed_run is not None or message.state != "ready"
        if isinstance(message, Page) and message.kind == "status":
            message = self._inbox.add(message)
        if isinstance(message, Status):
            if self._leadership.hear_status(message, now):
                self._broadcaster.hear_epoch(message.epoch)
                self.operator.hear_status(message)
        elif isinstance(message, HeldPage):
            self._broadcaster.hear_page(message)
        elif isinstance(message, OtherVersion):
            self._roster.hear_other_version(message, now)
        elif isinstance(message, Played):
            self._sender.playback.renew(str(message), now)
        return False

    def request(self, on_outcome: Waiter | None = None) -> tuple[bool, str]:
        """Ask for a new selection. The answer says whether one will start, and if not why.

        `on_outcome` is called once: when a run that began after this call has ended, or with a
        failure as soon as it is clear that none can.
        """
        self._triggers.request("requested")
        self._runner.request(on_outcome)
        queued = self.run is not None
        self.tick()
        if self.status.state != "selecting" or self.run is None:
            return False, f"{self.status.detail}; a selection will follow as soon as it can"
        started = f"run {self.run.record.run}"
        return True, "queued behind the running selection" if queued else started

    def replace_actions(self, actions: tuple[Action, ...], constraint: Constraint) -> None:
        are_same = same_actions(actions, self.problem.actions)
        if not are_same or constraint.describe() != self.problem.constraint.describe():
            reason = "new constraint" if are_same else "new candidates"
            self.problem = dataclasses.replace(self.problem, actions=actions, constraint=constraint)
            self.operator.actions = actions
            self._triggers.request(reason)

    def compare_scenarios_by(self, difference: Callable[[str, dict[str, str]], str]) -> None:
        """`difference` takes an agent's name and `setup`, and says in words what differs here."""
        self._roster.difference = difference

    def wait_for(self, reason: str | None) -> None:
        """Start no run while there is a reason, such as a map that has not come."""
        self._lacks = reason

    def withhold_compiled_search(self, is_withheld: bool) -> None:
        """So that no run waits for the compiler. A run follows when that is done."""
        if self._runner.withholds_compiled_search and not is_withheld:
            self._triggers.request("the search is compiled", unless_asked=True)
        self._runner.withholds_compiled_search = is_withheld

    def reconfigure(
        self,
        settings: Settings | None = None,
        rules: FleetRules | None = None,
        timeouts: Timeouts | None = None,
        constraint: Constraint | None = None,
    ) -> None:
        """New settings or a new constraint start a run. After an `InputError` nothing changed."""
        settings, rules = settings or self.problem.settings, rules or self.rules
        check_settings(settings)
        if rules.names is not None and rules.quorum > len(rules.names):
            raise InputError(f"quorum: {rules.quorum} is more than the {len(rules.names)} agents")
        if settings != self.problem.settings:
            self.problem = dataclasses.replace(self.problem, settings=settings)
            self._triggers.request("new settings")
        if constraint is not None:
            self.replace_actions(self.problem.actions, constraint)
        self.rules = self._triggers.rules = rules
        self.timeouts = self._triggers.timeouts = timeouts or self.timeouts
        self._roster.reconfigure(rules.names, self.timeouts)
        self._leadership.rivals.silence = self.timeouts.silence

    def mark(self, name: str, failed: bool, still_failed: Collection[str] = ()) -> str:
        """Say that a site has failed or is mended. Raises `InputError` for an unknown one."""
        before = self.failed_actions
        site = self.operator.site_named(name) if self.has_sites else Action(name)
        if failed and site:
            self.operator.fail(site)  # also if it is marked, since a mend may be on its way here
        elif not failed:
            self.operator.mend(name, still_failed)
        else:
            raise InputError(f"there is no site named {name!r:.100}")
        if self.failed_actions != before:
            self._triggers.request(f"{name} {'failed' if failed else 'was mended'}")
        return f"{name} is marked as {'failed' if failed else 'mended'}"

    def acknowledge(self) -> None:
        """Store what an operator has said, and tell the other nodes. Call it before answering."""
        self.operator.save(by_operator=True)
        if self.status.sequence and self.status.state != "leaving":
            self._sender.hurry()
            self._report(self._clock())

    def tick(self) -> None:
        now = self._clock()
        self._look_around(now)
        self.operator.save()
        if self._leadership.role == "listening":
            return
        if self._leadership.role != "standby":
            self._broadcaster.ask(self.census, now)
            if split := self._broadcaster.split(self.census, self._leadership.has_had_rivals):
                self._triggers.request(split, unless_asked=True)
            if self.run is None:
                self._start_if_due(now)
            self._broadcaster.repeat(self.census, now)
        self._report(now)

    def finish(self, outcome: Outcome) -> None:
        assert self.run is not None
        now, run = self._clock(), self.run
        self._look_around(now)
        if run.team.abort_reason:
            outcome = dataclasses.replace(outcome, result=None, failure=run.team.abort_reason)
        else:
            lost, spoiled = self._runner.harm(outcome)
            self._triggers.run_ended(lost, run.team.unreachable, spoiled, now)
            self._failure = outcome.failure
            self._below_quorum = len(run.team.agents) < self.rules.quorum
        if outcome.result:
            self.operator.note_set(self._broadcaster.publish(run.record, outcome.result))
        self._runner.end(outcome)
        self._report(now)

    def leave(self) -> None:
        self._runner.refuse("the coordinator is shutting down", running_too=True)
        self._sender.leave()

    def _hear_heartbeat(self, beat: Heartbeat, now: float) -> None:
        self._roster.hear(beat, now)
        self._leadership.hear_heartbeat(beat, now)
        self._broadcaster.hear_epoch(beat.epoch)
        if beat.coordinator == self._leadership.instance:
            self.operator.hear_follower(beat)
        if beat.lacks_run and self.serving:
            self._runner.send_pages(beat.lacks_run, now)

    def _look_around(self, now: float) -> None:
        leadership, roster = self._leadership, self._roster
        if self.run:
            self.run.team.observe(now)
        else:
            for instance in [each for each in roster.suspended if self._triggers.is_due(each, now)]:
                del roster.suspended[instance]
        sense: Any = None if self.problem.sense_from_agents else self.problem.settings.sense
        self.census = roster.census(now, sense)
        leadership.decide(
            len(self.census.heard), len(self.census.followers), self.rules.quorum, now
        )
        if roster.coordinator != leadership.instance:
            roster.coordinator = leadership.instance
            self.census = roster.census(now, sense)
        if leadership.ahead:
            self._stand_by(now)
        self._triggers.observe(self.census, now)
        for name in self.operator.fail_struck(self.census.ready.values()):
            self._triggers.site_struck(name)

    def _stand_by(self, now: float) -> None:
        self._runner.abort(self._state()[1])
        # Should it take over, it starts afresh from the set that the agents hold.
        self._triggers = Triggers(self.rules, self.timeouts, now)
        self._broadcaster.forget()
        self._failure, self._below_quorum = None, False

    def _start_if_due(self, now: float) -> None:
        census, quorum = self.census, self.rules.quorum
        start = self._broadcaster.starting_point(census)
        expected = start.agent_values if start else self.operator.last_served
        gathered = self._triggers.gathered(census, expected, now)
        if gathered:
            self._broadcaster.adopt(census)
        if self._lacks:
            self._runner.refuse(self._lacks)
        elif len(census.ready) >= quorum:
            waits = self.operator.is_learning or self._broadcaster.awaits_hand_back(now)
            reason = (
                gathered and not waits and self._triggers.reason(census, self.failed_actions, now)
            )
            if reason:
                self._start(reason, start)
        elif not self._triggers.starting_up(now):
            failure = quorum_failure(len(census.ready), quorum, census.absent)
            excused = 0 if self.rules.after_attack else [*census.absent.values()].count(REMOVED)
            if len(census.ready) + excused < quorum:
                self._triggers.request("the quorum is back", unless_asked=True)
                if not self._below_quorum:
                    self._below_quorum, self._failure = True, failure
                    self._runner.fail(self.problem, census, failure)
            self._runner.refuse(failure)

    def _start(self, reason: str, start: Selection | None) -> None:
        census = self.census
        # A fingerprint covers only the first round, where a changed objective may look the same.
        fingerprint = start.fingerprint if start and not self._triggers.revision(census) else None
        self._leadership.take_charge(self._clock())
        self._triggers.run_started(census, self.failed_actions)
        self._broadcaster.run_started(census)
        self._runner.start(
            self.problem,
            census,
            self.rules.quorum,
            reason=reason,
            previous=self._broadcaster.previous(
                census, self.problem.actions, self.operator.last_set
            ),
            fingerprint=fingerprint,
            failed_actions=self.failed_actions,
            assignment=start.assignment if start else {},
        )

    def _state(self) -> tuple[str, str]:
        if rival := self._leadership.ahead:
            return "standby", f"the coordinator {rival.name} ({rival.instance}) leads"
        if self.run:
            return "selecting", self.run.activity
        if self._lacks:
            return "waiting", self._lacks
        if self._failure:
            return "failed", self._failure
        if self.selection and self._triggers.has_run:
            stopped = self.selection.stopped
            return "idle", f"the last run was cut short ({stopped})" if stopped else ""
        wanted = len(self.rules.names or ()) or self.rules.quorum
        return "waiting", f"{len(self.census.ready)} of {wanted} agents are ready"

    def _report(self, now: float) -> None:
        problems = [*self.operator.problems(has_sites=self.has_sites), *self.census.problems]
        problems += self._runner.problems(self.census)
        if self.selection and self.selection.stopped and self._triggers.will_retry:
            problems.append("a fault cut the last run short, so it will be repeated")
        state, detail = self._state()
        self._sender.report(
            now,
            self.census,
            problems,
            state=state,
            detail=detail,
            recording=self.recording,
            scenario=self.problem.checksum,
            details=self.problem.details_checksum,
        )
