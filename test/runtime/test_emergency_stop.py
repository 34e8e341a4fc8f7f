"""When the emergency stop may be reset, and its heartbeat."""

import pytest
from runtime_helpers import Drive, Message, speeds

from stt_safety_filter import InputError
from stt_safety_filter.runtime import Reason
from stt_safety_filter.runtime.inputs.emergency_stop import Buttons


def press(drive, pressed=True):
    drive.runtime.receive("emergency_stop", Message(data=pressed), drive.now)


@pytest.mark.parametrize("buttons", [None, Buttons(2, False)])
@pytest.mark.parametrize("period", [0.1, 1.2])
def test_another_buttons_false_does_not_allow_a_reset(buttons, period):
    drive = Drive().cruising()
    press(drive)
    drive.now += period
    press(drive)
    drive.now += 0.99 * period
    press(drive, False)
    with pytest.raises(InputError, match="may be another button's"):
        drive.runtime.reset_emergency_stop(drive.now, buttons)
    drive.now += 1.0 + period
    drive.runtime.reset_emergency_stop(drive.now, buttons)
    drive.cruising()


def test_the_only_button_is_released_at_once():
    drive = Drive().cruising()
    press(drive)
    press(drive, False)
    drive.runtime.reset_emergency_stop(drive.now, Buttons(1, False))
    drive.cruising()


def test_a_latched_true_holds_until_it_is_released():
    drive = Drive({"emergency_stop.qos": "latched"}).cruising()
    press(drive)
    with pytest.raises(InputError, match="still true, as a latched message"):
        drive.runtime.reset_emergency_stop(drive.now + 60)
    press(drive, False)
    drive.now += 60
    drive.runtime.reset_emergency_stop(drive.now)
    drive.cruising()


@pytest.mark.parametrize("mode", ["filter", "monitor"])
def test_a_heartbeat_that_goes_quiet_stops_the_robot(mode):
    keys = {
        "mode": mode,
        "emergency_stop.timeout": 1.0,
        "command.when_stopped": "silent",
        "command.hold": 0.0,
    }
    drive = Drive(keys)
    assert set(speeds(drive.run(0.1))) == {0.0}
    press(drive, False)
    last = drive.cruising().run(1.5)[-1]
    assert (last.cause.reason, last.cause.source) == (Reason.STALE, "emergency_stop")
    assert (last.command[0], last.publish) == (0.0, True)
    press(drive, False)
    drive.cruising()
