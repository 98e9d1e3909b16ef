"""The models as the whole numbers of `value_kernel`, whose sums are the same in any order."""

import math
from typing import Any

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.objectives.targets import Runs
from robust_selection.solvers.search.compiled import value_kernel
from robust_selection.solvers.search.compiled.lane import starts_of
from robust_selection.solvers.search.compiled.move_kernel import NEVER
from robust_selection.solvers.search.compiled.task import SearchTask
from robust_selection.solvers.search.compiled.value_kernel import CHANCE_BITS, Fleet

_KINDS = {
    "max": value_kernel.MAX,
    "sum": value_kernel.SUM,
    "coverage": value_kernel.COVERAGE,
    "detection": value_kernel.DETECTION,
}
# An agent's value of all actions becomes a number of so many bits, or of fewer where it is
# multiplied by a chance.
_BITS, _DETECTION_BITS = 44, 62 - CHANCE_BITS
_LEAST_SPAN = 1e-280  # so that a unit is not zero
# An agent this little short of its cap is content: more than the rounding of its numbers, and less
# than what the solvers take for a tie.
_NEAR_CAP = 1 - 2e-10


def in_whole_numbers(
    task: SearchTask, rows: Indices, pool: Indices, slots: int, views: int
) -> Fleet:
    """These agents and actions, for sets of at most `slots` members."""
    key = rows.tobytes(), pool.tobytes()
    arrays = task.kept("whole numbers", key, lambda: _arrays(task, rows, pool))
    empties, units = arrays["empties"], arrays["units"]
    return Fleet(
        contents=_whole((task.caps[rows] - empties) * _NEAR_CAP, units),
        ceilings=_whole(task.ceilings[rows] - empties, units),
        holder_starts=starts_of(np.minimum(np.diff(arrays["starts"]), slots) + 1),
        views=views,
        failures=task.failures,
        outliers=task.outliers,
        **arrays,
    )


def _arrays(task: SearchTask, rows: Indices, pool: Indices) -> dict[str, Any]:
    models: list[Any] = [task.model.agent_models[row] for row in rows]
    kinds, empties = [_KINDS[model.kernel] for model in models], task.empties[rows]
    spans = np.maximum(task.wholes[rows] - empties, _LEAST_SPAN)
    units = np.ldexp(1.0, np.frexp(spans)[1] - _BITS)
    redundancies = [1 if model.combine else model.redundancy for model in models]
    weights, parts = [], []
    for agent, model in enumerate(models):
        own = np.empty(0)
        if not model.combine:
            part = model.by_target if len(pool) == model.size else model.by_target[:, pool]
            seen = np.flatnonzero(np.diff(part.indptr))
            own = model.weights[seen] / model.divisor / task.scales[rows[agent]]
            if kinds[agent] == value_kernel.DETECTION:
                largest = max(own.max(initial=0), spans[agent])
                units[agent] = math.ldexp(1, math.frexp(largest)[1] - _DETECTION_BITS)
            parts.append(part if len(seen) == part.shape[0] else part[seen])
        weights.append(own / redundancies[agent] / units[agent])
    gains = task.singles.T[pool].T[rows] - empties[:, None]
    return {
        "kinds": np.array(kinds, np.int64),
        "redundancies": np.array(redundancies, np.int64),
        "empties": empties,
        "units": units,
        "singles": _whole(gains, units[:, None]),
        "tables": len(models) - len(parts),
        "target_starts": starts_of(list(map(len, weights))).astype(np.int64),
        "weights": np.rint(np.concatenate(weights)).clip(1).astype(np.int64),
        **_pairs(parts, len(pool), len(models), value_kernel.DETECTION in kinds),
    }


def _pairs(parts: list[Any], size: int, agents: int, is_graded: bool) -> dict[str, Any]:
    """From a matrix by target for each of the last agents."""
    cells = np.zeros((size, agents), np.intp)
    starts, actions, targets, chances, target_chances = np.zeros(1), *np.zeros((4, 0))
    runs = Runs(*np.zeros((3, 0), np.intp))
    if parts:
        from scipy.sparse import csr_matrix

        for agent, part in enumerate(parts, agents - len(parts)):
            cells[:, agent] = np.bincount(part.indices, minlength=size)
        starts = starts_of(np.concatenate([np.diff(part.indptr) for part in parts]))
        actions = np.concatenate([part.indices for part in parts])
        data = np.ones(len(actions), bool)
        if is_graded:
            shares = np.concatenate([part.data for part in parts])
            data = chances = np.rint(np.ldexp(shares, CHANCE_BITS)).astype(np.int32)
        by_action = csr_matrix((data, actions, starts), shape=(len(starts) - 1, size)).tocsc()
        targets, target_chances = by_action.indices, by_action.data if is_graded else chances
        runs = Runs.of(by_action.T)
    places = np.concatenate([runs.starts, runs.stops])
    order = np.argsort(places, kind="stable")
    return {
        "flip_starts": starts_of(np.bincount(places, minlength=len(starts))),
        "flipped": np.tile(runs.actions, 2)[order].astype(np.uint16),
        "flips": np.where(order < len(runs.starts), 1, -1).astype(np.int8),
        "starts": starts.astype(np.uint32),
        "actions": actions.astype(np.uint16),
        "chances": chances.astype(np.int32),
        "cell_starts": starts_of(cells.ravel()).astype(np.int64),
        "targets": targets.astype(np.uint32),
        "target_chances": target_chances.astype(np.int32),
    }


def _whole(gains: Floats, units: Floats) -> Any:
    """Whatever is above nothing stays above it."""
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(np.ceil(gains / units).clip(0, NEVER >> 2), np.int64)
