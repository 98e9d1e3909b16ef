"""Submodular cuts (Nemhauser and Wolsey, "Maximizing submodular set functions", 1981).

An answer about `S` bounds every set: `h_i(T) <= h_i(S) + sum of gain_i(e | S) over e in T`.
"""

from dataclasses import dataclass

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.solvers.oracle.cache import CachedAnswer
from robust_selection.solvers.oracle.oracle import Oracle
from robust_selection.solvers.state import SearchState

_MOST_CUTS = 4000  # a few hundred steps of the Lagrangian bound cannot balance more


@dataclass(frozen=True, eq=False)
class Cuts:
    """No set `T` is worth more than any of `offsets + gains[T].sum(axis=0)`."""

    offsets: Floats
    gains: Floats  # by action and cut

    @classmethod
    def of(
        cls, oracle: Oracle, answer: CachedAnswer, agents: Indices, *, is_raw: bool = True
    ) -> "Cuts":
        """A raw answer is in the agents' own units."""
        scales = oracle.scales[agents] if is_raw and oracle.scales is not None else 1.0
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
        short = self.offsets < target
        return self if short.all() else Cuts(self.offsets[short], self.gains[:, short])

    def shares(self, target: float) -> Floats:
        """Covering rows: in each, the shares of a set that reaches the target add up to 1."""
        deficits = target - self.offsets
        return np.minimum(self.gains, deficits) / deficits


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
            heights.append(np.where(values < state.bound, height, np.inf))
            answers.append(answer)
            if len(answers) * oracle.singles.size >= 4 * most_values:
                break
    ranked = np.concatenate(heights)
    count = min(max(most_values // oracle.size, 10), _MOST_CUTS)
    lowest = np.argsort(ranked, kind="stable")[:count]
    numbers, rows = np.divmod(np.sort(lowest[ranked[lowest] < np.inf]), agents)
    used = np.union1d(numbers, [0])
    return Cuts.joined(*(Cuts.of(oracle, answers[n], rows[numbers == n]) for n in used))
