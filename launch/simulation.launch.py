"""A whole fleet on this machine: the agents, the coordinator and the attacker."""

from pathlib import Path
from typing import Any

from launch.actions import SetEnvironmentVariable, UnsetEnvironmentVariable

from robust_selection.api import open_scenario
from robust_selection.nodes import launching, plan

ARGUMENTS: launching.Arguments = {
    "scenario": ("warehouse", "A scenario file, or the name of a shipped one."),
    "algorithm": ("", "In place of the scenario's."),
    "time_limit": ("", "Seconds for each selection, in place of the scenario's."),
    "namespace": ("simulation", "The fleet's namespace."),
    **launching.RECORD,
    **launching.RVIZ,
    **launching.TUNING,
}


def _actions(values: launching.Values) -> list[Any]:
    time_limit: Any = launching.numbers(values, "time_limit").get("time_limit")
    scenario = open_scenario(values["scenario"], values["algorithm"] or None, time_limit)
    bag = Path(values["record"]) if values["record"] else None
    return [
        *(UnsetEnvironmentVariable(name) for name in plan.OUTWARD_SETTINGS),
        *(SetEnvironmentVariable(name, value) for name, value in plan.LOCALHOST_ONLY.items()),
        *(launching.node(command, values) for command in plan.simulation_commands(scenario, bag)),
        *launching.rviz(values, scenario.frame),
    ]


def generate_launch_description() -> Any:
    return launching.describe(ARGUMENTS, _actions)
