"""Replay of an arm that was commanded by positions."""

import numpy as np
import pytest
import yaml
from bag_helpers import array, read_table, replay, write_ros2

from stt_safety_filter.replay.bags.recording import Recording

TRAJECTORY = "trajectory_msgs/msg/JointTrajectory"


def ramp(t):
    return 0.5 * max(t - 0.5, 0.0)


@pytest.mark.parametrize("was_filtered", [False, True])
def test_targets_pass_until_the_wall_and_go_out_as_positions(tmp_path, was_filtered):
    """The recorded robot either followed the targets through the wall, or a live filter's setpoints."""
    command = {"interface": "position"} | ({} if was_filtered else {"output_type": TRAJECTORY})
    configuration = {
        "model": {"type": "integrator_chain", "order": 1, "axes": ["a"]},
        "actuator": {"min": -2.0, "max": 2.0, "max_rate": 10.0, "bandwidth": 20.0},
        "command": command,
        "barriers": {"wall": {"type": "expression", "h": "1 - a"}},
    }
    (tmp_path / "joint.yaml").write_text(yaml.safe_dump(configuration))
    end = 0.99 if was_filtered else np.inf
    messages = [(k / 200, "/state", array(min(ramp(k / 200 - 0.1), end))) for k in range(700)]
    messages += [(k / 30, "/command_nominal", array(ramp(k / 30))) for k in range(105)]
    messages += [
        (k / 200, "/command", array(min(ramp(k / 200 - 0.05), end))) for k in range(700 * was_filtered)
    ]
    bag = write_ros2(tmp_path / "bag", sorted(messages, key=lambda message: message[0]))
    assert replay(bag, tmp_path / "joint.yaml", tmp_path / "out") == 0

    table = read_table(tmp_path / "out")
    free, beyond = (table["t"] > 1) & (table["t"] < 2), table["t"] > 3
    assert set(table["status"][free]) == {"passed"} and set(table["status"][beyond]) == {"modified"}
    assert table["command_u_a"][free].mean() == pytest.approx(0.5, abs=0.05)
    assert table["command_u_a"][beyond].max() < 0.1
    with Recording([tmp_path / "out" / "bag"]) as written:
        sent = [message.value for message in written.read(["/command"])]
    positions = [message.data[0] if was_filtered else message.points[0].positions[0] for message in sent]
    assert positions[300] == pytest.approx(ramp(1.5 - 0.05), abs=0.01)
    assert positions[-1] == pytest.approx(min(ramp(3.45), end), abs=0.02)
