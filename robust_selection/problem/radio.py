"""How loud a radio is at a distance and through walls, and the losses that fit a survey.

It is the log-distance model with a loss for each wall, as in the multi-wall model of COST 231.
"""

import hashlib
from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.errors import InputError
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.problem.sharing import SharedCache

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

LOSSES = ("loss_at_1m", "exponent", "wall_db")
_MOST_DECADES = 9  # of distance: no site is wider, and the power cannot overflow
_LEAST_SPREAD = 0.05  # of a loss's multiple over a survey; with less, the fit would follow noise

_SHARED: SharedCache["csr_matrix"] = SharedCache(lambda heard: 5 * heard.nnz, 100_000_000)


class Radio(NamedTuple):
    """The losses are those of the DARPA SubT simulator, with a wall between light and heavy."""

    min_dbm: float = -67.0
    tx_dbm: float = 20.0
    loss_at_1m: float = 40.0
    exponent: float = 2.5
    wall_db: float = 5.0

    def dbm(self, metres: Floats, walls: Indices) -> Floats:
        fading = 10 * self.exponent * np.log10(np.maximum(metres, 1))
        return self.tx_dbm - self.loss_at_1m - fading - self.wall_db * walls

    def reach(self, walls: int = 0) -> float:
        """The metres at which it falls to `min_dbm`, or -1 if it is below that everywhere."""
        spare = self.tx_dbm - self.loss_at_1m - self.wall_db * walls - self.min_dbm + 1e-9
        metres = 10 ** min(spare / 10 / self.exponent, _MOST_DECADES)
        # Rounded, since the last bits of a power differ between machines.
        return float(f"{metres:.12g}") if spare >= 0 else -1.0


class WallCounter:
    """Counts the runs of cells that are not free, between the centres of two cells.

    No ray is walked. A run begins at each face of a wall that the line enters by, and a face lies
    across an interval of slopes. A line through a corner passes just anticlockwise of it.
    """

    def __init__(self, grid: OccupancyGrid | None) -> None:
        self._grid, self._faces = grid, []
        for turns in range(4 if grid else 0):
            assert grid
            free = np.rot90(grid.free, turns).T  # by column and row, so that lines run to the right
            is_face = np.pad(free[:-1] & ~free[1:], ((1, 0), (1, 1)))
            columns, rows = np.nonzero(is_face[:, 1:] != is_face[:, :-1])
            self._faces.append((columns[::2], rows[::2], rows[1::2]))

    def between(self, source: Floats, targets: Floats) -> Indices:
        """For each target. Nothing is known of walls to a point off the map, so there are none."""
        counts = np.zeros(len(targets), np.intp)
        if self._grid is None:
            return counts
        ys, xs, on_map = self._grid.locate(np.vstack([source, targets]))
        height, width = self._grid.cells.shape
        for columns, lows, highs in self._faces if on_map[0] else ():
            dx, dy = xs[1:] - xs[0], ys[1:] - ys[0]
            ahead = np.flatnonzero((dx > 0) & on_map[1:])
            slopes = dy[ahead] / dx[ahead]
            order = slopes.argsort()
            ahead, slopes = ahead[order], slopes[order]
            near = slice(*columns.searchsorted((xs[0], xs[0] + dx.max(initial=0)), "right"))
            depths = columns[near] - xs[0]
            starts, stops = (
                slopes.searchsorted((ends[near] - ys[0] - 0.5) / (depths - 0.5))
                for ends in (lows, highs)
            )
            lengths = stops - starts
            crossing = np.repeat(stops - np.cumsum(lengths), lengths) + np.arange(lengths.sum())
            is_behind = dx[ahead][crossing] >= np.repeat(depths, lengths)
            counts[ahead] += np.bincount(crossing[is_behind], minlength=len(ahead))
            xs, ys, height, width = ys, width - 1 - xs, width, height
        return counts


def audible(
    sites: Floats, targets: Floats, radio: Radio, grid: OccupancyGrid | None
) -> "csr_matrix":
    """True where a site (row) is loud enough at a target (column). Callers do not change it."""
    from robust_selection.problem.visibility import sparse_rows, within_reach

    def rows() -> "csr_matrix":
        counter = WallCounter(grid)

        def heard(site: Floats, near: Indices) -> Indices:
            walls = counter.between(site, targets[near])
            reaches = np.array([radio.reach(count) for count in range(walls.max(initial=0) + 1)])
            return near[np.sqrt(np.square(targets[near] - site).sum(axis=1)) <= reaches[walls]]

        is_free = grid.is_free(sites) if grid else np.ones(len(sites), bool)
        nearby = zip(sites, is_free, within_reach(sites, targets, radio.reach()), strict=True)
        return sparse_rows((heard(s, n) if free else n[:0] for s, free, n in nearby), len(targets))

    places = hashlib.sha256(sites.tobytes() + targets.tobytes()).digest()
    return _SHARED.get((places, len(sites), radio, grid and grid.fingerprint), rows)


class SurveyFit(NamedTuple):
    radio: Radio
    fitted: tuple[str, ...]  # the `LOSSES` that the survey could tell
    rms: float  # dB


def fit_losses(
    radio: Radio, metres: Floats, walls: Indices, dbm: Floats, fixed: Collection[str] = ()
) -> SurveyFit:
    """By least squares. The `fixed` losses stay, as does one that the readings say nothing of."""
    multiples = {
        "loss_at_1m": np.ones(len(dbm)),
        "exponent": 10 * np.log10(np.maximum(metres, 1)),
        "wall_db": walls.astype(float),
    }
    free: list[str] = []
    for name in (name for name in LOSSES if name not in fixed):
        columns = np.column_stack([multiples[each] for each in (*free, name)])
        if len(dbm) > len(free) and np.linalg.svd(columns, compute_uv=False)[-1] > (
            _LEAST_SPREAD * np.sqrt(len(dbm))
        ):
            free.append(name)
    fitted = radio
    if free:
        lost = radio._replace(**dict.fromkeys(free, 0.0)).dbm(metres, walls) - dbm
        columns = np.column_stack([multiples[name] for name in free])
        # Rounded as the note gives them, and so that every machine has the same.
        losses = np.linalg.lstsq(columns, lost, rcond=None)[0].round(2).tolist()
        fitted = radio._replace(**dict(zip(free, losses, strict=True)))
    if fitted.wall_db < 0:
        again = fit_losses(radio._replace(wall_db=0.0), metres, walls, dbm, {*fixed, "wall_db"})
        return again._replace(fitted=tuple(free))
    if fitted.exponent <= 0:
        raise InputError("its levels do not fall with distance; check the columns and their signs")
    errors = fitted.dbm(metres, walls) - dbm
    return SurveyFit(fitted, tuple(free), float(np.sqrt(np.square(errors).mean())))
