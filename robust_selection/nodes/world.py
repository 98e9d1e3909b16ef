"""The world node: drives a scenario's robots and carries out its events, as an operator would."""

import math
import sys
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from std_msgs.msg import Header
from std_srvs.srv import SetBool, Trigger

from robust_selection.nodes.common.base import FleetNode
from robust_selection.nodes.common.process import run_nodes
from robust_selection.nodes.common.publisher import Publisher
from robust_selection.nodes.plan import POSE_TOPIC, agent_node_name
from robust_selection.nodes.simulation.world_markers import WorldMarkers
from robust_selection.nodes.simulation.world_state import WorldState
from robust_selection.problem.errors import InputError
from robust_selection.problem.text import listed
from robust_selection.protocol.health import Health, Level
from robust_selection.protocol.timeouts import HEARTBEAT_PERIOD
from robust_selection.protocol.wire import topics
from robust_selection.scenario.load import load_scenario
from robust_selection.scenario.motion import Event

_TICK = 0.05  # the most by which an event is late
_POSE_PERIOD = 0.1  # smooth in RViz
_POSES_A_SECOND = 200  # of a large fleet, which shares this machine's cores


class _Service:
    """Makes its calls in order, once the server has been discovered."""

    def __init__(self, node: FleetNode, kind: Any, name: str) -> None:
        self._client = node.create_client(kind, name)
        self._waiting: deque[tuple[Any, Callable[[Any], None]]] = deque()

    def call(self, request: Any, then: Callable[[Any], None] = lambda _: None) -> None:
        self._waiting.append((request, then))

    def send_waiting(self) -> None:
        while self._waiting and self._client.service_is_ready():
            request, then = self._waiting.popleft()
            answer = self._client.call_async(request)
            answer.add_done_callback(lambda done, then=then: then(done.result()))


class WorldNode(FleetNode):
    """The other nodes must have the names that `plan` gives them, in the fleet's namespace."""

    def __init__(self, **node_options: Any) -> None:
        super().__init__("world", **node_options)
        read = self._declared.read
        if not (path := read("scenario", "", "The scenario file with the routes and events.")):
            raise InputError("parameter scenario: name the scenario file")
        duration = read("duration", 0.0, "Seconds until the world stands still; 0: never.", least=0)
        self._scenario = scenario = load_scenario(path)
        self._state = WorldState(
            scenario, self._send, time.monotonic, self._silence_timeout(), duration or math.inf
        )
        self._connect(publish=topics.FROM_WORLD, subscribe=topics.TO_WORLD)
        self._poses = {
            name: Publisher(self, PoseStamped, self._of_agent(name, POSE_TOPIC), 1)
            for name in scenario.routes
        }
        self._remote = {
            name: _Service(self, kind, name)
            for event in scenario.events
            for name, kind in self._services_for(event).items()
        }
        self._every(_TICK, self._tick)
        if scenario.routes:
            self._markers = WorldMarkers(self, scenario)
            period = max(_POSE_PERIOD, len(scenario.routes) / _POSES_A_SECOND)
            self._every(min(period, HEARTBEAT_PERIOD), self._drive)
        self._enter_service(lambda: Health(Level.OK, "running", {"t": f"{self._state.t:.1f}"}))

    def _of_agent(self, name: str, leaf: str) -> str:
        return self._in_fleet(f"{agent_node_name(name)}/{leaf}")

    def _services_for(self, event: Event) -> dict[str, Any]:
        if event.kind in ("lose", "restore"):
            return {self._of_agent(name, "enable"): SetBool for name in event.names}
        node = "attacker" if event.plan else "coordinator"
        services = {self._in_fleet(f"{node}/set_parameters_atomically"): SetParametersAtomically}
        return services | ({self._in_fleet(topics.ATTACK_SERVICE): Trigger} if event.plan else {})

    def _receive(self, message: object) -> None:
        self._state.receive(message)

    def _drive(self) -> None:
        header = Header(frame_id=self._scenario.frame, stamp=self.get_clock().now().to_msg())
        t, poses = self._state.t, {}
        for name, route in self._scenario.routes.items():
            x, y, heading = route.pose(t)
            turn = Quaternion(z=math.sin(heading / 2), w=math.cos(heading / 2))
            poses[name] = Pose(position=Point(x=x, y=y), orientation=turn)
            self._poses[name].publish(PoseStamped(header=header, pose=poses[name]))
        self._markers.show(header, poses, self._state.present())

    def _tick(self) -> None:
        state = self._state
        state.tick()
        # An attack takes a few exchanges, which a later event must not overtake.
        while state.due and not state.is_attacking:
            self._carry_out(state.due.popleft())
        for service in self._remote.values():
            service.send_waiting()

    def _carry_out(self, event: Event) -> None:
        self._inform(f"at {event.at:g} s: {event.kind} {listed(event.names)}".rstrip())
        services = [self._remote[name] for name in self._services_for(event)]
        if event.plan:
            self._set(services[0], asdict(event.plan), lambda: self._attack(services[1]))
        elif event.kind in ("fail", "mend"):
            self._set(services[0], {"failed_sites": tuple(sorted(self._state.failed))})
        else:
            for service in services:
                service.call(SetBool.Request(data=event.kind == "restore"))

    def _set(
        self, service: _Service, values: Mapping[str, Any], then: Callable[[], None] = lambda: None
    ) -> None:
        def on_answer(answer: Any) -> None:
            if answer.result.successful:
                then()
            else:
                self._warn(f"an event was refused: {answer.result.reason}")

        # An empty list does not show its type.
        parameters = [
            Parameter(name, Parameter.Type.STRING_ARRAY, list(value))
            if isinstance(value, tuple)
            else Parameter(name, value=value)
            for name, value in values.items()
        ]
        messages = [each.to_parameter_msg() for each in parameters]
        service.call(SetParametersAtomically.Request(parameters=messages), on_answer)

    def _attack(self, service: _Service) -> None:
        """Asks again at each tick while the attacker is busy, or has yet to hear a selection."""
        service.call(
            Trigger.Request(), lambda answer: None if answer.success else self._attack(service)
        )


def main() -> int:
    return run_nodes(lambda: [WorldNode()])


if __name__ == "__main__":
    sys.exit(main())
