"""Positions and tool twists between the real filter node and the plant node."""

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("trajectory_msgs")

from ros_helpers import Graph
from std_msgs.msg import Float64MultiArray

START, TARGET = [0.0, 0.4, 1.2, 0.5, 0.0], [0.3, 0.2, 1.0, 0.1, -0.4]
PLANT = {"plant.start": START, "plant.bandwidth": 20.0, "state.timeout": 5.0, "command.timeout": 5.0}
TRAJECTORY = "trajectory_msgs/msg/JointTrajectory"


def test_the_plant_is_taken_to_its_target_by_trajectories(config_dir):
    keys = PLANT | {"plant.nominal": TARGET, "command.type": TRAJECTORY}
    with Graph() as ros:
        truth = ros.listen("true_state", Float64MultiArray)
        for module in ("filter_main", "plant_main"):
            ros.start(config_dir / "arms" / "positions.yaml", keys, module=module)
        ros.next(truth, lambda state: np.allclose(state.data, TARGET, atol=1e-6))
    path = np.array([state.data for state in truth])
    assert np.all((np.minimum(START, TARGET) - 0.01 < path) & (path < np.maximum(START, TARGET) + 0.01))


def test_the_plant_follows_a_twist_about_its_tool(config_dir):
    keys = PLANT | {
        "plant.nominal": [0.0, 0.0, 0.0, 0.0, 0.0, 1.0],
        "command.type": "geometry_msgs/msg/TwistStamped",
        "command.output_type": "sensor_msgs/msg/JointState",
        "command.tool": "tool",
        "command.frame": "body",
    }
    with Graph() as ros:
        truth = ros.listen("true_state", Float64MultiArray)
        for module in ("filter_main", "plant_main"):
            ros.start(config_dir / "arms" / "positions.yaml", keys, module=module)
        state = ros.next(truth, lambda state: state.data[4] > 0.5)
    assert state.data[:4] == pytest.approx(START[:4], abs=0.01)
