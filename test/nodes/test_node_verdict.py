"""The verdict on /diagnostics, and the process that works it out."""

import os
import time
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from ros_helpers import Graph

pytestmark = pytest.mark.skipif(
    not Path(f"/proc/self/task/{os.getpid()}/children").exists(), reason="needs Linux's list"
)


def children(pid):
    return [
        int(child)
        for path in Path(f"/proc/{pid}/task").glob("*/children")
        for child in path.read_text().split()
    ]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except FileNotFoundError:
        return False


def wait_for_the_simulation(ros, node):
    """Wait for as long as it runs: on a busy machine, idle time may be long in coming."""
    ros.wait(lambda: any(map(is_running, children(node.pid))))
    while any(map(is_running, children(node.pid))):
        time.sleep(0.2)


def test_the_node_warns_of_an_unsafe_design_until_a_parameter_mends_it(config_dir):
    with Graph() as ros:
        parameters = {"node.verdict": True, "noise.state_std": [0.0, 0.0, 0.0]}
        node = ros.start(config_dir / "paper.yaml", parameters).popen
        wait_for_the_simulation(ros, node)
        report = ros.diagnosed("design verdict unsafe: wall was crossed")
        assert (report["level"], report["design verdict"]) == (1, "unsafe")
        method = Parameter("filter.method", value="stt_guarded").to_parameter_msg()
        assert (
            ros.call("stt_filter_node/set_parameters", SetParameters, parameters=[method])
            .results[0]
            .successful
        )
        wait_for_the_simulation(ros, node)
        ros.wait(lambda: "verdict" not in ros.summary())
        assert ros.diagnosed("")["design verdict"] == "good"


def test_the_simulation_takes_only_idle_time_and_ends_with_a_killed_node(config_dir):
    with Graph() as ros:
        node = ros.start(config_dir / "drone.yaml", {"node.verdict": True, "state.topic": "odom"}).popen
        (child,) = ros.wait(lambda: children(node.pid))
        ros.wait(lambda: os.getpriority(os.PRIO_PROCESS, child) == 19)
        node.kill()
        ros.wait(lambda: not is_running(child))
