"""Submodular cuts (Nemhauser and Wolsey, "Maximizing submodular set functions", 1981).

An answer about `S` bounds every set: `h_i(T) <= h_i(S) + sum of gain_i(e | S) over e in T`.
"""

from dataclasses import dataclass

import numpy as np

from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.solvers.oracle.cache import CachedAnswer
from robust_selection.solvers.oracle.oracle import Oracle


@dataclass(frozen=True, eq=False)
class Cuts:
    """No set `T` is worth more than any of `offsets + gains[T].sum(axis=0)`."""

    offsets: Floats
    gains: Floats  # by action and cut

    @classmethod
    def of(cls, oracle: Oracle, answer: CachedAnswer, agents: Indices) -> "Cuts":
        """For submodular agents, from an answer in their own units."""
        scales = 1.0 if oracle.scales is None else oracle.scales[agents]
        offsets = answer.values[agents] / scales
        # An action that was not asked about gains at most what it gains alone.
        gains = oracle.singles.T.take(agents, axis=1) - oracle.empty[agents]
        if answer.base:
            gains[answer.candidates] = answer.extended.T.take(agents, axis=1) / scales - offsets
            gains[list(answer.base)] = 0
        return cls(offsets, np.maximum(gains, 0, out=gains))

    @classmethod
    def joined(cls, *parts: "Cuts") -> "Cuts":
        return cls(np.hstack([p.offsets for p in parts]), np.hstack([p.gains for p in parts]))

    def below(self, target: float) -> "Cuts":
        """Those that a set could fail at this target."""
        return self.only(self.offsets < target)

    def only(self, kept: Mask) -> "Cuts":
        return self if kept.all() else Cuts(self.offsets[kept], self.gains[:, kept])

    def shares(self, target: float, failures: int | Indices = 0) -> Floats:
        """Covering rows, by cut and action, for cuts `below` the target. See `bounds.rows`."""
        deficits = target - self.offsets
        parts = np.minimum(self.gains, deficits) / deficits
        return (parts / (1 + failures * parts) if np.any(failures) else parts).T
