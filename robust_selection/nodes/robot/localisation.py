"""From a robot's own frame and sensors to the fleet's frame, and back for its goal."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from geometry_msgs.msg import PoseStamped

from robust_selection.nodes.common.base import FleetNode
from robust_selection.nodes.common.foreign_topic import ForeignTopic
from robust_selection.nodes.common.parameters import Parameters
from robust_selection.nodes.robot.tf_pose import TfPose
from robust_selection.problem.entities import Point
from robust_selection.problem.errors import InputError
from robust_selection.problem.geodesy import Datum
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.protocol.driving.frame_check import FrameCheck
from robust_selection.protocol.driving.trips import NEAR
from robust_selection.protocol.wire.codec import Malformed
from robust_selection.protocol.wire.drive_records import GoalPose

POSE_TYPES = (
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/PoseStamped",
    "nav_msgs/msg/Odometry",
    "sensor_msgs/msg/NavSatFix",
)
_NEAR_BY_GPS = 5.0  # metres, as a plain receiver wanders


@dataclass(frozen=True)
class Frames:
    """`origin` is the x, y and yaw of the `robot` frame in the `fleet` frame."""

    fleet: str
    robot: str
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)
    datum: Datum | None = None

    def position(self, message: Any) -> tuple[float, float]:
        """Of a message of one of `POSE_TYPES`, in the fleet's frame."""
        if hasattr(message, "latitude"):
            return self._fix(message)
        place = getattr(message.pose, "pose", message.pose).position
        if self._is_the_robots(message.header.frame_id, "pose"):
            return self._to_fleet(place.x, place.y)
        return place.x, place.y

    def placed(self, grid: OccupancyGrid, frame: str) -> OccupancyGrid:
        """A map given in `frame`, in the fleet's frame."""
        if not self._is_the_robots(frame, "map"):
            return grid
        x, y, yaw = grid.origin
        return dataclasses.replace(grid, origin=(*self._to_fleet(x, y), yaw + self.origin[2]))

    def for_robot(self, goal: GoalPose) -> Any:
        """A `PoseStamped` in the robot's frame, with no stamp."""
        east, north, turn = goal.x - self.origin[0], goal.y - self.origin[1], self.origin[2]
        cos, sin = math.cos(turn), math.sin(turn)
        yaw = 0.0 if goal.yaw is None else goal.yaw - turn
        message = PoseStamped()
        message.header.frame_id = self.robot
        place, heading = message.pose.position, message.pose.orientation
        place.x, place.y = cos * east + sin * north, cos * north - sin * east
        heading.z, heading.w = math.sin(yaw / 2), math.cos(yaw / 2)
        return message

    def _to_fleet(self, x: float, y: float) -> tuple[float, float]:
        cos, sin = math.cos(self.origin[2]), math.sin(self.origin[2])
        return self.origin[0] + cos * x - sin * y, self.origin[1] + sin * x + cos * y

    def _is_the_robots(self, frame: str, what: str) -> bool:
        if frame.lstrip("/") not in (self.robot, self.fleet):
            wanted = " or ".join(map(repr, dict.fromkeys((self.robot, self.fleet))))
            raise Malformed(f"its {what} is in the frame {frame!r:.100}, not {wanted}")
        return frame.lstrip("/") == self.robot

    def _fix(self, message: Any) -> tuple[float, float]:
        if self.datum is None:
            raise Malformed("its pose is a GPS fix, which needs a datum")
        if message.status.status < 0:
            raise Malformed("its GPS has no fix")
        try:
            x, y = self.datum.to_metres(message.latitude, message.longitude)
        except InputError as error:
            raise Malformed(f"its GPS fix is of no use: {error}") from None
        return float(x), float(y)


class Localisation:
    """Calls back with each position in the fleet's frame, or with why a pose is of no use.

    Given both `base_frame` and `pose_topic`, it goes by TF, and checks that against the topic.
    """

    def __init__(
        self,
        node: FleetNode,
        frame: str,
        datum: Datum | None,
        callback: Callable[[Point | Malformed], None],
    ) -> None:
        declared, read = node._declared, node._declared.read
        self.frames = frames = _read_frames(declared, frame, datum)
        is_stated = bool(frames.datum and frames.datum.is_stated)
        is_stated |= declared.is_given("robot_frame_origin")
        self.check = FrameCheck(frames.datum, is_stated=is_stated)
        self.near = NEAR
        self.source = ""  # where the poses come from, for messages
        self._callback = callback
        self._has_had_pose = False
        self._by_tf: Point | None = None
        topic = read("pose_topic", "", "Follow this topic of stamped poses, odometry or GPS fixes.")
        if topic:
            self.source = ForeignTopic(node, "pose_topic", topic, POSE_TYPES, self._take).topic
        if base := read("base_frame", "", "Take the pose of this frame from TF.").lstrip("/"):
            tf = TfPose(node, frames.robot, base, self._take_from_tf)
            self.source = f"{tf.topic} (from {frames.robot} to {base})"

    def _take(self, message: Any) -> None:
        is_fix = hasattr(message, "latitude")
        try:
            position = self.frames.position(message)
        except Malformed as error:
            if not self._has_had_pose and not (is_fix and self.frames.datum):
                self.check.refusal = str(error)
            if self._by_tf:
                raise
            self._callback(error)
            return
        if self._by_tf:
            self.check.compare(position, self._by_tf)
        if self._by_tf is None or self.check.disagrees:
            self._pass_on(position, _NEAR_BY_GPS if is_fix else NEAR)

    def _take_from_tf(self, message: Any) -> None:
        self._by_tf = self.frames.position(message)
        if not self.check.disagrees:
            self._pass_on(self._by_tf, NEAR)

    def _pass_on(self, position: Point, near: float) -> None:
        self._has_had_pose, self.check.refusal, self.near = True, None, near
        self._callback(position)


def read_datum(declared: Parameters) -> Datum | None:
    description = "The origin for GPS fixes, in place of the scenario's."
    degrees = declared.numbers("datum", ("latitude", "longitude"), description)
    try:
        return Datum(degrees[0], degrees[1]) if degrees else None
    except InputError as error:
        raise InputError(f"parameter datum: {error}") from None


def _read_frames(declared: Parameters, frame: str, datum: Datum | None) -> Frames:
    fleet = declared.read("frame", frame, "The fleet's frame, which the actions are in.")
    robot = declared.read("robot_frame", "", "The robot's own map frame, if not the fleet's.")
    description = "Where the robot's frame lies in the fleet's."
    x, y, yaw = declared.numbers("robot_frame_origin", ("x", "y", "yaw"), description) or (0, 0, 0)
    names = fleet.lstrip("/"), (robot or fleet).lstrip("/")
    return Frames(*names, (x, y, yaw), read_datum(declared) or datum)
