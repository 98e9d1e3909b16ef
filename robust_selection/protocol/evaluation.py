"""An agent's slow work: building its objective and evaluating it. Runs on a thread of its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from robust_selection.problem.entities import Action, Agent, Floats
from robust_selection.problem.errors import InputError, Stopped, describe_exception
from robust_selection.problem.objectives.base import (
    Objective,
    ObjectiveFailed,
    checked_evaluate,
)
from robust_selection.protocol.packets import QueryPacket
from robust_selection.protocol.records import Selection
from robust_selection.solvers.team import Query

ObjectiveMaker = Callable[[Agent, Sequence[Action]], Objective]


@dataclass(eq=False)
class RunContext:
    """An agent's part in one run. It holds the robot still, at the pose it had at the start."""

    run: str
    slot: int
    agent: Agent
    actions: tuple[Action, ...]
    objective: Objective | None = None
    failure: str | None = None
    selection: Selection | None = None
    value: float | None = None


@dataclass(eq=False)
class Job:
    """A part of a round, or without a packet the value of the selection."""

    context: RunContext
    queries: list[Query]
    packet: QueryPacket | None = None
    cancelled: bool = False
    answered: int = 0
    values: Floats | None = None
    failure: str | None = None

    def run(self, make_objective: ObjectiveMaker) -> None:
        """Sets `values` or `failure`, unless it is cancelled. Never raises."""
        context = self.context
        try:
            if context.objective is None:
                context.objective = make_objective(context.agent, context.actions)
            self._evaluate(context.objective)
        except Stopped:
            return
        except (InputError, ObjectiveFailed) as error:
            self.failure = str(error)
        except (Exception, SystemExit) as error:
            self.failure = f"its objective raised {describe_exception(error)}"

    def _checkpoint(self) -> None:
        if self.cancelled:
            raise Stopped("the query is no longer wanted")

    def _evaluate(self, objective: Objective) -> None:
        pieces = []
        objective.checkpoint = self._checkpoint
        for query in self.queries:
            self._checkpoint()
            base, extended, faults = checked_evaluate(objective, 1, query.base, query.candidates)
            if faults:
                raise ObjectiveFailed(faults[0])
            pieces += [base, extended[0]]
            self.answered += 1
        self.values = np.concatenate(pieces, dtype=np.float64)
