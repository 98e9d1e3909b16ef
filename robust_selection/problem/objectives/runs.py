"""Which targets each action sees, as runs of consecutive targets.

On a floor, a site sees whole stretches of each row of points, so there are far fewer runs than
pairs. SciPy is imported on first use.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from robust_selection.problem.entities import Indices

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


class Runs:
    """Each of `actions` sees the targets from `starts` up to `stops`. All are given in order.

    `edges` has a row for each action, with 1 where a run starts and -1 at the target after its
    last. Runs that touch are joined, and empty ones dropped.
    """

    def __init__(self, actions: Any, starts: Any, stops: Any, shape: tuple[int, int]) -> None:
        from scipy.sparse import csr_matrix

        self.size, self.targets = shape
        kept = np.flatnonzero(starts < stops)
        actions, starts, stops = actions[kept], starts[kept], stops[kept]
        is_apart = np.ones(len(kept) + 1, bool)
        is_apart[1:-1] = (starts[1:] != stops[:-1]) | (actions[1:] != actions[:-1])
        firsts = np.flatnonzero(is_apart)
        places = np.empty(2 * len(firsts) - 2, np.int32)
        places[::2], places[1::2] = starts[firsts[:-1]], stops[firsts[1:] - 1]
        ends = 2 * actions[firsts[:-1]].searchsorted(np.arange(self.size + 1))
        signs = np.tile(np.array([1, -1], np.int8), len(firsts) - 1)
        self.edges = csr_matrix((signs, places, ends), shape=(self.size, self.targets + 1))

    @classmethod
    def of(cls, by_action: Any) -> "Runs":
        """From a sparse matrix with sorted rows."""
        targets, is_first = by_action.indices, np.ones(by_action.nnz + 1, bool)
        is_first[1:-1] = np.diff(targets) != 1
        is_first[by_action.indptr] = True
        firsts = np.flatnonzero(is_first)
        actions = np.repeat(
            np.arange(by_action.shape[0]), np.diff(firsts.searchsorted(by_action.indptr))
        )
        starts = targets[firsts[:-1]]
        return cls(actions, starts, starts + np.diff(firsts), by_action.shape)

    def __len__(self) -> int:
        return self.edges.nnz // 2

    @property
    def actions(self) -> Indices:
        return np.repeat(np.arange(self.size), np.diff(self.edges.indptr) // 2)

    @property
    def starts(self) -> Any:
        return self.edges.indices[::2]

    @property
    def stops(self) -> Any:
        return self.edges.indices[1::2]

    @property
    def pairs(self) -> int:
        return int((self.stops - self.starts).sum(dtype=np.int64))

    def among(self, targets: Indices) -> "Runs":
        """For these sorted targets alone, numbered anew."""
        if len(targets) == self.targets:
            return self
        ranks = np.zeros(self.targets + 1, np.int32)
        ranks[targets + 1] = 1
        places = ranks.cumsum(dtype=np.int32).take(self.edges.indices)
        return Runs(self.actions, places[::2], places[1::2], (self.size, len(targets)))

    def of_actions(self, actions: Indices) -> "Runs":
        """For these sorted actions alone, numbered anew."""
        if len(actions) == self.size:
            return self
        edges = self.edges[actions]
        owners = np.repeat(np.arange(len(actions)), np.diff(edges.indptr) // 2)
        return Runs(owners, edges.indices[::2], edges.indices[1::2], (len(actions), self.targets))

    def by_action(self, dtype: Any = bool) -> "csr_matrix":
        """The pairs, with a row for each action."""
        from scipy.sparse import csr_matrix

        firsts = np.append(0, np.cumsum(self.stops - self.starts, dtype=np.int64))
        targets = np.ones(firsts[-1], np.int32)
        targets[firsts[:-1]] = self.starts - np.append(0, self.stops[:-1] - 1)[: len(self)]
        np.cumsum(targets, out=targets)
        entries = np.ones(len(targets), dtype), targets, firsts[self.edges.indptr // 2]
        return csr_matrix(entries, shape=(self.size, self.targets))

    @cached_property
    def _edges_by_target(self) -> Any:
        """It shares the arrays of `edges`, but SciPy takes as long to make it as to use it."""
        return self.edges.T

    def sum_by_target(self, of_actions: Any) -> Any:
        """For each target, the sum over the actions that see it. It is exact for whole numbers."""
        return np.cumsum(self._edges_by_target @ of_actions, axis=0)[:-1]

    def sum_by_action(self, of_targets: Any) -> Any:
        """For each action, the sum over the targets that it sees.

        It is a difference of running totals, so only numbers `on_exact_grid` give exact sums.
        """
        from_there_on = np.zeros((self.targets + 1, *of_targets.shape[1:]))
        np.cumsum(of_targets[::-1], axis=0, out=from_there_on[::-1][1:])
        return self.edges @ from_there_on
