"""The plant node in a bad world, and the filter's node saying so."""

import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray
from ros_helpers import Graph

WORSE_THAN_DECLARED = """
rate: 50.0
model: {type: integrator_chain, order: 1, axes: [x]}
actuator: {min: -1.0, max: 1.0}
noise: {state_std: [0.02]}
barriers: {wall: {type: expression, h: x}}
plant: {start: [1.0], nominal: [-0.2], noise_scale: 4.0, spikes: 0.02}
"""


def test_diagnostics_name_the_key_and_the_value_to_write(tmp_path):
    config = tmp_path / "noisy.yaml"
    config.write_text(WORSE_THAN_DECLARED)
    with Graph() as ros:
        reports = ros.listen("diagnostics", DiagnosticArray)
        ros.start(config, module="plant_main")
        ros.start(config)
        ros.wait(lambda: "noise.state_std: x has more noise than declared" in str(reports[-1:]))
    assert "against 0.02; write [0." in str(reports[-1])
