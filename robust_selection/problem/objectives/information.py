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
# The factor of all sites has columns no longer than 1, and is kept as two parts on these grids. Any
# sum of products of two columns' parts then fits 53 bits, so BLAS rounds nothing in any order.
_COARSE, _FINE = 2.0**-26, 2.0**-46
_BLOCK = 64  # rows of that factor for each call of BLAS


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
    arithmetic is fixed by the base alone. BLAS may not round: its sums depend on its threads.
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

    def _triangle(self) -> tuple[Floats, Floats, Floats]:
        """The factor of all sites that count, and each diagonal entry's square less 1.

        The factor is given above its diagonal, in two parts, with each column over its scale.
        """
        sites = np.flatnonzero(self._scales)
        size, scales = len(sites), self._scales[sites]
        coarse, fine, unexplained = np.zeros((size, size)), np.zeros((size, size)), np.empty(size)
        for top in range(0, size, _BLOCK):
            block, rest = slice(top, top + _BLOCK), sites[top:]
            rows = np.array([self._correlations(site)[rest] for site in sites[block].tolist()])
            rows -= coarse[:top, block].T @ coarse[:top, top:]
            rows -= coarse[:top, block].T @ fine[:top, top:]
            rows -= fine[:top, block].T @ coarse[:top, top:]
            for rank, (row, scale) in enumerate(zip(rows, scales[block].tolist(), strict=True)):
                row -= np.einsum("k,kn->n", rows[:rank, rank].copy(), rows[:rank])
                unexplained[top + rank] = left = max(0.0, scale * scale * row[rank])
                row[: rank + 1] = 0
                row[:] = _on_grid(row * (scale / math.sqrt(1 + left)), _FINE)
            coarse[block, top:] = _on_grid(rows, _COARSE)
            fine[block, top:] = rows - coarse[block, top:]
        return coarse, fine, unexplained

    @cached_property
    def _whole(self) -> float:
        return 0.5 * math.fsum(np.log1p(self._triangle()[2]).tolist())

    @cached_property
    def _last_gains(self) -> Floats:
        """What each site adds to all the others, from the diagonal of the inverse."""
        rows, fine, unexplained = self._triangle()
        counts = self._scales > 0
        rows += fine
        del fine
        rows *= self._scales[counts]
        inverse = np.diag(1 / np.sqrt(1 + unexplained))
        for site in range(1, len(rows)):
            above = np.einsum("k,kn->n", rows[:site, site].copy(), inverse[:site, :site])
            inverse[site, :site] = -above * inverse[site, site]
        gains = np.zeros(len(counts))
        gains[counts] = np.maximum(-0.5 * np.log(np.einsum("kn,kn->n", inverse, inverse)), 0)
        return gains


def _on_grid(numbers: Floats, step: float) -> Floats:
    return np.rint(numbers / step) * step
