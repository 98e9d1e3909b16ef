"""The ROS 2 nodes: thin shells around `protocol`, and the only users of rclpy."""
