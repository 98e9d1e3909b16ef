"""The bound of the models' linear relaxation, by Kelley's cutting-plane method (1960).

The LP has a variable for each action and one for the value. Each pass adds a cut for each of the
worst-off agents, and the constraint's rows that are broken. Cuts are taken at a running average of
the solutions, which needs far fewer passes (Ben-Ameur and Neto's in-out separation, 2007).

An action's gain is cut off where it would lift an agent above the bound so far. That makes the
result lower than the textbook relaxation's, where a small share of a very good action counts.
"""

import math
from collections.abc import Callable

import numpy as np

from robust_selection.problem.budget import Budget
from robust_selection.problem.constraint import LP_SLACK, mask_of
from robust_selection.problem.entities import Floats
from robust_selection.problem.matroids import IndependenceTest, Laminar
from robust_selection.solvers.bounds.covering import bound_by_covering
from robust_selection.solvers.bounds.cuts import Cuts
from robust_selection.solvers.bounds.cutting_planes import bound_by_cuts
from robust_selection.solvers.bounds.envelope import Envelope
from robust_selection.solvers.bounds.limit_rows import LimitRows
from robust_selection.solvers.bounds.simplex import Simplex
from robust_selection.solvers.criterion import target_above
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.tuning import CUTTING_PLANES, LINEAR

# From a fractional set, a level and a count to so many cuts, and the set's relaxed value.
Separation = Callable[[Floats, float, int], tuple[Cuts, float]]


def bound_by_model(state: SearchState) -> None:
    """Declare the bound of `state.oracle.model`. It asks nothing of the team."""
    oracle = state.oracle
    assert oracle.model
    if not state.has_gap:
        return
    envelope = Envelope(oracle.model, oracle.empty, oracle.singles)
    are_max = oracle.is_max.all()
    if are_max:
        bound_by_covering(state)
        # Over one matroid that was the same LP, nearly solved, and a large one is slow to finish.
        if state.constraint.is_matroid and oracle.singles.size > LINEAR.largest_if_max:
            return
    work = LINEAR.work_if_max if are_max else None
    relaxation = LinearRelaxation(state, envelope.cuts, work)
    if state.required is not None:
        relaxation.refute(state.next_target)
    elif envelope.is_max.any():
        relaxation.bisect(oracle.singles if are_max else None)
    else:
        relaxation.descend()


class LinearRelaxation:
    """Lowers the state's bound with the cuts of `separate`, within so much `work` in all."""

    def __init__(self, state: SearchState, separate: Separation, work: float | None = None) -> None:
        self._state, self._separate, self._work = state, separate, work or LINEAR.work
        self._limits = LimitRows(state.constraint)
        self._point = mask_of(state.constraint.size, state.best.selected).astype(float)
        self._cuts: list[Cuts] = []

    def descend(self) -> None:
        """For cuts that hold for every set."""
        state = self._state
        self._solve(state.bound, descending=True)
        # Where the LP was cut short or lacks a matroid's rows, the Lagrangian may do better.
        lacks_rows = any(p.is_matroid and not p.rows_are_complete for p in state.constraint.parts)
        if state.has_gap and (lacks_rows or self._work <= 0):
            state.stopper.check()
            _, work, steps = CUTTING_PLANES.thorough
            bound_by_cuts(state, Cuts.joined(*self._cuts[-10:]).below(state.bound), work, steps)
        state.report()

    def refute(self, level: float) -> None:
        if self._state.has_gap and self._solve(level, descending=False) < level:
            self._state.declare_bound(self._state.below(level))

    def bisect(self, values: Floats | None = None) -> None:
        """For cuts that hold only at their level. The optimum is among `values`, if given."""
        state = self._state
        low = level = target_above(state.best.value)
        for attempt in range(LINEAR.most_bisections):
            is_near = attempt >= LINEAR.least_bisections and low >= state.bound * (
                1 - LINEAR.gap / 2
            )
            if not state.has_gap or self._work <= 0 or is_near or low >= state.bound:
                break
            if self._solve(level, descending=False) >= level:
                low = level
                if values is not None:
                    low = np.min(values, where=values >= level, initial=state.bound)
            elif values is None:
                state.declare_bound(level if attempt else state.best.value)
            else:
                state.declare_bound(np.max(values, where=values < level, initial=state.best.value))
            level = low / 2 + state.bound / 2
        state.report()

    def _solve(self, level: float, *, descending: bool) -> float:
        """The bound on sets that reach `level`. If `descending`, the level follows it down."""
        state, unit = self._state, level
        simplex = Simplex(state.constraint.size + 1)
        x, reached, bounds = self._point, 0.0, [math.inf, math.inf]
        for number in range(LINEAR.most_passes):
            state.stopper.check()
            cuts, value = self._separate(self._point, level, LINEAR.rows_per_pass)
            reached = max(reached, value / self._limits.loads(self._point).max(initial=1))
            is_near = reached >= level * (1 - (LINEAR.gap if descending else LINEAR.gap / 2))
            is_done = is_near and not (descending and level < bounds[-2] * (1 - LINEAR.stalled))
            if (is_done or number % LINEAR.passes_per_separation == 1) and self._find_limits(x):
                reached, is_done = 0.0, False
            if is_done:
                break
            self._cuts = [*self._cuts[-9:], cuts]
            added = self._add_cuts(simplex, cuts.below(level), level, unit)
            if not self._optimise(simplex) and not added and self._point is x and number:
                break
            bounds.append(bound := simplex.bound() * 2 * unit)
            if descending:
                state.declare_bound(bound)
                level = state.bound
            if self._work <= 0 or not state.has_gap or (bound < level and not descending):
                break
            x = np.clip(simplex.solution()[:-1], 0, 1) * state.constraint.usable
            # A cut that missed the solution is taken again at the solution itself.
            step = min(LINEAR.first_step, LINEAR.damping / (number + LINEAR.damping))
            self._point = self._point + step * (x - self._point) if added else x
            simplex.trim(LINEAR.spared_rows)
        return min(bounds)

    def _add_cuts(self, simplex: Simplex, cuts: Cuts, level: float, unit: float) -> int:
        """The last variable is the value over twice the unit, so its own limit seldom binds."""
        gains = np.minimum(cuts.gains, level - cuts.offsets).T * self._state.constraint.usable
        rows = np.hstack([-gains / unit, np.full((len(gains), 1), 2.0)])
        return simplex.add_violated(rows, cuts.offsets / unit)

    def _optimise(self, simplex: Simplex) -> bool:
        """Solve, adding the known limits that are broken. Returns whether there were any."""
        any_broken = False
        while self._work > 0:
            before = simplex.work
            is_solved = simplex.improve(LINEAR.work_per_check)
            if is_solved:
                loads = self._limits.loads(simplex.solution())
                worst = np.argsort(-loads, kind="stable")[: LINEAR.rows_per_pass]
                broken = np.sort(worst[loads[worst] > 1 + LP_SLACK])
                rows = np.pad(self._limits.dense(broken), ((0, 0), (0, 1)))
                if len(broken) and simplex.add_violated(rows, self._limits.limits[broken]):
                    any_broken, is_solved = True, False
            self._work -= simplex.work - before
            if is_solved:
                break
            self._state.stopper.check()
        return any_broken

    def _find_limits(self, x: Floats) -> bool:
        """Look for more rows that `x` breaks."""
        # Counts and budgets list all theirs, and a user's test would be called too often.
        skipped = Laminar, Budget, IndependenceTest
        unlisted = (part for part in self._state.constraint.parts if not isinstance(part, skipped))
        return self._limits.add(row for part in unlisted for row in part.violated_rows(x))
