"""What the node benchmarks share: processes on loopback, their CPU time and memory, and timed messages."""

import os
import subprocess
import tempfile
import time
from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import rclpy
from std_msgs.msg import Float64MultiArray

from stt_safety_filter.nodes.isolation import isolated_environment, stop_process
from stt_safety_filter.nodes.ros_types import qos_profile


class Process:
    """A node under measurement."""

    def __init__(self, command: list[str], log: Path) -> None:
        self.log = log
        with log.open("w") as output:
            self.popen = subprocess.Popen(command, stdout=output, stderr=output)

    def cpu_seconds(self) -> float:
        """User and system time of all its threads."""
        fields = Path(f"/proc/{self.popen.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def megabytes(self) -> float:
        """Resident memory."""
        pages = int(Path(f"/proc/{self.popen.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


class Rig:
    """Publishes and polls without an executor, and times each message by the stamp that DDS gave it."""

    def __init__(self) -> None:
        environment = isolated_environment()
        os.environ.clear()
        os.environ.update({"STT_FILTER_NATIVE": "wait"} | environment)
        self._context = rclpy.Context()
        self._context.init(args=[])
        self._node = rclpy.create_node("rig", context=self._context)
        self._folder = tempfile.TemporaryDirectory()
        self._processes: list[Process] = []
        self._publishers = {
            topic: self._node.create_publisher(Float64MultiArray, topic, qos_profile("best_effort"))
            for topic in ("state", "command_nominal")
        }
        self._message = Float64MultiArray()

    def __enter__(self) -> "Rig":
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            stop_process(process.popen)
        self._node.destroy_node()
        self._context.try_shutdown()
        self._folder.cleanup()

    def start(self, command: list[str]) -> Process:
        """Start a process in the rig's domain."""
        self._processes.append(Process(command, Path(self._folder.name, f"{len(self._processes)}.log")))
        return self._processes[-1]

    def send(self, topic: str, values: Sequence[float]) -> None:
        """Publish the state or the nominal command."""
        self._message.data = array("d", values)
        self._publishers[topic].publish(self._message)

    def publisher(self, topic: str, kind: Any, qos: str) -> Any:
        """A publisher for any other input."""
        return self._node.create_publisher(kind, topic, qos_profile(qos))

    def listen(self, topic: str, kind: Any = Float64MultiArray) -> Any:
        """A subscription for `take`, connected to its publisher."""
        subscription = self._node.create_subscription(
            kind, topic, lambda _: None, qos_profile("reliable", 2000)
        )
        deadline = time.monotonic() + 60
        while not self._node.count_publishers(subscription.topic_name):
            if time.monotonic() > deadline:
                raise SystemExit(
                    "\n".join([f"Nothing publishes {topic}.", *(p.log.read_text() for p in self._processes)])
                )
            time.sleep(0.1)
        return subscription


def take(subscription: Any, raw: bool = False) -> list[tuple[float, Any]]:
    """The waiting messages, each with the time in seconds at which it was published."""
    messages = []
    with subscription.handle:
        while taken := subscription.handle.take_message(subscription.msg_type, raw):
            messages.append((taken[1]["source_timestamp"] / 1e9, taken[0]))
    return messages


def paced(rate: float, seconds: float) -> Iterator[int]:
    """Count at `rate` for `seconds`, catching up after a delay."""
    start = time.monotonic()
    for count in range(round(rate * seconds)):
        if (wait := start + count / rate - time.monotonic()) > 0:
            time.sleep(wait)
        yield count
