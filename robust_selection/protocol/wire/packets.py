"""Queries and replies as a label and an array of float64, in pieces of bounded size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.protocol.wire.codec import PROTOCOL_VERSION, Malformed, OtherVersion
from robust_selection.solvers.team import Query

_FAMILY = "robust_selection"
_TAG = f"{_FAMILY}/{PROTOCOL_VERSION}"
_MONOTONE = " monotone"

PART_VALUES = 32_768  # the most that one part asks of an agent
PART_CODES = 128  # with its header and a few slots, a query then fits one network packet
_SLOTS_PER_PACKET = 15
# Each slice of a query repeats its base, so with a longer base a part may take a few packets.
_SHORT_BASE, _LONG_PART_CODES = PART_CODES // 2, 512
PIECE_VALUES = 7_500  # a reply that fits one UDP datagram
SMALL_PIECE_VALUES = 144  # a reply that fits one Ethernet or Wi-Fi packet
MAX_INDICES = 2**24  # in one query message, once unpacked
MAX_LENGTH = 2**21


class BadReply(Exception):
    """No sound agent sends this."""


@dataclass(frozen=True, eq=False)
class QueryPacket:
    """One part of a round. A query that is cut in two keeps its `index` in both halves."""

    run: str
    round: int
    part: int
    parts: int
    piece: int  # the most values that one reply may hold
    slots: tuple[int, ...]  # who is to answer; empty means every agent of the run
    body: Floats

    def to_wire(self) -> tuple[str, Floats]:
        header = [self.round, self.part, self.parts, self.piece, len(self.slots), *self.slots]
        return f"{_TAG} query {self.run}", np.concatenate([header, self.body])

    @classmethod
    def from_wire(cls, label: str, data: Floats) -> "QueryPacket":
        (run,) = _read_label(label, "query", 1, data)
        number, part, parts, piece, count = _read_counts(data, 0, 5)
        if piece < 1 or part >= parts:
            raise Malformed("impossible part or piece size")
        slots = tuple(_read_counts(data, 5, count))
        return cls(run, number, part, parts, piece, slots, data[5 + count :])

    def unfragmented(self) -> list["QueryPacket"]:
        """Copies that share out the slots, so that none needs IP fragments for their sake."""
        starts = range(0, len(self.slots) or 1, _SLOTS_PER_PACKET)
        return [replace(self, slots=self.slots[at : at + _SLOTS_PER_PACKET]) for at in starts]

    def indices(self, count: int) -> Indices:
        """The body as one list of indices, each below `count`."""
        return _unpack(self._codes(), count)

    def queries(self, actions: int) -> list[tuple[int, Query]]:
        """Each query of this part with its index in the round, checked against the action count."""
        codes = self._codes()
        found, at, values = [], 0, 0
        while at < len(codes):
            index, base_codes, candidate_codes = _read_counts(self.body, at, 3)
            middle = at + 3 + base_codes
            end = middle + candidate_codes
            if end > len(codes):
                raise Malformed("a query is cut short")
            base = _unpack(codes[at + 3 : middle], actions)
            candidates = _unpack(codes[middle:end], actions)
            if (candidates.searchsorted(base) != candidates.searchsorted(base, "right")).any():
                raise Malformed("a candidate is in the base set")
            found.append((index, Query(tuple(base.tolist()), candidates)))
            at, values = end, values + 1 + len(candidates)
        if values > PART_VALUES:
            raise Malformed(f"asks for {values} values, over the limit of {PART_VALUES}")
        return found

    def _codes(self) -> Indices:
        with np.errstate(invalid="ignore"):
            codes = self.body.astype(np.intp)
        if not len(codes) or (codes != self.body).any() or np.abs(self.body).max() > MAX_INDICES:
            raise Malformed("the queries are not a list of whole numbers")
        if len(codes) - codes[codes < 0].sum() > MAX_INDICES:
            raise Malformed("too many indices")
        return codes


@dataclass(frozen=True, eq=False)
class ReplyPacket:
    """A piece of the `total` values of a part: for each query, `h(S)` and then each `h(S + e)`."""

    run: str
    instance: str
    round: int
    part: int
    total: int
    offset: int
    values: Floats
    monotone_only: bool = False  # the objective declares that it is not submodular

    def to_wire(self) -> tuple[str, Floats]:
        header = [self.round, self.part, self.total, self.offset]
        label = f"{_TAG} reply {self.run} {self.instance}{_MONOTONE * self.monotone_only}"
        return label, np.concatenate([header, self.values])

    @classmethod
    def from_wire(cls, label: str, data: Floats) -> "ReplyPacket":
        monotone_only = label.endswith(_MONOTONE) and label.count(" ") > 3
        run, instance = _read_label(label.removesuffix(_MONOTONE * monotone_only), "reply", 2, data)
        number, part, total, offset = _read_counts(data, 0, 4)
        return cls(run, instance, number, part, total, offset, data[4:], monotone_only)


@dataclass(frozen=True, eq=False)
class Part:
    body: Floats
    spans: list[tuple[int, int]]  # for each query in it: its index, and its count of candidates
    values: int


def cut_into_parts(queries: Sequence[Query]) -> list[Part]:
    groups: list[list[tuple[Indices, int, int]]] = []
    codes_used = values_used = 0
    for index, query in enumerate(queries):
        base = pack_indices(np.array(query.base, dtype=np.intp))
        most = PART_CODES if len(base) <= _SHORT_BASE else len(base) + _LONG_PART_CODES
        room = most - 3 - len(base)
        for candidates, count in _bounded_slices(query.candidates, room):
            codes = np.concatenate([[index, len(base), len(candidates)], base, candidates])
            codes_used, values_used = codes_used + len(codes), values_used + 1 + count
            if not groups or codes_used > most or values_used > PART_VALUES:
                groups.append([])
                codes_used, values_used = len(codes), 1 + count
            groups[-1].append((codes, index, count))
    return [
        Part(
            np.concatenate([codes for codes, _, _ in group], dtype=np.float64),
            [(index, count) for _, index, count in group],
            sum(1 + count for _, _, count in group),
        )
        for group in groups
    ]


def _bounded_slices(candidates: Indices, room: int) -> Iterator[tuple[Indices, int]]:
    codes = pack_indices(candidates)
    if len(codes) <= room and len(candidates) < PART_VALUES:
        yield codes, len(candidates)
    else:
        # Where the codes are too many, halve those: the gaps may all lie at one end.
        starts = codes[codes >= 0]
        middle = candidates.searchsorted(starts[len(starts) // 2]) if len(codes) > room else 0
        for half in np.split(candidates, [middle or (len(candidates) + 1) // 2]):
            yield from _bounded_slices(half, room)


def pack_indices(indices: Indices) -> Indices:
    """Ascending indices, with `-k` for "and the next k": 3 4 5 6 9 becomes 3 -3 9."""
    if len(indices) < 3:
        return indices
    edges = np.flatnonzero(np.concatenate([[True], indices[1:] != indices[:-1] + 1, [True]]))
    codes = np.empty((len(edges) - 1, 2), np.intp)
    codes[:, 0] = indices[edges[:-1]]
    codes[:, 1] = 1 + edges[:-1] - edges[1:]
    wanted = codes != 0
    wanted[:, 0] = True
    return codes[wanted]


def _unpack(codes: Indices, actions: int) -> Indices:
    indices: list[int] = []
    following = 0
    for code in codes.tolist():
        if code >= following:
            indices.append(code)
            following = code + 1
        elif code < 0 and indices:
            indices.extend(range(following, following - code))
            following -= code
        else:
            raise Malformed("indices are not ascending")
        if following > actions:
            raise Malformed(f"an index is not below the action count {actions}")
    return np.fromiter(indices, np.intp, len(indices))


def _read_label(label: str, kind: str, names: int, data: Floats) -> list[str]:
    if len(data) > MAX_LENGTH:
        raise Malformed(f"{len(data)} numbers, over the limit of {MAX_LENGTH}")
    tag, *words = label[:200].split(" ")
    if tag != _TAG and tag.startswith(f"{_FAMILY}/"):
        raise OtherVersion(words[-1] if words else "a node", tag.partition("/")[2])
    if tag != _TAG or len(words) != 1 + names or words[0] != kind:
        raise Malformed(f"the label is not that of a {kind}")
    return words[1:]


def _read_counts(data: Floats, start: int, count: int) -> list[int]:
    numbers = data[start : start + count].tolist()
    if len(numbers) < count or not all(n >= 0 and n % 1 == 0 for n in numbers):
        raise Malformed("the header is cut short or not made of whole numbers")
    return [int(number) for number in numbers]
