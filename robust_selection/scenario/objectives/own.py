"""The type `module:factory`: a user's own objective, for one agent at a time."""

import inspect
from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any

from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.errors import InputError
from robust_selection.problem.objectives.base import Objective
from robust_selection.problem.objectives.own import as_objective
from robust_selection.scenario.objectives.base import ObjectiveType
from robust_selection.scenario.objectives.options import ObjectiveSpec, Options
from robust_selection.scenario.plugins import import_reference, split_reference


class OwnType(ObjectiveType):
    def read(self, agents: Sequence[Agent], actions: Sequence[Action]) -> None:
        """None of the user's code is run."""
        split_reference(self.options["type"], self.spec.where)
        self._agents, self._actions = agents, actions

    def build(self) -> Objective:
        (agent,) = self._agents
        # Copies, so that a factory that changes its arguments cannot affect the next agent.
        actions, options = list(self._actions), deepcopy(_own_options(self.spec))
        return as_objective(load_factory(self.spec)(agent, actions, **options))


def load_factory(spec: ObjectiveSpec) -> Callable[..., Any]:
    """Import the user's factory, and see that it takes the options given."""
    reference, options = spec.options["type"], _own_options(spec)
    factory = import_reference(reference, spec.folder, spec.where)
    if not callable(factory):
        raise InputError(f"{spec.where}: {reference} is {type(factory).__name__}, not a function")
    try:
        signature = inspect.signature(factory, follow_wrapped=False)
    except (TypeError, ValueError):  # compiled functions need not have one
        return factory
    parameters = signature.parameters
    if all(parameter.kind != parameter.VAR_KEYWORD for parameter in parameters.values()):
        Options(options, spec.where).allow(*list(parameters)[2:])
    try:
        signature.bind(None, None, **options)
    except TypeError as error:
        raise InputError(
            f"{spec.where}: {reference} cannot be called with (agent, actions, **options): {error}"
        ) from None
    return factory


def _own_options(spec: ObjectiveSpec) -> dict[str, Any]:
    return {key: value for key, value in spec.options.items() if key != "type"}
