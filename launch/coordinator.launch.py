"""The base station's coordinator."""

from pathlib import Path
from typing import Any

from robust_selection.nodes import launching, plan
from robust_selection.nodes.live_map import load_before_first_map

ARGUMENTS: launching.Arguments = {
    "scenario": (None, "The scenario file: actions, constraint and solver."),
    "agents": ("", "The fleet's names between commas, in place of the scenario's."),
    "open_fleet": ("false", "Admit agents of any name."),
    "quorum": ("", "The fewest agents for which a set is chosen (1)."),
    "algorithm": ("", "In place of the scenario's."),
    "time_limit": ("", "Seconds for each selection, in place of the scenario's."),
    "map_topic": ("", "Follow this OccupancyGrid topic, in place of the scenario's map."),
    **launching.NAMESPACE,
    **launching.ENCLAVE,
    **launching.RECORD,
    **launching.RVIZ,
    **launching.STATE,
    **launching.TUNING,
}


def _actions(values: launching.Values) -> list[Any]:
    scenario, _ = load_before_first_map(values["scenario"], live=bool(values["map_topic"]))
    parameters = {
        **launching.texts(values, "state_dir"),
        **launching.texts(values, "scenario", "fleet", "algorithm", "map_topic"),
        **launching.numbers(values, "quorum", "time_limit"),
        **launching.names(values, "agents"),
        "open_fleet": launching.switch(values, "open_fleet"),
        "wait_for_recorder": bool(values["record"]),
    }
    coordinator = plan.NodeCommand("coordinator", parameters)
    actions = [launching.node(coordinator, values, main=True, vital=True)]
    if values["record"]:
        recorder = plan.recorder_command(Path(values["record"]), **launching.texts(values, "fleet"))
        actions.append(launching.node(recorder, values, vital=True))
    fleet = values["fleet"] and plan.fleet_namespace(values["fleet"], "fleet")
    return [*actions, *launching.rviz(values, scenario.frame, fleet)]


def generate_launch_description() -> Any:
    return launching.describe(ARGUMENTS, _actions)
