"""The last questions of a run: to confirm its set, to tell a gain from luck, and to find the action
that the fleet depends on most.
"""

import random
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robust_selection.problem.entities import Floats
from robust_selection.solvers.confirmation.margin import worth_replacing
from robust_selection.solvers.criterion import Criterion
from robust_selection.solvers.oracle.audit import NOISE
from robust_selection.solvers.settings import Settings
from robust_selection.solvers.state import Evaluated, SearchState
from robust_selection.solvers.team import NO_CANDIDATES, Query, as_set

_CONFIRMED_SWAPS = 128  # with the set itself, a reply of one network packet
_CONFIRMED_MEMBERS = 4  # each is a base of its own, which an agent must work out
_REPEATS = 8  # their mean has about a third of the noise of one
_ERRORS = 2.0  # standard errors against each set: luck then wins about one time in a hundred
_MOST_SETS = 256  # in a round that a run can do without; each is a base of its own


class Dependence(NamedTuple):
    """The fleet's value, in the run's units, once this action is lost."""

    action: int
    value: float


def confirmed(state: SearchState, chosen: Evaluated) -> Evaluated:
    """With the agents' own values, where models may have given them. Some swaps are checked too."""
    if not state.oracle.shared.were_used:
        return chosen
    selected = chosen.selected
    sets = state.losses.sets_to_assure(selected)
    queries = [Query(base, NO_CANDIDATES) for base in sets]
    if state.oracle.model and state.spending.evaluations_left > _CONFIRMED_SWAPS + len(sets):
        rng = random.Random(state.settings.seed)
        members = sorted(selected, key=lambda _: rng.random())[:_CONFIRMED_MEMBERS]
        outside = np.delete(np.arange(state.constraint.size), selected)
        for member in members:
            stride = 1 + len(outside) * len(members) // (_CONFIRMED_SWAPS - len(members))
            kept = tuple(action for action in selected if action != member)
            queries.append(Query(kept, outside[int(rng.random() * stride) :: stride]))
    with state.spending.overtime():
        answers = state.oracle.confirm(queries)
    replies = {base: answer.base for base, answer in zip(sets, answers, strict=False)}
    own = state.from_replies(selected, replies)
    if state.best.selected == selected:
        state.best = own
    return own


def unless_lucky(state: SearchState, new: Evaluated) -> tuple[Evaluated, list[int]]:
    """The new set, or the previous if noise explains the gain. Also the rows of the noisy agents.

    A search among noisy replies finds the luckiest, so both sets are asked about afresh.
    """
    previous, oracle = state.previous, state.oracle
    if previous is None or previous.selected == new.selected or oracle.shared.were_used:
        return new, []
    if state.meets(new):  # it is there for its cost, or because the previous set falls short
        return new, []
    both = [state.losses.sets_to_assure(each.selected) for each in (previous, new)]
    sets = list(dict.fromkeys([*both[0], *both[1]]))
    if len(sets) > _MOST_SETS or not _is_affordable(state, 0):
        return new, []
    answers = oracle.team.ask([Query(base, NO_CANDIDATES) for base in sets * _REPEATS])
    samples = np.reshape(
        [oracle.scaled(answer.base) for answer in answers], (_REPEATS, len(sets), -1)
    )
    noisy = (np.ptp(samples, axis=0) > NOISE * samples.max(axis=0)).any(axis=0)
    if not noisy.any():
        return new, []
    mean, error = samples.mean(axis=0), _ERRORS * samples.std(axis=0, ddof=1) / _REPEATS**0.5
    before, after = (
        state.criterion.worth(values[[sets.index(base) for base in shown]].min(axis=0))
        for values, shown in zip((mean + error, mean - error), both, strict=True)
    )
    if after <= worth_replacing(state, before):
        state.note("The previous set was kept: the noise in the replies explains any gain.")
        new = previous
    rows = np.flatnonzero(noisy).tolist()
    for row in rows:  # the audit may have missed it, and a bound takes each reply for exact
        oracle.faults.setdefault(row, "repeatable")
    return new, rows


def most_depended_on(state: SearchState, chosen: Evaluated, *, may_ask: bool) -> Dependence | None:
    """By the models or, if the limits leave room for it, by one more round."""
    working, oracle = as_set((*chosen.selected, *state.constraint.installed)), state.oracle
    if not 0 < len(working) <= _MOST_SETS:
        return None
    if oracle.model:
        return _worst_loss(state.criterion, working, oracle.model.without_each(working))
    if not (may_ask and _is_affordable(state, len(working))):
        return None
    # The oracle may know these sets already, but it would add an installed action again.
    is_exact = state.losses.failures or not state.constraint.installed
    others = (working[:place] + working[place + 1 :] for place in range(len(working)))
    queries = [Query(base, NO_CANDIDATES) for base in others]
    answers = oracle.ask(queries, raw=True) if is_exact else state.spending.ask(queries)
    left = [oracle.scaled(answer.base) for answer in answers]
    return _worst_loss(state.criterion, working, np.transpose(left))


def _worst_loss(criterion: Criterion, actions: Sequence[int], left: Floats) -> Dependence:
    worths = criterion.worths(left)
    worst = np.flatnonzero(worths == worths.min())
    place = worst[np.lexsort(criterion.ranked(left[:, worst])[::-1])[0]]
    return Dependence(actions[place], float(worths[place]))


def may_ask_more(settings: Settings) -> bool:
    """Not `fast` on the paper's problem, whose recordings must always replay."""
    is_plain = not (settings.failed_actions or settings.outlier_agents) and settings.target is None
    return settings.algorithm != "fast" or not is_plain


def _is_affordable(state: SearchState, new_sets: int) -> bool:
    spending = state.spending
    has_room = spending.rounds_left >= 1 and spending.evaluations_left >= new_sets
    return has_room and may_ask_more(state.settings)
