"""Real node processes and a node to talk to them. Import it after `pytest.importorskip("rclpy")`.

Tests wait for conditions and never for a fixed time, so a loaded machine makes them slower, not wrong.
"""

import itertools
import os
import subprocess
import tempfile
import time
from types import SimpleNamespace

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import PointField

from stt_safety_filter.nodes.isolation import node_command, stop_process
from stt_safety_filter.nodes.ros_types import qos_profile

PATIENCE = 60.0
_numbers = itertools.count()


def filled(message, fields):
    """Return the rclpy `message` with the `fields` of a simulator's."""
    for name, value in vars(fields).items():
        if isinstance(value, SimpleNamespace):
            filled(getattr(message, name), value)
        elif name == "fields":
            message.fields = [filled(PointField(), field) for field in value]
        else:
            setattr(message, name, value.tolist() if isinstance(value, np.ndarray | np.generic) else value)
    return message


class Process:
    """A node in its own process."""

    def __init__(self, command):
        self._log = tempfile.TemporaryFile("w+")  # noqa: SIM115
        self.popen = subprocess.Popen(command, stdout=self._log, stderr=subprocess.STDOUT)

    @property
    def log(self):
        """Everything that it has printed."""
        return os.pread(self._log.fileno(), 1 << 20, 0).decode()

    def exit_code(self):
        """Wait for it to end by itself."""
        return self.popen.wait(PATIENCE)

    def close(self):
        stop_process(self.popen)
        self._log.close()


class Stream:
    """Publishes `message` over and over while the graph waits. Replace it at will; None pauses."""

    def __init__(self, publisher, message):
        self.publisher, self.message = publisher, message

    def send(self):
        message = self.message() if callable(self.message) else self.message
        if message is not None:
            self.publisher.publish(message)


class Graph:
    """A namespace of its own, into which /clock, /diagnostics and /tf_static are remapped as well."""

    def __init__(self):
        assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        self.namespace = f"/test_{os.getpid()}_{next(_numbers)}"
        self.processes = []
        self._context = rclpy.Context()
        self._context.init(args=[])
        self.node = rclpy.create_node("probe", namespace=self.namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._diagnostics = self.listen("diagnostics", DiagnosticArray)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.close()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def start(self, config=None, parameters=None, *ros_args, module="filter_main", below=""):
        """Start the filter, or `module="plant_main"`, in this namespace or in one `below` it."""
        parameters = {**({"config": config} if config else {}), **(parameters or {})}
        if module == "filter_main":  # It would cost seconds in every test.
            parameters = {"node.verdict": False, **parameters}
        remaps = [f"__ns:={self.namespace}{'/' + below if below else ''}"]
        remaps += [f"/{name}:={self.namespace}/{name}" for name in ("clock", "diagnostics", "tf_static")]
        flags = [word for remap in remaps for word in ("-r", remap)]
        self.processes.append(Process(node_command(f"nodes.{module}", parameters, *flags, *ros_args)))
        return self.processes[-1]

    def listen(self, topic, kind, qos="reliable"):
        """A list that grows with the messages on a topic."""
        received = []
        self.node.create_subscription(kind, topic, received.append, qos_profile(qos, 1000))
        return received

    def publisher(self, topic, kind, qos="reliable"):
        return self.node.create_publisher(kind, topic, qos_profile(qos, 10))

    def stream(self, topic, kind, message, rate=50.0, qos="reliable"):
        """Repeat a message, or what a function returns."""
        stream = Stream(self.publisher(topic, kind, qos), message)
        self.node.create_timer(1 / rate, stream.send)
        return stream

    def wait(self, condition):
        """Spin until `condition()` is true, and return its value."""
        deadline = time.monotonic() + PATIENCE
        while not (value := condition()):
            logs = (process.log for process in self.processes)
            crashed = any(process.popen.poll() == 1 for process in self.processes)
            assert time.monotonic() < deadline and not crashed, "\n".join(
                ["Waited in vain.", self.summary(), *logs]
            )
            self._executor.spin_once(timeout_sec=0.02)
        return value

    def next(self, received, condition=lambda message: True):
        """The first message that meets a condition, among those that arrive from now on."""
        upcoming = len(received)

        def found():
            nonlocal upcoming
            unseen, upcoming = received[upcoming:], len(received)
            return [message for message in unseen if condition(message)]

        return self.wait(found)[0]

    def call(self, service, kind, **request):
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready)
        future = client.call_async(kind.Request(**request))
        self.wait(future.done)
        self.node.destroy_client(client)
        return future.result()

    def summary(self):
        """The text of the latest diagnostics."""
        return self._diagnostics[-1].status[0].message if self._diagnostics else ""

    def diagnosed(self, text):
        """Wait for diagnostics that hold `text`, and return their values by name."""
        status = self.next(self._diagnostics, lambda array: text in array.status[0].message).status[0]
        return {"message": status.message, "level": status.level[0]} | {
            entry.key: entry.value for entry in status.values
        }
