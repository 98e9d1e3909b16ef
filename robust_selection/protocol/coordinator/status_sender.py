"""The coordinator's status: what it says of the fleet, when it goes out, and in what form."""

import dataclasses
import itertools
import math
from typing import Any

from robust_selection.protocol.coordinator.broadcast import Broadcaster
from robust_selection.protocol.coordinator.leadership import Leadership
from robust_selection.protocol.coordinator.roster import Census
from robust_selection.protocol.health import ANOTHER_COORDINATOR, fleet_warning, left_out
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD
from robust_selection.protocol.wire import codec
from robust_selection.protocol.wire.pages import PAGE_LENGTH, pages_of
from robust_selection.protocol.wire.records import Page, Status
from robust_selection.protocol.wire.topics import Send

_MOST_PROBLEMS, _MOST_ABSENT = 20, 100  # every agent reads every status
_FAREWELLS = 6  # for a former instance; whoever misses them all times it out
_AT_ONCE = ("instance", "state", "selection", "leading", "asks", "marks")
_WHETHER_ANY = ("lagging", "warning")  # in a large fleet, their contents change at every tick


class StatusSender:
    def __init__(
        self, name: str, leadership: Leadership, broadcaster: Broadcaster, send: Send
    ) -> None:
        self.status = Status(name, leadership.instance, 0, "waiting", "listening", epoch=0)
        self._leadership = leadership
        self._broadcaster = broadcaster
        self._send = send
        self._due = -math.inf
        self._farewells: list[Status] = []
        self._last_fields: dict[str, Any] = {}
        self._needs_pages = False

    def report(self, now: float, census: Census, problems: list[str], **own: Any) -> None:
        """Sends if a period has passed, or something has changed that others wait for."""
        leadership, broadcaster = self._leadership, self._broadcaster
        current, leads = broadcaster.selection, leadership.role != "standby"
        others = []
        for peer in leadership.rivals.alive(now):
            rival = f"{peer.beat.name} ({peer.beat.instance})"
            others.append(f"{ANOTHER_COORDINATOR}: {rival}")
            if peer.beat.scenario not in (None, own["scenario"]):
                problems.append(f"the coordinator {rival} has a different scenario")
            if leads and peer.beat.state != "standby":
                problems.append(f"the coordinator {rival} does not stand by")
        absent, lagging = left_out(census, current) if leads else {}, broadcaster.lagging(census)
        fields = own | {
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
            "warning": fleet_warning(absent, lagging, problems),
            "asks": broadcaster.asks,
        }
        if now >= self._due or self._is_news(fields):
            self._due = now + HEARTBEAT_PERIOD
            self._publish(fields)

    def leave(self) -> None:
        self.status = self._farewell()
        self._send(self.status)

    def _is_news(self, fields: dict[str, Any]) -> bool:
        last = self._last_fields
        return any(fields[key] != last[key] for key in _AT_ONCE) or any(
            bool(fields[key]) != bool(last[key]) for key in _WHETHER_ANY
        )

    def _publish(self, fields: dict[str, Any]) -> None:
        last = self.status
        if fields["instance"] != last.instance and last.sequence:
            self._farewells = [self._farewell()] * _FAREWELLS
        if self._farewells:
            self._send(self._farewells.pop())
        self.status = dataclasses.replace(last, sequence=last.sequence + 1, **fields)
        self._send(self.status)
        if fields != self._last_fields:
            self._last_fields = fields
            self._needs_pages = len(codec.encode(self.status)) > PAGE_LENGTH
        for page in pages_of(self.status, Page) if self._needs_pages else ():
            self._send(page)

    def _farewell(self) -> Status:
        last = self.status
        return Status(last.name, last.instance, last.sequence + 1, "leaving", epoch=0)
