"""Small maps, and plain computations to hold the quick ones to."""

import numpy as np

from robust_selection.problem.grid import OccupancyGrid


def drawn_grid(picture, resolution=1.0, origin=(0.0, 0.0, 0.0)):
    """`#` is a wall and `?` is unknown. The first line is the top."""
    values = {".": 0, "#": 100, "?": -1}
    cells = [[values[char] for char in line] for line in reversed(picture.split())]
    return OccupancyGrid(np.array(cells, np.int8), resolution, origin)


def cluttered_grid(rng, shape=(24, 31), clutter=0.08, resolution=0.5, origin=(-3.0, 2.0, 0.4)):
    cells = rng.choice([0, 100, -1], shape, p=[1 - clutter, 0.8 * clutter, 0.2 * clutter])
    cells[shape[0] // 2, 3 : shape[1] // 2] = 100
    cells[2:6, -8:-4] = 100
    return OccupancyGrid(cells.astype(np.int8), resolution, origin)


def cell_of(grid, point):
    x, y, yaw = grid.origin
    place = complex(point[0] - x, point[1] - y) * np.exp(-1j * yaw) / grid.resolution
    return int(place.real // 1), int(place.imag // 1)


def sees(grid, a, b):
    """Tests every blocked cell's square against the segment between the centres of two cells."""
    (ax, ay), (bx, by) = cell_of(grid, a), cell_of(grid, b)
    y, x = np.nonzero(~grid.free)
    in_box = (min(ax, bx) <= x) & (x <= max(ax, bx)) & (min(ay, by) <= y) & (y <= max(ay, by))
    on_line = 2 * abs((bx - ax) * (y - ay) - (by - ay) * (x - ax)) <= abs(bx - ax) + abs(by - ay)
    return not (in_box & on_line).any()


def walls_between(grid, a, b):
    """Goes from cell to cell, along a line turned a hair anticlockwise to miss all corners."""
    start, end = (complex(*cell_of(grid, point)) for point in (a, b))
    way = (end - start) * np.exp(1e-7j)
    lengths = (abs((end - start).real), abs(way.real)), (abs((end - start).imag), abs(way.imag))
    borders = [(np.arange(cells) + 0.5) / (length or 1) for cells, length in lengths]
    shares = np.sort(np.concatenate([[0, 1], *borders]))
    middles = start + way * (shares[1:] + shares[:-1]) / 2
    free = grid.free[np.rint(middles.imag).astype(int), np.rint(middles.real).astype(int)]
    return int((free[:-1] & ~free[1:]).sum())
