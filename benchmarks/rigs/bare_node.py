"""The floor for the node's benchmarks: an rclpy node that receives the filter's inputs and sends at 200 Hz.

It sends the nominal command, or zero while the first entry of the state is negative. Its arguments are
the executor and any further inputs, each as topic,type,qos.
"""

import sys
from typing import Any

import rclpy
from rclpy.task import Future
from std_msgs.msg import Float64MultiArray

from stt_safety_filter.nodes.process import make_executor
from stt_safety_filter.nodes.ros_types import message_class, qos_profile


def main() -> None:
    rclpy.init(args=[])
    node = rclpy.create_node("bare")
    zero = Float64MultiArray(data=[0.0])
    latest = {"state": zero, "command_nominal": zero}

    def keep(topic: str, kind: str = "std_msgs/msg/Float64MultiArray", qos: str = "best_effort") -> None:
        def store(message: Any) -> None:
            latest[topic] = message

        node.create_subscription(message_class(kind), topic, store, qos_profile(qos))

    keep("state")
    keep("command_nominal")
    for further in sys.argv[2:]:
        keep(*further.split(","))
    publisher = node.create_publisher(Float64MultiArray, "bare_command", qos_profile("reliable"))
    node.create_timer(
        0.005, lambda: publisher.publish(latest["command_nominal"] if latest["state"].data[0] > 0 else zero)
    )
    executor = make_executor(sys.argv[1])
    executor.add_node(node)
    while rclpy.ok():  # The events executor of the Jazzy wheels hangs in a spin that has no timeout.
        executor.spin_until_future_complete(Future(), timeout_sec=10.0)


if __name__ == "__main__":
    main()
