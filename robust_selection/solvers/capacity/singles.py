"""The one round of a selection with capacities: what each site alone is worth to each robot."""

from contextlib import suppress

import numpy as np

from robust_selection.problem.entities import Floats
from robust_selection.problem.errors import InputError
from robust_selection.problem.text import listed
from robust_selection.solvers.capacity.seating import NO_SITE
from robust_selection.solvers.criterion import TIE
from robust_selection.solvers.oracle.spending import Spending
from robust_selection.solvers.team import NO_CANDIDATES, AgentsLost, Query


class Singles:
    """The replies, and their `ranks`: one order for all robots, in which higher is better.

    A merit is a value in the run's units, and negative where lower is better.
    """

    def __init__(self, team: Spending, size: int) -> None:
        queries = [Query((), np.arange(size)), Query(tuple(range(size)), NO_CANDIDATES)]
        answers = None
        while answers is None:
            team.require_agents()
            with suppress(AgentsLost):
                answers = team.ask(queries)
        self.agents, self._margin = tuple(team.agents), team.settings.margin
        self.sign = -1 if team.settings.sense == "min" else 1
        self.table, self._empty, whole = answers[0].extended, answers[0].base, answers[1].base
        best = (self.sign * self.table).max(axis=1)
        if len(adding := np.flatnonzero(self.sign * whole > best + TIE * np.abs(best))):
            raise InputError(
                "capacity is for objectives that value one site, but several sites together give "
                f"more to {listed([self.agents[row] for row in adding.tolist()])}"
            )
        self._scales = self._own_scales(whole) if team.settings.normalize else np.ones(len(best))
        merits = self.sign * self.table / self._scales[:, None]
        self._merits, ranks = np.unique(merits, return_inverse=True)
        self.ranks = np.ascontiguousarray(ranks.reshape(merits.shape), np.int32)

    def values(self, site_of: list[int]) -> Floats:
        """As the robots gave them. One with no site has what none gives it, or `beyond_any`."""
        own = self.table[np.arange(len(site_of)), site_of]
        with_none = self._empty if self.sign > 0 else self.beyond_any * np.maximum(self._scales, 1)
        return np.where(np.array(site_of) == NO_SITE, with_none, own)

    @property
    def beyond_any(self) -> float:
        return 10 * max(float(self.table.max()), self.value_of(0), 1.0)

    def merits(self, values: Floats) -> Floats:
        return self.sign * values / self._scales

    def value_of(self, rank: int) -> float:
        return abs(float(self._merits[max(rank, 0)]))

    def rank_for(self, value: float) -> int:
        """The lowest that is as good as this value. It may be above all."""
        return int(self._merits.searchsorted(self.sign * value - TIE * value))

    def worth_moving(self, rank: int) -> int:
        """The lowest that is better by more than the margin."""
        merit = self._merits[rank]
        return int(self._merits.searchsorted(merit + (self._margin + TIE) * abs(merit), "right"))

    def within_margin(self, rank: int) -> int:
        """The lowest that this one is not better than by more than the margin."""
        raised = self._merits + (self._margin + TIE) * np.abs(self._merits)
        return int(np.argmax(raised >= self._merits[rank]))

    def _own_scales(self, whole: Floats) -> Floats:
        """What all sites give each robot, or where lower is better its lowest cost above 0."""
        if self.sign < 0:
            whole = self.table.min(axis=1, where=self.table > 0, initial=np.inf)
        return np.where((whole > 0) & (whole < np.inf), whole, 1.0)
