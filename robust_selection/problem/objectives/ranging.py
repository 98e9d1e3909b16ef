"""Ranging: the weight of the targets at which the chosen anchors give a position fix.

A fix needs enough anchors in sight, and a low horizontal dilution of precision (HDOP). That is
`sqrt(trace(J^-1))`, where `J` sums `u u^T` over the horizontal parts `u` of the unit vectors to the
anchors. One more anchor never raises it, but the third is worth more than the first.
"""

import math
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.problem.objectives.base import Model
from robust_selection.problem.objectives.coverage import CoverageModel
from robust_selection.problem.objectives.packing import REAL, Field, Reader, damaged
from robust_selection.problem.objectives.targets import (
    FARTHEST,
    MAX_PAIRS,
    TargetModel,
    TargetObjective,
    checked_targets,
    counting,
    dense,
    exactly_summable,
    place_fields,
    read_pairs,
    read_places,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

# Directions and their products are whole numbers of so many bits, whose sums are then the same in
# any order and in the compiled search. That moves an HDOP near 2 by about 0.0001.
DIRECTION_BITS, PRODUCT_BITS = 14, 22
LEAST_DOP, MOST_DOP = 0.1, 50.0  # beyond that, the rounding would count
_PAIRS_AT_ONCE = 1 << 16  # whose sums stay in the processor's cache


class FixRule(NamedTuple):
    """`height` is that of the anchors above the robot."""

    max_dop: float = 2.0
    is_tdoa: bool = False
    height: float = 0.0

    @property
    def least_anchors(self) -> int:
        return 4 if self.is_tdoa else 3

    def directions(self, anchors: Floats, targets: Floats) -> Any:
        """The x and y of each pair's unit vector. Only correctly rounded operations."""
        dx, dy = anchors[..., 0] - targets[:, 0], anchors[..., 1] - targets[:, 1]
        metres = np.maximum(np.sqrt(dx * dx + dy * dy + self.height * self.height), 1 / FARTHEST)
        return np.rint(np.array([dx, dy]) / metres * 2.0**DIRECTION_BITS).astype(np.int64)

    def terms(self, anchors: Floats, targets: Floats) -> Any:
        """What each pair adds to its target's sums: 1, xx, xy, yy, and under TDoA x and y."""
        x, y = self.directions(anchors, targets)
        products = (each >> (2 * DIRECTION_BITS - PRODUCT_BITS) for each in (x * x, x * y, y * y))
        return np.array([np.ones_like(x), *products, *((x, y) if self.is_tdoa else ())])

    def has_fix(self, sums: Any) -> Mask:
        trace, determinant = self._trace_and_determinant(sums)
        is_sharp = (determinant > 0) & (trace <= self.max_dop * self.max_dop * determinant)
        return is_sharp & (sums[0] >= self.least_anchors)

    def dops(self, sums: Any) -> Floats:
        """Infinite where the anchors are too few, or in a line with the target."""
        trace, determinant = self._trace_and_determinant(sums)
        is_known = (determinant > 0) & (trace > 0) & (sums[0] >= self.least_anchors)
        return np.sqrt(np.divide(trace, determinant, np.full(len(trace), np.inf), where=is_known))

    def _trace_and_determinant(self, sums: Any) -> tuple[Floats, Floats]:
        """In such units that their ratio is the square of the HDOP."""
        count, xx, xy, yy, *total = sums.astype(np.float64)
        unit = 2.0**PRODUCT_BITS
        if self.is_tdoa:  # the unknown time of sending takes the mean out of every direction
            (x, y), coarser = total, 2.0 ** (PRODUCT_BITS - 2 * DIRECTION_BITS)
            xx, xy = count * xx - x * x * coarser, count * xy - x * y * coarser
            yy, unit = count * yy - y * y * coarser, count * unit
        return (xx + yy) * unit, xx * yy - xy * xy


class _Fixes(NamedTuple):
    sums: Any  # by term and target
    has_fix: Mask
    value: Floats


class Ranging(TargetObjective[_Fixes]):
    """`seen` says which of the anchors at `sites` has which of the targets at `places` in sight."""

    submodular = False

    def __init__(
        self,
        seen: Any,
        weights: "csr_matrix",
        divisors: Floats,
        sites: Floats,
        places: Floats,
        rule: FixRule,
    ) -> None:
        super().__init__(seen, weights, divisors)
        for row in np.split(self.weights.data, self.weights.indptr[1:-1]):
            row[:] = exactly_summable(row, 1)
        self._sites, self._places, self._rule = sites, places[self.targets], rule
        self._worths = self._weights_by_target()
        nothing = np.zeros((6 if rule.is_tdoa else 4, len(self.targets)), np.int64)
        self._begin(len(sites), self._fixes(nothing))

    def dops(self, chosen: tuple[int, ...]) -> Floats:
        """For each of `targets`."""
        return self._rule.dops(self._state_of(chosen).sums)

    def _fixes(self, sums: Any) -> _Fixes:
        has_fix = self._rule.has_fix(sums)
        return _Fixes(sums, has_fix, self.weights @ has_fix.astype(np.float64))

    def _moved(self, state: _Fixes, added: Indices, removed: Indices, members: Indices) -> _Fixes:
        sums = state.sums.copy()
        for actions, sign in ((added, 1), (removed, -1)):
            for action in actions[:, None]:
                targets = self._seen_by(action)
                terms = self._rule.terms(self._sites[action], self._places.take(targets, axis=0))
                for total, term in zip(sums, sign * terms, strict=True):
                    total[targets] += term
        return self._fixes(sums)

    def _values(self, state: _Fixes, candidates: Indices) -> tuple[Floats, Floats]:
        extended = np.tile(state.value, (len(candidates), 1))
        is_open = ~state.has_fix & (state.sums[0] >= self._rule.least_anchors - 1)
        step = max(1, _PAIRS_AT_ONCE * len(self._sites) // max(1, self._by_action.nnz))
        for start in range(0, len(candidates) if is_open.any() else 0, step):
            actions = candidates[start : start + step]
            fixed = self._by_action[actions].astype(np.float64)
            fixed.data[:] = is_open.take(fixed.indices)
            fixed.eliminate_zeros()
            anchors = np.repeat(self._sites[actions], np.diff(fixed.indptr), axis=0)
            terms = self._rule.terms(anchors, self._places.take(fixed.indices, axis=0))
            fixed.data[:] = self._rule.has_fix(terms + state.sums.take(fixed.indices, axis=1))
            extended[start : start + step] += dense(fixed @ self._worths)
        return state.value / self._divisors, (extended / self._divisors).T

    def _served(self, state: _Fixes) -> Floats:
        return state.has_fix.astype(np.float64)

    def _model(self, targets: Indices, weights: Floats, divisor: float) -> Model:
        sees, places = self._by_target[targets].T, self._places[targets]
        return RangingModel(sees, weights, divisor, self._sites, places, self._rule)


class RangingModel(TargetModel):
    code, kernel, submodular = 6, "ranging", False
    places: Floats

    def __init__(
        self,
        sees: Any,
        weights: Floats,
        divisor: float,
        sites: Floats,
        places: Floats,
        rule: FixRule,
    ) -> None:
        by_target, given = checked_targets(sees, weights, "sightings", np.inf)
        kept = counting(by_target, given)
        self.sites, self.places, self.rule = sites, places[kept], rule
        self._hold(by_target[kept], exactly_summable(given, 1)[kept], divisor, MAX_PAIRS)

    @property
    def family(self) -> Hashable:
        return self.code, self.rule, self.sites.tobytes()

    def _objective_over(
        self, models: Sequence[Any], pairs: Any, weights: "csr_matrix", divisors: Floats
    ) -> Ranging:
        places = np.concatenate([model.places for model in models])
        return Ranging(pairs, weights, divisors, self.sites, places, self.rule)

    def above(self) -> Model:
        return self._sightings

    @cached_property
    def _sightings(self) -> Model:
        """A target counts its share of the anchors that it needs, wherever they stand.

        With `n` anchors, the square of the HDOP is at least `4 / n`.
        """
        needed = max(self.rule.least_anchors, math.ceil(3.99 / self.rule.max_dop**2))
        weights = self.weights * (np.diff(self.by_target.indptr) >= needed)

        return CoverageModel(self.by_target.T, weights, redundancy=needed, divisor=self.divisor)

    @classmethod
    def read(cls, reader: Reader, size: int) -> Model:
        sees, weights, divisor = read_pairs(reader, size)
        max_dop, is_tdoa, height = reader.array(REAL, 3).tolist()
        if not (LEAST_DOP <= max_dop <= MOST_DOP and is_tdoa in (0, 1) and abs(height) <= FARTHEST):
            raise damaged("its rule for a fix is impossible")
        sites, places = read_places(reader, *sees.shape)
        return cls(sees, weights, divisor, sites, places, FixRule(max_dop, bool(is_tdoa), height))

    def fields(self) -> list[Field]:
        return [*super().fields(), (REAL, self.rule), *place_fields(self.sites, self.places)]
