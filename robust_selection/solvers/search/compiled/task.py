"""What one compiled search is asked for, and what follows from that without Numba."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from robust_selection.problem.constraint import Constraint, highest, mask_of
from robust_selection.problem.entities import Floats, Mask
from robust_selection.problem.models import FleetModel
from robust_selection.solvers.stopping import Stopper
from robust_selection.solvers.team import NO_CANDIDATES, as_set

MOST_GAINS = 8_000_000  # in one lane's tables, which then take 64 MB
LEAST_CHOICE = 32  # a pool of actions has so many more than a set can
_LEAST_SLOTS = 64  # they cost little while they are empty
_TRIES, _MOST_STUCK = 32, 8  # actions for an agent, and agents left with none: a test may be slow

Kept = TypeVar("Kept")
# A selection searches one model several times. Each name keeps its latest value.
_KEPT: WeakKeyDictionary[FleetModel, dict[str, tuple[Hashable, Any]]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class SearchTask:
    model: FleetModel
    constraint: Constraint
    failures: int = 0
    outliers: int = 0
    most: Floats | float = np.inf  # what would content each agent

    def kept(self, name: str, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """What `make` gave for this model, these usable actions and this `key`."""
        kept, key = _KEPT.setdefault(self.model, {}), (key, self.usable.tobytes())
        if name not in kept or kept[name][0] != key:
            kept[name] = key, make()
        return kept[name][1]

    @cached_property
    def scales(self) -> Floats:
        scales = self.model.scales
        return np.ones(len(self.model.agent_models)) if scales is None else scales

    @cached_property
    def is_max_type(self) -> bool:
        return bool(self.model.is_max.all())

    @cached_property
    def usable(self) -> Mask:
        return self.constraint.usable & ~self.installed

    @cached_property
    def installed(self) -> Mask:
        return mask_of(self.model.size, self.model.installed)

    @cached_property
    def empties(self) -> Floats:
        """Each agent's value of no action, not even the installed."""
        return self._first_answer[0]

    @cached_property
    def singles(self) -> Floats:
        return self._first_answer[1]

    @cached_property
    def _first_answer(self) -> tuple[Floats, Floats]:
        everything = np.arange(self.model.size)
        return self.kept("singles", (), lambda: self.model.evaluate_exactly((), everything))

    @cached_property
    def caps(self) -> Floats:
        """At which each agent is content. Those that must be outliers never are."""
        caps = np.minimum(self.ceilings, self.most)
        return np.where(caps < np.sort(caps)[self.outliers], np.inf, caps)

    @property
    def ceilings(self) -> Floats:
        """No set assures more: all actions together, less those that are best alone."""
        if not self.failures:
            return self.wholes
        return self.kept("ceilings", self.failures, self._ceilings)

    @property
    def wholes(self) -> Floats:
        """The values of all usable and installed actions together."""
        usable = tuple(np.flatnonzero(self.usable).tolist())
        return self.kept("wholes", (), lambda: self.model.evaluate(usable, NO_CANDIDATES)[0])

    def _ceilings(self) -> Floats:
        present, values = np.flatnonzero(self.usable | self.installed), np.empty(len(self.empties))
        losers: dict[tuple[int, ...], list[int]] = {}
        for agent, singles in enumerate(self.singles):
            losers.setdefault(as_set(highest(singles[present], self.failures)), []).append(agent)
        for lost, agents in losers.items():
            left = tuple(np.delete(present, lost).tolist())
            values[agents] = self.model.evaluate_exactly(left, NO_CANDIDATES)[0][agents]
        return values

    def ranks(self, selected: Sequence[int]) -> Floats:
        """Each agent's value, or infinity if it is content. Only max type allows for failures."""
        if not (self.failures and self.is_max_type):
            values = self.model.evaluate(tuple(sorted(selected)), NO_CANDIDATES)[0]
        elif len(selected) + len(self.model.installed) <= self.failures:
            values = self.empties
        else:
            own = self.singles[:, [*selected, *self.model.installed]]
            values = -np.partition(-own, self.failures, axis=1)[:, self.failures]
        return np.where(values < self.caps, values, np.inf)

    def filled(self, start: tuple[int, ...], stopper: Stopper) -> tuple[int, ...]:
        """The worst agent takes its best action, again and again, as in Gonzalez's method (1985).

        It gives a run that ends before the kernel is compiled a fair set, and spares the search of
        max type most of its links.
        """
        chosen, is_open = list(start), self.usable & ~mask_of(self.model.size, start)
        is_stuck, most = np.zeros(len(self.empties), bool), self.slots(len(start))
        ranks = self.ranks(chosen)
        while len(chosen) < most and np.count_nonzero(is_stuck) < _MOST_STUCK:
            stopper.check()
            ranks[is_stuck] = np.inf
            agent = ranks.argsort(kind="stable")[self.outliers] if self.outliers else ranks.argmin()
            if ranks[agent] == np.inf:
                break
            options = np.flatnonzero(is_open)
            if self.is_max_type:
                gains = self.singles[agent, options] - ranks[agent]
            else:
                model = self.model.agent_models[agent]
                value, extended = model.evaluate([*chosen, *self.model.installed], options)
                gains = extended - value
            is_stuck[agent] = True
            for _ in range(min(_TRIES, int(np.count_nonzero(gains > 0)))):
                action = int(options[place := gains.argmax()])
                is_open[action], gains[place] = False, 0
                if self.constraint.is_independent([*chosen, action]):
                    chosen.append(action)
                    ranks, is_stuck[agent] = self._ranks_after(chosen, ranks), False
                    break
        return tuple(sorted(chosen))

    def _ranks_after(self, selected: Sequence[int], before: Floats) -> Floats:
        """`ranks`, given those without the last action."""
        if self.failures or not self.is_max_type:
            return self.ranks(selected)
        values = np.maximum(before, self.singles[:, selected[-1]])
        return np.where(values < self.caps, values, np.inf)

    def slots(self, known_picks: int = 0) -> int:
        """How many members to allow for. A budget's `most_picks` may be far beyond any good set."""
        likely = max(2 * max(self.constraint.typical_picks, known_picks), _LEAST_SLOTS)
        if self.constraint.cost(()) is not None:  # as many cheap actions as the tables can afford
            likely = max(likely, math.isqrt(MOST_GAINS // 8 // len(self.model.agent_models)))
        return max(min(self.constraint.most_picks, int(self.usable.sum()), likely), known_picks)

    @property
    def fits_in_memory(self) -> bool:
        models, slots = self.model.agent_models, self.slots()
        with_targets = len({model.digest for model in models if not model.combine})
        rows = max(with_targets * (slots + 1), slots + len(self.model.installed))
        return rows * (slots + len(self.model.installed) + LEAST_CHOICE) <= MOST_GAINS
