"""From a robot's own frame and sensors to the fleet's frame, and back for its goal."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from robust_selection.nodes.common.parameters import Parameters
from robust_selection.problem.errors import InputError
from robust_selection.problem.geodesy import Datum
from robust_selection.problem.grid import OccupancyGrid
from robust_selection.protocol.wire.codec import Malformed

POSE_TYPES = (
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/PoseStamped",
    "nav_msgs/msg/Odometry",
    "sensor_msgs/msg/NavSatFix",
)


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

    def to_robot(self, x: float, y: float) -> tuple[float, float]:
        east, north, yaw = x - self.origin[0], y - self.origin[1], self.origin[2]
        cos, sin = math.cos(yaw), math.sin(yaw)
        return cos * east + sin * north, cos * north - sin * east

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


def read_datum(declared: Parameters) -> Datum | None:
    description = "The origin for GPS fixes, in place of the scenario's."
    degrees = declared.numbers("datum", ("latitude", "longitude"), description)
    try:
        return Datum(*degrees) if degrees else None
    except InputError as error:
        raise InputError(f"parameter datum: {error}") from None


def read_frames(declared: Parameters, frame: str, datum: Datum | None) -> Frames:
    fleet = declared.read("frame", frame, "The fleet's frame, which the actions are in.")
    robot = declared.read("robot_frame", "", "The robot's own map frame, if not the fleet's.")
    description = "Where the robot's frame lies in the fleet's."
    x, y, yaw = declared.numbers("robot_frame_origin", ("x", "y", "yaw"), description) or (0, 0, 0)
    names = fleet.lstrip("/"), (robot or fleet).lstrip("/")
    return Frames(*names, (x, y, yaw), read_datum(declared) or datum)
