"""Installed actions serve every agent, so they belong to every set that is asked about."""

from collections.abc import Sequence

import numpy as np

from robust_selection.solvers.team import Answer, Query, Team, WrappedTeam, as_set


class WithInstalled(WrappedTeam):
    """A team whose value for `S` is that of the team behind it for `S` and the installed."""

    def __init__(self, team: Team, installed: tuple[int, ...]) -> None:
        super().__init__(team)
        self._installed = installed

    def ask(self, queries: Sequence[Query]) -> list[Answer]:
        new = [~np.isin(query.candidates, self._installed) for query in queries]
        asked = [
            Query(as_set({*query.base, *self._installed}), query.candidates[wanted])
            for query, wanted in zip(queries, new, strict=True)
        ]
        return list(map(_widened, self._team.ask(asked), new))


def _widened(answer: Answer, asked: np.ndarray) -> Answer:
    if asked.all():
        return answer
    extended = np.tile(answer.base, (len(asked), 1))
    extended[asked] = answer.extended.T
    return Answer(answer.base, extended.T)
