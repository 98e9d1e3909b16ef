"""The team whose objectives are all in this process."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from robust_selection.problem.errors import InputError, describe_exception
from robust_selection.problem.objectives.base import (
    Objective,
    ObjectiveFailed,
    checked_evaluate,
)
from robust_selection.solvers.stopping import Stopper
from robust_selection.solvers.team import AgentsLost, Answer, Query, lost_models_note

if TYPE_CHECKING:
    from robust_selection.problem.models import Model


class LocalTeam:
    """`groups` pairs each objective with the names of its rows. `agents` sets the order."""

    def __init__(
        self,
        agents: Sequence[str],
        groups: Iterable[tuple[Sequence[str], Objective]],
        excluded: Mapping[str, str] | None = None,
    ) -> None:
        self.agents = tuple(agents)
        self.excluded: dict[str, str] = {}
        self.notes: list[str] = []
        self._groups = [(tuple(names), objective) for names, objective in groups]
        self.monotone_only = {
            name for names, objective in self._groups if not objective.submodular for name in names
        }
        self._stopper: Stopper | None = None
        self._answered = self._is_interrupted = False
        self.exclude(excluded or {})

    def heed(self, stopper: Stopper) -> None:
        """Let a slow round of the coming run be cut short, unless it is the first."""
        self._stopper, self._answered = stopper, False
        for _, objective in self._groups:
            objective.checkpoint = self._checkpoint
        if self._is_interrupted:
            stopper.interrupt()

    def interrupt(self) -> None:
        """From any thread, end this run and all later ones as Ctrl-C would."""
        self._is_interrupted = True
        if self._stopper:
            self._stopper.interrupt()

    def _checkpoint(self) -> None:
        if self._stopper and self._answered:
            self._stopper.raise_if_due()

    def ask(self, queries: Sequence[Query]) -> list[Answer]:
        faults: dict[str, str] = {}
        answers = []
        for query in queries:
            parts = [self._evaluate(*group, query, faults) for group in self._groups]
            if faults:
                self.exclude(faults)
                raise AgentsLost
            answers.append(self._join([part for part in parts if part]))
        self._answered = True
        return answers

    def models(self) -> dict[str, "Model"]:
        offered: dict[str, Model] = {}
        self.notes = []
        for names, objective in self._groups:
            # An objective that cannot give its model is asked, as on a robot.
            try:
                offered.update(zip(names, objective.models() or (), strict=False))
            except (Exception, SystemExit) as error:
                cause = str(error) if isinstance(error, InputError) else describe_exception(error)
                self.notes.append(lost_models_note(names, cause))
        return {name: model for name, model in offered.items() if name not in self.excluded}

    def exclude(self, reasons: Mapping[str, str]) -> None:
        self.excluded.update(reasons)
        self.agents = tuple(name for name in self.agents if name not in reasons)
        self._groups = [group for group in self._groups if set(group[0]) - set(self.excluded)]
        stacked = [name for names, _ in self._groups for name in names]
        row_of = {name: row for row, name in enumerate(stacked)}
        in_order = tuple(stacked) == self.agents
        self._rows = None if in_order else np.array([row_of[name] for name in self.agents], np.intp)

    def _evaluate(
        self, names: tuple[str, ...], objective: Objective, query: Query, faults: dict[str, str]
    ) -> Answer | None:
        self._checkpoint()
        try:
            base, extended, unsound = checked_evaluate(
                objective, len(names), query.base, query.candidates
            )
        except ObjectiveFailed as failure:
            found = dict.fromkeys(names, str(failure))
        else:
            found = {names[row]: why for row, why in unsound.items()}
            if not found.keys() - self.excluded.keys():
                return Answer(base, extended)
        faults.update({name: why for name, why in found.items() if name not in self.excluded})
        return None

    def _join(self, parts: list[Answer]) -> Answer:
        whole = parts[0]
        if len(parts) > 1:
            whole = Answer(
                np.concatenate([part.base for part in parts]),
                np.concatenate([part.extended for part in parts]),
            )
        if self._rows is None:
            return whole
        return Answer(whole.base[self._rows], whole.extended[self._rows])
