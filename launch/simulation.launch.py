"""A whole fleet on this machine: the agents, the coordinator, the attacker and any world."""

import math
import os
from pathlib import Path
from typing import Any

from launch.actions import LogInfo

from robust_selection.api import open_scenario
from robust_selection.nodes import launching, plan
from robust_selection.nodes.isolation import localhost_only

ARGUMENTS: launching.Arguments = {
    "scenario": ("warehouse", "A scenario file, or the name of a shipped one."),
    "algorithm": ("", "In place of the scenario's."),
    "time_limit": ("", "Seconds for each selection, in place of the scenario's."),
    "namespace": ("simulation", "The fleet's namespace."),
    **launching.ENCLAVE,
    **launching.RECORD,
    **launching.RVIZ,
    **launching.TUNING,
}


def _actions(values: launching.Values) -> list[Any]:
    time_limit: Any = launching.numbers(values, "time_limit").get("time_limit")
    scenario = open_scenario(values["scenario"], values["algorithm"] or None, time_limit)
    bag = Path(values["record"]) if values["record"] else None
    # Given to each process, so that nothing else in the launch is confined to this machine.
    environment = localhost_only(os.environ)
    actions = launching.rviz(values, scenario.frame, env=environment)
    middleware = environment.get("RMW_IMPLEMENTATION")
    if middleware != os.environ.get("RMW_IMPLEMENTATION"):
        actions.append(LogInfo(msg=f"To see this fleet, set RMW_IMPLEMENTATION={middleware}"))
    for command in plan.simulation_commands(
        scenario, bag, math.inf if scenario.is_moving else None
    ):
        main, vital = command.executable == "coordinator", command.executable in plan.VITAL
        actions.append(launching.node(command, values, main=main, vital=vital, env=environment))
    return actions


def generate_launch_description() -> Any:
    return launching.describe(ARGUMENTS, _actions)
