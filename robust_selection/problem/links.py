"""Which sites can talk to each other and to the base, and which of a set that joins to the base."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from robust_selection.problem.entities import Floats, Indices, Mask

MAX_LINKED_ACTIONS = 10_000  # whose links take 12 MB in each agent's model
BASE = "base"  # where a result's `links` end


@dataclass(frozen=True, eq=False)
class LinkGraph:
    """`places` has each action's and then the base's, and so do the rows of `bits`.

    A row has a bit for each action that it links to, packed with the lowest first. No chain from
    the base has more than `max_hops` links.
    """

    places: Floats
    bits: Any
    max_hops: int

    @classmethod
    def of(cls, places: Floats, links: Any, max_hops: int) -> "LinkGraph":
        """`links` is sparse, with a row and a column for each place."""
        rows = (links[row : row + 512, :-1].toarray() for row in range(0, len(places), 512))
        bits = np.vstack([np.packbits(block, axis=1, bitorder="little") for block in rows])
        return cls(places, bits, min(max_hops, len(places) - 1))

    @property
    def size(self) -> int:
        """The number of actions, which is also the base's row."""
        return len(self.places) - 1

    @cached_property
    def digest(self) -> bytes:
        content = self.places.tobytes() + self.bits.tobytes() + str(self.max_hops).encode()
        return hashlib.sha256(content).digest()

    def between(self, rows: Sequence[int] | Indices, actions: Indices) -> Mask:
        return (self.bits[rows][:, actions >> 3] >> (actions & 7).astype(np.uint8) & 1).view(bool)

    def hops(self, members: Indices) -> Indices:
        """For each, the fewest links that join it to the base through the others. 0 if none do."""
        hops, latest = np.zeros(len(members), np.intp), np.array([self.size])
        for count in range(1, self.max_hops + 1):
            left = np.flatnonzero(hops == 0)
            reached = left[self.between(latest, members[left]).any(axis=0)]
            if not len(reached):
                break
            hops[reached], latest = count, members[reached]
        return hops

    def linked(self, members: Sequence[int]) -> tuple[int, ...]:
        actions = np.array(members, np.intp)
        return tuple(actions[self.hops(actions) > 0].tolist())

    def uplinks(self, members: Sequence[int]) -> dict[int, int]:
        """From each linked member to the nearest of those, or the base, that are a hop closer."""
        actions = np.array(members, np.intp)
        hops, uplinks = self.hops(actions), {}
        for place in np.flatnonzero(hops):
            closer = actions[hops == hops[place] - 1] if hops[place] > 1 else np.array([self.size])
            closer = closer[self.between(closer, actions[[place]])[:, 0]]
            squares = np.square(self.places[closer] - self.places[actions[place]]).sum(axis=1)
            uplinks[int(actions[place])] = int(closer[squares.argmin()])
        return uplinks
