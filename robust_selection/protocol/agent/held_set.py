"""The agent's side of agreement: which set it holds.

A selection can come before any status, from a coordinator that no longer leads, or twice. So the
latest of each coordinator is kept, and checked whenever a selection or a status arrives.

    a selection is                                        the agent
    from the leader or named by it, of a higher epoch     takes it up
    of an epoch that it, or the leader, has passed        never takes it up
    from another coordinator, or the leader stands by     keeps it, in case that one comes to lead
    without an epoch, from an old coordinator             takes it up once the leader names it, or
                                                          at once if it had a part in that run
"""

import math
from collections.abc import Callable

from robust_selection.protocol.leadership import credible, leader
from robust_selection.protocol.peers import Peers
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD
from robust_selection.protocol.wire.pages import PageInbox, pages_of
from robust_selection.protocol.wire.records import (
    HeldPage,
    Page,
    Selection,
    Status,
    split_run,
    supersedes,
)

_OFFERS_KEPT = 8
_LISTENING = 2 * HEARTBEAT_PERIOD


class HeldSet:
    def __init__(self, silence: float) -> None:
        self.leader: Status | None = None
        self.selection: Selection | None = None
        self.epoch = 0  # the highest that it has held, also while it holds a set without one
        self.coordinators: Peers[Status] = Peers(silence)
        self._offers: dict[str, Selection] = {}
        self._inbox = PageInbox()
        self._listens_until = math.inf

    def hear(self, message: Status | Selection | Page, now: float) -> Status | None:
        """Returns the status that the message is or completes, if any."""
        record = self._read(message, now) if isinstance(message, Page) else message
        if isinstance(record, Status):
            self.coordinators.hear(record, now)
            self._listens_until = min(self._listens_until, now + _LISTENING)
            return record
        if record is not None:
            origin = split_run(record.run)[0]
            earlier = self._offers.pop(origin, record)
            self._offers[origin] = record if supersedes(record.run, earlier.run) else earlier
            if len(self._offers) > _OFFERS_KEPT:
                del self._offers[next(iter(self._offers))]
        return None

    def follow(self, now: float) -> bool:
        """True if it now follows another coordinator than before."""
        before, self.leader = self.leader, leader(self.coordinators, now)
        if self.leader and not self.leader.is_stamped and now < self._listens_until:
            self.leader = None  # it may be a recording, beside a live one that is yet to be heard
        return self.leader is not None and not (before and before.instance == self.leader.instance)

    def next_set(self, took_part: Callable[[str], object], now: float) -> Selection | None:
        """The selection to take up now, if there is one. It is offered only once."""
        for origin, offer in self._offers.items():
            if self._is_acceptable(origin, offer, took_part, now):
                return self._offers.pop(origin)
        return None

    def take_up(self, selection: Selection) -> None:
        self.selection, self.epoch = selection, selection.epoch or self.epoch

    def hand_back(self) -> list[HeldPage]:
        return pages_of(self.selection, HeldPage) if self.selection else []

    def _read(self, page: Page, now: float) -> Selection | Status | None:
        if page.kind == "status":
            instance, sequence = split_run(page.run)
            known = self.coordinators.latest(instance, now)
            if known and known.sequence >= sequence:
                return None
        elif self.selection and self.selection.run == page.run:
            return None
        return self._inbox.add(page)

    def _is_acceptable(
        self, origin: str, offer: Selection, took_part: Callable[[str], object], now: float
    ) -> bool:
        status, held = self.leader, self.selection
        if status is None or status.state == "standby":
            return False
        own, named = origin == status.instance, offer.run == status.selection
        if offer.epoch is None:
            just_ended = status.state == "selecting" and took_part(offer.run)
            newer = held is None or supersedes(offer.run, held.run)
            return own and bool(named or just_ended) and newer
        if not (own or named) or offer.epoch <= self.epoch:
            return False
        # After a reboot it has no epoch of its own, so it goes by every leader's.
        others = () if held else credible(self.coordinators, now)
        leaders = (status, *(each for each in others if each.leading))
        return all(offer.epoch >= (each.epoch or 0) for each in leaders)
