"""The models as the whole numbers of `value_kernel`, whose sums are the same in any order."""

import math
from typing import Any

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.problem.objectives.runs import Runs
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
            runs = model.runs.of_actions(pool)
            seen = np.flatnonzero(runs.sum_by_target(np.ones(len(pool), np.int64)))
            chances = None
            own = model.weights[seen] / model.divisor / task.scales[rows[agent]]
            if kinds[agent] == value_kernel.DETECTION:
                largest = max(own.max(initial=0), spans[agent])
                units[agent] = math.ldexp(1, math.frexp(largest)[1] - _DETECTION_BITS)
                chances = model.by_target[seen][:, pool].sorted_indices()
            parts.append((runs.among(seen), chances))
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
        **_pairs(parts, len(pool), len(models)),
    }


def _pairs(parts: list[tuple[Runs, Any]], size: int, agents: int) -> dict[str, Any]:
    """From the runs of each of the last agents, and its chances by target if it has any.

    The large arrays are filled in place, one agent at a time.
    """
    cells, pairs = np.zeros((2, size, agents), np.int64)
    for agent, (runs, _) in enumerate(parts, agents - len(parts)):
        cells[:, agent] = np.diff(runs.edges.indptr)
        pairs[:, agent] = runs.sum_by_action(np.ones(runs.targets))
    cell_starts, chance_starts = (
        starts_of(each.ravel()).astype(np.int64) for each in (cells, pairs)
    )
    edges, actions = np.empty(cell_starts[-1], np.int32), np.empty(pairs.sum(), np.uint16)
    flipped, flips = np.empty(len(edges), np.uint16), np.empty(len(edges), np.int8)
    is_graded = any(own is not None for _, own in parts)
    chances, target_chances = np.zeros((2, len(actions) * is_graded), np.int32)
    seers = np.zeros(sum(runs.targets for runs, _ in parts), np.int64)
    flip_counts = np.zeros(len(seers) + 1, np.int64)
    target = pair = flip = 0
    for agent, (runs, own) in enumerate(parts, agents - len(parts)):
        by_target, changes = runs.by_action().tocsc(), runs.edges.tocsc()
        edges[_places(cell_starts[agent:-1:agents], cells[:, agent])] = runs.edges.indices + target
        seers[target : target + runs.targets] = np.diff(by_target.indptr)
        flip_counts[target : target + runs.targets + 1] += np.diff(changes.indptr)
        own_pairs, own_flips = slice(pair, pair + by_target.nnz), slice(flip, flip + changes.nnz)
        actions[own_pairs] = by_target.indices
        flipped[own_flips], flips[own_flips] = changes.indices, changes.data
        if own is not None:
            own.data = chances[own_pairs] = np.rint(np.ldexp(own.data, CHANCE_BITS))
            places = _places(chance_starts[agent:-1:agents], pairs[:, agent])
            target_chances[places] = own.tocsc().data
        target, pair, flip = target + runs.targets, own_pairs.stop, own_flips.stop
    return {
        "flip_starts": starts_of(flip_counts),
        "flipped": flipped,
        "flips": flips,
        "starts": starts_of(seers),
        "actions": actions,
        "chances": chances,
        "cell_starts": cell_starts,
        "edges": edges,
        "chance_starts": chance_starts,
        "target_chances": target_chances,
    }


def _places(starts: Indices, counts: Indices) -> Indices:
    """So many consecutive places from each start."""
    return np.repeat(starts + counts - np.cumsum(counts), counts) + np.arange(counts.sum())


def _whole(gains: Floats, units: Floats) -> Any:
    """Whatever is above nothing stays above it."""
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(np.ceil(gains / units).clip(0, NEVER >> 2), np.int64)
