"""The Lagrangian bound on the lowest of several linear rows, over a constraint.

For any weights, no feasible set has a lowest row above the weighted mean of its rows, and the
constraint's relaxation bounds that mean. The bound therefore holds however well the weights were
found; the best give the bound of the LP. They are sought by multiplicative weights (Arora, Hazan
and Kale, "The multiplicative weights update method", 2012).

Rows and weights are whole numbers, so their products are exact in any order, and a replay on
another machine asks the same questions.
"""

import math
from dataclasses import dataclass

import numpy as np

from robust_selection.problem.constraint import Relaxation
from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.objectives.targets import weighted_sums

GRAINS = 2.0**36  # the largest entry of a row
# Shares are rounded up to grains. Only a share's last bit can leave a met covering row below 1.
MET = GRAINS - 2
_WEIGHT_GRAINS = 2.0**16  # the weights' sum: times GRAINS, it still fits a float's 53 bits
_PACE = 0.7  # a first step may halve a weight, so that a dozen steps find the rows that bind
_MOMENTUM = 0.7  # averages about three steps, as the best set jumps from one to the next


@dataclass(frozen=True, eq=False)
class LagrangianBound:
    """`bound` is `offset` plus the scores of the relaxation's shares of `heaviest`."""

    bound: float
    weights: Floats
    scores: Floats
    heaviest: Indices
    offset: float
    usage: Floats  # how often each column was taken: roughly the LP's solution


def lagrangian_bound(
    offsets: Floats,
    gains: Floats,  # or a sparse matrix
    relaxation: Relaxation,
    steps: int,
    enough: float,
    weights: Floats | None = None,
) -> LagrangianBound:
    """Multiplicative weights with momentum. It ends early once the bound is `enough` or lower."""
    weights = np.ones(len(offsets)) if weights is None else weights + weights.mean() / 50
    usage = np.zeros(gains.shape[1])
    drift = np.zeros(len(offsets))
    best = None
    for step in range(steps):
        weights = weights / weights.sum()
        whole = np.rint(weights * max(_WEIGHT_GRAINS, 1 / weights.max()))
        total = whole.sum()
        scores = weighted_sums(whole, gains) / total
        heaviest, shares = relaxation(scores)
        usage[heaviest] += (step + 1) * shares
        rows = offsets + _taken(gains, heaviest, shares)
        bound = float((whole * rows).sum() / total)
        if best is None or bound < best[0]:
            best = bound, whole, scores, heaviest
        surplus = rows - bound
        spread = math.sqrt((weights * surplus * surplus).sum())
        if bound <= enough or spread <= bound * 1e-12:
            break
        drift += (surplus / spread - drift) * (1 - _MOMENTUM if step else 1)
        left = 1 - 0.9 * step / steps
        change = np.minimum(np.maximum(drift * (_PACE * left * left), -1), 1)
        weights = np.maximum(weights * (2 - change) / (2 + change), 1e-6)
    assert best
    return LagrangianBound(*best, float((best[1] * offsets).sum() / best[1].sum()), usage)


def _taken(gains: Floats, columns: Indices, shares: Floats) -> Floats:
    """Each row's sum over these shares of these columns."""
    if isinstance(gains, np.ndarray):
        return (gains.T[columns] * shares[:, None]).sum(axis=0)
    # SciPy takes longer to pick out a few columns than NumPy to add them up.
    sparse = gains.tocsc()
    starts, counts = sparse.indptr[columns], np.diff(sparse.indptr)[columns]
    places = np.repeat(starts + counts - np.cumsum(counts), counts) + np.arange(counts.sum())
    parts = sparse.data[places] * np.repeat(shares, counts)
    return np.bincount(sparse.indices[places], parts, gains.shape[0])


def in_grains(values: Floats, top: float) -> Floats:
    """Values cut off at `top`, rounded up to whole numbers.

    The division rounds too, so a sum of them may still be up to one grain too low.
    """
    grains = np.minimum(np.maximum(values, 0), top, order="F")
    grains /= top
    grains *= GRAINS
    return np.ceil(grains, out=grains)
