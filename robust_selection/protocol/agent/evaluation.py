"""An agent's slow work: building its objective and evaluating it. Runs on a thread of its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from robust_selection.problem.entities import Action, Agent, Floats, Indices
from robust_selection.problem.errors import InputError, Stopped, TooLarge, describe_exception
from robust_selection.problem.objectives.base import (
    Objective,
    ObjectiveFailed,
    checked_evaluate,
)
from robust_selection.protocol.wire.model_pieces import MODEL_ROUND, TOO_LARGE, Upload
from robust_selection.protocol.wire.packets import QueryPacket
from robust_selection.protocol.wire.records import BETTER, Order
from robust_selection.solvers.team import Query

ObjectiveMaker = Callable[[Agent, Sequence[Action]], Objective]


@dataclass(eq=False)
class RunContext:
    """An agent's part in one run. It holds the robot still, at the pose it had at the start."""

    run: str
    slot: int
    agent: Agent
    actions: tuple[Action, ...]
    sense: str = "max"
    hears_monotone: bool = False  # as in the `Run`
    struck: tuple[int, ...] = ()  # lost to an attack, although the run may still choose them
    objective: Objective | None = None
    upload: Upload = field(default_factory=Upload)
    failure: str | None = None
    selection_heard: bool = False
    sites: dict[str, int] = field(default_factory=dict)  # selected and then installed, with indices
    own_site: str | None = None  # the only one that counts for it, under a capacity
    values: dict[tuple[int, ...], float] = field(default_factory=dict)  # of the sets last reported

    @property
    def declares_monotone(self) -> bool:
        return self.hears_monotone and self.objective is not None and not self.objective.submodular


@dataclass(eq=False)
class Job:
    """A part of a round, the offer of a model, or without a packet the values for a report.

    `warning` says why the objective gave no model.
    """

    context: RunContext
    queries: list[Query]
    packet: QueryPacket | None = None
    order: Order | None = None
    cancelled: bool = False
    answered: int = 0
    values: Floats | None = None
    failure: str | None = None
    warning: str | None = None

    def run(self, make_objective: ObjectiveMaker) -> None:
        """Sets `values` or `failure`, unless it is cancelled. Never raises."""
        context = self.context
        try:
            if context.objective is None:
                context.objective = make_objective(context.agent, context.actions)
            if (own := context.objective.sense) != context.sense:
                raise ObjectiveFailed(
                    f"{BETTER[own]} is better for its objective, "
                    f"but the run seeks {BETTER.get(context.sense, 'other')} values"
                )
            if self.packet and self.packet.round == MODEL_ROUND:
                self._offer(context.objective)
            else:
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

    def _offer(self, objective: Objective) -> None:
        context, nothing = self.context, Upload()
        try:
            models = None if context.struck else objective.models()
        except Exception as error:
            why = str(error) if isinstance(error, InputError) else describe_exception(error)
            models, self.warning = None, f"it offers no model, and is asked instead: {why}"
            nothing = Upload(TOO_LARGE) if isinstance(error, TooLarge) else nothing
        if not models:
            context.upload = nothing
        elif models[0].digest != context.upload.offer.digest:
            context.upload = Upload.of(models[0])
        self.values = context.upload.offer.to_numbers()

    def _evaluate(self, objective: Objective) -> None:
        pieces = []
        objective.checkpoint = self._checkpoint
        struck = self.context.struck if self.packet else ()
        for query in self.queries:
            self._checkpoint()
            if struck:
                base = tuple(action for action in query.base if action not in struck)
                counts = np.append(False, ~np.isin(query.candidates, struck))
                values = _values(objective, base, query.candidates[counts[1:]])
                pieces.append(values[np.cumsum(counts) * counts])  # the others get the base's value
            else:
                pieces.append(_values(objective, query.base, query.candidates))
            self.answered += 1
        self.values = np.concatenate(pieces)


def _values(objective: Objective, base: tuple[int, ...], candidates: Indices) -> Floats:
    value, extended, faults = checked_evaluate(objective, 1, base, candidates)
    if faults:
        raise ObjectiveFailed(faults[0])
    return np.concatenate([value, extended[0]], dtype=np.float64)
