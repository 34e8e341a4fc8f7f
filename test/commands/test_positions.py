"""`command.interface: position`, in closed loop."""

import copy
import pickle

import numpy as np
import pytest
from position_rig import ACCELERATION, DT, SERVOS, TRAJECTORY, Servos, trajectory

from stt_safety_filter import ConfigError, Runtime
from stt_safety_filter.runtime import Phase, Reason
from stt_safety_filter.settings import settings_from_mapping
from stt_safety_filter.sim.messages import Message, header, twist


def wave(t):
    return np.array([0.3, -0.4]) + np.array([0.2, 0.3]) * (1 - np.cos(2 * t))


def test_nothing_is_published_before_the_first_state_and_then_the_robot_is_held_where_it_is():
    for mode in ("filter", "monitor"):
        servos = Servos({"mode": mode})
        servos.senses = False
        servos.run(0.2, [0.0, 0.0])
        assert not any(tick.publish for tick in servos.ticks)
    servos = Servos()
    sent = servos.run(0.5)
    assert all(tick.publish and tick.phase is Phase.WAITING for tick in servos.ticks)
    assert np.abs(sent - [0.3, -0.4]).max() < 0.004 and not np.ptp(sent, axis=0).any()


def test_a_stream_at_the_filters_rate_passes_bit_for_bit():
    servos = Servos()
    servos.run(0.3, wave, rate=200)
    sent = servos.run(2.0, wave, rate=200)
    assert sent.tolist() == [wave(step / 200).tolist() for step in range(60, 460)]


@pytest.mark.parametrize("rate", [10, 30, 50])
def test_a_slower_stream_goes_out_smooth_and_little_later(rate):
    servos = Servos()
    servos.run(0.6, wave, rate)
    sent, times = servos.run(3.0, wave, rate), 0.6 + DT * np.arange(600)
    assert np.abs(sent - [wave(t - 1.5 / rate) for t in times]).max() < 0.006
    # The wave's own acceleration is 1.2, and holding each target would make that thousands.
    assert np.sqrt(np.mean(np.diff(sent[:, 1], 2) ** 2)) / DT**2 < 0.3 * ACCELERATION
    servos.assert_smooth()


def test_a_far_target_is_reached_exactly_without_overshoot_and_a_still_joint_stays_still():
    servos = Servos()
    start = servos.run(0.1)[-1]
    servos.run(0.3, start)
    sent = servos.run(1.5, [-1.2, start[1]])
    assert sent[-1].tolist() == [-1.2, start[1]] and sent[:, 0].min() == -1.2
    assert set(sent[:, 1]) == {start[1]}
    assert np.argmax(sent[:, 0] == -1.2) * DT < 1.5 / 2 + 2 / 10 + 0.1
    servos.assert_smooth()


def test_a_target_behind_the_wall_ends_at_the_wall_and_winds_nothing_up():
    servos = Servos()
    sent = servos.run(3.0, [5.0, -0.4])
    assert servos.q[0] > 0.98 and max(q[0] for q in servos.path) < 1 and sent[:, 0].max() < 1
    assert "held by wall" in servos.runtime.diagnostics().warnings[0]
    assert servos.run(0.2, [0.0, -0.4])[-1, 0] < 0.95
    servos.assert_smooth()


@pytest.mark.parametrize("when_stopped", ["publish", "silent"])
def test_a_loaded_arm_does_not_creep_through_pauses_and_faults(when_stopped):
    servos = Servos({"command.when_stopped": when_stopped, "command.hold": 0.3}, sag=[0.0, 0.03])
    servos.run(1.0, [0.5, 0.0])
    for _ in range(3):
        servos.run(0.8)
        servos.run(0.1, [0.5, 0.0])
        servos.senses = False
        servos.run(0.3, [0.5, 0.0])
        servos.senses = True
    assert {tuple(tick.command) for tick in servos.ticks[200:]} == {(0.5, 0.0)}


@pytest.mark.parametrize("fault", ["state", "planner", "nan", "button"])
def test_a_fault_at_full_speed_brakes_and_holds(fault):
    servos = Servos()
    servos.run(0.4, [-5.0, 5.0])
    servos.senses = fault != "state"
    if fault == "button":
        servos.runtime.receive("emergency_stop", Message(data=True), servos.now)
    sent = servos.run(1.0, {"planner": None, "nan": [np.nan, 0.0]}.get(fault, [-5.0, 5.0]))
    assert servos.ticks[-1].phase is Phase.STOPPED and not np.ptp(sent[-80:], axis=0).any()
    assert all(tick.publish for tick in servos.ticks)
    servos.assert_smooth()


def test_after_a_silence_it_starts_from_where_the_robot_was_put():
    servos = Servos({"command.when_stopped": "silent", "command.hold": 0.1})
    servos.run(0.5, [0.5, 0.0])
    servos.run(1.0)
    servos.q, servos.blocked = np.array([-0.7, 0.9]), True
    servos.run(0.05)
    servos.run(0.05, [0.5, 0.0])
    assert np.abs(next(tick for tick in servos.ticks[300:] if tick.publish).command - servos.q).max() < 0.01


def test_the_setpoint_waits_for_a_blocked_robot_and_says_so():
    servos = Servos({"command.following_error": 0.1})
    servos.blocked = True
    assert servos.run(2.0, [0.3, 3.0])[:, 1].max() < -0.4 + 0.3
    assert "does not follow its setpoint in b" in servos.runtime.diagnostics().warnings[0]
    servos.blocked = False
    assert servos.run(3.0, [0.3, 3.0])[-1].tolist() == [0.3, 3.0]
    assert not any("does not follow" in warning for warning in servos.runtime.diagnostics().warnings)


def test_a_change_of_parameters_and_a_copy_carry_the_motion_on():
    plain, changed = Servos(), Servos()
    for servos in (plain, changed):
        servos.run(0.5, wave)
    changed.runtime.set_parameters({"command.following_error": 0.3})
    changed.runtime = pickle.loads(pickle.dumps(copy.deepcopy(changed.runtime)))
    assert plain.run(0.5, wave).tolist() == changed.run(0.5, wave).tolist()


@pytest.mark.parametrize("velocities", [None, [(0, 0), (0, 0.5), (0, 0)]])
def test_a_trajectory_is_followed_in_time_for_longer_than_the_timeout(velocities):
    servos = Servos({"command.type": TRAJECTORY})
    servos.run(0.1)
    servos.send(
        trajectory([1.0, 2.0, 3.0], [(0.0, 0.6), (0.4, 0.1), (0.4, 0.8)], velocities, names=("b", "a"))
    )
    sent = servos.run(3.2)
    assert np.abs(sent[[200, 400, 600]] - [(0.6, 0.0), (0.1, 0.4), (0.8, 0.4)]).max() < 0.02
    assert sent[-1].tolist() == [0.8, 0.4] and sent[:, 0].max() < 0.8 + 1e-3
    assert all(tick.phase is Phase.ACTIVE for tick in servos.ticks[20:])
    servos.run(0.2)
    assert servos.ticks[-1].cause.reason is Reason.STALE
    servos.assert_smooth()


def test_a_stamped_trajectory_counts_from_its_stamp():
    servos = Servos({"command.type": TRAJECTORY})
    start = servos.run(1.0)[-1]
    servos.send(trajectory([0.0, 1.0], [start, (0.0, 0.0)], stamp=1.5))
    sent = servos.run(1.7)
    assert np.abs(sent[95] - start).max() < 1e-9 and np.abs(sent[200] - start / 2).max() < 0.005


def test_a_trajectory_that_starts_now_replaces_one_that_was_to_start_later():
    servos = Servos({"command.type": TRAJECTORY})
    start = servos.run(1.0)[-1]
    servos.send(trajectory([0.0, 0.5], [start, (0.8, 0.8)], stamp=1.5))
    servos.run(0.1)
    servos.send(trajectory([0.0, 1.0], [start, (0.0, 0.0)], stamp=servos.now))
    assert servos.run(1.2)[-1].tolist() == [0.0, 0.0]


def test_moveit_servos_window_is_followed_from_its_first_message():
    """It holds the commands from 0.1 s ago to 0.1 s ahead, and its stamp stands still while it fills."""
    servos = Servos({"command.type": TRAJECTORY, "command.timeout": 0.1})
    start, window, velocity = servos.run(1.0)[-1], [], np.array([0.2, -0.5])
    for _ in range(100):
        window = [t for t in window if t >= servos.now - 0.1] + [servos.now + 0.1]
        if len(window) >= 3:
            times = np.array(window[:-1])
            positions = start + np.outer(times - 1.1, velocity)
            servos.send(trajectory(times - times[0], positions, [velocity] * len(times), stamp=times[0]))
        sent = servos.run(0.01)
    assert all(tick.phase is Phase.ACTIVE for tick in servos.ticks[204:])
    assert sent[-1] == pytest.approx(start + (servos.now - DT - 1.1) * velocity, abs=1e-6)
    servos.assert_smooth()


def test_a_planner_that_repeats_an_old_trajectory_is_stale():
    servos = Servos({"command.type": TRAJECTORY})
    start = servos.run(1.0)[-1]
    for _ in range(10):
        servos.send(trajectory([0.0, 0.3], [start, start + 0.1], stamp=1.0))
        servos.run(0.1)
    assert servos.ticks[-1].phase is Phase.STOPPED and "stale" in servos.ticks[-1].cause


def test_a_trajectory_that_is_slowed_is_finished_and_one_that_is_stuck_says_how_short_it_ended():
    servos = Servos({"command.type": TRAJECTORY})
    start = servos.run(0.1)[-1]
    servos.send(trajectory([0.0, 0.2], [start, (0.3, 2.0)]))
    assert servos.run(2.0)[-1].tolist() == [0.3, 2.0] and servos.ticks[-1].cause.reason is Reason.STALE
    servos.send(trajectory([0.0, 0.5], [(0.3, 2.0), (1.6, 2.0)]))
    servos.run(2.0)
    assert "trajectory ended 0.6" in servos.ticks[-1].cause and "point in a" in servos.ticks[-1].cause


def test_pushing_back_from_a_wall_does_not_wind_up_the_setpoint_of_a_robot_that_is_off():
    servos = Servos({"filter.recover": True}, start=(1.1, 0.0))
    servos.blocked = True
    assert 0.7 < servos.run(3.0, [1.5, 0.0])[:, 0].min() < 1.0
    assert "does not follow its setpoint in a" in servos.runtime.diagnostics().warnings[0]
    servos.blocked = False
    servos.run(1.0, [1.5, 0.0])
    assert 0.7 < servos.q[0] < 1.0
    servos.assert_smooth()


def test_the_setpoint_rejoins_a_robot_that_something_else_has_taken_to_the_target():
    servos = Servos({"filter.recover": True})
    servos.run(0.3, [0.3, -0.4])
    servos.blocked = True
    for position in np.linspace([0.3, -0.4], [0.9, 2.0], 20):
        servos.q = position
        servos.run(0.035, position)
    assert np.abs(servos.run(1.0, servos.q)[-1] - servos.q).max() < 0.25


def test_an_axis_that_is_at_its_target_but_for_noise_is_asked_to_stay_still():
    servos = Servos()
    servos.run(1.0, [5.0, -0.4])
    assert not any(tick.nominal[1] for tick in servos.ticks if tick.nominal is not None)


def test_an_interrupted_trajectory_is_not_resumed():
    servos = Servos({"command.type": TRAJECTORY})
    servos.run(0.1)
    servos.send(trajectory([4.0], [(0.3, 1.6)]))
    assert servos.run(1.0)[-1, 1] == pytest.approx(0.1, abs=0.01)
    servos.senses = False
    held = servos.run(0.3)[-1]
    servos.senses = True
    assert servos.run(1.0)[-1].tolist() == held.tolist()
    assert "trajectory was interrupted (state stale" in servos.ticks[-1].cause


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (trajectory([], []), "no points"),
        (trajectory([1, 1], [(0, 0), (1, 1)]), "must rise"),
        (trajectory([1, 2], [(0, np.inf), (1, 1)]), "not all finite"),
        (trajectory([1, 2], [(0, 1e300), (1, 1)]), "beyond"),
        (trajectory([1, 2], [(0,), (1, 1)]), "another number of positions"),
        (trajectory([1], [(0, 0)], names=("a", "c")), "must name b once"),
        (trajectory(range(2001), [(0, 0)] * 2001), "limit is 2,000"),
    ],
)
def test_a_bad_trajectory_is_refused_with_the_reason(message, reason):
    servos = Servos({"command.type": TRAJECTORY})
    start = servos.run(0.05)[-1]
    servos.send(message)
    assert servos.run(0.05)[-1].tolist() == start.tolist() and reason in servos.ticks[-1].cause


def test_named_joints_come_in_and_go_out_in_any_type():
    kinds = {"command.type": "sensor_msgs/msg/JointState", "command.timeout": 5.0}
    for output in (TRAJECTORY, "sensor_msgs/msg/JointState"):
        servos = Servos(kinds | {"command.output_type": output})
        servos.send(Message(name=["gripper", "b", "a"], position=[9.0, 0.2, 0.1]))
        servos.run(1.0)
        message = Message(header=header(""), points=[], name=[], position=[])
        servos.runtime.fill(message, servos.ticks[-1], 10**9)
        if output == TRAJECTORY:
            (point,) = message.points
            assert (message.joint_names, list(point.positions)) == (["a", "b"], [0.1, 0.2])
            assert (message.header.stamp.sec, point.time_from_start.nanosec) == (0, 10_000_000)
        else:
            assert (message.name, list(message.position)) == (["a", "b"], [0.1, 0.2])


def test_a_twist_is_integrated_into_positions():
    axes = {
        "model": SERVOS["model"] | {"axes": ["x", "y"]},
        "barriers.wall": {"type": "expression", "h": "1 - x"},
    }
    kinds = {
        "command.type": "geometry_msgs/msg/Twist",
        "command.output_type": "std_msgs/msg/Float64MultiArray",
    }
    servos = Servos(axes | kinds | {"command.timeout": 1.0})
    servos.send(twist([0.0, 0.5]))
    assert servos.run(1.5)[-1] == pytest.approx([0.3, 0.1], abs=0.01)


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"model": SERVOS["model"] | {"order": 2}}, "model.order: 1"),
        ({"command.fallback": [0.0, 0.0]}, "leave it out"),
        ({"command.interface": "direct", "command.type": TRAJECTORY}, "set command.interface: position"),
        (
            {"command.type": "sensor_msgs/msg/JointState", "command.fields": ["velocity[0]", "velocity[1]"]},
            "no position",
        ),
    ],
)
def test_what_cannot_work_is_refused_at_start(changes, advice):
    with pytest.raises(ConfigError, match=advice):
        Runtime(settings_from_mapping(SERVOS | changes))


@pytest.mark.parametrize(("bandwidth", "blocked_for"), [(24.0, 2.0), (5.0, 0.0)])
def test_a_robot_that_was_blocked_or_is_far_slower_than_declared_does_not_cross_the_wall(
    bandwidth, blocked_for
):
    servos = Servos(start=(0.9 if blocked_for else 0.0, 0.0), bandwidth=bandwidth)
    servos.blocked = True
    servos.run(blocked_for, [5.0, 0.0])
    assert any("does not follow" in text for text in servos.runtime.diagnostics().warnings) == bool(
        blocked_for
    )
    servos.blocked = False
    servos.run(3.0, [5.0, 0.0])
    assert servos.q[0] > 0.9 and max(q[0] for q in servos.path) <= 1  # The audit widens the margin.
    servos.assert_smooth()


def test_a_robot_that_sags_away_from_the_wall_slides_along_it():
    servos = Servos(sag=[0.04, 0.0])
    servos.run(2.0, [5.0, -0.4])
    servos.run(3.0, [1.2, 0.6])
    assert servos.q == pytest.approx([0.99, 0.6], abs=0.01)


@pytest.mark.parametrize("period", [0.001, 0.01])
def test_the_setpoint_keeps_its_speed_limit_when_ticks_come_at_another_rate(period):
    runtime, position = Runtime(settings_from_mapping(SERVOS | {"command.following_error": 9.0})), [0.0, 0.0]
    for step in range(round(1 / period)):
        runtime.receive("state", Message(data=position), step * period)
        runtime.receive("command_nominal", Message(data=[0.0, 9.0]), step * period)
        position = runtime.tick(step * period).command
    assert position[1] == pytest.approx(2.0 - 0.2, abs=0.04)
