"""The tables of the objectives that depend on how far each agent is from each action."""

import numpy as np

from robust_selection.problem.entities import Floats


def straight_distances(origins: Floats, ends: Floats) -> Floats:
    """A row for each origin. Only correctly rounded operations, so each row stands alone."""
    squares = np.square(origins[:, 0, None] - ends[:, 0])
    for row, y in zip(squares, origins[:, 1], strict=True):
        row += np.square(y - ends[:, 1])
    return np.sqrt(squares, out=squares)


def nearness(distances: Floats, reach: float) -> Floats:
    """`exp(-distance / reach)`, written over `distances`."""
    # Row by row, because the last bit of a vectorised exp may depend on the place in the array.
    with np.errstate(over="ignore", under="ignore"):
        for row in distances:
            row[:] = np.exp(row / -reach)
    return distances
