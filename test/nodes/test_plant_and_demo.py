"""The plant node, alone and in a loop with the filter."""

import re

import pytest

pytest.importorskip("rclpy")

from nav_msgs.msg import Odometry
from ros_helpers import Graph
from std_msgs.msg import Float64MultiArray

from stt_safety_filter.cli.main import main

WIDE_MARGIN = """
model: {type: integrator_chain, order: 3, axes: [x]}
actuator: {min: -3.2, max: 3.2}
noise: {state_std: [0.1, 0.3, 0.0]}
barriers: {wall: {type: expression, h: x, margin: 3.0}}
plant: {start: [5.0, 0.0, 0.0]}
"""


def test_the_demo_closes_the_loop_between_processes(tmp_path, capsys):
    config = tmp_path / "wide margin.yaml"
    config.write_text(WIDE_MARGIN)
    assert main(["demo", "--config", str(config), "--seconds", "4", "--out", str(tmp_path / "out")]) == 0
    summary = capsys.readouterr().out
    rate, lowest_h, variation = (
        float(re.search(rf"{name}.* (\S+)", summary)[1]) for name in ("rate", "lowest h", "TV")
    )
    assert 0 < lowest_h < 4.5  # Unfiltered, the plant would be at -29 m.
    assert min(rate, variation) > 0
    assert (tmp_path / "out" / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_the_plant_holds_its_start_until_the_filter_is_connected():
    with Graph() as ros:
        plant = ros.start(module="plant_main")
        truth, state, nominal = (
            ros.listen(topic, Float64MultiArray) for topic in ("true_state", "state", "command_nominal")
        )
        ros.wait(lambda: len(truth) > 200 and len(state) > 1 and nominal)
        assert {tuple(message.data) for message in truth} == {(9.3, -6.0, 0.0)}
        assert state[0].data != state[1].data
        assert list(nominal[0].data) == [-3.2]
    assert plant.popen.returncode == 0


def test_the_plant_speaks_the_configured_messages(config_dir):
    config = config_dir / "turtlebot_fence.yaml"
    with Graph() as ros:
        scenario = {"plant.start": [0.0, 0.0, 1.0], "plant.nominal": [0.5, 0.0], "noise.state_std": 0.0}
        ros.start(config, scenario, module="plant_main")
        ros.start(config)
        pose = ros.next(
            ros.listen("odom", Odometry), lambda odometry: odometry.pose.pose.position.x > 0.1
        ).pose.pose
    assert pose.position.y / pose.position.x == pytest.approx(1.5574, abs=1e-3)
    assert pose.orientation.z == pytest.approx(0.4794, abs=1e-4)


def test_the_demo_says_when_the_plant_starts_outside(tmp_path, capsys):
    config = tmp_path / "outside.yaml"
    config.write_text(WIDE_MARGIN.replace("[5.0,", "[-50.0,"))
    assert main(["demo", "--config", str(config), "--seconds", "2", "--out", str(tmp_path)]) == 0
    assert "started outside the safe set" in capsys.readouterr().out
