"""The agent node: one robot's objective, answering the coordinator's queries."""

import atexit
import dataclasses
import functools
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from robust_selection.nodes.agent_objective import AgentSetup, configured_agent
from robust_selection.nodes.base import ERROR, OK, WARN, FleetNode, Health
from robust_selection.nodes.follower import Follower
from robust_selection.nodes.process import run_nodes
from robust_selection.problem.entities import Action, Agent
from robust_selection.problem.errors import InputError
from robust_selection.problem.objectives.base import Objective, as_objective
from robust_selection.protocol import topics
from robust_selection.protocol.agent import Responder
from robust_selection.protocol.records import Selection, Status, new_instance
from robust_selection.protocol.rules import HEARTBEAT_PERIOD

Factory = Callable[[Agent, Sequence[Action]], Any]
_LONGEST_WAIT = 10.0
_POSE_TYPES = (
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/PoseStamped",
    "nav_msgs/msg/Odometry",
)


class AgentNode(FleetNode):
    """A robot's member of the fleet. Spin it like any node.

    `objective(agent, actions)` returns the robot's function of a set. It is called again when the
    robot has moved or the actions have changed, off the executor's thread, as is the function.
    Without it, the parameters name the objective.
    `on_selection(actions)` is called on the executor's thread whenever the chosen set changes.
    """

    def __init__(
        self,
        node_name: str = "agent",
        *,
        objective: Factory | None = None,
        on_selection: Callable[[tuple[Action, ...]], None] | None = None,
        **node_options: Any,
    ) -> None:
        super().__init__(node_name, **node_options)
        setup = self._read_setup(objective)
        pose_topic = self._parameter(
            "pose_topic", "", "Follow this PoseWithCovarianceStamped, PoseStamped or Odometry."
        )
        self._make_objective = setup.make_objective
        self._on_selection = on_selection
        self._acted_on: tuple[Action, ...] | None = None
        self._responder = Responder(
            setup.agent,
            new_instance(),
            self._send,
            time.monotonic,
            frame=self._parameter("frame", setup.frame, "The frame of poses and actions."),
            awaits_pose=bool(pose_topic),
            allow_attacks=self._parameter("allow_attacks", False, "Stop when an attacker says so."),
            silence=self._silence_timeout(),
        )
        self._poses = Follower(self, pose_topic, _POSE_TYPES, self._move) if pose_topic else None
        self._connect(publish=topics.FROM_AGENT, subscribe=topics.TO_AGENT, busiest=topics.QUERY)
        self._every(HEARTBEAT_PERIOD, self._beat)
        self._publish_diagnostics(self._health)
        self._closing = False
        atexit.register(self._wind_down)
        threading.Thread(target=self._work, daemon=True).start()

    def destroy_node(self) -> Any:
        self._wind_down()
        self._flush()
        return super().destroy_node()

    def _read_setup(self, factory: Factory | None) -> AgentSetup:
        name = self._parameter("name", self.get_name(), "The robot's name in the fleet: any text.")
        if not 0 < len(name) <= 1000:
            raise InputError("parameter name: expected 1 to 1000 characters")
        if factory:
            setup = AgentSetup(Agent(name), "map", functools.partial(_adapt, factory))
        else:
            setup = configured_agent(
                name,
                self._parameter("scenario", "", "A scenario file with this robot's objective."),
                self._parameter("objective", "", "In place of a scenario: the objective as YAML."),
                self._parameter("map", "", "The map's YAML file, where `objective` needs one."),
            )
        x = self._parameter("x", setup.agent.x or 0.0, "The position, without a pose topic.")
        y = self._parameter("y", setup.agent.y or 0.0, "The position, without a pose topic.")
        if setup.agent.x is None and not {"x", "y"} & set(self._parameter_overrides):
            return setup
        return dataclasses.replace(setup, agent=Agent(name, x, y))

    def _take(self, topic: topics.Topic, serialized: bytes) -> None:
        super()._take(topic, serialized)
        selection = self._responder.selection
        if topic is not topics.QUERY and selection and selection.actions != self._acted_on:
            self._act_on(selection)

    def _act_on(self, selection: Selection) -> None:
        self._acted_on = selection.actions
        if self._on_selection and not self._responder.removed:
            self._on_selection(selection.actions)

    def _receive(self, message: object) -> None:
        if self._closing:
            return
        if isinstance(message, Status) and message.recording and not self._responder.coordinator:
            self._hold_for_recorder()
        self._responder.receive(message)
        if self._responder.has_job:
            self._monitor.notify()

    def _work(self) -> None:
        responder = self._responder
        while True:
            with self._monitor:
                while self.context.ok() and not (responder.has_job or self._closing):
                    self._monitor.wait(_LONGEST_WAIT)
                if self._closing or not self.context.ok():
                    return
                job = responder.take_job()
            job.run(self._make_objective)
            with self._monitor:
                if self._closing:
                    return
                responder.finish(job)
            if job.failure:
                self._warn(f"out of run {job.context.run}: {job.failure}")

    def _move(self, message: Any) -> None:
        pose = getattr(message.pose, "pose", message.pose)
        with self._monitor:
            self._responder.move_to(pose.position.x, pose.position.y, message.header.frame_id)

    def _beat(self) -> None:
        if self._poses:
            self._poses.look_for_publishers()
        with self._monitor:
            self._responder.beat()

    def _health(self) -> Health:
        responder = self._responder
        values: dict[str, object] = {
            "agent": responder.agent.name,
            "coordinator": responder.coordinator.name if responder.coordinator else "",
            "selection": ", ".join(responder.selection.selected) if responder.selection else "",
        }
        if responder.removed:
            return WARN, "removed by the attacker", values
        if responder.failure:
            return ERROR, responder.failure, values
        if responder.pose_fault:
            return WARN, responder.pose_fault, values
        if responder.coordinator is None:
            return WARN, "no coordinator is heard", values
        return OK, "ready", values

    def _wind_down(self) -> bool:
        with self._monitor:
            if not self._closing:
                self._closing = True
                self._responder.leave()
                self._monitor.wake_for_good()
                atexit.unregister(self._wind_down)
        return True


def _adapt(factory: Factory, agent: Agent, actions: Sequence[Action]) -> Objective:
    return as_objective(factory(agent, actions))


def main() -> int:
    return run_nodes(lambda: [AgentNode()])


if __name__ == "__main__":
    sys.exit(main())
