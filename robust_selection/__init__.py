"""A robot fleet agrees on the set of actions that serves its worst-off robot best.

The names in `__all__` and `robust_selection.nodes.agent.AgentNode` are the public Python API.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from robust_selection.api import analyze, coverage, evaluate, select, solve, sweep
    from robust_selection.problem.budget import Budget
    from robust_selection.problem.entities import Action, Agent
    from robust_selection.problem.errors import InputError, SelectionFailed
    from robust_selection.problem.matroids import (
        Cardinality,
        Graphic,
        IndependenceTest,
        Laminar,
        Matroid,
        Partition,
        Transversal,
    )
    from robust_selection.problem.models import (
        CoverageModel,
        DetectionModel,
        MaxModel,
        MinModel,
        SumModel,
    )
    from robust_selection.problem.spacing import Spacing
    from robust_selection.solvers.result import Result

# The version's one source. ROS needs a copy in package.xml, which a test holds equal.
__version__ = "0.2.0"

__all__ = [
    "Action",
    "Agent",
    "Budget",
    "Cardinality",
    "CoverageModel",
    "DetectionModel",
    "Graphic",
    "IndependenceTest",
    "InputError",
    "Laminar",
    "Matroid",
    "MaxModel",
    "MinModel",
    "Partition",
    "Result",
    "SelectionFailed",
    "Spacing",
    "SumModel",
    "Transversal",
    "analyze",
    "coverage",
    "evaluate",
    "select",
    "solve",
    "sweep",
]

_HOMES = (
    *(f"problem.{name}" for name in ("errors", "entities", "matroids", "budget", "spacing")),
    "problem.models",
    "solvers.result",
    "api",
)


def __getattr__(name: str) -> Any:
    # On demand, so that a robot running only an agent imports no solver.
    if name in __all__:
        for home in _HOMES:
            module = importlib.import_module(f"{__name__}.{home}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
