"""What the user should know about a result: why its bound is missing, or its value low."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from robust_selection.problem.constraint_check import ConstraintFault
from robust_selection.problem.entities import Mask
from robust_selection.problem.errors import Stopped
from robust_selection.problem.recorded_tests import is_undeclared
from robust_selection.problem.text import listed
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.search.waste import spare_members
from robust_selection.solvers.settings import GIVEN
from robust_selection.solvers.state import Evaluated, SearchState

_MOST_EXPLAINED = 3  # agents, so that the notes stay short


def explain(
    state: SearchState,
    chosen: Evaluated | None,
    actions: Sequence[str],
    fault: ConstraintFault | None,
) -> None:
    """`chosen` is None if the search was cut short, since then no rule explains its value."""
    _explain_bound(state)
    if fault:
        sentence = fault.sentence(lambda s: f"{{{listed([actions[e] for e in sorted(s)], 10)}}}")
        state.note(f"The independence test is {sentence}. So no bound can be given.")
    elif (
        state.has_gap and state.required is None and any(map(is_undeclared, state.constraint.parts))
    ):
        state.note(
            "The bound assumes only that the independence test allows every subset of an allowed "
            "set. If it describes a matroid, declare that for a tighter bound."
        )
    if dropped := state.oracle.shared.dropped:
        state.note(f"The replies of {listed(dropped)} contradict their models, which were dropped.")
    is_kept = chosen and state.previous and chosen.selected == state.previous.selected
    if chosen and is_kept and (spare := spare_members(state, chosen)):
        which = "any one of " * (len(spare) > 1) + listed([actions[e] for e in spare], 10)
        state.note(f"No agent would miss {which}. The current set is kept whole all the same.")
    # After a stop, a user's test is not called again.
    with suppress(Stopped):
        if state.oracle.has_all_singles:
            _explain_rules(state, chosen, actions)


def explain_target(state: SearchState, chosen: Evaluated, target: float) -> None:
    """Name the agents that fall short of it, the worst off first."""
    if state.meets(chosen):
        return
    rows = np.argsort(chosen.values, kind="stable")
    short = [state.oracle.agents[row] for row in rows if chosen.values[row] < (state.required or 0)]
    state.note(shortfall_note(state.settings.algorithm, target, short, state.is_out_of_reach))


def shortfall_note(algorithm: str, target: float, short: Sequence[str], is_proven: bool) -> str:
    if algorithm == GIVEN:
        return f"The set leaves {listed(short)} short of the target {target:g}."
    opening = "No allowed set reaches" if is_proven else "No set was found that reaches"
    return f"{opening} the target {target:g}. The best by value leaves {listed(short)} short of it."


def _explain_bound(state: SearchState) -> None:
    if state.settings.normalize:
        state.note(
            "The value and the bound are shares of what all actions together give an agent; "
            "the agents' own values are not scaled."
        )
    faults = state.oracle.faults
    is_void = state.upper_bound is None
    outcome = "no bound can be given" if is_void else "the bound does not rest on them"
    for lacking in ("monotone", "submodular", "repeatable"):
        names = [state.oracle.agents[row] for row in sorted(faults) if faults[row] == lacking]
        if names:
            state.note(f"The replies of {listed(names)} are not {lacking}, so {outcome}.")
    if is_void and not faults and state.is_constraint_sound:
        state.note(
            "A set beat the bound, so some objective is not monotone and submodular, "
            "and no bound can be given."
        )


def _explain_rules(state: SearchState, chosen: Evaluated | None, actions: Sequence[str]) -> None:
    """Say where a rule, and not the search, holds the value down."""
    constraint = state.constraint
    barred = ~constraint.usable
    barred[list(constraint.installed)] = False
    if not constraint.usable.any():
        reasons = (
            f"{actions[e]} {constraint.why_unusable(e)}" for e in map(int, np.flatnonzero(barred))
        )
        example = next(reasons, None)
        said = f" For one, {example}." if example and "by the constraint" not in example else ""
        state.note(f"The constraint allows no action at all.{said}")
        return
    failures = state.settings.failed_actions
    most = constraint.most_picks + len(constraint.installed)
    if failures >= most:
        state.note(
            f"No more than {most} actions can be selected or installed, and all of them may fail, "
            "so nothing is assured. Raise the limit above failed_actions."
        )
        return
    if state.helpless.any():
        # An agent that the installed actions give all it could have is well served.
        served = (state.oracle.empty >= state.oracle.whole * (1 - TIE)) & bool(constraint.installed)
        unserved = state.helpless & ~(served & (state.oracle.whole > 0))
        if unserved.any() and failures:
            who = named(state, unserved)
            state.note(f"Too few feasible actions help {who} to assure anything after a loss.")
        elif unserved.any():
            state.note(f"No feasible action helps {named(state, unserved)}.")
    if chosen:
        _explain_value(state, chosen, actions, barred)


def _explain_value(
    state: SearchState, chosen: Evaluated, actions: Sequence[str], barred: Mask
) -> None:
    constraint, singles = state.constraint, state.oracle.singles
    failures = state.settings.failed_actions
    worst = np.abs(chosen.values - chosen.value) <= TIE * chosen.value
    for row in np.flatnonzero(worst)[: _MOST_EXPLAINED * barred.any()]:
        action = int(np.where(barred, singles[row], -np.inf).argmax())
        rivals = max(singles[row, constraint.usable].max(), chosen.values[row])
        if singles[row, action] > rivals * (1 + TIE):
            state.note(
                f"A rule holds {state.oracle.agents[row]} down: {actions[action]} would serve it "
                f"better, but {constraint.why_unusable(action)}."
            )
    left_out = (chosen.values <= 0) & ~state.helpless
    is_full = not constraint.addable(chosen.selected).any()
    if chosen.value <= 0 and left_out.any() and is_full and state.settings.is_thorough:
        claim = "is" if state.proves(chosen) and not state.helpless.any() else "seems"
        outcome = "a loss can leave nothing for" if failures else "nothing that was chosen helps"
        state.note(
            f"The limit {claim} too small to serve every agent: {outcome} {named(state, left_out)}."
        )
    needs_several = left_out & ~state.oracle.submodular
    if chosen.value <= 0 and needs_several.any() and not is_full and state.settings.is_thorough:
        loss = " that holds after a loss" if failures else ""
        state.note(
            f"No allowed set was found that gives {named(state, needs_several)} anything{loss}. "
            "Its sites count only together, as for a position fix or a chain of links, so the "
            "rules or the candidates may allow too few."
        )
    is_plain_limit = is_full and len(constraint.parts) == 1
    for row in np.flatnonzero(left_out)[: _MOST_EXPLAINED * (not is_plain_limit)]:
        helpful = np.flatnonzero((singles[row] > state.oracle.empty[row]) & constraint.usable)
        helpful = np.setdiff1d(helpful, chosen.selected)
        if len(helpful) and not constraint.fitting(chosen.selected, helpful).any():
            best = int(helpful[singles[row, helpful].argmax()])
            broken = " ".join(constraint.violations(sorted([*chosen.selected, best]), actions))
            lack = "nothing after a loss" if failures else "nothing"
            state.note(
                f"A rule leaves {state.oracle.agents[row]} with {lack}: no site that helps it can "
                f"be added. The best is {actions[best]}, but with it: {broken}"
            )


def named(state: SearchState, rows: Mask) -> str:
    return listed([state.oracle.agents[row] for row in np.flatnonzero(rows)])
