"""The coordinator's status: what it says of the fleet, when it goes out, and in what form."""

import dataclasses
import itertools
import math
from typing import Any

from robust_selection.problem.text import listed
from robust_selection.protocol.coordinator.broadcast import Broadcaster
from robust_selection.protocol.coordinator.operator_state import OperatorState
from robust_selection.protocol.coordinator.roster import Census
from robust_selection.protocol.driving.reservations import Reservations
from robust_selection.protocol.health import ANOTHER_COORDINATOR, RecentWarning
from robust_selection.protocol.leadership import Leadership, farewell
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD
from robust_selection.protocol.wire import codec
from robust_selection.protocol.wire.pages import PAGE_LENGTH, pages_of
from robust_selection.protocol.wire.records import Page, Selection, Status
from robust_selection.protocol.wire.topics import Send

_MOST_PROBLEMS, _MOST_ABSENT = 20, 100  # every agent reads every status
_AT_ONCE = ("instance", "state", "selection", "leading", "asks", "failures", "goals")
_WHETHER_ANY = ("lagging", "warning")  # in a large fleet, their contents change at every tick


class StatusSender:
    def __init__(
        self,
        name: str,
        leadership: Leadership,
        broadcaster: Broadcaster,
        operator: OperatorState,
        send: Send,
    ) -> None:
        self.status = Status(
            name, leadership.instance, 0, "waiting", "listening", epoch=0, failures=()
        )
        self._leadership = leadership
        self._broadcaster = broadcaster
        self._operator = operator
        self.playback = RecentWarning()
        self._send = send
        self._due = -math.inf
        self._farewells: list[Status] = []
        self._last_fields: dict[str, Any] = {}
        self._needs_pages = False
        self._reservations = Reservations()

    def report(self, now: float, census: Census, problems: list[str], **own: Any) -> None:
        """Sends if a period has passed, or something has changed that others wait for."""
        leadership, broadcaster = self._leadership, self._broadcaster
        current, leads = broadcaster.selection, leadership.role != "standby"
        if played := self.playback.text(now):  # which every agent reports as well
            problems = [played, *(each for each in problems if played not in each)]
        in_use = (*current.selected, *current.installed) if current else ()
        if gone := [name for name in self._operator.failed if name in in_use]:
            problems.append(f"the current set counts on {listed(gone)}, marked as failed")
        rivals = [peer.beat for peer in leadership.rivals.alive(now)]
        others = [f"{ANOTHER_COORDINATOR}: {each.name} ({each.instance})" for each in rivals]
        problems += leadership.disputes(own["scenario"], own["details"], now)
        self._reservations.update(census.heard.values(), now)
        drives = {name: beat.drive for name, beat in census.heard.items() if beat.drive}
        problems += [f"{name}: {drive.warning}" for name, drive in drives.items() if drive.warning]
        absent, lagging = _left_out(census, current) if leads else {}, broadcaster.lagging(census)
        fields = own | {
            **self._operator.status_fields(rivals, self.status.sequence),
            "instance": leadership.instance,
            "selection": current.run if current else None,
            "agents": tuple(census.ready),
            "problems": tuple((problems + others)[:_MOST_PROBLEMS]),
            "epoch": broadcaster.current_epoch(census),
            "leading": leadership.role == "leading",
            "deaf": not census.heard,
            "lagging": lagging,
            "unconfirmed": tuple(name for name, beat in census.heard.items() if beat.epoch is None),
            "absent": dict(itertools.islice(absent.items(), _MOST_ABSENT)),
            "differences": dict(itertools.islice(census.differences.items(), _MOST_ABSENT)),
            "warning": _warning(absent, lagging, problems),
            "asks": broadcaster.asks,
            "goals": self._reservations.granted,
            "drives": {name: drive.state for name, drive in drives.items()},
        }
        if now >= self._due or self._is_news(fields):
            self._due = now + HEARTBEAT_PERIOD
            self._publish(fields)

    def hurry(self) -> None:
        """The next report is sent, whatever it says."""
        self._due = -math.inf

    def leave(self) -> None:
        self.status = farewell(self.status)
        self._send(self.status)

    def _is_news(self, fields: dict[str, Any]) -> bool:
        last = self._last_fields
        return any(fields[key] != last[key] for key in _AT_ONCE) or any(
            bool(fields[key]) != bool(last[key]) for key in _WHETHER_ANY
        )

    def _publish(self, fields: dict[str, Any]) -> None:
        last = self.status
        if parting := self._leadership.next_farewell(last):
            self._send(parting)
        self.status = dataclasses.replace(last, sequence=last.sequence + 1, **fields)
        self._send(self.status)
        if fields != self._last_fields:
            self._last_fields = fields
            self._needs_pages = len(codec.encode(self.status)) > PAGE_LENGTH
        for page in pages_of(self.status, Page) if self._needs_pages else ():
            self._send(page)


def _left_out(census: Census, selection: Selection | None) -> dict[str, str]:
    """Who is absent, had no part in the current set, or has failed since, and why."""
    if selection is None:
        return census.absent
    unserved = {
        name: selection.excluded.get(name, "the current set was chosen without it")
        for name in census.ready
        if name not in selection.agent_values
    }
    failed = {n: beat.detail for n, beat in census.ready.items() if beat.failed_run}
    return census.absent | failed | unserved


def _warning(absent: dict[str, str], lagging: tuple[str, ...], problems: list[str]) -> str:
    warnings = []
    if absent:
        name, more = next(iter(absent)), len(absent) - 1
        warnings.append(f"{name} is out: {absent[name]}" + (f" (and {more} more)" if more else ""))
    if lagging:
        warnings.append(f"the current set has not reached {listed(lagging)}")
    return "; ".join(warnings + problems[:1])
