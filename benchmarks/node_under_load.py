"""The filter node on demanding robots, beside a bare rclpy node that receives the same messages.

Each robot's closed-loop run is recorded first, and then played to both nodes at once. Targets: 200 Hz, a
99th-percentile period within 1 ms of the bare node's, and no stop.
"""

import argparse
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message
from rigs.node_rig import Process, Rig, take
from rigs.tapes import TAPES, Tape
from sensor_msgs.msg import JointState

from stt_safety_filter.nodes.isolation import node_command
from stt_safety_filter.nodes.ros_types import message_class
from stt_safety_filter.report.table import format_table
from stt_safety_filter.runtime import Runtime
from stt_safety_filter.settings import dump_yaml

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

from ros_helpers import filled

WARM_UP = 2.0
LEAST_RATE, PERIOD_TARGET = 199.5, 1.0
FAULT = 3  # On the status topic.


def play(rig: Rig, tape: Tape, runtime: Runtime, nodes: list[Process], outputs: list[Any]) -> list[Any]:
    """Send each message at its time. Return each node's CPU share, and each output's timed messages."""
    inputs = {wanted.topic: wanted for wanted in runtime.subscriptions}
    kinds = {topic: message_class(inputs[topic].type) for topic in {topic for _, topic, _ in tape.entries}}
    publishers = {topic: rig.publisher(topic, kind, inputs[topic].qos) for topic, kind in kinds.items()}
    entries = [(arrival, topic, filled(kinds[topic](), fields)) for arrival, topic, fields in tape.entries]
    began = time.time() + 1
    offset, cpu, received = began - entries[0][0], [], [[] for _ in outputs]
    for count, (arrival, topic, message) in enumerate(entries):
        # A sensor's clock drifts against the nodes' timers, so that every phase occurs.
        offset += 0.002 * (arrival - entries[max(count - 1, 0)][0])
        time.sleep(max(arrival + offset - time.time(), 0.0))
        if hasattr(message, "header"):
            stamp = message.header.stamp
            stamp.sec, stamp.nanosec = divmod(stamp.sec * 10**9 + stamp.nanosec + round(offset * 1e9), 10**9)
        publishers[topic].publish(message)
        if not cpu and time.time() > began + WARM_UP:
            cpu = [node.cpu_seconds() for node in nodes]
        if count % 100 == 0 or count == len(entries) - 1:
            for kept, output in zip(received, outputs, strict=True):
                kept += [timed for timed in take(output, raw=True) if timed[0] > began + WARM_UP]
    elapsed = time.time() - began - WARM_UP
    return [
        [(node.cpu_seconds() - before) / elapsed for node, before in zip(nodes, cpu, strict=True)],
        *received,
    ]


def measure(name: str, seconds: float, trigger: str) -> tuple[list[str], bool]:
    """Return a robot's row of the table, and whether it meets the targets."""
    tape = TAPES[name](WARM_UP + seconds)
    runtime = Runtime(tape.settings)
    used = {topic for _, topic, _ in tape.entries}
    inputs = [f"{each.topic},{each.type},{each.qos}" for each in runtime.subscriptions if each.topic in used]
    with Rig() as rig, TemporaryDirectory() as folder:
        config = Path(folder, "robot.yaml")
        config.write_text(dump_yaml(tape.settings))
        nodes = [
            rig.start(node_command("nodes.filter_main", {"config": config, "node.trigger": trigger})),
            rig.start(
                [sys.executable, str(Path(__file__).parent / "rigs" / "bare_node.py"), "auto", *inputs]
            ),
        ]
        outputs = [
            rig.listen(runtime.output_topic, message_class(runtime.output_type)),
            rig.listen("bare_command"),
            rig.listen("stt_filter_node/status", JointState),
        ]
        shares, *commands, statuses = play(rig, tape, runtime, nodes, outputs)
    periods = [1e3 * np.diff([published for published, _ in own]) for own in commands]
    stops = sum(deserialize_message(raw, JointState).position[1] == FAULT for _, raw in statuses)
    rate, highs = 1e3 / periods[0].mean(), [np.percentile(own, 99) for own in periods]
    cells = [f"{high:.2f}, {own.max():.1f}" for high, own in zip(highs, periods, strict=True)]
    row = [name, f"{rate:.1f}", *cells, f"{highs[0] - highs[1]:+.2f}", *(f"{100 * s:.0f}" for s in shares)]
    return [*row, str(stops)], rate >= LEAST_RATE and highs[0] - highs[1] <= PERIOD_TARGET and not stops


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", nargs="+", choices=list(TAPES), default=list(TAPES))
    parser.add_argument("--seconds", type=float, default=15.0, help="for each robot")
    parser.add_argument("--trigger", choices=["timer", "state"], default="timer")
    args = parser.parse_args()
    rows, met = zip(*(measure(name, args.seconds, args.trigger) for name in args.robots), strict=True)
    header = ["robot", "Hz", "period p99, max ms", "bare", "difference", "CPU %", "bare", "stopped ticks"]
    print(format_table(header, list(rows)))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
