"""What the nodes say to each other and when. No ROS and no clock: time is passed in."""
