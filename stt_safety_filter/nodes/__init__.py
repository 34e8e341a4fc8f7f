"""The ROS 2 nodes. No other package imports rclpy, and this file does not either."""
