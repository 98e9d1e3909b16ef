"""Several agent nodes in one process, for a large simulation: `agent_group '["r1", "r2"]'`."""

import json
import sys

from rclpy.parameter import Parameter
from rclpy.utilities import remove_ros_args

from robust_selection.nodes.agent import AgentNode
from robust_selection.nodes.common.process import run_nodes
from robust_selection.nodes.plan import agent_node_name
from robust_selection.problem.errors import InputError


def _make_agents() -> list[AgentNode]:
    try:
        (listed,) = remove_ros_args()[1:]
        names = json.loads(listed)
    except ValueError:
        names = None
    if not names or not isinstance(names, list) or not all(isinstance(n, str) for n in names):
        raise InputError("expected one argument: the agents' names as a JSON list")
    return [
        AgentNode(
            agent_node_name(name),
            # Services would triple the endpoints that every process has to discover.
            start_parameter_services=False,
            parameter_overrides=[
                Parameter("name", value=name),
                Parameter("start_type_description_service", value=False),
            ],
        )
        for name in names
    ]


def main() -> int:
    return run_nodes(_make_agents)


if __name__ == "__main__":
    sys.exit(main())
