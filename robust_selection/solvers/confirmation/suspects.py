"""Agents that look broken, each with the reason and the way out."""

from collections.abc import Sequence

import numpy as np

from robust_selection.problem.entities import Indices
from robust_selection.problem.text import listed
from robust_selection.solvers.state import SearchState

# Between the best possible values of an agent and of the next. A slip of the unit makes a factor
# of 100 or more, which a robot that is merely far from all sites seldom does.
_FAR_BELOW = 50
_FAR_WORSE = "its best possible value is far worse than all others'"


def find_suspects(state: SearchState, noisy: Sequence[int]) -> dict[str, str]:
    """Nobody, where all of them can be set aside. The state gets a note for each reason."""
    reasons = dict.fromkeys(_far_below(state), _FAR_WORSE)
    reasons |= dict.fromkeys(state.oracle.faults, "its replies contradict each other")
    reasons |= dict.fromkeys(noisy, "its replies differ for one and the same set")
    if len(reasons) <= state.settings.outlier_agents:
        return {}
    way_out = "its objective"
    if 2 * len(reasons) <= len(state.oracle.agents):
        way_out += (
            f", or set tolerate.outlier_agents to {len(reasons)} so that it cannot decide the plan"
        )
    names, is_named = state.oracle.agents, state.helpless  # another note tells of the helpless
    suspects: dict[str, str] = {}
    for reason in dict.fromkeys(reasons.values()):
        check = (
            "If it has other units, set normalize. If not, check"
            if reason == _FAR_WORSE
            else "Check"
        )
        rows = [row for row in sorted(reasons) if reasons[row] == reason]
        suspects |= {names[row]: f"{reason}. {check} {way_out}" for row in rows}
        if agents := [names[row] for row in rows if not is_named[row]]:
            subject = agents[0] if len(agents) == 1 else f"Each of {listed(agents)}"
            state.note(f"{subject} looks wrong: {suspects[agents[0]]}.")
    return suspects


def _far_below(state: SearchState) -> list[int]:
    """The agents below a wide gap, if they are no more than half."""
    oracle = state.oracle
    order = np.argsort(oracle.whole, kind="stable")
    whole = oracle.whole[order]
    gaps = np.flatnonzero(whole[:-1] < whole[1:] / _FAR_BELOW) + 1
    for count in gaps[2 * gaps <= len(order)][::-1]:
        # A cost near 0 is no wonder, so costs must be above the others' dearest as well.
        if state.settings.sense == "max" or whole[count - 1] < _dearest(state, order[count:]):
            return order[:count].tolist()
    return []


def _dearest(state: SearchState, agents: Indices) -> float:
    """Where lower is better, the value of the highest cost that these agents have for an action."""
    return state.oracle.singles[agents].min(initial=np.inf)
