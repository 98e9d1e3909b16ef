"""How each robot's drive to its site went, by its heartbeats."""

import typing
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from robust_selection.protocol.timeouts import Timeouts
from robust_selection.protocol.wire.drive_records import DriveState
from robust_selection.protocol.wire.records import Heartbeat

STATES: tuple[DriveState, ...] = typing.get_args(DriveState)


@dataclass(frozen=True)
class DriveChange:
    time: float  # seconds on the recorder's clock
    state: DriveState
    site: str | None
    summary: str
    warning: str


@dataclass
class DriveHistory:
    """`seconds` in each state leave out the time in which the robot was not heard."""

    fleet: str
    robot: str
    changes: list[DriveChange] = field(default_factory=list)
    seconds: dict[DriveState, float] = field(default_factory=lambda: dict.fromkeys(STATES, 0.0))

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(change.warning for change in self.changes if change.warning))

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"state": self.changes[-1].state}


class _Heard(NamedTuple):
    time: float
    instance: str
    sequence: int


class DriveLog:
    """Takes heartbeats in the order of the recording, and keeps only the changes."""

    def __init__(self) -> None:
        self._histories: dict[tuple[str, str], DriveHistory] = {}
        self._last: dict[tuple[str, str], _Heard] = {}

    def hear(self, fleet: str, time_ns: int, beat: Heartbeat) -> None:
        key, time, drive = (fleet, beat.name), time_ns / 1e9, beat.drive
        last = self._last.get(key)
        is_late = last and last.instance == beat.instance and last.sequence >= beat.sequence
        # Every robot gives up its goal as it shuts down, which says nothing of how it fared.
        if drive is None or is_late or beat.state == "leaving":
            return
        changes = self._histories.setdefault(key, DriveHistory(*key)).changes
        if last and 0 < time - last.time < Timeouts.silence:
            self._histories[key].seconds[changes[-1].state] += time - last.time
        self._last[key] = _Heard(time, beat.instance, beat.sequence)
        told = drive.summary, drive.warning
        if not changes or (changes[-1].summary, changes[-1].warning) != told:
            changes.append(DriveChange(time, drive.state, drive.site, *told))

    def histories(self) -> tuple[DriveHistory, ...]:
        return tuple(self._histories[key] for key in sorted(self._histories))
