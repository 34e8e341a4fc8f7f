"""Every command message type, in and out."""

import math
from types import SimpleNamespace as Message

import numpy as np
import pytest
from runtime_helpers import Drive, chain, make_runtime, numbers, stamped_twist

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.sim.messages import header, odometry, twist, vector

TWIST = {"type": "geometry_msgs/msg/Twist"}
XYZ = ["x", "y", "z"]


def through(runtime, state, command, blank, now=0.0):
    runtime.receive("state", state, now)
    if command is not None:
        runtime.receive("command_nominal", command, now)
    runtime.fill(blank, runtime.tick(now), 0)
    return blank


def test_every_stamped_output_has_a_fresh_stamp_and_the_frame_of_the_input():
    drive = Drive({"command.type": "geometry_msgs/msg/TwistStamped"})
    drive.speed, phases = None, set()
    for step in range(400):
        if step % 40 == 0 and step < 200:
            drive.runtime.receive("cmd_vel", stamped_twist([0.2], frame="base_link", t=0.1), drive.now)
        (tick,), output = drive.run(0.005), stamped_twist()
        drive.runtime.fill(output, tick, 7_000_000_000 + step * 5_000_000)
        assert output == stamped_twist([tick.command[0]], frame="base_link", t=7 + step * 0.005)
        phases.add(tick.phase.value)
    assert phases == {"active", "stopping", "stopped"}


def test_the_output_may_be_stamped_when_the_input_is_not():
    drive, output = (
        Drive({"command.output_type": "geometry_msgs/msg/TwistStamped"}).cruising(),
        stamped_twist(),
    )
    drive.runtime.fill(output, drive.runtime.last, 0)
    assert output.twist == twist([0.5])


def test_a_component_that_the_model_lacks_does_not_slip_past_the_filter():
    runtime = make_runtime(chain(1, ["x"], command=TWIST))
    assert through(runtime, numbers(0.0), twist([0.1, 0.2, 0.3]), twist()) == twist([0.1])


def test_a_drone_may_turn_but_not_during_a_stop():
    runtime, state = make_runtime(chain(1, XYZ, command=TWIST)), numbers(0, 0, 0)
    assert through(runtime, state, twist([0.1, 0.2, 0.3], 0.7), twist()) == twist([0.1, 0.2, 0.3], 0.7)
    assert through(runtime, state, None, twist(), 1.0) == twist()
    assert through(runtime, state, twist([0.1], math.nan), twist(), 1.1) == twist()


@pytest.mark.parametrize(
    ("kind", "wrap"),
    [
        ("AccelStamped", lambda values: Message(header=header(""), accel=twist(values))),
        ("Vector3Stamped", lambda values: Message(header=header(""), vector=vector(values))),
    ],
)
def test_accelerations(kind, wrap):
    runtime = make_runtime(chain(2, XYZ, command={"type": f"geometry_msgs/msg/{kind}"}))
    assert through(runtime, numbers(*[0.0] * 6), wrap([0.1, 0.2, 3.0]), wrap([])) == wrap([0.1, 0.2, 1.0])


def test_a_body_frame_command_turns_with_the_heading():
    def output(x, command):
        sections = {"state": {"type": "nav_msgs/msg/Odometry"}, "command": TWIST | {"frame": "body"}}
        return through(make_runtime(chain(1, XYZ, **sections)), odometry([x], math.pi / 2), command, twist())

    rightwards = twist([0.3, -0.7, 0.1])
    assert output(0.0, rightwards) == rightwards
    at_the_wall = output(50.0, rightwards).linear
    assert [at_the_wall.x, at_the_wall.y, at_the_wall.z] == pytest.approx([0.3, 0.0, 0.1], abs=1e-6)


def test_field_paths_write_any_type():
    command = {
        "type": "px4_msgs/msg/TrajectorySetpoint",
        "fields": ["velocity[1]", "velocity[0]", "-velocity[2]"],
        "passthrough": ["timestamp"],
        "constants": ["position[0]=nan", "mask=7"],
    }

    def setpoint(velocity=(0, 0, 0), position=0, timestamp=0):
        return Message(
            velocity=np.float32(velocity), position=np.float32([position]), timestamp=timestamp, mask=0
        )

    runtime = make_runtime(chain(1, XYZ, command=command))
    output = through(runtime, numbers(0, 0, 0), setpoint([0.25, 0.5, -3], 99, 123), setpoint())
    assert runtime.last.command.tolist() == [0.5, 0.25, 1.0]
    assert output.velocity.tolist() == [0.25, 0.5, -1.0]
    assert (output.timestamp, repr(output.mask), math.isnan(output.position[0])) == (123, "7", True)


@pytest.mark.parametrize(
    ("axes", "command", "words"),
    [
        (["elbow"], TWIST, "no place for the input 'u_elbow'"),
        (["x"], {"type": "px4_msgs/msg/TrajectorySetpoint"}, "needs command.fields"),
        (["x"], TWIST | {"passthrough": ["linear"]}, "would overwrite the filtered field linear.x"),
        (["x"], {"constants": ["data[0]=1"]}, "would overwrite"),
        (["x"], TWIST | {"constants": ["angular.z"]}, "not of the form"),
        (["x"], TWIST | {"frame": "body"}, "needs the inputs u_x and u_y"),
        (["x", "y"], TWIST | {"frame": "body"}, "needs a heading"),
        (["x", "y"], TWIST | {"fields": ["linear.x", "linear.x"]}, "share a field"),
    ],
)
def test_a_command_that_cannot_be_written_is_refused_at_start(axes, command, words):
    with pytest.raises(ConfigError, match=words):
        make_runtime(chain(1, axes, command=command))


def test_a_stop_between_ticks_never_carries_a_newer_body_frame_command():
    sections = {"state": {"type": "nav_msgs/msg/Odometry"}, "command": TWIST | {"frame": "body"}}
    runtime = make_runtime(chain(1, XYZ, **sections))
    output = through(runtime, odometry([0.0], 1.0), twist(), twist())
    runtime.receive("command_nominal", twist([9.0]), 0.0)
    runtime.fill(output, runtime.last._replace(command=runtime.supervisor.rest, follows_nominal=False), 0)
    assert output == twist()
