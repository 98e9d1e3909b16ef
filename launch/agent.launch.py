"""One robot's agent."""

from typing import Any

from robust_selection.nodes import launching, plan

ARGUMENTS: launching.Arguments = {
    "name": (None, "The robot's name in the fleet: any text."),
    "scenario": ("", "A scenario file with this robot's objective."),
    "objective": ("", "In place of a scenario: the objective as YAML."),
    "map": ("", "The map's YAML file, where `objective` needs one."),
    "frame": ("", "The frame of poses and actions, in place of the scenario's or `map`."),
    "pose_topic": ("", "Follow this PoseWithCovarianceStamped, PoseStamped or Odometry topic."),
    "x": ("", "The position in metres, where there is no pose topic."),
    "y": ("", "The position in metres, where there is no pose topic."),
    "allow_attacks": ("false", "Stop contributing when an attacker says so."),
    **launching.NAMESPACE,
    **launching.TUNING,
}


def _actions(values: launching.Values) -> list[Any]:
    parameters = {
        **launching.texts(values, "name", "scenario", "objective", "map", "frame", "pose_topic"),
        **launching.numbers(values, "x", "y"),
        "allow_attacks": launching.switch(values, "allow_attacks"),
    }
    command = plan.NodeCommand("agent", parameters, plan.agent_node_name(values["name"]))
    return [launching.node(command, values)]


def generate_launch_description() -> Any:
    return launching.describe(ARGUMENTS, _actions)
