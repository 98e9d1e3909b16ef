"""A model on the wire, as round 0 of the queries and replies.

Part 0 asks what an agent offers: the length of its model, which is 0 for none, and the digest.
With no model, a digest of all ones says that it has one beyond the limits.
Part 1 asks for pieces of the model by number. Each piece fits one network packet, so a loss costs
one piece, and only the missing ones are asked for again.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.errors import InputError
from robust_selection.problem.models import MAX_BYTES, Model, model_from_bytes
from robust_selection.protocol.wire.packets import (
    PART_CODES,
    SMALL_PIECE_VALUES,
    BadReply,
    ReplyPacket,
)

MODEL_ROUND = 0
OFFER_PART, PIECES_PART = 0, 1
PIECES_PER_REQUEST = PART_CODES  # which then fits one network packet, however scattered they are
_NUMBER_BYTES = 6  # the most whole bytes that a float64 holds exactly
_PIECE_BYTES = SMALL_PIECE_VALUES * _NUMBER_BYTES
_DIGEST_BYTES = 16
_OFFER_VALUES = 4


@dataclass(frozen=True)
class Offer:
    length: int = 0
    digest: str = "00" * _DIGEST_BYTES

    @property
    def values(self) -> int:
        return -(-self.length // _NUMBER_BYTES)

    @property
    def pieces(self) -> int:
        return -(-self.length // _PIECE_BYTES)

    def to_numbers(self) -> Floats:
        return np.append(float(self.length), _as_numbers(bytes.fromhex(self.digest)))

    @classmethod
    def from_reply(cls, reply: ReplyPacket) -> "Offer":
        if (reply.total, reply.offset, len(reply.values)) != (_OFFER_VALUES, 0, _OFFER_VALUES):
            raise BadReply("its offer is misshapen")
        digest = _as_bytes(reply.values)[_NUMBER_BYTES:][:_DIGEST_BYTES]
        if reply.values[0] > MAX_BYTES:
            raise BadReply(f"it has {reply.values[0]:,.0f} bytes, over the limit of {MAX_BYTES:,}")
        return cls(int(reply.values[0]), digest.hex())


TOO_LARGE = Offer(0, "ff" * _DIGEST_BYTES)


@dataclass(frozen=True)
class Upload:
    """What an agent has ready to send."""

    offer: Offer = Offer()
    data: bytes = b""

    @classmethod
    def of(cls, model: Model) -> "Upload":
        data = model.to_bytes()
        return cls(Offer(len(data), model.digest), data)

    def piece(self, run: str, instance: str, number: int) -> ReplyPacket:
        values = _as_numbers(self.data[number * _PIECE_BYTES : (number + 1) * _PIECE_BYTES])
        place = (MODEL_ROUND, PIECES_PART, self.offer.values, number * SMALL_PIECE_VALUES)
        return ReplyPacket(run, instance, *place, values)


class Download:
    """One agent's model, put together from pieces in any order, and over any number of runs."""

    def __init__(self, offer: Offer, instance: str) -> None:
        self.offer, self.instance = offer, instance
        self.model: Model | None = None
        self.fault: str | None = None
        self._missing = dict.fromkeys(range(offer.pieces))
        self._pieces: dict[int, bytes] = {}

    @property
    def complete(self) -> bool:
        return not self._missing

    def missing(self, most: int) -> Indices:
        return np.fromiter(itertools.islice(self._missing, most), np.intp)

    def add(self, reply: ReplyPacket) -> int | None:
        """The piece's number, unless it had come before."""
        number, astray = divmod(reply.offset, SMALL_PIECE_VALUES)
        count = min(SMALL_PIECE_VALUES, self.offer.values - reply.offset)
        if astray or reply.total != self.offer.values or not 0 < count == len(reply.values):
            raise BadReply("a piece of it is misshapen")
        if number not in self._missing:
            return None
        self._pieces[number] = _as_bytes(reply.values)
        del self._missing[number]
        return number

    def unpack(self, actions: int) -> None:
        """Once it is complete, set `model` or else `fault`."""
        if not (self.complete and self._pieces):
            return
        data = b"".join(piece for _, piece in sorted(self._pieces.items()))
        self._pieces = {}
        try:
            model = model_from_bytes(data[: self.offer.length], actions)
        except InputError as error:
            self.fault = str(error)
            return
        if model.digest == self.offer.digest:
            self.model = model
        else:
            self.fault = "it does not have the digest that was offered"


def _as_numbers(data: bytes) -> Floats:
    """Whole numbers, which no bridge or tool alters as it might the bits of a NaN."""
    padded = np.frombuffer(data + bytes(-len(data) % _NUMBER_BYTES), np.uint8)
    words = np.zeros((len(padded) // _NUMBER_BYTES, 8), np.uint8)
    words[:, :_NUMBER_BYTES] = padded.reshape(-1, _NUMBER_BYTES)
    return words.view("<u8")[:, 0].astype(np.float64)


def _as_bytes(numbers: Floats) -> bytes:
    if not ((numbers >= 0) & (numbers < 256**_NUMBER_BYTES) & (numbers == np.floor(numbers))).all():
        raise BadReply("it holds numbers that stand for no bytes")
    return numbers.astype("<u8").view(np.uint8).reshape(-1, 8)[:, :_NUMBER_BYTES].tobytes()
