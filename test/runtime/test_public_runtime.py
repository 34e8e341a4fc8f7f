"""`Runtime` as docs/simulator.md describes it."""

import copy
import math
import pickle
import re
from pathlib import Path

import pytest
from linked_base import FENCED, LinkedBase, delayed
from rosbags.typesys import Stores, get_typestore
from runtime_helpers import Drive, Message

from stt_safety_filter import ConfigError, InputError
from stt_safety_filter.runtime import Level, Phase, Reason

ROOT = Path(__file__).parents[2]


def test_the_page_drives_a_base_up_to_a_wall(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    (program,) = re.findall(r"```python\n(.*?)```", Path("docs/simulator.md").read_text("utf-8"), re.DOTALL)
    exec(program, {})
    assert capsys.readouterr().out == program.rsplit("# ", 1)[1]


def test_the_page_on_safety_lists_every_reason():
    page = (ROOT / "docs" / "safety.md").read_text("utf-8")
    assert [reason for reason in Reason if f"`{reason.value}`" not in page] == []


def outcomes(ticks):
    return [(*tick.command, *tick.result.h, tick.phase, tick.cause, tick.cause.reason) for tick in ticks]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda runtime: pickle.loads(pickle.dumps(runtime))])
@pytest.mark.parametrize("moment", [1.3, 3.0])
def test_a_copy_goes_on_like_the_original(duplicate, moment):
    def odometry_with_a_gap(now, message):
        return [] if 1.0 < now < 1.4 else [(0.05, message)]

    base = LinkedBase(odom=odometry_with_a_gap, scan=delayed(0.1))
    base.run(moment)
    twin = copy.deepcopy(base, {id(base.runtime): duplicate(base.runtime)})
    assert outcomes(base.run(1.0)) == outcomes(twin.run(1.0))


def test_a_change_of_parameters_takes_effect_in_place():
    base = LinkedBase(FENCED)
    base.run(1.0)
    base.runtime.set_parameters({"barriers": {"fence": {"h": "1 - x"}}})
    assert {tick.phase for tick in base.run(3.0)} == {Phase.ACTIVE}
    assert 0.9 < base.furthest < 1.0


@pytest.mark.parametrize("change", [{"state.topic": "other"}, {"barriers.fence.margin": -1.0}])
def test_a_refused_change_alters_nothing(change):
    drive = Drive().cruising()
    with pytest.raises(ConfigError, match=next(iter(change))):
        drive.runtime.set_parameters({"actuator.max": 0.1} | change)
    drive.cruising()


def test_a_mistaken_call_is_named_and_harms_nothing():
    drive = Drive().cruising()
    for _ in range(2):
        drive.runtime.receive("/emergency_stop", Message(data=True), drive.now)
    (warning,) = drive.runtime.take_warnings()
    assert "did you mean 'emergency_stop'" in warning
    with pytest.raises(InputError, match="now must be a finite"):
        drive.runtime.tick(math.nan)
    drive.cruising()


def test_a_robot_that_is_held_says_so_after_a_second(monkeypatch):
    base = LinkedBase()
    monkeypatch.setattr(type(base.runtime.filter.barriers[0]), "explain", lambda *_: "a post ahead")
    while base.run(0.05)[-1].command[0] > 0.05 or base.now < 1.0:
        assert base.runtime.diagnostics().warnings == []
    base.run(1.2)
    assert base.runtime.diagnostics() == (Level.WARN, "active", ["held by lidar: a post ahead"])
    base.speed = -0.2
    base.run(0.5)
    assert base.runtime.diagnostics() == (Level.OK, "active", [])


@pytest.mark.parametrize(
    ("speed", "words"), [(0.0, "fence is violated"), (0.5, "held by fence, which is viol")]
)
def test_a_robot_inside_a_barrier_says_so(speed, words):
    drive = Drive({"actuator.min": [0.0, -1.8]}, x=10.2)
    drive.speed = speed
    drive.run(1.3)
    (warning,) = drive.runtime.diagnostics().warnings
    assert warning.startswith(words)


def test_a_barriers_own_warning_raises_the_level(monkeypatch):
    runtime = Drive().cruising().runtime
    monkeypatch.setattr(type(runtime.filter.barriers[0]), "warnings", lambda _: ["it is dusty"])
    assert runtime.diagnostics() == (Level.WARN, "active", ["fence: it is dusty"])
    monkeypatch.setattr(type(runtime.filter.barriers[0]), "warnings", lambda _: 1 / 0)
    assert "failed to report: ZeroDivisionError" in runtime.diagnostics().warnings[0]


def test_a_runtime_that_holds_recorded_messages_can_be_pickled():
    types, drive = get_typestore(Stores.LATEST), Drive().cruising()
    kind, empty_text = "nav_msgs/msg/Odometry", bytes([1, 0, 0, 0, 0, 0, 0, 0])
    message = types.deserialize_cdr(bytes([0, 1, 0, 0]) + bytes(8) + 2 * empty_text + bytes(680), kind)
    message.pose.pose.orientation.w = 1.0
    drive.runtime.receive("odom", message, drive.now)
    assert drive.runtime.inputs.state.sources[0].message is message
    drive.runtime = pickle.loads(pickle.dumps(drive.runtime))
    drive.cruising()
