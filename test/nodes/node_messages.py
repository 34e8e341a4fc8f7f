"""A base at the origin, facing a fence, as rclpy messages and parameters."""

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry

# Timeouts that a loaded machine does not trip.
BASE = {
    "model.type": "unicycle",
    "actuator.min": [-0.5, -1.8],
    "actuator.max": [0.5, 1.8],
    "actuator.max_rate": [2.0, 4.0],
    "state.topic": "odom",
    "state.type": "nav_msgs/msg/Odometry",
    "state.timeout": 1.5,
    "state.rate": 10.0,
    "command.input_topic": "cmd_vel",
    "command.output_topic": "cmd_vel_safe",
    "command.type": "geometry_msgs/msg/Twist",
    "command.timeout": 30.0,
    "barriers.fence.type": "expression",
    "barriers.fence.h": "2.5 - x",
    "node.diagnostics_rate": 10.0,
}


def forward(speed):
    message = Twist()
    message.linear.x = speed
    return message


def at(x):
    message = Odometry()
    message.header.frame_id, message.pose.pose.position.x = "map", x
    return message


class Base:
    """The filter between a planner that asks for 0.5 m/s and best-effort odometry."""

    def __init__(self, ros, parameters=None, *ros_args):
        self.ros = ros
        self.process = ros.start(None, BASE | (parameters or {}), *ros_args)
        self.output = ros.listen("cmd_vel_safe", Twist)
        self.odometry = ros.stream("odom", Odometry, at(0.0), qos="best_effort")
        self.planner = ros.stream("cmd_vel", Twist, forward(0.5), rate=20.0)

    def reaches(self, speed):
        self.ros.next(self.output, lambda message: message.linear.x == speed)
        return self

    def speeds(self, start=0):
        return [message.linear.x for message in self.output[start:]]
