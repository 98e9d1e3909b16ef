"""`exact` for assured values: ask whether any feasible set beats the best, until none does.

Where the agents take the best or the sum of their actions, a MIP over covering rows settles it, and
each set that it overrates is cut off (Nemhauser and Wolsey's constraint generation, 1981). Where
actions overlap, such cuts are weak, and the tree settles it.

The MIP is not that of `exact.programs`, whose rows all must hold: here each outlier is a variable,
which its reductions and its bound on the least excess know nothing of.
"""

from contextlib import closing

import numpy as np
from scipy import sparse

from robust_selection.solvers.bounds.limit_rows import LimitRows
from robust_selection.solvers.bounds.rows import Rows
from robust_selection.solvers.bounds.tree import Tree
from robust_selection.solvers.criterion import target_above
from robust_selection.solvers.exact.highs import Highs, cost_matrix, gain_matrix
from robust_selection.solvers.losses import remainders
from robust_selection.solvers.oracle.cache import CachedAnswer
from robust_selection.solvers.search.methods import Search
from robust_selection.solvers.state import Evaluated
from robust_selection.solvers.team import NO_CANDIDATES, Query, as_set
from robust_selection.solvers.tolerance.bound import AssuredRowSource
from robust_selection.solvers.tolerance.leftover import serve_the_rest
from robust_selection.solvers.tolerance.refined import raise_assured_value
from robust_selection.solvers.tolerance.state import OutlierState

_LEEWAY = 1e-7  # of a row, so that one that is just met does not hang on rounding
_TREE_QUERIES = 500  # times the step's number, as each step's MIP takes longer than the last
_QUERIES_WITH_FAULTS = 200_000  # nothing rules a set out for such an agent, so it may never end
_POLISH_EFFORT = 0.1  # of a full search, from each set that the MIP finds


def exact(state: OutlierState) -> tuple[int, ...]:
    if state.constraint.usable.any():
        search = raise_assured_value(state)
        _prove(search)
        serve_the_rest(search)
    return state.best.selected


def _prove(search: Search) -> None:
    state = search.state
    oracle, tree, source = state.oracle, Tree(state), AssuredRowSource(state)
    has_rows = state.constraint.rows_are_complete or state.constraint.is_matroid
    limits, steps = LimitRows(state.constraint), 0
    with closing(Highs(state.stopper)) as highs:
        while has_rows and state.has_gap and (source.presumed | oracle.additive).all():
            if oracle.faults:
                break
            steps += 1
            if not source.presumed.all():
                tree.search(_TREE_QUERIES * steps)
            if state.has_gap:
                _improve_or_prove(search, source, limits, highs)
    while state.has_gap and not oracle.faults:
        tree.search(_TREE_QUERIES)
    tree.search(_QUERIES_WITH_FAULTS)


def _improve_or_prove(
    search: Search, source: AssuredRowSource, limits: LimitRows, highs: Highs
) -> None:
    """One step: a better set, a proof that there is none, or more rows."""
    state = search.state
    target = target_above(state.best.value)
    rows = source.rows(target)
    x = _meeting(state, rows, limits, highs)
    if x is None:
        if source.confirm(rows.agents, target) and not state.oracle.faults:
            state.declare_refuted(target)
    elif broken := state.constraint.violated_rows(x):
        limits.add(broken)
    else:
        found = state.evaluate(np.flatnonzero(x))
        state.consider(found)
        if found.value >= target:
            search.improve(_POLISH_EFFORT)
        else:
            _rule_out(state, source, found, target)


def _meeting(state: OutlierState, rows: Rows, limits: LimitRows, highs: Highs) -> np.ndarray | None:
    """A 0/1 point for the actions that meets the rows and the limits, or None if there is none."""
    size, outliers = state.constraint.size, rows.outlier_columns()
    is_action = np.arange(size + outliers.shape[1]) < size
    shares = gain_matrix(
        sparse.hstack([sparse.csr_matrix(rows.shares), sparse.csr_matrix(outliers)])
    )
    needed = 1 - _LEEWAY - rows.shares[:, list(state.losses.installed)].sum(axis=1)
    set_aside = sparse.csr_matrix(~is_action, dtype=float)
    result = highs.mip(
        # Any solution will do, but asking for few actions guides the branching.
        is_action.astype(float),
        np.append(state.constraint.usable, np.ones(outliers.shape[1])),
        len(is_action),
        sparse.vstack([shares, -cost_matrix(limits, len(is_action)), -set_aside], "csc"),
        np.hstack([needed, -limits.limits, -state.criterion.outlier_agents]),
        gap=1.0,
    )
    return None if result is None else (result.x[:size] > 0.5).astype(float)


def _rule_out(
    state: OutlierState, source: AssuredRowSource, found: Evaluated, target: float
) -> None:
    """For each agent that the set fails, add the cuts of the loss that hurts it most."""
    working = state.losses.working(found.selected)
    kept = list(remainders(working, state.losses.failures))
    values = [answer.base for answer in state.ask_plainly([Query(s, NO_CANDIDATES) for s in kept])]
    worst = np.where(found.values < target, np.argmin(values, axis=0), -1)
    places = np.unique(worst[worst >= 0]).tolist()
    everything = np.arange(state.constraint.size)
    queries = [Query(kept[place], np.delete(everything, kept[place])) for place in places]
    for place, query, answer in zip(
        places, queries, state.ask_plainly(queries, raw=True), strict=True
    ):
        agents, lost = np.flatnonzero(worst == place), as_set(set(working).difference(query.base))
        source.add_cuts(CachedAnswer.of(query, answer), agents, lost)
        source.add_cuts(state.oracle.first_round[0], agents, lost)
