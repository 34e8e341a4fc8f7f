"""The real node and replay give the same commands for the same timed messages.

The node runs on a clock that the test steps. Its status shows in which tick each message took effect, and
the message is recorded as arriving then, so the result does not depend on how fast DDS delivers.
"""

import numpy as np
import pytest
from bag_helpers import CONFIGS, TYPES, odometry, read_table, replay, twist, write_ros2

from stt_safety_filter.core.models.unicycle import Unicycle
from stt_safety_filter.settings import dump_yaml, load_settings
from stt_safety_filter.sim.plant import Plant

pytest.importorskip("rclpy")

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from ros_helpers import Graph
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState

PERIOD_NS = 5_000_000
OVERRIDES = {
    "filter.method": "stt_guarded",
    "actuator.delay": 0.02,
    "actuator.max_rate": 5.0,
    "state.qos": "reliable",
    "state.timeout": 1e3,
    "command.input_qos": "reliable",
    "command.timeout": 1e3,
}


class Lockstep:
    """A node, a robot that follows it, and a record of both."""

    def __init__(self, ros, config, monitor):
        ros.start(config, {"use_sim_time": True})
        self.plant = Plant(Unicycle(), [1.2, 0.0, 0.1], rate=200, noise_std=0.01, delay=0.02)
        self.messages, self.commands = [], []
        self._ros, self._monitor, self._now = ros, monitor, 0
        self._statuses = ros.listen("stt_filter_node/status", JointState)
        self._kinds = {"odom": Odometry, "cmd_vel": Twist}
        self._publishers = {topic: ros.publisher(topic, kind) for topic, kind in self._kinds.items()}
        self._clock = ros.stream("clock", Clock, self._next_clock)
        ros.wait(lambda: all(each.get_subscription_count() for each in self._publishers.values()))
        ros.next(self._statuses)

    def send(self, topic, message, name, value):
        """Publish, and tick until the status shows `value` under `name`."""
        data = TYPES.named(message.__msgtype__).encode(message)
        self._publishers[topic].publish(deserialize_message(data, self._kinds[topic]))
        self._ros.wait(lambda: self.tick()[name] == value)
        self.messages.append(((len(self.commands) - 1) / 200, f"/{topic}", message))

    def tick(self):
        self._clock.message = clock = self._next_clock()
        self._clock.send()
        status = self._ros.next(self._statuses, lambda status: status.header.stamp == clock.clock)
        values = dict(zip(status.name, status.position, strict=True))
        command = [values["command_v"], values["command_w"]]
        if not self._monitor:
            self.messages.append((len(self.commands) / 200 + 1e-6, "/cmd_vel_safe", twist(*command)))
        self.commands.append(command)
        self.plant.advance(
            np.nan_to_num([values["nominal_v"], values["nominal_w"]]) if self._monitor else command
        )
        return values

    def _next_clock(self):
        self._now += PERIOD_NS
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(self._now, 10**9)
        return message


@pytest.mark.parametrize("mode", ["filter", "monitor"])
def test_the_node_and_replay_give_the_same_commands(tmp_path, mode):
    config = tmp_path / "robot.yaml"
    config.write_text(dump_yaml(load_settings(CONFIGS / "turtlebot_fence.yaml", {**OVERRIDES, "mode": mode})))
    with Graph() as ros:
        run = Lockstep(ros, config, mode == "monitor")
        for sample in range(25):
            x, y, yaw = run.plant.measure().tolist()
            run.send("odom", odometry(x, y, yaw), "h_fence", 1.5 - x)
            if sample % 5 == 0:
                run.send("cmd_vel", twist(0.5 - sample / 100, sample / 50), "nominal_v", 0.5 - sample / 100)
            for _ in range(4):
                run.tick()
    edges = [(t / 200, "/edge", twist()) for t in (0, len(run.commands) - 1)]
    assert replay(write_ros2(tmp_path / "bag", run.messages + edges), config, tmp_path / "out") == 0
    table = read_table(tmp_path / "out")
    assert np.mean(table["command_v"] < table["nominal_v"]) > 0.5
    assert np.column_stack([table["command_v"], table["command_w"]]) == pytest.approx(
        np.array(run.commands), abs=1e-9
    )


def test_replay_ticks_at_each_state_when_the_node_would(tmp_path):
    config = tmp_path / "robot.yaml"
    config.write_text(dump_yaml(load_settings(CONFIGS / "turtlebot_fence.yaml", {"node.trigger": "state"})))
    times = 0.0033 + 0.0203 * np.arange(50)
    messages = [(t, "/odom", odometry(1.0)) for t in times] + [
        (k / 20, "/cmd_vel", twist(0.5)) for k in range(20)
    ]
    bag = write_ros2(tmp_path / "bag", sorted(messages, key=lambda message: message[0]))
    assert replay(bag, config, tmp_path / "out") == 0
    ticks = next(iter(read_table(tmp_path / "out").values()))
    assert np.abs(ticks[:, None] - times).min(axis=0).max() < 1e-6
    assert 195 <= len(ticks) <= 201
