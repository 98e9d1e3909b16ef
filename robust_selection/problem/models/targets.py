"""Models of weighted targets, and the actions that see or may detect each.

SciPy is imported on first use, so that an agent with a table never loads it.
"""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.errors import InputError
from robust_selection.problem.models.base import (
    LARGEST_TOTAL,
    MAX_FLEET_ENTRIES,
    Model,
    checked_numbers,
)
from robust_selection.problem.models.packing import REAL, WHOLE, Field, Reader, damaged
from robust_selection.problem.numbers import finite_number, whole_number
from robust_selection.problem.objectives.base import Objective
from robust_selection.problem.objectives.runs import RunCoverage, Runs

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

    from robust_selection.problem.objectives.coverage import Falloff

# With these, the bytes stay under `MAX_BYTES` however the pairs lie.
MAX_PAIRS = 3_000_000  # of an action and a target that it sees
MAX_CHANCES = 1_500_000  # where each pair's chance has to be sent
MAX_TARGETS = 250_000
MAX_REDUNDANCY = 1000  # far more sightings than any target needs
_MAX_CELLS = 2**32 - 1  # actions times targets, since a place in that table takes four bytes
_MOST_RUNS = 500_000  # with more, summing all afresh is slower than following the changes
_FARTHEST = 1e100  # metres whose square is still a number


class TooLarge(InputError):
    """The agent can still answer queries."""


class TargetModel(Model):
    """`by_target` has a row for each target and a column for each action."""

    by_target: "csr_matrix"
    weights: Floats
    divisor: float

    def _hold(self, by_target: "csr_matrix", weights: Floats, divisor: float, most: int) -> None:
        _check_size(len(weights), by_target.shape[1], by_target.nnz, most)
        number = finite_number(divisor)
        if number is None or number <= 0 or float(weights.sum()) / number > LARGEST_TOTAL:
            raise InputError(f"a model's divisor must be a positive number, not {divisor!r:.40}")
        self.by_target, self.weights, self.divisor = by_target, weights, number
        self.size, self.entries = by_target.shape[1], by_target.nnz + len(weights)

    @cached_property
    def runs(self) -> Runs:
        return Runs.of(self.by_target.T.tocsr())

    @classmethod
    def stacked(cls, models: Sequence[Any]) -> Objective:
        from scipy.sparse import csr_matrix, vstack

        # Agents that watch one area share its targets.
        distinct = {model.digest: model for model in models}
        ends = np.cumsum([len(model.weights) for model in distinct.values()]).tolist()
        end_of = dict(zip(distinct, ends, strict=True))
        spans = [np.arange(end_of[m.digest] - len(m.weights), end_of[m.digest]) for m in models]
        starts = np.cumsum([0, *map(len, spans)])
        entries = (np.concatenate([m.weights for m in models]), np.concatenate(spans), starts)
        return models[0]._objective_of(
            vstack([model.by_target for model in distinct.values()], "csr").T.tocsr(),
            csr_matrix(entries, shape=(len(models), ends[-1])),
            np.array([model.divisor for model in models]),
        )

    @abstractmethod
    def _objective_of(
        self, by_action: "csr_matrix", weights: "csr_matrix", divisors: Floats
    ) -> Objective:
        """The built-in objective of this family."""

    def _fields(self) -> list[Field]:
        # The bits of one action after another, as the lengths of runs of zeros and ones in turn.
        actions, starts, stops = self.runs
        edges = np.column_stack([starts, stops]) + actions[:, None] * len(self.weights)
        lengths = np.diff(edges.ravel(), prepend=0)
        return [(REAL, self.weights), (REAL, [self.divisor]), (WHOLE, lengths)]


class CoverageModel(TargetModel):
    """A set is worth the weight of the targets that it sees.

    `sees` is a dense or sparse matrix with a row for each action and a column for each target, not
    zero where the action sees the target. `weights` has a number for each target, 1 by default. A
    target counts `min(sightings, redundancy) / redundancy` of its weight, and the total is divided
    by `divisor`. Targets that the same actions see are merged.
    """

    code = 4

    def __init__(
        self,
        sees: Any,
        weights: ArrayLike | None = None,
        *,
        redundancy: int = 1,
        divisor: float = 1.0,
    ) -> None:
        from robust_selection.problem.objectives.coverage import exactly_summable

        count = whole_number(redundancy, 1)
        if count is None or count > MAX_REDUNDANCY:
            raise InputError(
                f"a model's redundancy must be a whole number from 1 to {MAX_REDUNDANCY}, "
                f"not {redundancy!r:.40}"
            )
        self.redundancy = count
        by_target, given = _checked_targets(sees, weights, "sightings", np.inf)
        by_target, merged = _merged(by_target, exactly_summable(given, count))
        self._hold(by_target, merged, divisor, MAX_PAIRS)

    @property
    def sees(self) -> "csr_matrix":
        return self.by_target.T.tocsr()

    @property
    def family(self) -> Hashable:
        return self.code, self.redundancy

    @classmethod
    def stacked(cls, models: Sequence[Any]) -> Objective:
        runs = [model.runs for model in models]
        size, redundancy = models[0].size, models[0].redundancy
        if sum(len(own.actions) for own in runs) + size * len(models) > _MOST_RUNS:
            return super().stacked(models)
        weights, divisors = [m.weights for m in models], np.array([m.divisor for m in models])
        return RunCoverage(size, runs, weights, divisors, redundancy)

    def _objective_of(
        self, by_action: "csr_matrix", weights: "csr_matrix", divisors: Floats
    ) -> Objective:
        from robust_selection.problem.objectives.coverage import Coverage

        return Coverage(by_action, weights, divisors, self.redundancy)

    @classmethod
    def read(cls, reader: Reader, size: int) -> Model:
        sees, weights, divisor = _read_targets(reader, size)
        return cls(sees, weights, redundancy=int(reader.array(WHOLE, 1)[0]), divisor=divisor)

    def _fields(self) -> list[Field]:
        return [*super()._fields(), (WHOLE, [self.redundancy])]


class DetectionModel(TargetModel):
    """A set is worth each target's weight times the chance that one of its sensors detects it.

    `chances` is a dense or sparse matrix with a row for each action and a column for each target,
    from 0 to 1. Sensors miss independently. `weights` has a number for each target, 1 by default,
    and the total is divided by `divisor`.
    """

    code = 5
    _falloff: "Falloff | None" = None  # what the chances follow from, and is far smaller to send

    def __init__(
        self, chances: Any, weights: ArrayLike | None = None, *, divisor: float = 1.0
    ) -> None:
        by_target, given = _checked_targets(chances, weights, "chances", 1.0)
        kept = _counting(by_target, given)
        self._hold(by_target[kept], given[kept], divisor, MAX_CHANCES)

    @classmethod
    def fading(cls, sees: Any, weights: Floats, divisor: float, falloff: "Falloff") -> Model:
        by_target, given = _checked_targets(sees, weights, "sightings", np.inf)
        kept = _counting(by_target, given)
        model = cls.__new__(cls)
        model._falloff = falloff._replace(targets=falloff.targets[kept])
        chances = model._falloff.chances(by_target[kept].T.tocsr())
        model._hold(chances.T.tocsr(), given[kept], divisor, MAX_PAIRS)
        return model

    @property
    def places(self) -> Floats | None:
        """Each target's x and y, where the chances follow from distance."""
        return None if self._falloff is None else self._falloff.targets

    @property
    def chances(self) -> "csr_matrix":
        return self.by_target.T.tocsr()

    def _objective_of(
        self, by_action: "csr_matrix", weights: "csr_matrix", divisors: Floats
    ) -> Objective:
        from robust_selection.problem.objectives.coverage import Detection

        return Detection(by_action, weights, divisors)

    @classmethod
    def read(cls, reader: Reader, size: int) -> Model:
        from robust_selection.problem.objectives.coverage import Falloff

        sees, weights, divisor = _read_targets(reader, size)
        law = reader.array(REAL).tolist()
        if not law:
            sees.data = reader.array(REAL, sees.nnz)
            return cls(sees, weights, divisor=divisor)
        sites, targets = (reader.array(REAL, 2 * count).reshape(2, count).T for count in sees.shape)
        is_near = all((np.abs(points) <= _FARTHEST).all() for points in (sites, targets))
        if len(law) != 2 or not (is_near and 0 <= law[0] <= 1 and law[1] > 1 / _FARTHEST):
            raise damaged("its sensors' places, probability or range are impossible")
        return cls.fading(sees, weights, divisor, Falloff(sites, targets, *law))

    def _fields(self) -> list[Field]:
        if self._falloff is None:
            return [*super()._fields(), (REAL, []), (REAL, self.chances.data)]
        sites, targets, *law = self._falloff
        return [*super()._fields(), (REAL, law), (REAL, sites.T.ravel()), (REAL, targets.T.ravel())]


def models_of_rows(
    weights: "csr_matrix", divisors: Floats, make: Callable[[Indices, Floats, float], Model]
) -> list[Model] | None:
    """`make(targets, their weights, divisor)` for each agent, or None if that takes too much."""
    made: dict[tuple[bytes, bytes, float], Model] = {}
    models, entries = [], 0
    for start, stop, divisor in zip(weights.indptr, weights.indptr[1:], divisors, strict=False):
        targets, own = weights.indices[start:stop], weights.data[start:stop]
        key = (targets.tobytes(), own.tobytes(), divisor)
        if key not in made:
            try:
                made[key] = make(targets, own, float(divisor))
            except TooLarge:
                return None
        entries += made[key].entries
        if entries > MAX_FLEET_ENTRIES:
            return None
        models.append(made[key])
    return models


def _check_size(targets: int, actions: int, pairs: int, most_pairs: int) -> None:
    most_targets = min(MAX_TARGETS, _MAX_CELLS // max(1, actions))
    if targets > most_targets or pairs > most_pairs:
        raise TooLarge(
            f"this model may have {most_targets:,} targets and {most_pairs:,} pairs of an action "
            f"and a target, but has {targets:,} and {pairs:,}"
        )


def _checked_targets(
    matrix: Any, weights: ArrayLike | None, what: str, most: float
) -> tuple["csr_matrix", Floats]:
    from scipy.sparse import csr_matrix, issparse

    try:
        table = matrix if issparse(matrix) else np.asarray(matrix, np.float64)
        if table.ndim != 2:
            raise ValueError
        by_target = csr_matrix(table.T, dtype=np.float64, copy=True)
    except (TypeError, ValueError):
        raise InputError(
            f"a model's {what} must be numbers, a row for each action and a column for each target"
        ) from None
    by_target.sum_duplicates()
    checked_numbers(by_target.data, what, most)
    by_target.eliminate_zeros()
    count = by_target.shape[0]
    heaviest = LARGEST_TOTAL / MAX_REDUNDANCY / max(1, count)
    given = np.ones(count) if weights is None else checked_numbers(weights, "weights", heaviest)
    if len(given) != count:
        raise InputError(f"a model with {count:,} targets cannot have {len(given):,} weights")
    return by_target, given


def _counting(by_target: "csr_matrix", weights: Floats) -> Indices:
    return np.flatnonzero((np.diff(by_target.indptr) > 0) & (weights > 0))


def _merged(by_target: "csr_matrix", weights: Floats) -> tuple["csr_matrix", Floats]:
    """One target for all that the same actions see, in the place of the first of them."""
    kept = _counting(by_target, weights)
    # Two sums of random 64-bit keys tell sets of actions apart, but for one time in 2 ** 100.
    keys = np.random.PCG64(0).random_raw((2, by_target.shape[1]))
    running = (np.cumsum(row.take(by_target.indices), dtype=np.uint64) for row in keys)
    ends = (np.concatenate([np.zeros(1, np.uint64), sums])[by_target.indptr] for sums in running)
    first, second = (np.diff(sums)[kept] for sums in ends)
    order = np.lexsort((second, first))
    first, second, kept = first[order], second[order], kept[order]
    is_new = np.ones(len(kept), bool)
    is_new[1:] = (first[1:] != first[:-1]) | (second[1:] != second[:-1])
    totals = np.bincount(np.cumsum(is_new) - 1, weights[kept]).astype(np.float64)
    in_place = np.argsort(kept[is_new])
    merged = by_target[kept[is_new][in_place]]
    merged.data[:] = 1
    return merged, totals[in_place]


def _read_targets(reader: Reader, size: int) -> tuple["csr_matrix", Floats, float]:
    from scipy.sparse import csr_matrix

    weights, divisor = reader.array(REAL), float(reader.array(REAL, 1)[0])
    runs, count = reader.array(WHOLE).astype(np.int64), len(weights)
    if len(runs) % 2 or runs.sum() > size * count or not runs[1::2].all():
        raise damaged("its bits do not fit its actions and targets")
    zeros, ones = runs[::2], runs[1::2]
    _check_size(count, size, int(ones.sum()), MAX_PAIRS)
    places = np.repeat(np.cumsum(zeros), ones) + np.arange(ones.sum())
    starts = places.searchsorted(np.arange(size + 1, dtype=np.int64) * count)
    entries = (np.ones(len(places)), places % max(1, count), starts)
    return csr_matrix(entries, shape=(size, count)), weights, divisor
