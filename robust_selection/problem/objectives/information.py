"""What noisy readings at the chosen sites tell about a Gaussian field."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.objectives.base import Objective
from robust_selection.problem.objectives.distance import straight_distances

# The correlation of two places, from their distance in length scales.
KERNELS: dict[str, Callable[[Floats], Floats]] = {
    "squared_exponential": lambda r: np.exp(-0.5 * r * r),
    "exponential": lambda r: np.exp(-r),
    "matern32": lambda r: (1 + math.sqrt(3) * r) * np.exp(-math.sqrt(3) * r),
    "matern52": lambda r: (1 + math.sqrt(5) * r + 5 / 3 * r * r) * np.exp(-math.sqrt(5) * r),
}
# The value of all sites together takes memory by the square of their number, and time by its cube.
MAX_SITES = 5000
# Beyond this, rounding would be large enough to make gains seem to grow.
MAX_SIGNAL_TO_NOISE = 1e6

_KEPT_VALUES = 1 << 23  # 64 MB
_NEGLIGIBLE = 1e-100  # products of smaller numbers turn subnormal, which is very slow


class Information(Objective):
    """`log det(I + D K D) / 2` over the chosen sites, in nats.

    `K` holds the correlations. `D` holds the roots of the agent's row of `signal_to_noise`, which
    gives for each site the field's variance over that of a reading's noise.
    """

    def __init__(
        self, sites: Floats, kernel: str, length_scale: float, signal_to_noise: Floats
    ) -> None:
        self._sites, self._kernel, self._length_scale = sites, KERNELS[kernel], length_scale
        distinct: dict[bytes, int] = {}
        self._row_of = [
            distinct.setdefault(row.tobytes(), len(distinct)) for row in signal_to_noise
        ]
        self._fields = [_Field(np.frombuffer(row), self._correlations) for row in distinct]
        self._last: tuple[tuple[int, ...] | None, Floats, Floats] = (None, np.empty(0), np.empty(0))
        self._known: dict[int, Floats] = {}

    def evaluate(self, base: tuple[int, ...], candidates: Indices) -> tuple[Floats, Floats]:
        last_base, values, extended = self._last
        if base != last_base:
            keep = len(base) * len(self._sites) * len(self._fields) <= _KEPT_VALUES
            answers = [field.evaluate(base, keep) for field in self._fields]
            values = np.array([value for value, _ in answers])[self._row_of]
            extended = np.array([row for _, row in answers])
            self._last = (base, values, extended)
        return values, extended.take(candidates, axis=1)[self._row_of]

    def _correlations(self, site: int) -> Floats:
        row = self._known.get(site)
        if row is None:
            distances = straight_distances(self._sites[site : site + 1], self._sites)[0]
            with np.errstate(under="ignore"):
                row = self._kernel(distances / self._length_scale)
            row[row < _NEGLIGIBLE] = 0
            if len(self._known) * len(row) >= _KEPT_VALUES:
                self._known.clear()
            self._known[site] = row
        return row


class _Field:
    """One agent's Cholesky factor, carried on over all sites.

    Each member of the base adds one row, after which every candidate's gain is one logarithm.
    Members enter in sorted order and only the rows before the first change are reused, so the
    arithmetic is fixed by the base alone. BLAS is avoided, as its sums depend on its threads.
    """

    def __init__(self, signal_to_noise: Floats, correlations: Callable[[int], Floats]) -> None:
        self._variances = signal_to_noise
        self._scales = np.sqrt(signal_to_noise)
        self._correlations = correlations
        self._kept: tuple[tuple[int, ...], Floats, list[float]] = ((), np.empty((0, 0)), [])

    def evaluate(self, base: tuple[int, ...], keep: bool) -> tuple[float, Floats]:
        """The value of the base, and of the base with each other site."""
        size = len(self._scales)
        if len(base) >= size - 1:
            whole = self._whole
            missing = size * (size - 1) // 2 - sum(base)
            value = whole if len(base) == size else max(0.0, whole - self._last_gains[missing])
            return value, np.full(size, whole)
        rows, gains = self._factor(base)
        if keep:
            self._kept = (base, rows, gains)
        value = math.fsum(gains)
        unexplained = np.maximum(self._variances - np.einsum("kn,kn->n", rows, rows), 0)
        return value, value + 0.5 * np.log1p(unexplained)

    def _factor(self, base: tuple[int, ...]) -> tuple[Floats, list[float]]:
        kept_base, kept_rows, kept_gains = self._kept
        same = 0
        while same < min(len(base), len(kept_base)) and base[same] == kept_base[same]:
            same += 1
        rows, gains = np.empty((len(base), len(self._scales))), kept_gains[:same]
        if same:
            rows[:same] = kept_rows[:same]
        for rank, site in enumerate(base[same:], same):
            row = self._correlations(site) * (self._scales[site] * self._scales)
            row -= np.einsum("k,kn->n", rows[:rank, site].copy(), rows[:rank])
            unexplained = max(0.0, row[site])
            gains.append(0.5 * math.log1p(unexplained))
            rows[rank] = row / math.sqrt(1 + unexplained)
        return rows, gains

    def _triangle(self) -> tuple[Floats, Floats]:
        """The factor of all sites above its diagonal, and each diagonal entry's square less 1."""
        size = len(self._scales)
        rows, unexplained = np.zeros((size, size)), np.empty(size)
        for site in range(size):
            row = self._correlations(site)[site:] * (self._scales[site] * self._scales[site:])
            row -= np.einsum("k,kn->n", rows[:site, site].copy(), rows[:site, site:])
            unexplained[site] = max(0.0, row[0])
            row[np.abs(row) < _NEGLIGIBLE] = 0
            rows[site, site + 1 :] = row[1:] / math.sqrt(1 + unexplained[site])
        return rows, unexplained

    @cached_property
    def _whole(self) -> float:
        return 0.5 * math.fsum(np.log1p(self._triangle()[1]).tolist())

    @cached_property
    def _last_gains(self) -> Floats:
        """What each site adds to all the others, from the diagonal of the inverse."""
        rows, unexplained = self._triangle()
        inverse = np.diag(1 / np.sqrt(1 + unexplained))
        for site in range(1, len(rows)):
            above = np.einsum("k,kn->n", rows[:site, site].copy(), inverse[:site, :site])
            inverse[site, :site] = -above * inverse[site, site]
        return np.maximum(-0.5 * np.log(np.einsum("kn,kn->n", inverse, inverse)), 0)
