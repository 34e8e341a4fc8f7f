"""The filter on simulated time."""

import pytest

pytest.importorskip("rclpy")

from node_messages import Base
from ros_helpers import Graph
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState


class Simulator:
    """Publishes /clock in steps of `step` seconds, once it is given one."""

    def __init__(self, ros):
        self.nanoseconds, self.step = 18_000_000_000, None
        ros.stream("clock", Clock, self._advance, rate=200.0)

    def _advance(self):
        if self.step is None:
            return None
        self.nanoseconds += round(self.step * 1e9)
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(self.nanoseconds, 1_000_000_000)
        return message


def seconds(status):
    return status.header.stamp.sec + 1e-9 * status.header.stamp.nanosec


@pytest.mark.parametrize("executor", ["auto", "single_threaded"])
def test_the_filter_follows_the_clock_and_reports_its_absence(executor):
    parameters = {"use_sim_time": True, "node.executor": executor, "actuator.max_rate": 0.01}
    with Graph() as ros:
        base = Base(ros, parameters | {"state.timeout": 1e3, "command.timeout": 1e3})
        simulator, statuses = Simulator(ros), ros.listen("stt_filter_node/status", JointState)
        ros.diagnosed("no time arrives on /clock")
        assert base.output == []

        for step in (0.001, 0.1):  # The ramp up to speed shows how much time the filter believes has passed.
            simulator.step = step
            ros.next(statuses, lambda status: status.position[0] == 1)
            first = ros.next(statuses)
            end = seconds(first) + 50 * step
            last = ros.next(statuses, lambda status, end=end: seconds(status) > end)
            speed = first.name.index("command_v")
            gained = last.position[speed] - first.position[speed]
            assert gained == pytest.approx(0.01 * (seconds(last) - seconds(first)), rel=1e-4)

        simulator.nanoseconds, simulator.step = 0, 0.005
        ros.next(statuses, lambda status: seconds(status) < 18 and status.position[0] == 1)
        ros.wait(lambda: "clock went back" in base.process.log)

        ros.next(base.output, lambda message: message.linear.x > 0)
        simulator.step = None
        base.reaches(0.0)
