"""A least distance between chosen actions. Tests work from the positions, with no matrix."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robust_selection.problem.constraint import (
    LARGEST,
    LP_SLACK,
    Constraint,
    Relaxation,
    Row,
    broken_rows,
    checked_amount,
    mask_of,
    per_action,
    restricted,
)
from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.problem.errors import InputError
from robust_selection.problem.matroids import Partition

_DISTANCE_ROUNDING = 1e-9  # so that sites on a grid of exactly the spacing keep it
_MOST_CONFLICTS = 4_000_000  # about 100 MB while the matrix is built


class Spacing(Constraint):
    """Any two chosen actions lie at least `distance` apart, in a straight line.

    `positions` lists `(x, y)` for each action, or maps each action's name to it.
    """

    def __init__(self, positions: ArrayLike | Mapping[str, ArrayLike], distance: float) -> None:
        listed, self.action_names = per_action(positions)
        try:
            self.positions = np.array(listed, np.float64).reshape(len(listed), 2)
        except (TypeError, ValueError):
            raise InputError("a spacing needs x and y for each action") from None
        if not (sound := (np.abs(self.positions) <= LARGEST).all(axis=1)).all():
            name = (self.action_names or range(len(listed)))[int(sound.argmin())]
            raise InputError(f"action {name} has no finite position, which a spacing needs")
        self.size = len(listed)
        self.distance = checked_amount(distance, "a spacing's distance")
        self.reach = self.distance * (1 - _DISTANCE_ROUNDING)  # anything nearer is too near

    def too_near(self, action: int, others: Indices) -> Mask:
        offsets = self.positions[others] - self.positions[action]
        return self._are_short(offsets)

    def is_independent(self, selected: Sequence[int]) -> bool:
        points = self.positions[list(selected)]
        return not any(self._are_short(points[:i] - points[i]).any() for i in range(1, len(points)))

    def addable(self, selected: Sequence[int]) -> Mask:
        return self.fitting(selected, np.arange(self.size))

    def fitting(self, selected: Sequence[int], candidates: Indices) -> Mask:
        points, blocked = self.positions[candidates], mask_of(self.size, selected)[candidates]
        for action in selected:
            blocked |= self._are_short(points - self.positions[action])
        return ~blocked

    def violations(self, selected: Sequence[int], names: Sequence[str]) -> list[str]:
        return [
            f"{names[a]} and {names[b]} are {math.dist(*self.positions[[a, b]]):.6g} m apart, "
            f"nearer than the spacing of {self.distance:g} m."
            for a, b in combinations(selected, 2)
            if not self.is_independent([a, b])
        ]

    @cached_property
    def most_picks(self) -> int:
        return self._cliques.most_picks

    @property
    def rows_are_complete(self) -> bool:  # type: ignore[override]
        return self.conflicts() is not None

    def conflicts(self) -> Any:
        """None where they are too many to hold."""
        return self._conflicts

    def rows(self) -> list[Row]:
        return [row for row in self._cliques.rows() if len(row.members) > 1]

    def violated_rows(self, x: Floats) -> list[Row]:
        order = np.argsort(-x, kind="stable")
        support = order[: np.count_nonzero(x > LP_SLACK)]
        broken = (e for e in support.tolist() if x[self._clique(e, support)].sum() > 1 + LP_SLACK)
        cliques = sorted({tuple(self._clique(e, order).tolist()) for e in broken})
        return broken_rows((Row.at_most(np.array(clique), 1) for clique in cliques), x)

    def relaxation(self, base: tuple[int, ...], candidates: Indices) -> Relaxation:
        """At most one action of each clique."""
        fits = np.flatnonzero(self.fitting(base, candidates))
        return restricted(self._cliques.relaxation(base, candidates[fits]), fits)

    def describe(self) -> dict[str, Any]:
        return {"type": "spacing", "positions": self.positions.tolist(), "distance": self.distance}

    def _are_short(self, offsets: Floats) -> Mask:
        return np.square(offsets[:, 0]) + np.square(offsets[:, 1]) < self.reach * self.reach

    def _clique(self, first: int, order: Indices) -> Indices:
        """Actions that all exclude each other: `first`, and greedily others in this order."""
        members = [first]
        while len(order := order[self.too_near(members[-1], order) & (order != members[-1])]):
            members.append(int(order[0]))
        return np.sort(members)

    @cached_property
    def _cliques(self) -> Partition:
        groups = np.full(self.size, -1)
        left = np.lexsort(self.positions.T)
        while len(left):
            first = int(left[0])
            near = left[self.too_near(first, left)]
            spread = np.square(self.positions[near] - self.positions[first]).sum(axis=1)
            groups[self._clique(first, near[np.argsort(spread, kind="stable")])] = first
            left = left[groups[left] < 0]
        return Partition(groups.tolist(), 1)

    @cached_property
    def _conflicts(self) -> Any:
        from scipy.sparse import csr_matrix
        from scipy.spatial import cKDTree

        tree = cKDTree(self.positions)
        if tree.count_neighbors(tree, self.distance) > _MOST_CONFLICTS:
            return None
        pairs = tree.query_pairs(self.distance, output_type="ndarray")
        pairs = pairs[self._are_short(self.positions[pairs[:, 0]] - self.positions[pairs[:, 1]])]
        places = pairs.ravel(), pairs[:, ::-1].ravel()
        return csr_matrix((np.ones(pairs.size, bool), places), shape=(self.size, self.size))
