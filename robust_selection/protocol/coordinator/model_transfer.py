"""The coordinator fetches the models that agents offer, unless it has them from an earlier run."""

from collections.abc import Mapping

import numpy as np

from robust_selection.problem.entities import Indices
from robust_selection.problem.models import MAX_FLEET_ENTRIES, Model
from robust_selection.problem.objectives.targets import FLEET_TOO_LARGE
from robust_selection.protocol.coordinator.round import LinkEstimate
from robust_selection.protocol.wire.model_pieces import (
    MODEL_ROUND,
    OFFER_PART,
    PIECES_PART,
    PIECES_PER_REQUEST,
    TOO_LARGE,
    Download,
    Offer,
)
from robust_selection.protocol.wire.packets import (
    SMALL_PIECE_VALUES,
    BadReply,
    QueryPacket,
    ReplyPacket,
    pack_indices,
)
from robust_selection.protocol.wire.records import Member

# About 1.3 MB at a time, which holds up heartbeats for a second on a link of 10 Mbit/s.
_PIECES_IN_FLIGHT = 1024
_MOST_BYTES = 2**28  # of all the models kept, as packed
_MOST_KEPT = 10_000  # as many as there can be peers


class ModelStore:
    """The model that each agent last offered, whole or in part."""

    def __init__(self) -> None:
        self._by_name: dict[str, Download] = {}

    def download_for(self, member: Member, offer: Offer, actions: int) -> Download:
        download = self._by_name.pop(member.name, None)
        # Pieces of two processes do not mix: their libraries may pack one model differently.
        usable = download and (download.offer, download.instance) == (offer, member.instance)
        if download and download.model:
            usable = (download.offer.digest, download.model.size) == (offer.digest, actions)
        if not (download and usable):
            download = Download(offer, member.instance)
        self._by_name[member.name] = download
        return download

    def trim(self) -> None:
        """Forget those of the agents that have been away the longest."""
        size = sum(download.offer.length for download in self._by_name.values())
        while size > _MOST_BYTES or len(self._by_name) > _MOST_KEPT:
            size -= self._by_name.pop(next(iter(self._by_name))).offer.length


class ModelTransfer:
    """Asks in waves. The next starts once all that was asked for has come, or after a quiet spell.

    `faults` says, by slot, why a model was given up.
    """

    number = MODEL_ROUND

    def __init__(
        self,
        run: str,
        members: Mapping[int, Member],
        actions: int,
        store: ModelStore,
        link: LinkEstimate,
    ) -> None:
        self.downloads: dict[int, Download] = {}
        self.faults: dict[int, str] = {}
        self._run, self._actions = run, actions
        self._members = members
        self._store, self._link = store, link
        self.unfinished = dict.fromkeys(members)
        self._asked: dict[int, set[int]] = {}  # the pieces of this wave; none for an offer
        self._offered_bytes = 0
        self._resends = 0
        self._sent = self._heard = 0.0

    @property
    def complete(self) -> bool:
        return not self.unfinished

    @property
    def resend_time(self) -> float:
        agents = len(self._members)
        return self._link.resend_time(self._sent, self._heard, agents, self._resends, small=True)

    def awaited(self) -> set[int]:
        """Not those that wait for their turn, who are not to blame for the wait."""
        return set(self._asked)

    def due(self, now: float) -> list[QueryPacket]:
        if self._asked and now < self.resend_time:
            return []
        self._resends += bool(self._asked)
        self._sent, self._asked = now, {}
        requests: dict[tuple[int, ...], list[int]] = {}
        room = _PIECES_IN_FLIGHT
        for slot in self.unfinished:
            wanted = self._wanted(slot, room)
            if len(wanted) or slot not in self.downloads:
                room -= len(wanted)
                self._asked[slot] = set(wanted.tolist())
                requests.setdefault(tuple(pack_indices(wanted).tolist()), []).append(slot)
        return [
            packet
            for codes, slots in requests.items()
            for packet in self._request(codes, tuple(slots)).unfragmented()
        ]

    def accept(self, slot: int, reply: ReplyPacket, now: float) -> bool:
        """True if the reply held anything new."""
        if slot not in self.unfinished:
            return False
        download, asked = self.downloads.get(slot), self._asked.get(slot, set())
        try:
            if reply.part == OFFER_PART and not download:
                self._take_offer(slot, Offer.from_reply(reply))
            elif (
                reply.part == PIECES_PART and download and (got := download.add(reply)) is not None
            ):
                asked.discard(got)
            else:
                return False
        except BadReply as fault:
            self.give_up(slot, str(fault))
            return True
        if not asked:
            self._asked.pop(slot, None)
        if slot not in self.downloads or self.downloads[slot].complete:
            del self.unfinished[slot]
        self._heard, self._resends = now, 0
        return True

    def give_up(self, slot: int, reason: str) -> None:
        self.faults[slot] = reason
        for each in (self.unfinished, self._asked, self.downloads):
            each.pop(slot, None)

    def needs_attention(self) -> bool:
        return not self._asked

    def unpacked(self, sense: str) -> dict[str, Model]:
        """The sound models by name, once the transfer is complete. It may take a while."""
        models, entries = {}, 0
        for slot, download in sorted(self.downloads.items()):
            if entries <= MAX_FLEET_ENTRIES:
                download.unpack(self._actions)
            model = download.model
            entries += model.entries if model else 0
            if entries > MAX_FLEET_ENTRIES:
                self.faults[slot] = FLEET_TOO_LARGE
            elif model and model.sense == sense:
                models[self._members[slot].name] = model
            else:
                self.faults[slot] = download.fault or "it is of the other sense than the run"
        return models

    def _take_offer(self, slot: int, offer: Offer) -> None:
        if offer == TOO_LARGE:
            raise BadReply("it is beyond the limits of a model, as that robot's log says")
        if self._offered_bytes + offer.length > _MOST_BYTES:
            raise BadReply(f"the fleet's models have over {_MOST_BYTES:,} bytes together")
        if offer.length:
            self._offered_bytes += offer.length
            member = self._members[slot]
            self.downloads[slot] = self._store.download_for(member, offer, self._actions)

    def _wanted(self, slot: int, room: int) -> Indices:
        download = self.downloads.get(slot)
        return download.missing(min(room, PIECES_PER_REQUEST)) if download else np.zeros(0, int)

    def _request(self, codes: tuple[int, ...], slots: tuple[int, ...]) -> QueryPacket:
        part = PIECES_PART if codes else OFFER_PART
        body = np.array(codes, np.float64)
        return QueryPacket(self._run, MODEL_ROUND, part, 2, SMALL_PIECE_VALUES, slots, body)
