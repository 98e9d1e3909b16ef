"""The topic `best_site`: a robot's goal, in its own namespace and frame."""

from geometry_msgs.msg import PoseStamped
from rclpy.qos import DurabilityPolicy, QoSProfile

from robust_selection.nodes.common.base import FleetNode
from robust_selection.nodes.common.publisher import Publisher
from robust_selection.nodes.robot.localisation import Frames
from robust_selection.problem.entities import Action

BEST_SITE = "best_site"


class BestSite:
    def __init__(self, node: FleetNode, frames: Frames) -> None:
        self._node, self._frames = node, frames
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._publisher = Publisher(node, PoseStamped, BEST_SITE, latched)
        self._place: tuple[float, float] | None = None
        self._is_unheard = False

    def show(self, site: Action | None) -> None:
        """Only a change is published, since each goal interrupts what Nav2 is doing."""
        place = None if site is None or site.x is None or site.y is None else (site.x, site.y)
        if place != self._place:
            self._place = place
            self._publish()

    def offer_again(self) -> None:
        """Nav2 does not ask for latched goals, and may start after the agent."""
        if self._is_unheard and self._publisher.has_volatile_subscriber():
            self._publish()

    def _publish(self) -> None:
        self._is_unheard = self._place is not None and not self._publisher.has_volatile_subscriber()
        if self._place is None:
            self._publisher.withdraw()
            return
        goal = PoseStamped()
        goal.header.frame_id = self._frames.robot
        goal.header.stamp = self._node.get_clock().now().to_msg()
        goal.pose.position.x, goal.pose.position.y = self._frames.to_robot(*self._place)
        self._publisher.publish(goal)
