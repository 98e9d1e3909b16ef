"""Submodular cuts (Nemhauser and Wolsey, "Maximizing submodular set functions", 1981).

An answer about `S` bounds every set: `h_i(T) <= h_i(S) + sum of gain_i(e | S) over e in T`.
"""

from dataclasses import dataclass

import numpy as np

from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.solvers.oracle.cache import CachedAnswer
from robust_selection.solvers.oracle.oracle import Oracle
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.tuning import CUTTING_PLANES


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


def cached_cuts(state: SearchState, most_values: int) -> Cuts:
    """The cuts of the cached answers that are lowest for an average set."""
    oracle, agents = state.oracle, len(state.oracle.agents)
    answers, heights = [], []
    for answer in oracle.cached():
        if len(answer.candidates) >= oracle.size / 4 and not (
            answer.base and oracle.additive.all()
        ):
            values = oracle.scaled(answer.values)
            gain = oracle.scaled(answer.extended.mean(axis=1)) - values
            height = values + state.constraint.typical_picks * gain
            heights.append(np.where((values < state.bound) & oracle.submodular, height, np.inf))
            answers.append(answer)
            if len(answers) * oracle.singles.size >= 4 * most_values:
                break
    ranked = np.concatenate(heights)
    count = min(max(most_values // oracle.size, 10), CUTTING_PLANES.most_cuts)
    lowest = np.argsort(ranked, kind="stable")[:count]
    numbers, rows = np.divmod(np.sort(lowest[ranked[lowest] < np.inf]), agents)
    used = np.union1d(numbers, [0])
    return Cuts.joined(*(Cuts.of(oracle, answers[n], rows[numbers == n]) for n in used))
