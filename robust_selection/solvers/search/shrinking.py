"""A start for objectives that are monotone only: take all actions, and drop the least missed.

Where actions pay only together, no single one shows the way up from the empty set. From above,
each is missed as soon as it goes. Actions go in random groups, so that the rounds are few.
"""

import random

import numpy as np

from robust_selection.problem.entities import Floats, Indices
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.state import SearchState
from robust_selection.solvers.team import NO_CANDIDATES, Query, as_set

_LEAST_GROUPS, _GROUPS_PER_PICK = 32, 4  # most groups then hold no member of a good set
_RATE_SLACK = 2.0  # times the least loss for each group, to drop more groups at once


def shrunk_set(state: SearchState, rng: random.Random) -> tuple[int, ...]:
    """A feasible set."""
    constraint = state.constraint
    kept, picks = np.flatnonzero(constraint.usable).tolist(), constraint.typical_picks
    while len(kept) > constraint.most_picks or not constraint.is_independent(kept):
        kept.sort(key=lambda _: rng.random())
        count = min(len(kept), max(_LEAST_GROUPS, _GROUPS_PER_PICK * picks))
        groups = np.array_split(np.array(kept, np.intp), count)
        order = np.argsort(_losses(state, kept, groups), kind="stable")
        # Two groups that stand in for each other are each not missed, so try them together.
        most = max(min(count // 2, (len(kept) - picks) // len(groups[0])), 1)
        drops = [np.concatenate([groups[g] for g in order[: n + 1]]) for n in range(most)]
        rates = _losses(state, kept, drops) / np.arange(1, most + 1)
        dropped = drops[np.flatnonzero(rates <= _RATE_SLACK * rates.min() + TIE)[-1]]
        kept = np.setdiff1d(kept, dropped).tolist()
    return as_set(kept)


def _losses(state: SearchState, kept: list[int], drops: list[Indices]) -> Floats:
    """What each drop takes from the fleet. A root makes an agent's last share count most."""
    bases = [as_set(kept), *(as_set(np.setdiff1d(kept, drop)) for drop in drops)]
    answers = state.ask_intact([Query(base, NO_CANDIDATES) for base in bases])
    counted = state.oracle.sound & (state.oracle.whole > 0)
    shares = np.array([answer.base[counted] for answer in answers]) / state.oracle.whole[counted]
    totals = np.sqrt(shares).sum(axis=1)
    return np.maximum(totals[0] - totals[1:], 0)
