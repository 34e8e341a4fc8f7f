"""A seeded slice of benchmarks/arms/commands.py, and one of its runs on the real node."""

import itertools
import signal

import numpy as np
import pytest

mujoco = pytest.importorskip("mujoco")

from mujoco_commands import (  # noqa: E402
    TOOLS,
    ServoArm,
    follow_targets,
    in_runtime,
    position_settings,
    press,
    press_settings,
)

from stt_safety_filter.runtime import Runtime  # noqa: E402


def test_targets_through_the_table_and_the_arm_are_followed_with_no_contact_and_no_jump():
    run = follow_targets(ServoArm("ur5"), in_runtime(Runtime(position_settings("ur5"))), seed=1)
    assert run.is_clear and run.is_smooth and min(run.table, run.itself) < 0.015


def test_a_soft_arm_that_sags_as_it_slides_out_along_the_table_stays_off_it():
    run = follow_targets(ServoArm("so101"), in_runtime(Runtime(position_settings("so101"))), seed=79)
    assert run.is_smooth and 0.002 < run.table < 0.015


def test_pressed_on_the_table_the_tool_keeps_its_line_and_its_speed_limit():
    pressed = press(Runtime(press_settings("keep_direction", 0.25)), seed=0, down=1.0, seconds=2.2)
    assert pressed.drift < 0.005 and pressed.tilt < 1 and 0 < pressed.least_gap <= pressed.gap < 0.01
    assert 0.2 < pressed.speed <= 0.25


def test_in_task_space_the_tool_slides_along_the_table_without_tilting():
    pressed = press(Runtime(press_settings("task_space")), seed=0, down=0.5, across=0.05, seconds=1.5)
    assert pressed.slid == pytest.approx(0.075, abs=0.01)
    assert pressed.drift < 0.005 and pressed.tilt < 1 and 0 < pressed.least_gap <= pressed.gap < 0.01


def test_the_node_follows_such_targets_and_leaves_the_arm_where_it_is(config_dir):
    """The node runs on the simulator's clock, which waits for each setpoint."""
    pytest.importorskip("rclpy")
    from ros_helpers import Graph
    from rosgraph_msgs.msg import Clock
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64MultiArray

    arm, clock, began = ServoArm("so101"), Clock(), []
    keys = {"model.urdf": str(arm.robot.urdf), "model.axes": arm.robot.joints, "filter.tool": TOOLS["so101"]}
    keys |= {"use_sim_time": True, "command.output_type": "sensor_msgs/msg/JointState"}
    with Graph() as ros:
        sent = ros.listen("forward_position_controller/commands", JointState)
        statuses = ros.listen("stt_filter_node/status", JointState)
        node = ros.start(config_dir / "arms" / "positions.yaml", keys)
        states, targets = (
            ros.publisher("joint_states", JointState),
            ros.publisher("targets", Float64MultiArray),
        )
        clock.clock.sec = 99
        ticker = ros.stream("clock", Clock, clock, rate=10.0)
        ros.wait(lambda: states.get_subscription_count() and targets.get_subscription_count())

        def advance(t, measured, target):
            clock.clock.sec, clock.clock.nanosec = divmod(round(1e9 * (101 + t)), 1_000_000_000)
            if measured is not None:
                state = JointState(name=arm.robot.joints, position=measured)
                state.header.stamp = clock.clock
                states.publish(state)
            if target is not None:
                targets.publish(Float64MultiArray(data=target))
            ticker.send()

        def exchange(t, measured, target):
            if not sent:  # The node may not be listening yet. Each attempt takes a tick of its time.
                attempts = itertools.count()
                ros.wait(lambda: (sent and statuses) or advance(next(attempts) / 100, measured, None))
                began.append(next(attempts) / 100)
            advance(began[0] + t, measured, target)
            # A node that has waited a second for the clock repeats its setpoint. Only a tick has a status.
            ros.wait(lambda: statuses[-1].header.stamp == sent[-1].header.stamp == clock.clock)
            return list(sent[-1].position)

        run = follow_targets(arm, exchange, seed=3)
        last = sent[-1].position
        node.popen.send_signal(signal.SIGINT)
        ros.wait(lambda: node.popen.poll() is not None)
    assert run.is_clear and run.first_step < 0.005 and not run.creep and min(run.table, run.itself) < 0.02
    # The last message under each stamp is the tick's own, whichever the simulator took.
    ticks = {message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec: message for message in sent}
    times, setpoints = np.array(list(ticks)), np.array([message.position for message in ticks.values()])
    periods = np.diff(times)[:, None]
    velocities = np.diff(setpoints, axis=0) / periods
    assert np.abs(velocities).max() < 3.001 and np.abs(np.diff(velocities, axis=0) / periods[1:]).max() < 10.1
    assert node.exit_code() == 0 and np.array_equal(sent[-1].position, last)
