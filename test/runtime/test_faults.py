"""Each way in which an input can go wrong has a defined, safe result."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from runtime_helpers import Drive, chain, make_runtime, numbers, speeds

from stt_safety_filter.runtime import Phase, Reason
from stt_safety_filter.sim.plant import Plant

METHODS = ["stt_guarded", "stt", "hocbf"]


def test_nothing_received_yet_is_waiting_with_no_motion():
    tick = Drive().runtime.tick(0.01)
    assert tick.phase is Phase.WAITING
    assert tick.result.status == "fault"
    assert tick.result.cause == "state missing: nothing received on odom"
    assert tick.command.tolist() == [0.0, 0.0]


def test_a_command_without_a_state_does_not_move_the_robot():
    drive = Drive()
    drive.odometry = False
    assert set(speeds(drive.run(1.0))) == {0.0}


def test_a_state_that_stops_is_a_stop_within_its_timeout():
    drive = Drive().cruising()
    drive.odometry, last_heard = False, drive.now
    ticks = drive.run(1.0)
    first = next(tick for tick in ticks if tick.phase is not Phase.ACTIVE)
    assert first.time - last_heard == pytest.approx(0.205)
    assert first.result.cause == "state stale: nothing on odom for 0.2 s"
    assert (first.phase, ticks[-1].phase, speeds(ticks)[-1]) == (Phase.STOPPING, Phase.STOPPED, 0.0)


@pytest.mark.parametrize("method", METHODS)
def test_a_dead_planner_gives_a_ramp_at_the_rate_limit(method):
    drive = Drive({"filter.method": method}).cruising()
    drive.speed = None
    stop = [tick for tick in drive.run(1.0) if tick.result.status == "fault"]
    assert speeds(stop) == pytest.approx([max(0.5 - 0.005 * (n + 1), 0) for n in range(len(stop))], abs=1e-9)
    assert all(tick.publish and tick.command.shape == (2,) for tick in stop)


def test_the_ramp_is_still_filtered():
    drive = Drive({"actuator.max_rate": None, "command.fallback": [0.3, 0.0]}, x=9.0)
    drive.run(0.1)
    drive.speed = None
    ticks = drive.run(8.0)
    assert any(tick.result.status == "fault" and tick.command[0] == 0.3 for tick in ticks)
    assert 9.8 < drive.x < 10


def test_a_higher_chain_brakes_to_rest_and_counts_as_stopped():
    sections = {"noise": {"state_std": [0.01, 0.03, 0.0]}, "command": {"when_stopped": "silent"}}
    runtime = make_runtime(chain(3, ["x"], **sections))
    plant = Plant(runtime.filter.model, [0.0, 2.0, 0.0], rate=200.0, noise_std=[0.01, 0.03, 0.0])
    runtime.receive("command_nominal", numbers(0.0), 0.0)
    held_in_silence = set()
    for step in range(3000):
        runtime.receive("state", numbers(*plant.measure()), step / 200)
        if runtime.tick(step / 200).publish:
            held = runtime.last.command
        else:
            held_in_silence.add((runtime.last.phase, *held))
        plant.advance(held)
    assert abs(plant.state[1]) < 0.1
    assert held_in_silence == {(Phase.STOPPED, 0.0)}


@pytest.mark.parametrize(("policy", "published"), [("publish", 3.0), ("silent", 0.3 + 0.5 + 0.4)])
def test_a_complete_stop_keeps_publishing_or_falls_silent(policy, published):
    drive = Drive({"command.when_stopped": policy, "command.hold": 0.4}).cruising()
    drive.speed = None
    sent = [tick for tick in drive.run(3.0) if tick.publish]
    assert len(sent) * 0.005 == pytest.approx(published, abs=0.011)
    assert speeds(sent)[-1] == 0.0
    drive.speed = 0.2
    assert drive.run(0.005)[0].publish


@pytest.mark.parametrize("bad", [[math.nan], [math.inf], [], [0.3, 0.3], ["fast"], [None]])
def test_a_bad_command_is_a_fault_until_the_next_good_one(bad):
    runtime = make_runtime(chain(1, ["x"]))
    ticks = []
    for step, command in enumerate([[0.3], bad, [0.3]]):
        runtime.receive("state", numbers(0.0), step / 200)
        runtime.receive("command_nominal", numbers(*command), step / 200)
        ticks.append(runtime.tick(step / 200))
    assert speeds(ticks) == [0.3, 0.0, 0.3]
    assert ticks[1].result.cause.startswith("command unusable")


def test_a_bad_message_does_not_count_as_fresh():
    runtime = make_runtime(chain(1, ["x"]))
    runtime.receive("state", numbers(0.0), 1.0)
    runtime.receive("state", numbers(0.0, 1.0), 1.2)
    assert runtime.inputs.state.sources[0].age(1.2) == pytest.approx(0.2)
    assert runtime.tick(1.2).result.cause == "state unusable: got 2 values, expected 1 (x)"


def test_a_clock_that_jumps_back_clears_the_memory_and_filtering_resumes():
    looped, fresh = Drive({"actuator.max_rate": None}), Drive({"actuator.max_rate": None}, x=9.9)
    looped.now = 17.0
    looped.run(1.0)
    assert looped.runtime.tick(0.0).result.cause.startswith("state missing")
    looped.now, looped.x = 0.0, 9.9
    assert speeds(looped.run(1.0)) == pytest.approx(speeds(fresh.run(1.0)), abs=1e-9)
    assert ["clock went back" in warning for warning in looped.runtime.take_warnings()] == [True]


def test_after_a_dropout_the_robot_resumes_from_the_new_pose():
    drive = Drive(x=8.0).cruising()
    drive.odometry = False
    assert drive.run(2.0)[-1].phase is Phase.STOPPED
    drive.x += 0.7
    drive.odometry = True
    first = drive.run(0.005)[0]
    assert first.phase is Phase.ACTIVE
    assert first.result.h[0] == pytest.approx(10 - drive.x, abs=1e-9)


def test_a_clock_that_leaps_ahead_leaves_no_stale_memory():
    drive = Drive().cruising()
    drive.now, drive.x = drive.now + 200, 3.0
    drive.run(0.005)
    assert drive.runtime.filter.estimate[0] == pytest.approx(drive.x, abs=1e-9)


def test_a_stall_advances_the_estimate_by_the_time_that_passed():
    drive = Drive().cruising()
    before = drive.runtime.last.result.h[0]
    assert before - drive.runtime.tick(drive.now + 0.1).result.h[0] == pytest.approx(0.05, abs=1e-3)


def test_messages_that_waited_through_a_long_stall_are_not_trusted():
    drive = Drive().cruising()
    drive.runtime.inputs.note_stall(0.25)
    assert drive.runtime.tick(drive.now + 0.005).cause.reason is Reason.STALL
    assert drive.runtime.last.nominal is not None


@pytest.mark.parametrize("broken", [["step"], ["step", "stop"]])
def test_an_exception_in_a_tick_stops_the_robot_and_is_survived(monkeypatch, broken):
    drive = Drive().cruising()
    with monkeypatch.context() as patch:
        for method in broken:
            patch.setattr(type(drive.runtime.filter), method, lambda *_, **__: 1 / 0)
        ticks = drive.run(0.6)
    assert ticks[0].result.cause == "internal error: ZeroDivisionError: division by zero"
    assert speeds(ticks)[0] == pytest.approx(0.495)
    assert (ticks[-1].phase, speeds(ticks)[-1]) == (Phase.STOPPED, 0.0)
    resumed = speeds(drive.run(0.6))
    assert np.diff([0.0, *resumed]).max() <= 0.005 + 1e-9
    assert resumed[-1] == 0.5


FIRST_CONTACT = """
import sys
from runtime_helpers import chain, make_runtime, numbers

runtime = make_runtime(chain(2, ["x", "y"], filter={"solver": sys.argv[1]}))
loaded, statuses = set(sys.modules), set()
for step, speed in enumerate([0.0] * 100 + [50.0] * 100):
    runtime.receive("state", numbers(49.9, 0.0, speed, 0.0), step / 200)
    runtime.receive("command_nominal", numbers(1.0, 1.0), step / 200)
    statuses.add(runtime.tick(step / 200).result.status.value)
print("infeasible" in statuses, sorted(set(sys.modules) - loaded))
"""


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
def test_no_tick_waits_for_an_import(solver):
    command = [sys.executable, "-c", FIRST_CONTACT, solver]
    done = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True)
    assert done.stdout == "True []\n", done.stderr
