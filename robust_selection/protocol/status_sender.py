"""The coordinator's status: when it goes out, and in what form."""

import dataclasses
from typing import Any

from robust_selection.protocol import codec
from robust_selection.protocol.pages import PAGE_LENGTH, pages_of
from robust_selection.protocol.records import Page, Status
from robust_selection.protocol.rules import HEARTBEAT_PERIOD
from robust_selection.protocol.topics import Send

_FAREWELLS = 6  # for a former instance; whoever misses them all times it out
_AT_ONCE = ("state", "selection", "leading", "lagging", "warning", "asks", "marks")


class StatusSender:
    def __init__(self, name: str, instance: str, send: Send) -> None:
        self.status = Status(name, instance, 0, "waiting", "listening for a leader", epoch=0)
        self._send = send
        self._due = 0.0
        self._former: Status | None = None
        self._farewells = 0
        self._measured: tuple[dict[str, Any], bool] = ({}, False)

    def report(self, now: float, **fields: Any) -> None:
        """Sends if a period has passed, or something has changed that others wait for."""
        last = self.status
        if fields.get("instance", last.instance) != last.instance and last.sequence:
            self._former = Status(last.name, last.instance, last.sequence + 1, "leaving", epoch=0)
            self._farewells = _FAREWELLS
        elif now < self._due and all(fields.get(key) == getattr(last, key) for key in _AT_ONCE):
            return
        self._due = now + HEARTBEAT_PERIOD
        if self._farewells:
            self._farewells -= 1
            self._send(self._former)
        self.status = dataclasses.replace(last, sequence=last.sequence + 1, **fields)
        self._send(self.status)
        if fields != self._measured[0]:
            self._measured = (fields, len(codec.encode(self.status)) > PAGE_LENGTH)
        if self._measured[1]:
            for page in pages_of(self.status, Page):
                self._send(page)

    def leave(self) -> None:
        last = self.status
        self.status = Status(last.name, last.instance, last.sequence + 1, "leaving", epoch=0)
        self._send(self.status)
