"""Message type names, and what to say when a topic carries another type than was configured."""

from stt_safety_filter.runtime.inputs.source import Subscription

ARRAY_TYPE = "std_msgs/msg/Float64MultiArray"
JOINT_TYPE = "sensor_msgs/msg/JointState"
TRAJECTORY_TYPE = "trajectory_msgs/msg/JointTrajectory"


def type_mismatch(subscription: Subscription, found: str) -> str:
    """Name both types and the key to change."""
    fix = f"set {subscription.key}: {found}" if subscription.key else "choose another topic"
    return f"{subscription.topic} carries {found}, but the filter expects {subscription.type}; {fix}"
