"""What a stop does to the fields that are no input, commands that are positions, and named joints."""

import copy
from types import SimpleNamespace as Message

import numpy as np
import pytest
from runtime_helpers import chain, make_runtime, numbers

from stt_safety_filter import ConfigError
from stt_safety_filter.sim.messages import header

JOINT_STATE = {"type": "sensor_msgs/msg/JointState"}
BLANK = {"v": 0.0, "yaw": 0.0, "yawspeed": 0.0, "steering_angle": 0.0, "steering_angle_velocity": 0.0}
BLANK |= {"grip": 0.0, "timestamp": 0}


def sent(runtime, now, blank, command=None, state=(0.0,)):
    runtime.receive("state", numbers(*state), now)
    if command is not None:
        runtime.receive("command_nominal", command, now)
    message = copy.deepcopy(blank)
    runtime.fill(message, runtime.tick(now), round(now * 1e9))
    return message


def setpoint(**fields):
    return Message(**BLANK | {"position": [0.0], "stamp": header("").stamp} | fields)


def passing(*fields, **keys):
    command = {"type": "my_msgs/msg/Setpoint", "fields": ["v"], "passthrough": list(fields), **keys}
    return make_runtime(chain(1, ["x"], command=command))


def test_in_a_stop_rates_go_to_zero_and_angles_and_positions_hold():
    held = {"yaw": 3.0, "steering_angle": 0.3, "position": [2.0]}
    command = setpoint(v=0.5, yawspeed=0.2, steering_angle_velocity=0.1, grip=1.0, **held)
    runtime = passing("yaw", "yawspeed", "steering_angle", "steering_angle_velocity", "position[0]", "grip")
    assert sent(runtime, 0.0, setpoint(), command) == command
    assert sent(runtime, 1.0, setpoint()) == setpoint(**held)


def test_a_held_field_ignores_the_planner_and_outlives_a_change_of_parameters():
    before, runtime = passing("yaw"), passing("yaw", timeout=0.4)
    sent(before, 0.0, setpoint(), setpoint(yaw=3.0))
    runtime.take_over(before)
    runtime.receive("emergency_stop", Message(data=True), 0.005)
    assert sent(runtime, 0.005, setpoint(), setpoint(v=0.5, yaw=-1.0)) == setpoint(yaw=3.0)


def test_nothing_is_published_until_there_is_an_angle_to_hold():
    runtime = passing("yaw")
    sent(runtime, 0.0, setpoint())
    assert not runtime.last.publish
    runtime.receive("emergency_stop", Message(data=True), 0.005)
    assert sent(runtime, 0.005, setpoint(), setpoint(v=0.5, yaw=3.0)) == setpoint(yaw=3.0)
    assert runtime.last.publish


def test_a_key_says_which_fields_hold_where_their_names_do_not():
    runtime = passing("grip", "yaw", passthrough_held=["grip"])
    sent(runtime, 0.0, setpoint(), setpoint(grip=0.7, yaw=1.0))
    assert sent(runtime, 1.0, setpoint()) == setpoint(grip=0.7)
    with pytest.raises(ConfigError, match=r"add 'grip' to command\.passthrough"):
        passing("yaw", passthrough_held=["grip"])


@pytest.mark.parametrize("per_second", [1.0, 10**3, 10**6, 10**9])
def test_timestamps_run_on_in_a_stop_in_the_planners_unit(per_second):
    runtime = passing("timestamp", "stamp")
    for now in (0, 1, 2):
        sent(runtime, now, setpoint(), setpoint(timestamp=(50 + now) * per_second))
    stop = sent(runtime, 5, setpoint())
    assert stop == setpoint(timestamp=55 * per_second, stamp=header("", 5).stamp)
    assert type(stop.timestamp) is type(per_second)


def expression(**keys):
    return {"type": "expression", "states": ["x"], "inputs": ["goal"], "dynamics": ["5 * (goal - x)"], **keys}


@pytest.mark.parametrize("sections", [chain(1, ["x"]), chain(2, ["x"]), chain(1, ["x"], model=expression())])
def test_a_position_field_is_refused_on_a_model_that_stops_at_zero(sections):
    with pytest.raises(ConfigError, match=r"position\[0\] is a position.*command\.interface"):
        make_runtime(sections | {"command": JOINT_STATE | {"fields": ["position[0]"]}})


def test_a_position_field_serves_a_model_that_stops_where_it_is():
    command = JOINT_STATE | {"fields": ["position[0]"]}
    runtime = make_runtime(chain(1, ["x"], model=expression(stop=["x"]), command=command))
    assert sent(runtime, 0.0, joint_state(), state=[0.4]).position[0] == pytest.approx(0.4)


def joint_state(**velocities):
    return Message(name=list(velocities), position=[], velocity=list(velocities.values()), effort=[])


def by_name(message):
    return dict(zip(message.name, message.velocity, strict=True))


FIELDS = {"fields": ["velocity[0]", "velocity[1]"]}


@pytest.mark.parametrize("keys", [{}, FIELDS, FIELDS | {"passthrough": ["name"]}])
def test_a_joint_command_is_matched_by_name(keys):
    runtime, at_the_limit = make_runtime(chain(1, ["pan", "lift"], command=JOINT_STATE | keys)), [50.0, 0.0]
    output = joint_state()
    for step, order in enumerate([["lift", "finger", "pan"], ["finger", "pan", "lift"], ["pan", "lift"]]):
        asked = {"lift": 0.2, "finger": 0.9, "pan": 0.7}
        command = joint_state(**{joint: asked[joint] for joint in order})
        output = sent(runtime, step * 0.005, output, command, at_the_limit)
        assert {"finger": 0.0} | by_name(output) == pytest.approx(
            {"pan": 0, "lift": 0.2, "finger": 0}, abs=1e-6
        )
    assert by_name(sent(runtime, 1.0, joint_state(), state=at_the_limit)) == {"pan": 0.0, "lift": 0.0}


def test_entries_that_pass_unfiltered_stay_with_their_joints():
    keys = {"passthrough": ["position", "velocity[2]"]}
    runtime = make_runtime(chain(1, ["pan", "lift"], command=JOINT_STATE | keys))
    command = joint_state(lift=0.2, pan=0.1, finger=0.9)
    command.position = [2.0, 1.0, 9.0]
    assert by_name(sent(runtime, 0.0, joint_state(), command, [0, 0])) == by_name(command)
    stop = sent(runtime, 1.0, joint_state(), state=[0, 0])
    assert (stop.name, stop.position, list(stop.velocity)) == (command.name, command.position, [0, 0, 0])
    command.name = []
    assert list(sent(runtime, 1.005, joint_state(), command, [0, 0]).velocity) == [0.2, 0.1, 0.9]


def test_a_joint_command_in_rclpys_own_class():
    kind = pytest.importorskip("sensor_msgs.msg").JointState
    runtime = make_runtime(chain(1, ["pan", "lift"], command=JOINT_STATE))
    runtime.output.check(kind(), kind())
    command = kind(name=["lift", "pan"], velocity=[0.2, 0.1])
    assert by_name(sent(runtime, 0.0, kind(), command, [0, 0])) == {"pan": 0.1, "lift": 0.2}


def test_a_joint_command_with_no_names_goes_by_place():
    runtime = make_runtime(chain(1, ["pan", "lift"], command=JOINT_STATE))
    blank, command = Message(name=[], velocity=np.empty(0)), Message(name=[], velocity=[0.1, 0.2])
    assert by_name(sent(runtime, 0.0, blank, command, [0, 0])) == {"pan": 0.1, "lift": 0.2}


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (joint_state(finger=0.3, pan=0.1), "must name lift once"),
        (Message(name=["pan", "lift", "pan"], velocity=[0.1] * 3), "must name pan once"),
        (Message(name=["pan", "lift"], velocity=[]), "2 names and 0 entries in velocity"),
    ],
)
def test_a_joint_command_that_cannot_be_matched_is_a_fault(command, words):
    runtime = make_runtime(chain(1, ["pan", "lift"], command=JOINT_STATE))
    assert by_name(sent(runtime, 0.0, joint_state(), command, [0, 0])) == {"pan": 0.0, "lift": 0.0}
    assert words in runtime.last.result.cause


def test_inputs_that_are_not_named_for_joints_need_the_models_order():
    model = {"type": "expression", "states": ["x", "y"], "inputs": ["a", "b"], "dynamics": ["a", "b"]}
    runtime = make_runtime(chain(1, ["x"], model=model, command=JOINT_STATE | FIELDS))
    assert list(sent(runtime, 0.0, joint_state(), joint_state(x=0.1, y=0.2), [0, 0]).velocity) == [0.1, 0.2]
    sent(runtime, 0.005, joint_state(), joint_state(y=0.2, x=0.1), [0, 0])
    assert "not the order of the model's states" in runtime.last.result.cause
