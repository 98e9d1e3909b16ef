"""One robot's agent."""

from typing import Any

from robust_selection.nodes import launching, plan

ARGUMENTS: launching.Arguments = {
    "name": (None, "The robot's name in the fleet: any text."),
    "scenario": ("", "A scenario file with this robot's objective."),
    "objective": ("", "In place of a scenario: the objective as YAML."),
    "map": ("", "The map's YAML file, where `objective` needs one."),
    "map_topic": ("", "Follow this OccupancyGrid topic, in place of a map file."),
    "frame": ("", "The fleet's frame, in place of the scenario's or `map`."),
    "robot_frame": ("", "The robot's own map frame, if it is not the fleet's."),
    "robot_frame_origin": ("", "Where `robot_frame` lies in the fleet's frame: x, y, yaw."),
    "pose_topic": ("", "Follow this topic of stamped poses, odometry or GPS fixes."),
    "pose_timeout": ("", "Seconds without a pose until the robot drops out (0: never)."),
    "datum": ("", "The origin for GPS fixes, in place of the scenario's: latitude, longitude."),
    "x": ("", "The position in metres, until a pose comes."),
    "y": ("", "The position in metres, until a pose comes."),
    "goal_topic": ("", "Publish `best_site` under this name, such as Nav2's goal_pose."),
    "share_model": ("true", "Send the objective as a model, where it has one."),
    "allow_attacks": ("false", "Stop contributing when an attacker says so."),
    **launching.NAMESPACE,
    **launching.ENCLAVE,
    **launching.TUNING,
}


def _actions(values: launching.Values) -> list[Any]:
    parameters = {
        **launching.texts(values, "name", "fleet", "scenario", "objective", "map", "map_topic"),
        **launching.texts(values, "frame", "robot_frame", "pose_topic"),
        **launching.numbers(values, "x", "y", "pose_timeout"),
        **launching.number_lists(values, "robot_frame_origin", "datum"),
        "share_model": launching.switch(values, "share_model"),
        "allow_attacks": launching.switch(values, "allow_attacks"),
    }
    goal = {"best_site": values["goal_topic"]} if values["goal_topic"] else {}
    node_name = plan.agent_node_name(values["name"])
    command = plan.NodeCommand("agent", parameters, node_name, remappings=goal)
    return [launching.node(command, values, main=True)]


def generate_launch_description() -> Any:
    return launching.describe(ARGUMENTS, _actions)
