"""An upper bound by bisection: the lowest target whose covering rows no feasible set can meet.

It serves agents that value only their best action, for whom cuts are weak, and every criterion.
"""

import random

import numpy as np

from robust_selection.problem.constraint import Relaxation
from robust_selection.problem.entities import Floats, Indices
from robust_selection.solvers.bounds.lagrangian import MET
from robust_selection.solvers.bounds.rows import Rows, RowSource
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.tuning import COVERING

_WITNESS_STEPS = 40  # few, as they start from weights that refute all the rows


def bound_by_covering(
    state: SearchState, *, proof_only: bool = False, may_ask: bool = True
) -> bool:
    """Try the next target and then, unless `proof_only`, bisect above it.

    False if the team showed that some agent only seems to value just its best action.
    """
    if not state.has_gap:
        return True
    source, rng = RowSource(state, may_ask=may_ask), random.Random(state.settings.seed)
    proof_only |= state.required is not None
    presumed, usage = source.presumed.sum(), None
    source.add_cached_cuts()
    for number in range(COVERING.passes if may_ask and state.oracle.model else 1):
        if number and (usage is None or not source.add_drawn_cuts(usage, rng)):
            break
        bound = None
        while bound is None and state.has_gap:
            bound, usage = _bisect(state, source, proof_only, may_ask)
        if bound is not None:
            state.declare_bound(bound)
        if not state.has_gap:
            break
    state.report()
    return bool(source.presumed.sum() == presumed)


def _bisect(
    state: SearchState, source: RowSource, proof_only: bool, may_ask: bool
) -> tuple[float | None, Floats | None]:
    """A bound, or None if answers overturned it, and each action's usage in meeting the rows."""
    relaxation = state.constraint.relaxation((), np.arange(state.constraint.size))
    targets = np.append(state.next_target, [] if proof_only else _higher_targets(state, source))
    low, high, place = 0, len(targets), 0
    weights, refuted, usage = np.ones(len(state.oracle.agents)), None, None
    for attempt in range(1 + COVERING.bisections):
        if may_ask:
            state.stopper.check()
        target = float(targets[place])
        rows, found = source.rows(target), None
        if source.are_all_max:  # each agent has one row, whose weight suits the next target too
            steps, start = COVERING.max_type_steps[bool(attempt)], weights[rows.agents]
        else:
            steps = COVERING.work // (1 + int(np.count_nonzero(rows.shares)))
            steps, start = int(np.clip(steps, *COVERING.steps)), None
        if len(rows.agents):
            found = rows.lagrangian(relaxation, state.criterion.outlier_agents, steps, start)
            weights[rows.agents] = found.weights
        if found and found.bound <= MET:
            refuted, high = (target, rows, found.weights), int(targets.searchsorted(target))
        else:
            low = int(targets.searchsorted(target, "right"))
            usage = found.usage[: state.oracle.size] if found else None
        if low >= high:
            break
        place = (low + high) // 2
    if refuted is None:
        return np.inf, usage
    target, rows, weights = refuted
    return source.confirm(_witnesses(state, source, rows, weights, relaxation), target), usage


def _higher_targets(state: SearchState, source: RowSource) -> Floats:
    """Sorted, so that a bisection halves their number, however the values are spread."""
    low, high, singles = state.next_target, state.bound, state.oracle.singles.T
    if source.are_all_max:  # a set is then worth what some single action is
        values = singles[(low < singles) & (singles <= high)]
        return np.sort(values[:: 1 + len(values) // COVERING.most_levels])
    # Square roots are rounded alike on every machine, which powers are not.
    targets = np.array([max(low, high / COVERING.widest), high])
    for _ in range(COVERING.bisections):
        roots = np.sqrt(targets)
        targets = np.sort(np.append(targets, roots[:-1] * roots[1:]))
    return targets[(low < targets) & (targets < high)]


def _witnesses(
    state: SearchState, source: RowSource, rows: Rows, weights: Floats, relaxation: Relaxation
) -> Indices:
    """The agents of rows that no feasible set meets. Few, where each costs a query."""
    heaviest = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    count, outliers = max(len(heaviest) // 16, 2), state.criterion.outlier_agents
    while count < len(heaviest) and source.are_all_max and not state.oracle.model:
        few = np.sort(heaviest[:count])
        found = rows.only(few).lagrangian(relaxation, outliers, _WITNESS_STEPS, weights[few])
        if found.bound <= MET:
            return rows.agents[few[found.weights > 0]]
        count *= 2
    return rows.agents[heaviest]
