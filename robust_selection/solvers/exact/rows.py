"""What the team's answers demand of a set that gives every agent at least a target.

An answer about `S` bounds every set: `h(T) <= h(S) + sum of gain(e | S) over e in T`. If `h(S)`
is below the target, `T` must make up the deficit, which is a covering row.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import Query, as_set

_VALUES_PER_ROUND = 4_000_000
_CUTS_PER_SET = 8
_LEAST_TARGET = 1e-300


@dataclass(frozen=True, eq=False)
class CoveringRows:
    """A set that reaches the target has `shares[set].sum(axis=0) >= 1` in every row.

    `shares` is indexed by action and row. Its first rows are those of the `presumed` agents, and
    the others come from the cuts `h(T) <= bases + gains[T].sum(axis=0)`. Without cuts it holds
    booleans.
    """

    target: float
    shares: NDArray[Any]
    presumed: Indices
    bases: Floats
    gains: Floats


class CutStore:
    """Collects cuts, and presumes that an agent whom one action satisfies is of max type.

    Such an agent reaches a target only through an action that does so alone. That row is far
    stronger than any cut at hand and costs no query, but a proof must `confirm` it.
    """

    def __init__(self, state: SearchState) -> None:
        self._state = state
        self.presumed: Mask = state.oracle.max_type.copy()
        self._bases: list[float] = []
        self._gains: list[Floats] = []
        for agent in np.flatnonzero(~self.presumed):
            self._add_cut(state.oracle.empty[agent], state.oracle.singles[agent])

    @property
    def has_overlaps(self) -> bool:
        """Whether some agent is neither of max type nor additive, so that its cuts are loose."""
        return bool((~self.presumed & ~self._state.oracle.additive).any())

    def demands(self, target: float) -> CoveringRows:
        state = self._state
        presumed = np.flatnonzero(self.presumed & (state.oracle.empty < target))
        shares = (state.oracle.singles >= target).T
        if len(presumed) < len(state.oracle.agents):
            shares = shares.take(presumed, axis=1)
        bases = np.array(self._bases)
        gains = np.array(self._gains).reshape(len(bases), state.constraint.size).T
        if (short := bases < target).any():
            bases, gains = bases[short], gains[:, short]
            shares = np.hstack([shares, np.minimum(gains, target - bases) / (target - bases)])
            return CoveringRows(target, shares, presumed, bases, gains)
        return CoveringRows(target, shares, presumed, bases[:0], gains[:, :0])

    def rule_out(self, selected: tuple[int, ...], target: float) -> None:
        """Add cuts for the agents that this set leaves furthest below the target."""
        values, extended = next(self._sweeps([selected]))
        for agent in np.argsort(values, kind="stable")[:_CUTS_PER_SET]:
            if values[agent] < target:
                self._add_cut(values[agent], extended[agent])

    def confirm(self, demands: CoveringRows, rows: Indices) -> bool:
        """Whether the team bears out the presumed rows among these. If not, it is learnt.

        An agent's witness is its best action that falls short. Once a base holds the witness and
        nothing better, no other such action may gain anything. Many agents can share one base.
        """
        singles = self._state.oracle.singles
        groups: list[tuple[list[int], Mask, Mask]] = []  # agents, witnesses, actions to avoid
        for agent in demands.presumed[rows[rows < len(demands.presumed)]].tolist():
            enough = singles[agent] >= demands.target
            short = np.where(enough, -np.inf, singles[agent])
            witnesses = (short == short.max()) & ~enough
            for group in groups:
                if not (group[1] & enough).any() and (witnesses & ~group[2]).any():
                    break
            else:
                group = [], np.zeros_like(enough), np.zeros_like(enough)
                groups.append(group)
            agents, base, avoided = group
            agents.append(agent)
            avoided |= enough
            if not (witnesses & base).any():
                base[np.flatnonzero(witnesses & ~avoided)[:1]] = True
        confirmed = True
        bases = [as_set(np.flatnonzero(base)) for _, base, _ in groups]
        for (agents, _, _), (values, extended) in zip(groups, self._sweeps(bases), strict=True):
            for agent in agents:
                gains = extended[agent, singles[agent] < demands.target] - values[agent]
                if values[agent] + np.maximum(gains, 0).sum() >= demands.target:
                    self.presumed[agent] = confirmed = False
                    self._add_cut(self._state.oracle.empty[agent], singles[agent])
                    self._add_cut(values[agent], extended[agent])
        return confirmed

    def _add_cut(self, value: float, extended: Floats) -> None:
        self._bases.append(float(value))
        self._gains.append(np.maximum(extended - value, 0))

    def _sweeps(self, bases: list[tuple[int, ...]]) -> Iterator[tuple[Floats, Floats]]:
        """Each base's values, and those with each action added, in rounds of bounded size."""
        state = self._state
        everything = np.arange(state.constraint.size)
        step = max(1, _VALUES_PER_ROUND // state.oracle.singles.size)
        for start in range(0, len(bases), step):
            queries = [
                Query(b, np.delete(everything, list(b))) for b in bases[start : start + step]
            ]
            for query, answer in zip(queries, state.ask(queries), strict=True):
                extended = np.empty_like(state.oracle.singles)
                extended[:, query.candidates] = answer.extended
                extended[:, list(query.base)] = answer.base[:, None]
                yield answer.base, extended


def next_target(state: SearchState) -> float:
    """The least value that counts as better than the best so far."""
    return max(state.best.value * (1 + TIE), _LEAST_TARGET)
