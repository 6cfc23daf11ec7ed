"""ROS bags of every generation, read with no ROS installed."""
