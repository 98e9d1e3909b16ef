"""The truth of a simulation: where robots are, what happens to them, and when they recover.

It has no I/O, and time is passed in. It only listens to the fleet, and leaves each event that is
due in `due` for its node to carry out.

    event             is over once every robot present holds a set from a run that
    lose, attack      left those robots out, or knew of those failed sites
    restore           served those robots
    fail, mend        knew those sites to be failed, or not to be

That run must have begun after the event, unless it had just the current robots and failed sites.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from robust_selection.protocol.wire.records import Attack, Heartbeat, Run, Selection, Status
from robust_selection.protocol.wire.topics import Send
from robust_selection.protocol.wire.world_records import WORLD_PERIOD, World, WorldEvent
from robust_selection.scenario.model import Scenario
from robust_selection.scenario.motion import Event

_RUNS_KEPT = 100  # far more than a robot lags behind
_DECIMALS = 3  # of the seconds that are measured
_UNDOES = {"lose": "restore", "restore": "lose", "fail": "mend", "mend": "fail"}


@dataclass
class _KnownRun:
    begun: float
    failed: set[str] | None = None  # None until its record is heard
    served: set[str] | None = None  # None until its selection is heard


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
        self.failed: set[str] = set()
        self._scenario, self._send, self._clock = scenario, send, clock
        self._silence, self._duration = silence, duration
        self._coming = deque(event for event in scenario.events if event.at < duration)
        self._started: float | None = None
        self._next_record = 0.0
        self._selection: Selection | None = None
        self._changes = 0
        self._lost: set[str] = set()
        self._ready_until: dict[str, float] = {}
        self._holds: dict[str, str | None] = {}
        self._runs: dict[str, _KnownRun] = {}
        self._reported_failed: set[str] = set()
        self._last_attack: Attack | None = None
        self._count = 0
        self._attacks: deque[WorldEvent] = deque()  # whose victims are not yet known
        # Each event that the fleet has yet to recover from, with the plain kind that it acts as.
        self._open: dict[WorldEvent, str] = {}
        self._news: dict[int, WorldEvent] = {}

    @property
    def t(self) -> float:
        """Time stands at 0 until the first selection, and again at the end."""
        return 0.0 if self._started is None else min(self._clock() - self._started, self._duration)

    @property
    def is_attacking(self) -> bool:
        """Whether an attack that was taken from `due` has yet to be reported."""
        return len(self._attacks) > sum(event.kind == "attack" for event in self.due)

    def present(self) -> tuple[str, ...]:
        now, until = self._clock(), self._ready_until
        names = (agent.name for agent in self._scenario.agents)
        return tuple(n for n in names if n not in self._lost and until.get(n, -math.inf) > now)

    def receive(self, message: object) -> None:
        self.tick()  # so that the past is recorded as it was
        if isinstance(message, Heartbeat):
            is_ready = message.state == "ready" and message.failed_run is None
            self._ready_until[message.name] = self._clock() + self._silence * is_ready
            self._holds[message.name] = message.selection
        elif isinstance(message, Run):
            self._known(message.run).failed = set(message.failed_actions)
        elif isinstance(message, Selection):
            self._hear_selection(message)
        elif isinstance(message, Status) and message.leading:
            # Only what has changed, since the world's own events reach the coordinator later.
            before, self._reported_failed = self._reported_failed, set(message.failed_actions)
            self.failed |= self._reported_failed - before
            self.failed -= before - self._reported_failed
        elif isinstance(message, Attack):
            self._hear_attack(message)
        for event, kind in list(self._open.items()):
            if self._has_recovered(event, kind):
                self._close(event, recovery=round(self.t - event.t, _DECIMALS))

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
        assert self._selection is not None
        routes, news, self._news = self._scenario.routes, self._news, {}
        positions: dict[str, tuple[float, ...]] = {
            each.name: routes[each.name].pose(t)[:2] if each.name in routes else (each.x, each.y)
            for each in self._scenario.agents
            if each.x is not None and each.y is not None
        }
        fleet = (self._selection.run, self._selection.selected, self.present(), positions)
        self._send(World(t, *fleet, tuple(sorted(self.failed)), self._changes, (*news.values(),)))
        is_last = t >= self._duration
        self._next_record = math.inf if is_last else min(t + WORLD_PERIOD, self._duration)

    def _hear_selection(self, selection: Selection) -> None:
        last, self._selection = self._selection, selection
        self._known(selection.run).served = set(selection.agent_values)
        if last:
            self._changes += set(selection.selected) != set(last.selected)
            return
        self._started = self._clock()
        for name in selection.agent_values:  # whose heartbeats may not have been discovered yet
            self._ready_until[name] = self._started + self._silence
        self.tick()

    def _begin(self, event: Event) -> None:
        self.due.append(event)
        record = self._new_event(event.at, event.kind, event.names)
        if event.kind == "attack":
            self._attacks.append(record)
            return
        self._await_recovery(record, event.kind)
        out = self._lost if event.kind in ("lose", "restore") else self.failed
        (out.update if event.kind in ("lose", "fail") else out.difference_update)(event.names)

    def _hear_attack(self, attack: Attack) -> None:
        """Also one that somebody else started."""
        last, self._last_attack = self._last_attack, attack
        if last and not last.final:
            return  # the same attack, now with the new plan
        report = attack.report
        event = self._attacks.popleft() if self._attacks else None
        event = event or self._new_event(round(self.t, _DECIMALS), "attack", ())
        note = " ".join(report.notes) or ("" if report.removed else "it found nothing to remove")
        self._news[event.number] = event = replace(event, names=report.removed, note=note)
        if report.target == "actions":
            self.failed.update(report.removed)
        if report.removed:
            self._await_recovery(event, "fail" if report.target == "actions" else "lose")

    def _new_event(self, t: float, kind: str, names: tuple[str, ...]) -> WorldEvent:
        self._count += 1
        self._news[self._count] = WorldEvent(self._count, t, kind, names)
        return self._news[self._count]

    def _await_recovery(self, event: WorldEvent, kind: str) -> None:
        for earlier, its_kind in list(self._open.items()):
            if its_kind == _UNDOES[kind] and not set(earlier.names).isdisjoint(event.names):
                self._close(earlier, note=f"undone at {event.t:g} s, before the fleet recovered")
        self._open[event] = kind

    def _close(self, event: WorldEvent, *, recovery: float | None = None, note: str = "") -> None:
        del self._open[event]
        self._news[event.number] = replace(event, recovery=recovery, note=note or event.note)

    def _has_recovered(self, event: WorldEvent, kind: str) -> bool:
        present, names = set(self.present()), set(event.names)

        def allows_for_it(run: _KnownRun | None) -> bool:
            if run is None:
                return False
            if (listed := run.served if kind in ("lose", "restore") else run.failed) is None:
                return False
            fits = names <= listed if kind in ("restore", "fail") else names.isdisjoint(listed)
            is_current = run.served == present and run.failed == self.failed
            return fits and (run.begun >= event.t or is_current)

        if not present or (kind == "restore" and not names <= present):
            return False
        held = {self._holds.get(name) or "" for name in present}
        return all(allows_for_it(self._runs.get(run)) for run in held)

    def _known(self, run: str) -> _KnownRun:
        if run not in self._runs and len(self._runs) >= _RUNS_KEPT:
            del self._runs[next(iter(self._runs))]
        return self._runs.setdefault(run, _KnownRun(self.t))
