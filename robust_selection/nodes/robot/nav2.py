"""Nav2's `NavigateToPose` action, as the `Navigator` of a trip.

It uses the action's services and status topic directly. The status shows everyone's goals, and an
action client would also read the feedback, which Nav2 sends 100 times a second.
"""

import contextlib
import posixpath
import time
from typing import Any

from rclpy.qos import qos_profile_action_status_default

from robust_selection.nodes.common import messages
from robust_selection.nodes.common.base import FleetNode
from robust_selection.nodes.common.foreign_topic import resolved_name
from robust_selection.nodes.robot.localisation import Frames
from robust_selection.protocol.driving.trips import Fate
from robust_selection.protocol.wire.codec import Malformed
from robust_selection.protocol.wire.drive_records import GoalPose

# Nav2's other actions that move the robot, in the same namespace.
_OTHER_ACTIONS = (
    "assisted_teleop",
    "backup",
    "dock_robot",
    "drive_on_heading",
    "follow_gps_waypoints",
    "follow_path",
    "follow_waypoints",
    "navigate_through_poses",
    "navigate_to_pose",
    "spin",
    "undock_robot",
)
_ENDS: dict[int, Fate] = {4: "succeeded", 5: "canceled", 6: "aborted"}  # of `GoalStatus`
_RESULT_SECONDS = 1.0


class _GoalList:
    """The goals of one action server, as it last published them."""

    def __init__(self, node: FleetNode, action: str) -> None:
        self.fates: dict[bytes, Fate] = {}
        self._node, self._topic = node, f"{action}/_action/status"
        self._kind = messages.message_type("action_msgs/msg/GoalStatusArray")
        self._servers: set[bytes] = set()
        self._subscribe()

    def is_served(self) -> bool:
        """False also at the first sight of a new server, which knows none of these goals."""
        found = self._node.get_publishers_info_by_topic(self._topic)
        known, self._servers = self._servers, {bytes(each.endpoint_gid) for each in found}
        if self._servers - known:
            # What was heard may be the new server's too, which then latches it for us again.
            self._node.destroy_subscription(self._subscription)
            self._subscribe()
        elif not self._servers:
            self.fates = {}
        return bool(self._servers) and self._servers <= known

    def is_active(self) -> bool:
        was_active = "active" in self.fates.values()
        if was_active:
            self.is_served()
        return was_active

    def _subscribe(self) -> None:
        self.fates = {}
        self._subscription = self._node.create_subscription(
            self._kind, self._topic, self._take, qos_profile_action_status_default, raw=True
        )

    def _take(self, serialized: bytes) -> None:
        with contextlib.suppress(Malformed):
            self.fates = {
                bytes(each.goal_info.goal_id.uuid): _ENDS.get(each.status, "active")
                for each in messages.deserialize(serialized, self._kind).status_list
            }


class _ActionService:
    """Keeps only the last call, so that unanswered ones do not pile up."""

    def __init__(self, node: FleetNode, kind: Any, name: str) -> None:
        self.client, self.request = node.create_client(kind, name), kind.Request
        self._call: Any = None

    def call(self, request: Any) -> None:
        if self._call is not None:
            self.client.remove_pending_request(self._call)
        self._call = self.client.call_async(request)

    @property
    def answer(self) -> Any:
        return self._call.result() if self._call is not None and self._call.done() else None


class Nav2:
    def __init__(self, node: FleetNode, action: str, frames: Frames) -> None:
        actions = messages.optional_module("nav2_msgs.action", "navigate", "nav2_msgs")
        self.name = name = resolved_name(node, "navigate", action)
        self._frames = frames
        self._goals = _GoalList(node, name)
        others = {posixpath.join(posixpath.dirname(name), each) for each in _OTHER_ACTIONS}
        self._others = [_GoalList(node, each) for each in sorted(others - {name})]
        parts = actions.NavigateToPose.Impl
        self._send = _ActionService(node, parts.SendGoalService, f"{name}/_action/send_goal")
        self._cancel = _ActionService(node, parts.CancelGoalService, f"{name}/_action/cancel_goal")
        self._result = _ActionService(node, parts.GetResultService, f"{name}/_action/get_result")
        self._sent = b""
        self._result_due: float | None = None
        self._errors = {
            getattr(result, constant): constant.lower().replace("_", " ")
            for result in (actions.ComputePathToPose.Result, actions.FollowPath.Result)
            for constant in dir(result)
            if constant.isupper() and type(getattr(result, constant)) is int and constant != "NONE"
        }

    def fates(self) -> dict[bytes, Fate] | None:
        if not (self._goals.is_served() and self._send.client.service_is_ready()):
            return None
        fates = dict(self._goals.fates)
        if self._send.answer and not self._send.answer.accepted:
            fates[self._sent] = "rejected"
        if fates.get(self._sent) == "aborted" and self._awaits_result():
            fates[self._sent] = "active"
        return fates

    def is_otherwise_busy(self) -> bool:
        return any(other.is_active() for other in self._others)

    def error(self, goal_id: bytes) -> str:
        answer = self._result.answer if goal_id == self._sent else None
        # Humble's result has no code.
        code = getattr(answer.result, "error_code", 0) if answer else 0
        return self._errors.get(code, f"error {code}" if code else "")

    def send(self, goal_id: bytes, goal: GoalPose) -> None:
        request = self._send.request()
        request.goal_id.uuid = list(goal_id)
        request.goal.pose = self._frames.for_robot(goal)
        self._sent, self._result_due = goal_id, None
        self._send.call(request)

    def cancel(self, goal_id: bytes) -> None:
        request = self._cancel.request()
        request.goal_info.goal_id.uuid = list(goal_id)
        self._cancel.call(request)

    def _awaits_result(self) -> bool:
        if self._result_due is None:
            request = self._result.request()
            request.goal_id.uuid = list(self._sent)
            self._result.call(request)
            self._result_due = time.monotonic() + _RESULT_SECONDS
        return self._result.answer is None and time.monotonic() < self._result_due
