"""Depth-first branch and bound (Land and Doig, 1960) for a set that assures the agents of a target.

A node fixes some actions and allows some others. The answers about what is left of the fixed ones
after each loss give covering rows, which rule out actions and whole nodes.

An agent that is monotone only gives no such rows. It rules a node out if it misses the target even
with all that the node allows.
"""

import math
from typing import NamedTuple

import numpy as np

from robust_selection.problem.constraint import LP_SLACK, Relaxation
from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.solvers.bounds.cuts import Cuts
from robust_selection.solvers.bounds.lagrangian import MET
from robust_selection.solvers.bounds.rows import Rows
from robust_selection.solvers.criterion import target_above
from robust_selection.solvers.losses import remainders
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import NO_CANDIDATES, Answer, Query, as_set
from robust_selection.solvers.tuning import TREE

_MET = 1 - 1e-10  # of a row, which leaves room for the rounding of its sum


class _Subtree(NamedTuple):
    """The sets that hold `fixed` and otherwise only actions of `allowed`, each of which fits."""

    fixed: tuple[int, ...]
    allowed: Indices


class Tree:
    """Finds a set that reaches the state's next target, or shows that none does."""

    def __init__(self, state: SearchState) -> None:
        self._state = state
        self._faults = -1
        self._stack: list[_Subtree] = []

    def search(self, most_queries: float = math.inf, most_values: float = math.inf) -> None:
        """Go on until the question is settled, or so many queries or values were asked for."""
        state = self._state
        while state.has_gap:
            if self._faults != len(state.oracle.faults):  # what was ruled out rested on their rows
                self._faults = len(state.oracle.faults)
                self._stack = [_Subtree((), np.flatnonzero(state.constraint.usable))]
            if not self._stack:
                state.declare_bound(state.below(state.next_target))
                return
            if min(most_queries, most_values) <= 0:
                return
            queries, values = self._expand(most_values)
            most_queries -= queries
            most_values -= values

    def _expand(self, most_values: float) -> tuple[int, int]:
        """One round. Returns how many queries and values it took."""
        state, losses = self._state, self._state.losses
        nodes: list[tuple[_Subtree, Indices]] = []
        queries: list[Query] = []
        values = 0
        for node in reversed(self._stack[-TREE.nodes_per_round :]):
            if values >= min(TREE.values_per_round, most_values):
                break
            working = losses.working(node.fixed)
            counts = range(min(losses.failures, len(working)) + 1)
            bases = [base for count in counts for base in remainders(working, count)]
            nodes.append((node, np.array([losses.failures - len(working) + len(b) for b in bases])))
            queries += [Query(base, node.allowed) for base in bases]
            values += len(bases) * len(node.allowed) * len(state.oracle.agents)
        fullest = []
        if not state.oracle.submodular.all():
            fullest = [
                Query(as_set((*query.base, *query.candidates)), NO_CANDIDATES) for query in queries
            ]
        answers = self._answers(queries + fullest)
        families, first = [], 0
        for node, left in nodes:
            own = slice(first, first := first + len(left))
            ceilings = [answer.base for answer in answers[len(queries) :][own]]
            families.append(self._children(node, left, answers[own], ceilings))
        self._stack[-len(nodes) :] = reversed([child for each in families for child in each])
        state.report()
        return len(answers), values

    def _answers(self, queries: list[Query]) -> list[Answer]:
        """Additive agents need not be asked."""
        state, oracle = self._state, self._state.oracle
        if oracle.model or not (oracle.additive & oracle.sound).all():
            return state.ask_intact(queries)
        state.stopper.check()
        gains = oracle.singles - oracle.empty[:, None]
        bases = (oracle.empty + gains[:, list(query.base)].sum(axis=1) for query in queries)
        pairs = zip(bases, queries, strict=True)
        return [Answer(base, base[:, None] + gains[:, query.candidates]) for base, query in pairs]

    def _children(
        self, node: _Subtree, failures_left: Indices, answers: list[Answer], ceilings: list[Floats]
    ) -> list[_Subtree]:
        """There is an answer for each loss. `ceilings` are the values with all that is allowed."""
        state, oracle = self._state, self._state.oracle
        values = np.array([answer.base for answer in answers])  # by loss and agent
        extended = np.array([answer.extended for answer in answers])
        if len(node.allowed) and not failures_left.min():
            assured = extended[failures_left == 0].min(axis=0)
            without = values[failures_left == 1].min(axis=0, initial=np.inf)
            worths = state.criterion.worths(np.minimum(assured, without[:, None]))
            if worths.max() >= target_above(state.best.value):
                state.consider(state.evaluate((*node.fixed, node.allowed[worths.argmax()])))
        if min(state.constraint.most_picks - len(node.fixed), len(node.allowed)) < 2:
            return []
        target = state.next_target
        has_row = (values < target) & oracle.gives_cuts
        if ceilings:
            has_row |= (np.array(ceilings) < target) & oracle.sound
        agents, layers = np.nonzero(has_row.T)
        offsets, reached = values[layers, agents], extended[layers, agents]
        gains = np.maximum(reached - offsets[:, None], 0)
        if ceilings:  # nothing meets the row of an agent that misses the target with everything
            gains[np.array(ceilings)[layers, agents] < target] = 0
        if oracle.is_max.any():
            gains[oracle.is_max[agents, None] & (reached < target)] = 0
        shares = Cuts(np.minimum(offsets, np.nextafter(target, 0)), gains.T)
        return self._split(node, Rows(agents, shares.shares(target, failures_left[layers])))

    def _split(self, node: _Subtree, rows: Rows) -> list[_Subtree]:
        constraint = self._state.constraint
        relaxation = constraint.relaxation(node.fixed, node.allowed)
        picks = int(relaxation(np.ones(len(node.allowed)))[1].sum() + LP_SLACK)
        hopeless = np.unique(rows.agents[_largest(rows.shares, picks)[:, 0] < _MET])
        outliers = self._state.criterion.outlier_agents - len(hopeless)
        if outliers < 0 or picks < 2:
            return []
        if len(hopeless):
            rows = rows.only(~np.isin(rows.agents, hopeless))
        # Every set that is sought meets all of `required`, whichever agents it sets aside.
        required = rows.shares[:0] if outliers else rows.shares
        if picks > 2 and len(rows.agents):
            mean = _weighted_mean(rows, relaxation, outliers)
            if mean is None:
                return []
            required = np.vstack([required, mean])
        order, count = _fewest_children(required, picks)
        actions, shares, required = node.allowed[order], rows.shares[:, order], required[:, order]
        # With one more action as well, the rest can add no more than their largest shares.
        lacking = _MET - shares - _largest(shares, picks - 2)
        children = []
        for place in range(min(count, len(actions) - 1)):
            later = slice(place + 1, None)
            unmet = shares[:, later] < lacking[:, place, None]
            viable = (
                _agents_with(unmet, rows.agents) <= outliers if outliers else ~unmet.any(axis=0)
            )
            if picks > 2:
                rest = required[:, place, None] + _largest(required[:, later], picks - 2)
                viable &= (required[:, later] + rest >= _MET).all(axis=0)
            if viable.any():
                fixed, partners = as_set((*node.fixed, actions[place])), actions[later][viable]
                partners = np.sort(partners[constraint.fitting(fixed, partners)])
                children += [_Subtree(fixed, partners)] if len(partners) else []
        return children


def _weighted_mean(rows: Rows, relaxation: Relaxation, outliers: int) -> Floats | None:
    """No row, or one that is met whoever the outliers are. None if it cannot be met."""
    found = rows.lagrangian(relaxation, outliers, TREE.steps)
    if found.bound <= MET:
        return None
    scores, aside = np.split(found.scores, [rows.shares.shape[1]])
    needed = MET - np.sort(aside)[::-1][:outliers].sum()
    return scores[None] / needed if needed >= 1 else rows.shares[:0]


def _fewest_children(required: Floats, picks: int) -> tuple[Indices, int]:
    """An order of the actions, and how many of the first can lead a set that meets the rows.

    Each child takes one action and gives up those before it. In the order of one row's shares,
    the children end where the next few no longer add up.
    """
    size = required.shape[1]
    if not len(required):
        return np.arange(size), size
    totals = np.cumsum(np.sort(required, axis=1), axis=1)
    totals[:, picks:] -= totals[:, :-picks].copy()
    counts = (totals >= _MET).sum(axis=1)
    row = len(counts) - 1 - counts[::-1].argmin()
    return np.argsort(-required[row], kind="stable"), int(counts[row])


def _largest(shares: Floats, count: int) -> Floats:
    """The sum of each row's `count` largest shares, as a column."""
    top = np.sort(shares, axis=1)[:, -count:] if count > 0 else shares[:, :0]
    return top.sum(axis=1, keepdims=True)


def _agents_with(unmet: Mask, agents: Indices) -> Indices:
    """For each column, how many of the sorted agents have an unmet row."""
    if not len(agents):
        return np.zeros(unmet.shape[1], np.intp)
    firsts = np.flatnonzero(np.diff(agents, prepend=-1))
    return np.logical_or.reduceat(unmet, firsts, axis=0).sum(axis=0)
