"""Two simulated robots drive to their sites under Nav2, in the fleet /fleet.

    ros2 launch examples/two_robots.launch.py

It needs the packages navigation2, nav2_bringup and nav2_loopback_sim, of Jazzy or later.
"""

import json
from pathlib import Path

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    IncludeLaunchDescription,
)
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

HERE = Path(__file__).resolve().parent
STARTS = {"robot1": (1.0, 1.5), "robot2": (7.0, 1.3)}
SERVERS = {
    "map_server": "nav2_map_server",
    "planner_server": "nav2_planner",
    "controller_server": "nav2_controller",
    "behavior_server": "nav2_behaviors",
    "bt_navigator": "nav2_bt_navigator",
}


def include(file, **arguments):
    """In a group that passes nothing else on, since an agent has an argument `map` of its own."""
    path = PathJoinSubstitution([FindPackageShare("robust_selection"), "launch", file])
    scenario = {"scenario": LaunchConfiguration("scenario")}
    # A simulation should start afresh. Leave `state_dir` out on real robots.
    given = {**scenario, "fleet": "/fleet", "state_dir": "none", **arguments}.items()
    source = IncludeLaunchDescription(PythonLaunchDescriptionSource(path), launch_arguments=given)
    return GroupAction([source], forwarding=False, launch_configurations=scenario)


def agent(name):
    return include(
        "agent.launch.py",
        name=name,
        namespace=name,
        map_topic="map",
        base_frame="base_link",
        navigate="navigate_to_pose",
    )


def simulated_robot(name):
    """On a real robot, its own Nav2 launch file takes the place of all this."""

    def node(package, executable, **parameters):
        return Node(
            package=package,
            executable=executable,
            namespace=name,
            parameters=[str(HERE / "two_robots_nav2.yaml"), parameters],
            remappings=[("/tf", "tf"), ("/tf_static", "tf_static")],
            ros_arguments=["--log-level", "warn"],
        )

    x, y = STARTS[name]
    start = json.dumps({"pose": {"pose": {"position": {"x": x, "y": y}}}})
    place = [f"/{name}/initialpose", "geometry_msgs/msg/PoseWithCovarianceStamped", start]
    return [
        *(
            node(package, server, yaml_filename=LaunchConfiguration("map"))
            for server, package in SERVERS.items()
        ),
        node("nav2_lifecycle_manager", "lifecycle_manager", autostart=True, node_names=[*SERVERS]),
        node("nav2_loopback_sim", "loopback_simulator"),
        ExecuteProcess(cmd=["ros2", "topic", "pub", "--times", "2", *place]),
    ]


def generate_launch_description():
    depot = PathJoinSubstitution([FindPackageShare("nav2_bringup"), "maps", "depot.yaml"])
    robots = [action for name in STARTS for action in simulated_robot(name)]
    fleet = [include("coordinator.launch.py"), *map(agent, STARTS)]
    return LaunchDescription(
        [
            DeclareLaunchArgument("scenario", default_value=str(HERE / "two_robots.yaml")),
            DeclareLaunchArgument("map", default_value=depot),
            DeclareLaunchArgument("with_robots", default_value="true"),
            DeclareLaunchArgument("with_fleet", default_value="true"),
            GroupAction(robots, condition=IfCondition(LaunchConfiguration("with_robots"))),
            GroupAction(fleet, condition=IfCondition(LaunchConfiguration("with_fleet"))),
        ]
    )
