"""Settings from and to files and ROS parameters."""
