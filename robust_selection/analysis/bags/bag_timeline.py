"""A fleet's timeline, from a bag alone.

A simulation's bag has the world's own account of positions and events. For any other, they are
read from heartbeats and statuses. Values are never worked out: each is one that was broadcast.
"""

import functools
import math
from dataclasses import replace

from robust_selection.analysis.bags.journal import Journal
from robust_selection.analysis.timeline import Incident, Moment, Timeline
from robust_selection.analysis.wording import number
from robust_selection.protocol.presence import SHUT_DOWN, STOPPED_BEATING, Broadcast, Presence
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD, Timeouts
from robust_selection.protocol.wire.records import Heartbeat, Run, Selection, Status, supersedes
from robust_selection.protocol.wire.world_records import World

_MOST_MOMENTS = 4000  # one a second for an hour; a longer recording has them further apart
_SILENCE = round(Timeouts.silence * 1e9)  # no bag says what its coordinator was set to
_BROADCASTS_KEPT = 64  # far more than the robots of a fleet hold between them
_SHUTDOWN_SECONDS = 3.0  # robots that leave this near the end are the fleet shutting down


def timeline_of(journal: Journal, fleet: str) -> Timeline | None:
    """None for a fleet with no broadcast in the bag."""
    start = journal.first(fleet, Selection)
    return None if start is None else _TimelineReader(journal, fleet, start).read()


class _TimelineReader:
    def __init__(self, journal: Journal, fleet: str, start: int) -> None:
        self._journal, self._fleet = journal, fleet
        self._start, self._end = start, journal.last(fleet)
        self._is_simulated = journal.first(fleet, World) is not None
        self._step = HEARTBEAT_PERIOD
        while self._seconds(self._end) > _MOST_MOMENTS * self._step:
            self._step *= 2
        self._broadcast_of = functools.lru_cache(_BROADCASTS_KEPT)(self._look_up)
        self._presence = Presence(self._broadcast_of)
        self._moments: list[Moment] = []
        self._gaps: list[Incident] = []
        self._changes = 0
        self._world: World | None = None
        self._world_start = 0.0  # not 0 for a second simulation in the same namespace
        self._world_events: dict[tuple[float, int], Incident] = {}
        self._changes_in_world = 0

    def read(self) -> Timeline:
        presence, previous = self._presence, self._start
        for time, record, following in self._journal.entries(self._fleet):
            while not self._is_simulated and self._step * len(self._moments) < self._seconds(time):
                self._moments.append(self._heard_at(self._step * len(self._moments)))
            if time - previous > _SILENCE:
                note = f"nothing was recorded for {(time - previous) / 1e9:,.1f} s"
                self._gaps.append(Incident(self._seconds(previous), "gap", (), note=note))
            previous = max(previous, time)
            presence.advance(self._seconds(time))
            if isinstance(record, Heartbeat):
                self._hear_beat(time, record, following)
            elif isinstance(record, Status):
                presence.hear_status(self._seconds(time), record)
            elif isinstance(record, Selection):
                self._hear_selection(time, record)
            elif isinstance(record, World):
                self._hear_world(time, record)
        presence.advance(math.inf)
        assert presence.current
        if self._world:
            self._add(self._true_moment(self._world))
            events, changes = list(self._world_events.values()), self._changes_in_world
        else:
            self._add(self._heard_at(self._seconds(self._end)))
            heard = [Incident(**vars(event)) for event in presence.events]
            events, changes = self._without_shutdown(heard) + self._gaps, self._changes
        told = presence.current.selection
        return Timeline(
            tuple(self._moments),
            tuple(sorted(events, key=lambda event: event.t)),
            changes,
            told.sense,
            told.installed,
            self._basis(),
        )

    def _seconds(self, time: int) -> float:
        return (time - self._start) / 1e9

    def _look_up(self, run: str) -> Broadcast | None:
        if not (broadcast := self._journal.of_run(self._fleet, Selection, run)):
            return None
        began, announced = self._journal.of_run(self._fleet, Run, run) or (broadcast[0], None)
        return Broadcast(broadcast[1], announced, self._seconds(began))

    def _hear_beat(self, time: int, beat: Heartbeat, following: int | None) -> None:
        self._presence.hear_beat(self._seconds(time), beat)
        if (following or self._end) - time > _SILENCE:
            if self._journal.has_any(self._fleet, time + _SILENCE // 2, time + _SILENCE):
                self._presence.lose(self._seconds(time), beat.name, STOPPED_BEATING)
            else:  # all fell silent, so it may well be the recorder that was cut off
                self._presence.forget(beat.name)

    def _hear_selection(self, time: int, selection: Selection) -> None:
        last, broadcast = self._presence.current, self._broadcast_of(selection.run)
        assert broadcast
        if last is None or supersedes(selection.run, last.selection.run):
            self._changes += bool(last and set(last.selection.selected) != set(selection.selected))
            self._presence.hear_broadcast(self._seconds(time), broadcast)

    def _hear_world(self, time: int, world: World) -> None:
        last, self._world = self._world, world
        if last and world.t < last.t:
            self._world_start = max(self._seconds(time), self._moments[-1].t + self._step) - world.t
            last = None
        self._changes_in_world += world.changes - (last.changes if last else 0)
        for each in world.events:
            self._world_events[self._world_start, each.number] = Incident(
                self._world_start + each.t, each.kind, each.names, each.recovery, each.note
            )
        if not self._moments or self._world_start + world.t >= self._moments[-1].t + self._step:
            self._add(self._true_moment(world))

    def _add(self, moment: Moment) -> None:
        if not self._moments or moment.t > self._moments[-1].t:
            self._moments.append(moment)

    def _heard_at(self, t: float) -> Moment:
        presence = self._presence
        assert presence.current
        told, positions = presence.current.selection, dict(presence.positions)
        failed = tuple(sorted(presence.failed))
        moment = Moment(t, told.selected, presence.present(), None, positions, failed)
        return self._completed(moment, told.run)

    def _true_moment(self, world: World) -> Moment:
        t = self._world_start + world.t
        moment = Moment(t, world.selected, world.agents, None, world.positions, world.failed)
        return self._completed(moment, world.run)

    def _completed(self, moment: Moment, run: str) -> Moment:
        moment = replace(moment, lagging=self._presence.lagging(moment.agents, moment.selected))
        broadcast = self._broadcast_of(run)
        return _valued(moment, broadcast) if broadcast else moment

    def _without_shutdown(self, events: list[Incident]) -> list[Incident]:
        """The timeline ends where the fleet began to shut down, which is no event."""
        near_the_end = self._moments[-1].t - _SHUTDOWN_SECONDS
        leaving = [e.t for e in events if e.cause == SHUT_DOWN and e.t >= near_the_end]
        if not leaving or self._moments[-1].agents:
            return events
        self._moments[1:] = [moment for moment in self._moments[1:] if moment.t < leaving[0]]
        return [event for event in events if event.t < leaving[0]]

    def _basis(self) -> tuple[str, ...]:
        source = "the simulated world" if self._is_simulated else "heartbeats and statuses"
        sentences = [
            f"Robots and events are those of {source}, with a moment every {self._step:g} s.",
            "Values are as broadcast: for where the robots stood when that run began.",
        ]
        if moved := max(moment.moved or 0.0 for moment in self._moments):
            sentences.append(f"A robot had since moved by up to {number(moved, 3)} m.")
        if unknown := sum(moment.value is None for moment in self._moments):
            sentences.append(
                f"No broadcast fits the robots and sites of {unknown:,} of "
                f"{len(self._moments):,} moments; the means leave those out."
            )
        return tuple(sentences)


def _valued(moment: Moment, broadcast: Broadcast) -> Moment:
    """With the worst value that was broadcast for the robots present, if that says anything."""
    told, run = broadcast.selection, broadcast.run
    in_use = (*told.actions, *told.installed_actions)
    sites = {a.name: (a.x, a.y) for a in in_use if a.x is not None and a.y is not None}
    moment = replace(moment, sites=sites)
    values = told.assured_values or told.agent_values
    has_lost_a_site = not {*told.selected, *told.installed}.isdisjoint(moment.failed)
    if not moment.agents or not values.keys() >= set(moment.agents) or has_lost_a_site:
        return moment
    counted = [name for name in moment.agents if name not in told.outliers] or moment.agents
    worst: str | None = (max if told.sense == "min" else min)(counted, key=values.__getitem__)
    assert worst is not None
    if len(moment.agents) == len(values):
        # Under `normalize` the value is a share, and the agents keep their own units.
        value, worst = told.value, worst if math.isclose(values[worst], told.value) else None
    elif run and not (run.settings.get("normalize") or told.outliers):
        value = values[worst]
    else:
        return moment
    return replace(moment, value=value, worst=worst, moved=_moved(moment, run) if run else None)


def _moved(moment: Moment, run: Run) -> float | None:
    """The most that a robot present is from where it stood as the run began."""
    placed = moment.positions.keys() & moment.agents
    distances = [
        math.dist((each.x, each.y), moment.positions[each.name])
        for each in run.agents
        if each.x is not None and each.y is not None and each.name in placed
    ]
    farthest = max(distances, default=math.inf)
    return round(farthest, 3) if farthest < math.inf else None
