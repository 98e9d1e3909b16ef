"""What the kinds have in common that add up how well a set serves each of many weighted targets.

SciPy is imported on first use, so that an agent with a table never loads it.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.errors import InputError, TooLarge
from robust_selection.problem.numbers import finite_number
from robust_selection.problem.objectives.base import (
    LARGEST_TOTAL,
    Model,
    Objective,
    as_rows_of,
    checked_numbers,
)
from robust_selection.problem.objectives.incremental import Incremental, State
from robust_selection.problem.objectives.packing import REAL, WHOLE, Field, Reader, damaged
from robust_selection.problem.objectives.runs import Runs

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

MAX_FLEET_ENTRIES = 64_000_000  # in all models of a run, which then take 1 to 2 GB
# With these, the bytes stay under `MAX_BYTES` however the pairs lie.
MAX_PAIRS = 3_000_000  # of an action and a target that it sees, or runs of such pairs
MAX_TARGETS = 250_000
MAX_REDUNDANCY = 1000  # far more sightings than any target needs
FARTHEST = 1e100  # metres whose square is still a number
_MAX_CELLS = 2**32 - 1  # actions times targets, since a place in that table takes four bytes
_DENSE_FROM = 0.1  # the share of entries above which a dense product is the quicker
SMALL_TABLE = 100_000  # cells, of which a dense product takes less time than a call of SciPy
FLEET_TOO_LARGE = f"the fleet's models hold over {MAX_FLEET_ENTRIES:,} numbers"


class TargetObjective(Incremental[State]):
    """`pairs` is sparse, with a row for each action and a column for each target.

    `weights` has a row for each agent and the same columns. An agent's value is divided by its
    entry in `divisors`. Only the `targets` that count for some agent are kept.
    """

    def __init__(self, pairs: Any, weights: "csr_matrix", divisors: Floats) -> None:
        self.targets = np.flatnonzero(weights.getnnz(axis=0))
        if len(self.targets) < weights.shape[1]:
            pairs, weights = pairs[:, self.targets], weights[:, self.targets]
        pairs = pairs if pairs.has_sorted_indices else pairs.sorted_indices()
        self._by_action, self._by_target = pairs.tocsr(), pairs.T.tocsr()
        self.weights = weights.sorted_indices().astype(np.float64)
        self._divisors = divisors

    @abstractmethod
    def _served(self, state: State) -> Floats:
        """For each target, from 0 to 1."""

    @abstractmethod
    def _model(self, targets: Indices, weights: Floats, divisor: float) -> Model:
        """Of the agent that has these. It may raise `TooLarge`."""

    def served(self, chosen: tuple[int, ...]) -> Floats:
        """For each of `targets`, from 0 to 1, how well these sorted actions serve it."""
        return self._served(self._state_of(chosen))

    def models(self) -> Sequence[Model] | None:
        made: dict[tuple[bytes, bytes, float], Model] = {}
        models, entries, ends = [], 0, self.weights.indptr
        for start, stop, divisor in zip(ends, ends[1:], self._divisors.tolist(), strict=False):
            targets, own = self.weights.indices[start:stop], self.weights.data[start:stop]
            key = (targets.tobytes(), own.tobytes(), divisor)
            if key not in made:
                made[key] = self._model(targets, own, float(divisor))
            entries += made[key].entries
            if entries > MAX_FLEET_ENTRIES:
                raise TooLarge(FLEET_TOO_LARGE)
            models.append(made[key])
        return as_rows_of(self, models)

    def _weights_by_target(self) -> Any:
        """Dense or sparse, whichever multiplies quicker."""
        cells = math.prod(self.weights.shape)
        is_dense = self.weights.nnz > _DENSE_FROM * cells or cells <= SMALL_TABLE
        return self.weights.T.toarray(order="C") if is_dense else self.weights.T.tocsr()

    def _seen_by(self, actions: Indices) -> Indices:
        """Each one's targets in turn. Quicker than SciPy's indexing for a few actions."""
        starts, targets = self._by_action.indptr, self._by_action.indices
        spans = zip(starts[actions].tolist(), starts[actions + 1].tolist(), strict=True)
        return np.concatenate([targets[:0], *(targets[a:b] for a, b in spans)])


class TargetModel(Model):
    """`by_target` has a row for each target and a column for each action."""

    by_target: "csr_matrix"
    weights: Floats
    divisor: float
    redundancy = 1  # the sightings that serve a target in full

    @property
    def runs(self) -> Runs:
        return Runs.of(self.by_target.T.tocsr())

    def _hold(self, by_target: "csr_matrix", weights: Floats, divisor: float, most: int) -> None:
        self._weigh(weights, divisor, by_target.shape[1], by_target.nnz, most)
        self.by_target = by_target

    def _weigh(self, weights: Floats, divisor: float, size: int, pairs: int, most: int) -> None:
        _check_size(len(weights), size, pairs, most)
        number = finite_number(divisor)
        if number is None or number <= 0 or float(weights.sum()) / number > LARGEST_TOTAL:
            raise InputError(f"a model's divisor must be a positive number, not {divisor!r:.40}")
        self.weights, self.divisor = weights, number
        self.size, self.entries = size, pairs + len(weights)

    @abstractmethod
    def _objective_over(
        self, models: Sequence[Any], pairs: Any, weights: "csr_matrix", divisors: Floats
    ) -> Objective:
        """The columns are the targets of these `models` in turn."""

    def objective_of(self, models: Sequence[Any]) -> Objective:
        from scipy.sparse import csr_matrix, vstack

        # Agents that watch one area share its targets.
        distinct = {model.digest: model for model in models}
        ends = np.cumsum([len(model.weights) for model in distinct.values()]).tolist()
        end_of = dict(zip(distinct, ends, strict=True))
        spans = [np.arange(end_of[m.digest] - len(m.weights), end_of[m.digest]) for m in models]
        starts = np.cumsum([0, *map(len, spans)])
        entries = (np.concatenate([m.weights for m in models]), np.concatenate(spans), starts)
        return self._objective_over(
            list(distinct.values()),
            vstack([model.by_target for model in distinct.values()], "csr").T,
            csr_matrix(entries, shape=(len(models), ends[-1])),
            np.array([model.divisor for model in models]),
        )

    def served(self, chosen: Sequence[int]) -> Floats:
        """For each target, from 0 to 1, how well these actions serve it."""
        return cast(TargetObjective[Any], self._objective).served(tuple(sorted(chosen)))

    def fields(self) -> list[Field]:
        # The bits of one action after another, as the lengths of runs of zeros and ones in turn.
        runs = self.runs
        edges = runs.edges.indices.reshape(-1, 2) + runs.actions[:, None] * len(self.weights)
        lengths = np.diff(edges.ravel(), prepend=0)
        return [(REAL, self.weights), (REAL, [self.divisor]), (WHOLE, lengths)]


def on_exact_grid(weights: Floats, redundancy: int = 1, bits: int = 52) -> Floats:
    """One agent's weights, rounded in the 16th digit of their total so that no sum rounds."""
    exponent = math.frexp(math.fsum(weights.tolist()) * redundancy)[1] - bits
    return np.ldexp(np.rint(np.ldexp(weights, -exponent)), exponent)


def exactly_summable(weights: Floats, redundancy: int) -> Floats:
    """`on_exact_grid`, unless that is not needed. Doing it twice therefore changes nothing."""
    is_exact = np.array_equal(on_exact_grid(weights, redundancy, bits=53), weights)
    return weights if is_exact else on_exact_grid(weights, redundancy)


def dense(product: Any) -> Floats:
    return product if isinstance(product, np.ndarray) else product.toarray()


def weighted_sums(weights: Floats, rows: Any) -> Floats:
    """`weights @ rows` without the BLAS, whose threads spin for long after a small product."""
    return np.einsum("i,i...", weights, rows) if isinstance(rows, np.ndarray) else rows.T @ weights


def _check_size(targets: int, actions: int, pairs: int, most_pairs: int) -> None:
    most_targets = min(MAX_TARGETS, _MAX_CELLS // max(1, actions))
    if targets > most_targets or pairs > most_pairs:
        raise TooLarge(
            f"this model may have {most_targets:,} targets and {most_pairs:,} pairs of an action "
            f"and a target, but has {targets:,} and {pairs:,}"
        )


def checked_targets(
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
    return by_target, checked_weights(weights, by_target.shape[0])


def checked_weights(weights: ArrayLike | None, count: int) -> Floats:
    heaviest = LARGEST_TOTAL / MAX_REDUNDANCY / max(1, count)
    given = np.ones(count) if weights is None else checked_numbers(weights, "weights", heaviest)
    if len(given) != count:
        raise InputError(f"a model with {count:,} targets cannot have {len(given):,} weights")
    return given


def counting(by_target: "csr_matrix", weights: Floats) -> Indices:
    """The targets that have weight, and that some action sees."""
    return np.flatnonzero((np.diff(by_target.indptr) > 0) & (weights > 0))


def read_runs(reader: Reader, size: int, most_pairs: int) -> tuple[Runs, Floats, float]:
    """The reverse of `TargetModel.fields`: what is seen, the weights and the divisor."""
    weights, divisor = reader.array(REAL), float(reader.array(REAL, 1)[0])
    lengths, count = reader.array(WHOLE).astype(np.int64), len(weights)
    if len(lengths) % 2 or lengths.sum() > size * count or not lengths[1::2].all():
        raise damaged("its bits do not fit its actions and targets")
    _check_size(count, size, int(lengths[1::2].sum()), most_pairs)
    starts, stops = np.cumsum(lengths).reshape(-1, 2).T
    # A run of ones may go on into the next actions' bits.
    firsts, lasts = starts // max(1, count), (stops - 1) // max(1, count)
    run = np.repeat(np.arange(len(starts)), lasts - firsts + 1)
    actions = firsts[run] + np.arange(len(run)) - run.searchsorted(run)
    starts, stops = (np.clip(ends[run] - actions * count, 0, count) for ends in (starts, stops))
    return Runs(actions, starts, stops, (size, count)), weights, divisor


def read_pairs(reader: Reader, size: int) -> tuple["csr_matrix", Floats, float]:
    """`read_runs`, with the pairs by action."""
    runs, weights, divisor = read_runs(reader, size, MAX_PAIRS)
    return runs.by_action(np.float64), weights, divisor


def place_fields(*places: Floats) -> list[Field]:
    return [(REAL, points.T.ravel()) for points in places]


def read_places(reader: Reader, *counts: int) -> list[Floats]:
    """The reverse of `place_fields`."""
    places = [reader.array(REAL, 2 * count).reshape(2, count).T for count in counts]
    if not all((np.abs(points) <= FARTHEST).all() for points in places):
        raise damaged("its sites' or targets' places are impossible")
    return places
