"""Kelley's cutting-plane method (1960) on submodular cuts, with Lagrangian bounds for its LP."""

import random

import numpy as np

from robust_selection.problem.entities import Floats
from robust_selection.solvers.bounds.cuts import Cuts
from robust_selection.solvers.bounds.lagrangian import GRAINS, in_grains, lagrangian_bound
from robust_selection.solvers.criterion import target_above
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import Query, as_set
from robust_selection.solvers.tuning import CUTTING_PLANES


def bound_from_memory(state: SearchState) -> None:
    """Tighten the bound in a moment, with no question and no check of the stopper."""
    if state.has_gap:
        values, work, steps = CUTTING_PLANES.quick
        bound_by_cuts(state, cached_cuts(state, values), work, steps)


def bound_by_asking(state: SearchState) -> None:
    """Ask about sets drawn from the LP's solution, while that lowers the bound."""
    tuning, rng = CUTTING_PLANES, random.Random(state.settings.seed)
    values, work, steps = tuning.thorough
    count = min(
        max(tuning.values_per_round // state.oracle.singles.size, 1), tuning.bases_per_round
    )
    before = np.inf
    for rounds in range(tuning.rounds + 1):
        if not (state.has_gap and state.oracle.submodular.any()):
            return
        state.stopper.check()
        bound, usage = bound_by_cuts(state, cached_cuts(state, values), work, steps)
        stalled = bound > tuning.stalled * before and (
            rounds > 1 or count == tuning.bases_per_round
        )
        if stalled or state.oracle.additive.all() or rounds == tuning.rounds or not state.has_gap:
            return
        before = bound
        state.ask(drawn_queries(usage, state.constraint.typical_picks, count, rng))


def drawn_queries(usage: Floats, picks: int, count: int, rng: random.Random) -> list[Query]:
    """Bases of all sizes up to `picks`, drawn by each action's `usage`, with all other actions."""
    used, everything = np.flatnonzero(usage), np.arange(len(usage))
    queries = []
    for part in range(count):
        size = 1 + int(picks * (part + rng.random()) / count)
        luck = np.array([rng.random() for _ in used]) / usage[used]
        base = used[np.argsort(luck, kind="stable")[:size]]
        queries.append(Query(as_set(base), np.delete(everything, base)))
    return queries


def bound_by_cuts(
    state: SearchState, cuts: Cuts, work: int, most_steps: int
) -> tuple[float, Floats]:
    """Declare the Lagrangian bound of these cuts. Returns it, with the LP's solution."""
    relaxation = state.constraint.relaxation((), np.arange(state.constraint.size))
    steps = min(max(work // max(cuts.gains.size, 1), 10), most_steps)
    value, top = state.best.value, state.bound
    if not len(cuts.offsets):
        return top, np.zeros(state.constraint.size)
    # The optimum is at most `top`, so no agent's value counts beyond it.
    rows = in_grains(np.minimum(cuts.gains, top - cuts.offsets).T, top)
    offsets = in_grains(cuts.offsets, top)
    found = lagrangian_bound(offsets, rows, relaxation, steps, value / top * GRAINS)
    bound = (found.bound + 1) / GRAINS * top
    state.declare_bound(bound)
    # To beat the best set, each cut must make up its whole deficit, and no more than that counts.
    target = target_above(state.best.value)
    if state.has_gap and len((short := cuts.below(target)).offsets):
        rows, enough = in_grains(short.shares(target), 1), GRAINS - 1
        if (
            lagrangian_bound(0 * short.offsets, rows, relaxation, steps // 2, enough).bound
            <= enough
        ):
            state.declare_bound(value)
    state.report()
    return bound, found.usage


def cached_cuts(state: SearchState, most_values: int) -> Cuts:
    """The cuts of the cached answers that are lowest for an average set."""
    oracle, agents = state.oracle, len(state.oracle.agents)
    answers, heights = [], []
    for answer in oracle.cached():
        if len(answer.candidates) >= oracle.size / 4 and not (
            answer.base and oracle.additive.all()
        ):
            values = oracle.scaled(answer.values)
            gain = oracle.scaled(answer.extended.mean(axis=1)) - values
            height = values + state.constraint.typical_picks * gain
            heights.append(np.where((values < state.bound) & oracle.submodular, height, np.inf))
            answers.append(answer)
            if len(answers) * oracle.singles.size >= 4 * most_values:
                break
    ranked = np.concatenate(heights)
    count = min(max(most_values // oracle.size, 10), CUTTING_PLANES.most_cuts)
    lowest = np.argsort(ranked, kind="stable")[:count]
    numbers, rows = np.divmod(np.sort(lowest[ranked[lowest] < np.inf]), agents)
    used = np.union1d(numbers, [0])
    return Cuts.joined(*(Cuts.of(oracle, answers[n], rows[numbers == n]) for n in used))
