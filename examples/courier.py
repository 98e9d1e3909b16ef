"""A robot's own node: it wants a charger near it, and drives to the nearest one chosen.

python3 courier.py --ros-args -r __ns:=/robot1 -p fleet:=/fleet -p pose_topic:=amcl_pose
"""

import math

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float32

from robust_selection.nodes.agent import AgentNode


class Courier(AgentNode):
    def __init__(self):
        super().__init__("courier", objective=self.charger_value, on_selection=self.head_for)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.goals = self.create_publisher(PoseStamped, "goal_pose", latched)
        self.create_subscription(Float32, "range_left", self.note_range, 1)
        self.reach = 10.0
        self.worth = {}

    def charger_value(self, robot, sites):
        distances = [math.dist((robot.x, robot.y), (site.x, site.y)) for site in sites]
        worth = [math.exp(-metres / self.reach) for metres in distances]
        self.worth = dict(zip(sites, worth, strict=True))
        return lambda chosen: max((worth[index] for index in chosen), default=0.0)

    def note_range(self, message):
        """With less charge left, a far charger is worth less, and the fleet should know."""
        if message.data > 0 and abs(message.data - self.reach) > 0.2 * self.reach:
            self.reach = message.data
            self.objective_changed()

    def head_for(self, chosen):
        if site := max(chosen, key=lambda site: self.worth.get(site, 0.0), default=None):
            goal = PoseStamped()
            goal.header.frame_id = "map"
            goal.pose.position.x, goal.pose.position.y = site.x, site.y
            self.goals.publish(goal)


def main():
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # so that it can say goodbye
    courier = Courier()
    try:
        rclpy.spin(courier)
    except KeyboardInterrupt:
        courier.destroy_node()


if __name__ == "__main__":
    main()
