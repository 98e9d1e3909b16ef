"""Branch and bound through the team, for objectives that a few cuts describe badly.

Where actions overlap, as in coverage, a cut is tight only near its own set, and a MIP needs
thousands. Gains measured at each node of a search tree are far sharper, as long as it is shallow.
"""

from typing import NamedTuple

import numpy as np

from robust_selection.problem.entities import Floats
from robust_selection.solvers.exact.rows import next_target
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import Answer, Query, as_set

_MET = 1 - 1e-10
_NODES_PER_ROUND = 64
_VALUES_PER_ROUND = 2_000_000
_DESCENTS = 32
_BLENDS = 6


class _Node(NamedTuple):
    """The sets that hold the query's base and otherwise only its candidates."""

    query: Query
    picks_left: int


class SearchTree:
    def __init__(self, state: SearchState) -> None:
        self._state = state
        self._root = _Node(
            Query((), np.flatnonzero(state.constraint.usable)), state.constraint.most_picks
        )
        self._batch = int(
            np.clip(_VALUES_PER_ROUND // state.oracle.singles.size, 1, _NODES_PER_ROUND)
        )

    def is_smaller_than(self, nodes: float) -> bool:
        """Knuth's estimate of the tree, from a few random descents."""
        random = np.random.default_rng(self._state.settings.seed % 2**64)
        count = min(self._batch, _DESCENTS)
        descents = [(self._root, 1 / count)] * count
        while descents and nodes > 0:
            nodes -= sum(weight for _, weight in descents)
            families = self._expand([node for node, _ in descents])
            descents = [
                (children[random.integers(len(children))], weight * len(children))
                for (_, weight), children in zip(descents, families, strict=True)
                if children
            ]
        return nodes > 0

    def exhaust(self) -> None:
        """Afterwards no set beats the state's best, which every answer updates on its way."""
        stack = [self._root]
        while stack and self._state.has_gap:
            nodes, stack[-self._batch :] = stack[-self._batch :], []
            for children in self._expand(nodes):
                stack.extend(reversed(children))

    def _expand(self, nodes: list[_Node]) -> list[list[_Node]]:
        self._state.stopper.check()
        answers = self._state.ask([node.query for node in nodes])
        return [self._children(*pair) for pair in zip(nodes, answers, strict=True)]

    def _children(self, node: _Node, answer: Answer) -> list[_Node]:
        base, actions, picks = node.query.base, node.query.candidates, node.picks_left
        if picks < 2:
            return []
        deficits = next_target(self._state) - answer.base
        short = deficits > 0
        gains = answer.extended[short] - answer.base[short, None]
        shares = np.clip(gains, 0, deficits[short, None]) / deficits[short, None]
        shares = np.vstack([shares, _blends(shares, picks)])
        while True:
            viable = (shares + _largest(shares, picks - 1) >= _MET).all(axis=0)
            if viable.all():
                break
            actions, shares = actions[viable], shares[:, viable]
        # Each child takes one action and gives up those before it. In order of one row's shares,
        # the children end where the next few no longer add up; take the row where that is first.
        totals = np.cumsum(np.sort(shares, axis=1), axis=1)
        totals[:, picks:] -= totals[:, :-picks].copy()
        counts = (totals >= _MET).sum(axis=1)
        row = len(counts) - 1 - counts[::-1].argmin()
        order = np.argsort(-shares[row], kind="stable")
        actions, shares = actions[order], shares[:, order]
        children = []
        for place in range(counts[row]):
            later = shares[:, place + 1 :]
            lacking = _MET - shares[:, place, None] - _largest(later, picks - 2)
            partners = actions[place + 1 :][(later >= lacking).all(axis=0)]
            if len(partners):
                grown = as_set((*base, actions[place]))
                partners = np.sort(partners[self._state.constraint.addable(grown)[partners]])
                if len(partners):
                    children.append(_Node(Query(grown, partners), picks - 1))
        return children


def _largest(shares: Floats, count: int) -> Floats:
    """The sum of each row's `count` largest shares, as a column."""
    if count == 0:
        return np.zeros((len(shares), 1))
    return np.sort(shares, axis=1)[:, -count:].sum(axis=1, keepdims=True)


def _blends(shares: Floats, picks: int) -> Floats:
    """Averages of the rows, each leaning more on those that the last one's best picks neglect."""
    weights = np.ones(len(shares))
    blends = np.empty((_BLENDS, shares.shape[1]))
    for blend in blends:
        blend[:] = (shares * (weights / weights.sum())[:, None]).sum(axis=0)
        reached = shares[:, np.argsort(blend, kind="stable")[-picks:]].sum(axis=1)
        weights = weights / (reached + 0.1) ** 3
        weights /= weights.max()
    return blends
