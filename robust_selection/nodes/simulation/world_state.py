"""The truth of a simulation: where robots are, what happens to them, and when they recover.

It has no I/O, and time is passed in. It only listens to the fleet, and leaves each event that is
due in `due` for its node to carry out.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

from robust_selection.protocol.presence import Broadcast, FleetEvent, Presence
from robust_selection.protocol.wire.records import Attack, Heartbeat, Run, Selection, Status
from robust_selection.protocol.wire.topics import Send
from robust_selection.protocol.wire.world_records import WORLD_PERIOD, World, WorldEvent
from robust_selection.scenario.model import Scenario
from robust_selection.scenario.motion import Event

_RUNS_KEPT = 100  # far more than a robot lags behind


class WorldState:
    """Call `tick` often. It sends a `World` for each multiple of the period, and for `duration`."""

    def __init__(
        self,
        scenario: Scenario,
        send: Send,
        clock: Callable[[], float],
        silence: float,
        duration: float = math.inf,
    ) -> None:
        self.due: deque[Event] = deque()
        self._scenario, self._send, self._clock = scenario, send, clock
        self._silence, self._duration = silence, duration
        self._coming = deque(event for event in scenario.events if event.at < duration)
        self._started: float | None = None
        self._next_record = 0.0
        self._presence = Presence(self._broadcast_of, reads_events=False)
        self._changes = 0
        self._lost: set[str] = set()  # by an event, which the robot itself learns of a moment later
        self._runs: dict[str, tuple[float, Run | None, Selection | None]] = {}  # with its start
        self._last_attack: Attack | None = None
        self._attacks: deque[FleetEvent] = deque()  # whose victims are not yet known
        self._events: dict[FleetEvent, WorldEvent | None] = {}  # with what was last sent of each

    @property
    def failed(self) -> set[str]:
        return self._presence.failed

    @property
    def t(self) -> float:
        """Time stands at 0 until the first selection, and again at the end."""
        return 0.0 if self._started is None else min(self._clock() - self._started, self._duration)

    @property
    def is_attacking(self) -> bool:
        """Whether an attack that was taken from `due` has yet to be reported."""
        return len(self._attacks) > sum(event.kind == "attack" for event in self.due)

    def present(self) -> tuple[str, ...]:
        present = set(self._presence.present()) - self._lost
        return tuple(agent.name for agent in self._scenario.agents if agent.name in present)

    def receive(self, message: object) -> None:
        self.tick()  # so that the past is recorded as it was
        t, presence = self.t, self._presence
        presence.advance(t)
        if isinstance(message, Heartbeat):
            presence.hear_beat(t, message)
        elif isinstance(message, Status):
            presence.hear_status(t, message)
        elif isinstance(message, Run):
            began, _, selection = self._runs.get(message.run, (t, None, None))
            self._runs[message.run] = (
                began,
                replace(message, actions=(), constraint={}),
                selection,
            )
        elif isinstance(message, Selection):
            self._hear_selection(t, message)
        elif isinstance(message, Attack):
            self._hear_attack(t, message)
        if len(self._runs) > _RUNS_KEPT:
            del self._runs[next(iter(self._runs))]

    def tick(self) -> None:
        if self._started is None:
            return
        t = self.t
        while True:
            if self._coming and self._coming[0].at <= min(t, self._next_record):
                self._begin(self._coming.popleft())
            elif self._next_record <= t:
                self._record(self._next_record)
            else:
                return

    def _record(self, t: float) -> None:
        presence, routes = self._presence, self._scenario.routes
        assert presence.current
        presence.lose_silent(t, self._silence)
        presence.advance(math.inf)
        positions: dict[str, tuple[float, ...]] = {
            each.name: routes[each.name].pose(t)[:2] if each.name in routes else (each.x, each.y)
            for each in self._scenario.agents
            if each.x is not None and each.y is not None
        }
        told = presence.current.selection
        fleet = (told.run, told.selected, self.present(), positions, tuple(sorted(self.failed)))
        self._send(World(t, *fleet, self._changes, tuple(self._news())))
        is_last = t >= self._duration
        self._next_record = math.inf if is_last else min(t + WORLD_PERIOD, self._duration)

    def _news(self) -> Iterator[WorldEvent]:
        for number, (event, sent) in enumerate(self._events.items(), 1):
            record = WorldEvent(
                number, event.t, event.kind, event.names, event.recovery, event.note
            )
            if record != sent:
                self._events[event] = record
                yield record

    def _broadcast_of(self, run: str) -> Broadcast | None:
        began, record, selection = self._runs.get(run, (0.0, None, None))
        return Broadcast(selection, record, began) if selection else None

    def _hear_selection(self, t: float, selection: Selection) -> None:
        began, record, _ = self._runs.get(selection.run, (t, None, None))
        self._runs[selection.run] = (began, record, selection)
        last = self._presence.current
        self._presence.hear_broadcast(t, Broadcast(selection, record, began))
        if last:
            self._changes += set(selection.selected) != set(last.selection.selected)
            return
        self._started = self._clock()
        for name in selection.agent_values:  # whose heartbeats may not have been discovered yet
            self._presence.presume(0.0, name)
        self.tick()

    def _begin(self, event: Event) -> None:
        self.due.append(event)
        begun = FleetEvent(event.at, event.kind, event.names)
        self._events[begun] = None
        if event.kind == "attack":
            self._attacks.append(begun)
            return
        self._presence.advance(math.inf)
        self._presence.await_recovery(begun, event.kind)
        out = self._lost if event.kind in ("lose", "restore") else self.failed
        (out.update if event.kind in ("lose", "fail") else out.difference_update)(event.names)

    def _hear_attack(self, t: float, attack: Attack) -> None:
        """Also one that somebody else started."""
        last, self._last_attack = self._last_attack, attack
        if last and not last.final:
            return  # the same attack, now with the new plan
        report = attack.report
        event = self._attacks.popleft() if self._attacks else FleetEvent(round(t, 3), "attack", ())
        self._events.setdefault(event, None)
        event.names = report.removed
        event.note = " ".join(report.notes) or ("" if event.names else "it found nothing to remove")
        if report.target == "actions":
            self.failed.update(event.names)
        if event.names:
            self._presence.await_recovery(event, "fail" if report.target == "actions" else "lose")
