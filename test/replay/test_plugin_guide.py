"""The package in docs/plugins.md, installed by pip and run in the tools and in the real node."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from bag_helpers import START, TYPES, odometry, read_table, write_ros2

from stt_safety_filter.replay.bags.recording import Recording

PAGE = (Path(__file__).parents[2] / "docs" / "plugins.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"^`(\w+\.py)`[^`]*```python\n(.*?)```", PAGE, re.DOTALL | re.MULTILINE))
(CONFIGURATION,) = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)


def python(*arguments):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def stt_filter(*arguments):
    return python("-c", "import sys, stt_safety_filter.cli.main as cli; sys.exit(cli.main())", *arguments)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    source, target = tmp_path_factory.mktemp("stt_boat"), tmp_path_factory.mktemp("site")
    assert list(FILES) == ["setup.py", "tether.py", "boat.py"]
    for name, text in FILES.items():
        (source / name).write_text(text)
    python("-m", "pip", "install", "--no-index", "--no-build-isolation", "--target", target, source)
    return target


@pytest.fixture
def config(site, tmp_path, monkeypatch):
    """The guide's configuration, with its package on the path of every process that a test starts."""
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(filter(None, [str(site), os.getenv("PYTHONPATH")])))
    (tmp_path / "boat.yaml").write_text(CONFIGURATION)
    return tmp_path / "boat.yaml"


def test_design_accepts_the_types_and_writes_them_back(config, tmp_path):
    assert python("-m", "stt_safety_filter.plugins").count("of the package stt") == 3
    assert "cable" in stt_filter("design", config, "--write", tmp_path / "full.yaml")
    written = yaml.safe_load((tmp_path / "full.yaml").read_text())["/**"]["ros__parameters"]
    assert (written["model"]["type"], written["barriers"]["cable"]["type"]) == ("boat", "tether")


def test_replay_feeds_the_barrier_from_its_recorded_topic(config, tmp_path):
    """The boat lies at x = 2 and wants on. Its anchor is beside it, then 2 m back, and then falls silent."""
    # It lies still whatever it is asked, which the default method would learn as a push, and stem too.
    config.write_text(CONFIGURATION + "filter: {method: hocbf}\n")
    messages = []
    for t in np.arange(0, 5, 0.04):
        goal, anchor = (
            TYPES.named(f"geometry_msgs/msg/{name}").blank() for name in ("Point", "PointStamped")
        )
        goal.x, anchor.point.x, anchor.header.frame_id = 2.5, 2.0 if t < 1 else 0.0, "odom"
        messages += [(t, "/odom", odometry(2.0, stamp=START / 1e9 + t)), (t, "/goal", goal)]
        messages += [(t, "/anchor", anchor)] if t < 3 else []
    stt_filter(
        "replay", write_ros2(tmp_path / "bag", messages), "--config", config, "--out", tmp_path / "out"
    )
    table = read_table(tmp_path / "out")
    slack, taut, silent = (round(200 * t) for t in (0.88, 2.88, 4.88))  # on odometry samples
    assert table["h_cable"][[slack, taut]] == pytest.approx([2.0, 0.0], abs=0.002)
    assert table["command_vx"][slack] == 0.5
    assert table["command_vx"][taut] < 0
    assert table["cause"][silent].startswith("cable stale")
    with Recording([tmp_path / "out" / "bag"]) as output:
        goals = [message.value.x for message in output.read(["/goal_safe"])]
    assert max(goals) == 2.5
    assert 1.7 < goals[-1] <= 1.8  # The stop stems the current, and is filtered like any command.


def test_the_node_runs_the_model_the_codec_and_the_barrier(config):
    pytest.importorskip("rclpy")
    from geometry_msgs.msg import Point, PointStamped
    from nav_msgs.msg import Odometry
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import Parameter
    from ros_helpers import Graph

    def anchor(x):
        message = PointStamped(point=Point(x=x))
        message.header.frame_id = "odom"
        return message

    def change(key, value):
        request = [Parameter(f"barriers.cable.{key}", value=value).to_parameter_msg()]
        (result,) = ros.call("stt_filter_node/set_parameters", SetParameters, parameters=request).results
        assert result.successful, result.reason

    with Graph() as ros:
        ros.start(config, {"state.timeout": 5.0, "command.timeout": 30.0, "node.diagnostics_rate": 10.0})
        goals = ros.listen("goal_safe", Point)
        ros.stream("goal", Point, Point(x=0.5), rate=20.0)
        ros.diagnosed("state missing")
        assert goals == []
        ros.stream("odom", Odometry, Odometry(), rate=25.0)
        ros.diagnosed("cable missing")
        anchors = ros.stream("anchor", PointStamped, anchor(0.0), rate=20.0)
        ros.next(goals, lambda goal: goal.x == 0.5)
        anchors.message = anchor(-2.0)
        ros.wait(lambda: abs(float(ros.diagnosed("active")["lowest h"])) < 0.01)
        assert ros.next(goals).x < 0.25
        change("length", 5.0)
        ros.next(goals, lambda goal: goal.x == 0.5)
        change("frame_id", "map")
        ros.diagnosed("cable unusable: the anchor is in 'odom'")
