"""One robot's agent."""

from typing import Any

from robust_selection.nodes import launching, plan
from robust_selection.problem.errors import InputError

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
    "base_frame": ("", "Take the pose of this frame from TF, such as base_link."),
    "tf_topic": ("", "The TF topic, if it is not `tf` in the namespace: such as /tf."),
    "pose_timeout": ("", "Seconds without a pose until the robot drops out (0: never)."),
    "datum": ("", "The origin for GPS fixes, in place of the scenario's: latitude, longitude."),
    "x": ("", "The position in metres, until a pose comes."),
    "y": ("", "The position in metres, until a pose comes."),
    "navigate": ("", "Drive to the goal through this action, such as navigate_to_pose."),
    "goal_topic": ("", "Publish `site_goal` under this name."),
    "standoff": ("", "The least distance between two robots' goals, in metres (0.8)."),
    "robot_radius": ("", "The least distance from its goal to a wall, in metres (0.22)."),
    "idle_time": ("", "Seconds without other work until it sets off for its goal (3)."),
    "share_model": ("true", "Send the objective as a model, where it has one."),
    "allow_attacks": ("false", "Stop contributing when an attacker says so."),
    **launching.NAMESPACE,
    **launching.ENCLAVE,
    **launching.STATE,
    **launching.TUNING,
}


def _actions(values: launching.Values) -> list[Any]:
    parameters = {
        **launching.texts(values, "state_dir"),
        **launching.texts(values, "name", "fleet", "scenario", "objective", "map", "map_topic"),
        **launching.texts(values, "frame", "robot_frame", "pose_topic", "base_frame", "navigate"),
        **launching.numbers(values, "x", "y", "pose_timeout"),
        **launching.numbers(values, "standoff", "robot_radius", "idle_time"),
        **launching.number_lists(values, "robot_frame_origin", "datum"),
        "share_model": launching.switch(values, "share_model"),
        "allow_attacks": launching.switch(values, "allow_attacks"),
    }
    if values["navigate"] and values["goal_topic"].rpartition("/")[2] == "goal_pose":
        raise InputError("goal_topic: with navigate, Nav2 would get each goal twice; leave it out")
    renamed = {"site_goal": values["goal_topic"]} if values["goal_topic"] else {}
    if tf := values["tf_topic"]:
        renamed |= {"tf": tf, "tf_static": f"{tf}_static"}
    node_name = plan.agent_node_name(values["name"])
    command = plan.NodeCommand("agent", parameters, node_name, remappings=renamed)
    return [launching.node(command, values, main=True)]


def generate_launch_description() -> Any:
    return launching.describe(ARGUMENTS, _actions)
