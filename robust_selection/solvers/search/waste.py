"""No plan wastes anything: a pick goes, or gives way to a cheaper one, if no agent needs it."""

import numpy as np

from robust_selection.problem.entities import Floats, Indices, Mask
from robust_selection.solvers.criterion import ROUNDING
from robust_selection.solvers.state import Evaluated, SearchState
from robust_selection.solvers.team import NO_CANDIDATES, Query, as_set


def drop_waste(state: SearchState) -> None:
    """An agent needs all that it has, assured and intact, but no more than a required value."""
    while _economise(state, may_swap=False) or _economise(state, may_swap=True):
        pass


def _economise(state: SearchState, *, may_swap: bool) -> bool:
    """Try each member's best move, the dearest member first. True if the best set changed."""
    start, prices = state.best, state.prices.each
    members = sorted(start.selected, key=lambda member: -prices[member])
    if may_swap and not (members and (prices[state.constraint.usable] < prices[members[0]]).any()):
        return False
    if not may_swap and (spare := spare_members(state, start)) is not None:
        members = [member for member in members if member in spare]
    queries = [Query(_without(start.selected, member), NO_CANDIDATES) for member in members]
    tables = state.ask_assured_and_intact(queries)
    moves: list[tuple[int, tuple[int, ...]]] = []
    if may_swap:
        asked = [
            (member, Query(query.base, cheaper))
            for member, query, (assured, _) in zip(members, queries, tables, strict=True)
            if len(cheaper := _cheaper(state, start, member, query.base, assured[:, 0]))
        ]
        tables = state.ask_assured_and_intact([query for _, query in asked])
        for (member, query), table in zip(asked, tables, strict=True):
            if len(fit := query.candidates[_serves(state, start, *table)[1:]]):
                moves.append((member, (int(fit[prices[fit].argmin()]),)))
    else:
        pairs = zip(members, tables, strict=True)
        moves = [(member, ()) for member, table in pairs if _serves(state, start, *table)[0]]
    for member, entrants in moves:  # each was judged alone, so it is tried again after the others
        best = state.best
        kept = [action for action in best.selected if action != member]
        is_open = len(kept) < len(best.selected) and set(kept).isdisjoint(entrants)
        if is_open and state.constraint.is_independent([*kept, *entrants]):
            found = state.evaluate([*kept, *entrants])
            if state.best is best and _serves(
                state, best, found.raw[:, None], found.intact[:, None]
            ):
                state.best = found
    return state.best is not start


def spare_members(state: SearchState, plan: Evaluated) -> list[int] | None:
    """Those that no agent would miss, one at a time. None unless the models show it at once."""
    model = state.oracle.model
    if not model or state.losses.failures or state.meets(plan):
        return None
    working = as_set((*plan.selected, *model.installed))
    keeps = model.without_each(working) >= _needs(state, plan.raw)[:, None]
    spare = (working[place] for place in np.flatnonzero(keeps.all(axis=0)))
    return [member for member in spare if member not in model.installed]


def _without(selected: tuple[int, ...], member: int) -> tuple[int, ...]:
    place = selected.index(member)
    return selected[:place] + selected[place + 1 :]


def _cheaper(
    state: SearchState, plan: Evaluated, member: int, others: tuple[int, ...], without: Floats
) -> Indices:
    """The cheaper actions that fit, and that might make up for the member."""
    oracle, prices = state.oracle, state.prices.each
    hopeful = state.constraint.usable & (prices < prices[member])
    hopeful[list(others)] = False
    entrants = np.flatnonzero(hopeful)
    if len(entrants) and not (state.meets(plan) and state.criterion.outlier_agents):
        lack = _needs(state, plan.raw) - oracle.scaled(without)
        for agent in np.flatnonzero(oracle.gives_cuts & (lack > 0)):
            gains = oracle.singles[agent, entrants] * (1 + 1e-6) - oracle.empty[agent]
            entrants = entrants[gains >= lack[agent]]
    return entrants[state.constraint.fitting(others, entrants)] if len(entrants) else entrants


def _needs(state: SearchState, raw: Floats) -> Floats:
    needs = state.oracle.scaled(raw) * (1 - ROUNDING)
    return needs if state.required is None else np.minimum(needs, state.required)


def _serves(state: SearchState, plan: Evaluated, assured: Floats, intact: Floats) -> Mask:
    """For each column of these tables in the agents' units, whether it can replace the plan."""
    scaled = state.oracle.scaled
    if state.required is not None and state.meets(plan):
        return state.criterion.worths(scaled(assured)) >= state.required
    keeps = scaled(assured) >= _needs(state, plan.raw)[:, None]
    keeps &= scaled(intact) >= _needs(state, plan.intact)[:, None]
    return np.logical_and.reduce(keeps)
