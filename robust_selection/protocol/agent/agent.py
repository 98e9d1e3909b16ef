"""The agent's side of the protocol.

`holding` follows the leader and takes up its sets, `answering` serves its runs, and `assignment`
says when the robot can act. This module joins them and tells the fleet the agent's state.

    state     when                                       in runs   holds the set   acts on it
    waiting   it lacks a recent pose, or a map           no        yes             once it has them
    waiting   it is disabled                             no        yes             once enabled
    ready     otherwise                                  yes       yes             yes
    removed   an attacker said so, until enabled again   no        yes             no
    leaving   it shuts down                              no        yes             no
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NoReturn

from robust_selection.problem.entities import Action, Agent, Point
from robust_selection.protocol.agent.answering import Answerer
from robust_selection.protocol.agent.assignment import Assigner, Assignment
from robust_selection.protocol.agent.evaluation import Job
from robust_selection.protocol.agent.held_set import HeldSet
from robust_selection.protocol.health import Health, Level, RecentWarning, agent_warning
from robust_selection.protocol.site_marks import SiteMarks
from robust_selection.protocol.timeouts import Timeouts
from robust_selection.protocol.wire.codec import Malformed, Played
from robust_selection.protocol.wire.drive_records import Drive
from robust_selection.protocol.wire.operator_records import ENABLED, StateStore, StoredState
from robust_selection.protocol.wire.records import (
    Heartbeat,
    Page,
    Run,
    RunPage,
    Selection,
    Sense,
    Status,
    brief_attributes,
)
from robust_selection.protocol.wire.topics import Send

DISABLED = "it is disabled"
_LONGEST_DETAIL = 500  # keeps a heartbeat within one network packet


class FleetAgent:
    """The owner calls `beat` every heartbeat period, and runs jobs one at a time off the lock.

    Any call may leave it with a job, or with another `assignment`.
    """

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
        pose_topic: str = "",
        pose_timeout: float = 0.0,
        share_model: bool = True,
        sense: Sense | None = None,
        rebuilds_on_request: bool = False,
        store: StateStore | None = None,
        setup: dict[str, str] | None = None,
    ) -> None:
        self.agent = agent  # where the fleet plans for it
        self.position: Point | None = None  # of its last pose
        self.drive: Drive | None = None  # set by a `Pilot`, which from then on calls `plan_at`
        self._attributes = brief_attributes(agent.attributes)
        self._store = store or StateStore()
        self._setup = setup
        self._disabling = self._store.loaded.disabled
        self.changes = self._store.loaded.changes  # of its live parameters, which its owner keeps
        self.answerer = Answerer(agent.name, instance, send, clock, self.beat, frame, allow_attacks)
        self.answerer.share_model, self.answerer.sense = share_model, sense
        self.answerer.rebuilds_on_request = rebuilds_on_request
        self._source = f" on {pose_topic}" if pose_topic else ""
        self.pose_fault = f"it has no pose yet{self._source}" if awaits_pose else None
        self.instance = instance
        self._send = send
        self._clock = clock
        self._frame = frame.lstrip("/")
        self._awaits_pose = awaits_pose
        self._pose_timeout = pose_timeout or math.inf
        self._pose_expires = math.inf
        self._has_had_no_pose = True
        self._lacks: str | None = None
        self._held_set = HeldSet(silence)
        self._assigner = Assigner(self.answerer)
        self._marks = SiteMarks(self._store.loaded)
        self._sequence = self._revision = 0
        self._leaving = False
        self._playback = RecentWarning()

    @property
    def enabled(self) -> bool:
        return self._disabling is None

    @property
    def coordinator(self) -> Status | None:
        return self._held_set.leader

    @property
    def selection(self) -> Selection | None:
        return self._held_set.selection

    @property
    def is_in_service(self) -> bool:
        return self.enabled and not (self.removed or self._leaving)

    @property
    def assignment(self) -> Assignment | None:
        """The set, once the robot can act on it."""
        return self._assigner.assignment if self.is_in_service else None

    def sound_sites(self) -> set[Action]:
        """The chosen and installed sites that have not failed."""
        held, failed = self.selection, self._failed_sites()
        sites = (*held.actions, *held.installed_actions) if held else ()
        return {site for site in sites if site.name not in failed}

    @property
    def failure(self) -> str | None:
        return self.answerer.failure

    @property
    def removed(self) -> bool:
        return self.answerer.removed

    def receive(self, message: Any) -> None:
        """Raises `Malformed` for a message that makes no sense in its run."""
        if isinstance(message, Status | Selection | Page):
            self._hear_coordinator(message)
        elif isinstance(message, Played):
            self._playback.renew(str(message), self._clock())
        elif self.answerer.receive(message, self.agent, self.coordinator):
            self._held_set.coordinators.touch(message.run.partition("-")[0], self._clock())
        elif isinstance(message, Run | RunPage):
            self._assign()

    def move_to(self, x: float, y: float, frame: str) -> None:
        if frame.lstrip("/") != self._frame:
            self.refuse_pose(f"its pose is in the frame {frame!r:.100}, not {self._frame!r}")
        if not (math.isfinite(x) and math.isfinite(y)):
            self.refuse_pose("its pose is not finite")
        if self.drive is None or self.position is None:
            self.plan_at(x, y)
        self.position = x, y
        self.pose_fault, self._awaits_pose, self._has_had_no_pose = None, False, False
        self._pose_expires = self._clock() + self._pose_timeout

    def plan_at(self, x: float, y: float) -> None:
        self.agent = dataclasses.replace(self.agent, x=x, y=y)

    def refuse_pose(self, reason: str) -> NoReturn:
        """The last good pose serves on, until it is too old."""
        self.pose_fault = reason
        raise Malformed(reason)

    def wait_for(self, reason: str | None) -> None:
        """Take no part while there is a reason, such as a map that has not come."""
        self._lacks = reason

    def enable(self, enabled: bool) -> None:
        """Leave the fleet for a while, or come back, also from an attack."""
        self._store.damage = None
        was_removed = enabled and self.removed
        if was_removed:
            self.answerer.rejoin()
        if not (enabled and self.enabled) or was_removed:
            self._disabling = None if enabled else f"{self.instance[-8:]}-{self._sequence}"
            if not enabled:
                self.answerer.cancel()
                self._assigner.withdraw()
            self.beat()

    def change_level(self, level: object) -> None:
        self.agent = dataclasses.replace(
            self.agent, attributes=self.agent.attributes | {"level": level}
        )
        self._attributes = brief_attributes(self.agent.attributes)
        self.objective_changed()

    def objective_changed(self, *, ask: bool = True) -> None:
        """The next run builds the objective again. With `ask`, the leader starts one."""
        self.answerer.rebuild()
        if ask:
            self._revision += 1
            self.beat()

    def beat(self) -> None:
        now, held_set = self._clock(), self._held_set
        held_set.follow(now)
        self._store.save(
            StoredState(self._marks.marks, self._marks.counts, self.changes, self._disabling)
        )
        if now >= self._pose_expires and not self._awaits_pose:
            stale = f"it has had no pose{self._source} for {self._pose_timeout:g} s"
            self.pose_fault, self._awaits_pose = self.pose_fault or stale, True
        self._assign()
        leader, held = held_set.leader, held_set.selection
        fields = self.answerer.heartbeat_fields()
        fields["busy"] |= self._assigner.working is not None
        fields |= {"failures": (), "disabled": self._disabling, "setup": self._setup}
        if leader and leader.failures is not None:
            fields["failures"] = self._marks.missing_from(leader.failures)
        elif leader and leader.epoch is not None:
            fields["marks"] = self._marks.counts_missing_from(leader.marks)
        elif leader and held and leader.selection is None:
            fields["held"] = held.selected  # that coordinator cannot ask for the whole record
        self._sequence += 1
        self._send(
            Heartbeat(
                self.agent.name,
                self.instance,
                self._sequence,
                self._state,
                leader.instance if leader else None,
                detail=self._detail[:_LONGEST_DETAIL],
                x=self.agent.x,
                y=self.agent.y,
                attributes=self._attributes,
                epoch=held_set.epoch,
                selection=held.run if held else None,
                revision=self._revision,
                drive=self.drive,
                **fields,
            )
        )

    def leave(self) -> None:
        self._leaving = True
        self.answerer.cancel()
        self.beat()

    def health(self) -> Health:
        leader, held = self.coordinator, self.selection
        values: dict[str, object] = {
            "agent": self.agent.name,
            "coordinator": leader.name if leader else "",
            "selection": ", ".join(held.selected) if held else "",
            "epoch": self._held_set.epoch,
            **({"drive": self.drive.summary} if self.drive else {}),
        }
        if self.removed:
            return Health(Level.WARN, "removed by the attacker", values)
        if self.failure and self.enabled:
            return Health(Level.ERROR, self.failure, values)
        warning = self._detail or (self.drive.warning if self.drive else None)
        warning = warning or agent_warning(self.agent.name, leader, held)
        if not warning and self._assigner.failure:
            warning = f"it has no best site: {self._assigner.failure}"
        if not warning and self._source and self._has_had_no_pose:
            warning = f"ready, at its given position until a pose comes{self._source}"
        return Health(Level.WARN if warning else Level.OK, warning or "ready", values)

    @property
    def has_job(self) -> bool:
        return self._assigner.waiting is not None or self.answerer.has_job

    def take_job(self) -> Job:
        return (self._assigner if self._assigner.waiting else self.answerer).take_job()

    def finish(self, job: Job) -> None:
        (self._assigner if job is self._assigner.working else self.answerer).finish(job)

    @property
    def _state(self) -> Any:
        if self._leaving or self.removed:
            return "leaving" if self._leaving else "removed"
        return "waiting" if self._lacks or self._awaits_pose or not self.enabled else "ready"

    @property
    def _detail(self) -> str:
        if not self.enabled:
            return DISABLED
        waiting = self.pose_fault if self._awaits_pose else self._lacks
        return (
            waiting
            or self.failure
            or self.pose_fault
            or self._store.warning
            or self._playback.text(self._clock())
        )

    def _hear_coordinator(self, message: Status | Selection | Page) -> None:
        now, held_set = self._clock(), self._held_set
        status = held_set.hear(message, now)
        changed = held_set.follow(now)
        if status:
            self._hear_operator(status)
        if status and status is held_set.leader:
            self.answerer.hear_status(status)
            if status.asks == self.instance:
                for page in held_set.hand_back():
                    self._send(page)
        if selection := held_set.next_set(self.answerer.context, now):
            self.answerer.value_selection(selection)
            held_set.take_up(selection)
        if changed or selection:
            self.beat()

    def _hear_operator(self, status: Status) -> None:
        if status.failures is not None:
            self._marks.merge(status.failures)
        elif status is self.coordinator and self.answerer.has_served(status.instance):
            self._marks.hear_counts(status.marks, status.instance)
        ended = status.changes[ENABLED].value if ENABLED in status.changes else None
        if isinstance(ended, list) and self._disabling and self._disabling in ended:
            self.enable(True)

    def _assign(self) -> None:
        if self.selection and self._state == "ready":
            failed = self._failed_sites()
            self._assigner.update(self.selection, self.agent, failed, self.coordinator)

    def _failed_sites(self) -> set[str]:
        held, leader = self.selection, self.coordinator
        marked = self._marks.failed_among((*held.actions, *held.installed_actions) if held else ())
        return {*marked, *(leader.failed_actions if leader else ()), *self.answerer.struck}
