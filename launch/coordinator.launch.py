"""The base station's coordinator."""

from pathlib import Path
from typing import Any

from robust_selection.nodes import launching, plan
from robust_selection.scenario.load import load_scenario

ARGUMENTS: launching.Arguments = {
    "scenario": (None, "The scenario file: actions, constraint and solver."),
    "agents": ("", "The fleet's names between commas, in place of the scenario's."),
    "open_fleet": ("false", "Admit agents of any name."),
    "quorum": ("", "The fewest agents for which a set is chosen (1)."),
    "algorithm": ("", "In place of the scenario's."),
    "time_limit": ("", "Seconds for each selection, in place of the scenario's."),
    **launching.NAMESPACE,
    **launching.RECORD,
    **launching.RVIZ,
    **launching.TUNING,
}


def _actions(values: launching.Values) -> list[Any]:
    frame = load_scenario(values["scenario"]).frame
    parameters = {
        **launching.texts(values, "scenario", "algorithm"),
        **launching.numbers(values, "quorum", "time_limit"),
        **launching.names(values, "agents"),
        "open_fleet": launching.switch(values, "open_fleet"),
        "wait_for_recorder": bool(values["record"]),
    }
    actions = [launching.node(plan.NodeCommand("coordinator", parameters), values)]
    if values["record"]:
        actions.append(launching.node(plan.recorder_command(Path(values["record"])), values))
    return [*actions, *launching.rviz(values, frame)]


def generate_launch_description() -> Any:
    return launching.describe(ARGUMENTS, _actions)
