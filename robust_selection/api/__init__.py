"""Selection in this process, from a notebook or a script. No ROS is needed."""

from robust_selection.api.functions import analyze, evaluate, select, solve, sweep
from robust_selection.api.objectives import coverage
from robust_selection.api.scenarios import open_scenario, solve_scenario

__all__ = [
    "analyze",
    "coverage",
    "evaluate",
    "open_scenario",
    "select",
    "solve",
    "solve_scenario",
    "sweep",
]
