"""Several agent nodes in one process, for a large simulation: `agent_group '["r1", "r2"]'`.

They share the first one's endpoints on the fleet's topics. Each message is then discovered,
carried and decoded once for the process, where the work would else grow with the fleet's square.
"""

import json
import sys
from collections.abc import Callable

from rclpy.parameter import Parameter
from rclpy.utilities import remove_ros_args

from robust_selection.nodes.agent import AgentNode
from robust_selection.nodes.common.process import run_nodes
from robust_selection.nodes.plan import agent_node_name
from robust_selection.problem.errors import InputError
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD

_BEATS_A_SECOND = 16  # of a whole process, if the agents' `silence_timeout` leaves room for that
_BEATS_IN_A_SILENCE = 12
_MOST_ON_ROSOUT = 8  # a larger group logs only to standard error


class _GroupedAgent(AgentNode):
    def __init__(self, name: str, host: AgentNode | None, count: int) -> None:
        self._host, self._count = host, count
        super().__init__(
            agent_node_name(name),
            # These would multiply the endpoints that every process has to discover.
            start_parameter_services=False,
            enable_rosout=count <= _MOST_ON_ROSOUT,
            parameter_overrides=[
                Parameter("name", value=name),
                Parameter("start_type_description_service", value=False),
            ],
        )

    def _every(self, seconds: float, callback: Callable[[], None]) -> None:
        """A large group reports less often, or its idling would fill the machine."""
        period = min(self._count / _BEATS_A_SECOND, self._silence_timeout() / _BEATS_IN_A_SILENCE)
        is_report = seconds >= HEARTBEAT_PERIOD
        super()._every(seconds * max(1, is_report * period / HEARTBEAT_PERIOD), callback)


def _make_agents() -> list[AgentNode]:
    try:
        (listed,) = remove_ros_args()[1:]
        names = json.loads(listed)
    except ValueError:
        names = None
    if not names or not isinstance(names, list) or not all(isinstance(n, str) for n in names):
        raise InputError("expected one argument: the agents' names as a JSON list")
    host = _GroupedAgent(names[0], None, len(names))
    return [host, *(_GroupedAgent(name, host, len(names)) for name in names[1:])]


def main() -> int:
    return run_nodes(_make_agents)


if __name__ == "__main__":
    sys.exit(main())
