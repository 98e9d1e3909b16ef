"""Two robots, each with Nav2 and an agent in its own namespace, in the fleet /fleet.

ros2 launch two_robots.launch.py scenario:=my.yaml map:=house.yaml
"""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.substitutions import FindPackageShare


def include(package, file, **arguments):
    """In a group, since Nav2's `params_file` and `map` would otherwise reach the next include."""
    path = PathJoinSubstitution([FindPackageShare(package), "launch", file])
    source = PythonLaunchDescriptionSource(path)
    return GroupAction([IncludeLaunchDescription(source, launch_arguments=arguments.items())])


def robot(name):
    nav2 = include(
        "nav2_bringup",
        "bringup_launch.py",
        namespace=name,
        use_namespace="true",
        map=LaunchConfiguration("map"),
    )
    agent = include(
        "robust_selection",
        "agent.launch.py",
        name=name,
        namespace=name,
        fleet="/fleet",
        scenario=LaunchConfiguration("scenario"),
        pose_topic="amcl_pose",
        goal_topic="goal_pose",
    )
    return [nav2, agent]


def generate_launch_description():
    arguments = [DeclareLaunchArgument("scenario"), DeclareLaunchArgument("map")]
    return LaunchDescription([*arguments, *robot("robot1"), *robot("robot2")])
