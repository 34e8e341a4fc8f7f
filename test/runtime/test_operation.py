"""The emergency stop, monitor mode, open loop and a change of parameters."""

from types import SimpleNamespace as Message

import pytest
from runtime_helpers import BASE, Drive, make_runtime, speeds

from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.runtime import Phase, Runtime
from stt_safety_filter.runtime.monitoring.status import status_names, status_values
from stt_safety_filter.settings import with_overrides


def press(drive, pressed=True):
    drive.runtime.receive("emergency_stop", Message(data=pressed), drive.now)


def change(drive, overrides):
    runtime = Runtime(with_overrides(drive.runtime.settings, overrides))
    runtime.take_over(drive.runtime)
    drive.runtime = runtime


@pytest.mark.parametrize("mode", ["filter", "monitor"])
def test_the_emergency_stop_holds_until_it_is_reset(mode):
    drive = Drive({"mode": mode, "command.when_stopped": "silent", "command.hold": 0.0}).cruising()
    press(drive)
    press(drive, False)
    ticks = drive.run(2.0)
    assert (ticks[0].result.cause, speeds(ticks)[0]) == ("emergency stop", pytest.approx(0.495))
    assert (speeds(ticks)[-1], ticks[-1].publish) == (0.0, True)
    drive.now = 0.0
    change(drive, {"barriers.fence.margin": 0.3})
    assert drive.run(0.1)[-1].result.cause == "emergency stop"
    drive.runtime.reset_emergency_stop(drive.now)
    drive.cruising()


def test_a_reset_is_refused_while_the_stop_is_pressed():
    drive = Drive().cruising()
    press(drive)
    with pytest.raises(InputError, match="emergency_stop is still true"):
        drive.runtime.reset_emergency_stop(drive.now + 0.5)


def test_a_reset_does_not_revive_the_command_from_before_it():
    drive = Drive().cruising()
    press(drive)
    drive.run(1.5)
    drive.runtime.reset_emergency_stop(drive.now)
    drive.speed = None
    assert set(speeds(drive.run(0.2))) == {0.0}


def test_a_monitor_passes_the_command_and_reports_what_it_would_have_done():
    drive = Drive({"mode": "monitor"}, x=9.0)
    ticks = drive.run(3.0)
    assert set(speeds(ticks)) == {0.5}
    status = dict(
        zip(status_names(drive.runtime.filter), status_values(drive.runtime.filter, ticks[-1]), strict=True)
    )
    assert (status["phase"], status["status"], status["nominal_v"]) == (1, 1, 0.5)
    assert status["command_v"] == pytest.approx(0.0, abs=1e-6)
    assert status["h_fence"] == pytest.approx(10 - drive.x, abs=0.005)
    assert list(status)[-2:] == ["h_fence", "horizon_fence"] and status["horizon_fence"] == 0


def test_a_monitor_keeps_to_the_limits_and_does_not_repeat_a_dead_planner():
    drive = Drive({"mode": "monitor"})
    drive.speed, drive.odometry = 50.0, False
    assert set(speeds(drive.run(0.1))) == {0.5}
    drive.speed = None
    assert speeds(drive.run(1.0))[-1] == 0.0


def test_in_open_loop_the_estimate_follows_the_recorded_command():
    drive = Drive({"state.timeout": 5.0}, x=9.95, open_loop=True)
    drive.run(0.005)
    drive.odometry = False
    last = drive.run(1.0)[-1]
    assert last.command[0] == pytest.approx(0.0, abs=1e-6)
    assert last.result.h[0] == pytest.approx(0.05 - 0.5, abs=0.005)


def test_a_change_that_does_not_concern_the_command_leaves_it_alone():
    far = {"barriers.far": {"type": "expression", "h": "x + 100"}}
    changed, unchanged = Drive(far, x=9.5), Drive(far, x=9.5)
    assert 0.01 < changed.run(1.1)[-1].command[0] == unchanged.run(1.1)[-1].command[0] < 0.49
    change(changed, {"barriers.far.margin": 2.0})
    ticks = changed.run(0.5)
    assert speeds(ticks) == pytest.approx(speeds(unchanged.run(0.5)), abs=1e-6)
    assert ticks[0].phase is Phase.ACTIVE


def test_a_lower_limit_is_reached_by_a_ramp():
    drive = Drive().cruising()
    change(drive, {"actuator.max": [0.2, 1.8]})
    assert speeds(drive.run(0.5)) == pytest.approx([max(0.5 - 0.005 * tick, 0.2) for tick in range(1, 101)])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"command.fallback": [0.6, 0.0]}, "command.fallback.*outside the actuator limits"),
        ({"command.output_topic": "cmd_vel"}, "would obey itself"),
        ({"command.input_topic": "odom"}, "odom serves two inputs"),
    ],
)
def test_an_unsafe_arrangement_is_refused(changes, words):
    with pytest.raises(ConfigError, match=words):
        make_runtime(BASE | changes)


def test_a_hold_stops_the_robot_and_then_stays_silent():
    drive = Drive().cruising()
    ticks = [drive.runtime.tick(drive.now + step / 200, hold="inactive") for step in range(1, 200)]
    sent = [tick for tick in ticks if tick.publish]
    assert not any(tick.publish for tick in ticks[len(sent) :])
    assert (speeds(sent)[0], speeds(sent)[-3:], len(sent) < 120) == (pytest.approx(0.495), [0, 0, 0], True)


@pytest.mark.parametrize("latest", [0.5, 0.0, -0.5])
def test_leaving_monitor_mode_goes_on_from_the_command_that_was_sent(latest):
    drive = Drive({"mode": "monitor"}).cruising()
    drive.speed = latest
    drive.run(0.02)
    change(drive, {"mode": "filter"})
    assert set(speeds(drive.run(0.6))) == {latest}
