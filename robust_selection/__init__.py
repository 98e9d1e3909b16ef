"""A robot fleet agrees on the set of actions that serves its worst-off robot best.

The names in `__all__` and `robust_selection.nodes.agent.AgentNode` are the public Python API.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from robust_selection.api import analyze, select, solve
    from robust_selection.problem.entities import Action, Agent
    from robust_selection.problem.errors import InputError, SelectionFailed
    from robust_selection.problem.matroids import (
        Cardinality,
        Graphic,
        IndependenceTest,
        Laminar,
        Partition,
        Transversal,
    )
    from robust_selection.solvers.result import Result

__all__ = [
    "Action",
    "Agent",
    "Cardinality",
    "Graphic",
    "IndependenceTest",
    "InputError",
    "Laminar",
    "Partition",
    "Result",
    "SelectionFailed",
    "Transversal",
    "analyze",
    "select",
    "solve",
]


def __getattr__(name: str) -> Any:
    # On demand, so that a robot running only an agent imports no solver.
    if name in __all__:
        for home in ("problem.errors", "problem.entities", "problem.matroids", "api"):
            module = importlib.import_module(f"{__name__}.{home}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
