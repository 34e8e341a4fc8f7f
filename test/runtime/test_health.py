"""The figures behind /diagnostics."""

import numpy as np
import pytest
from runtime_helpers import Drive, chain, make_runtime, numbers

from stt_safety_filter.runtime.monitoring.health import Level
from stt_safety_filter.runtime.monitoring.statistics import Statistics


def watch(drive, statistics, seconds, period=0.005):
    for tick in drive.run(seconds, period):
        statistics.record(tick, 0.0001)
    return statistics.values(drive.runtime, drive.now)


def test_the_figures_cover_the_last_period():
    drive = Drive()
    statistics = Statistics(drive.runtime.settings)
    values = watch(drive, statistics, 1.0)
    assert float(values["modified (%)"]) == pytest.approx(50, abs=1)  # The ramp up to speed.
    assert float(values["lowest h"]) == pytest.approx(10 - drive.x, abs=0.01)
    assert (values["tick rate (Hz)"], values["tick time max (ms)"]) == ("200.0", "0.100")
    assert watch(drive, statistics, 1.0)["modified (%)"] == "0.0"
    assert drive.runtime.diagnostics()[:2] == (Level.OK, "active")


def test_a_stall_is_one_overrun():
    drive = Drive()
    statistics = Statistics(drive.runtime.settings)
    assert watch(drive, statistics, 0.1)["overruns"] == "0"
    watch(drive, statistics, 0.1, period=0.1)
    assert watch(drive, statistics, 0.1)["overruns"] == "1"


def test_an_idle_planner_is_a_warning_and_a_lost_sensor_an_error():
    drive = Drive().cruising()
    statistics = Statistics(drive.runtime.settings)
    drive.speed = None
    assert watch(drive, statistics, 1.0)["command age (s)"] == "1.000"
    assert drive.runtime.diagnostics().level is Level.WARN
    drive.odometry = False
    drive.run(1.0)
    assert drive.runtime.diagnostics()[:2] == (Level.ERROR, "stopped: state stale: nothing on odom for 0.2 s")


@pytest.mark.parametrize(("declared", "reported"), [(20.0, 0), (100.0, 1)])
def test_a_state_well_below_its_declared_rate_is_reported(declared, reported):
    drive = Drive({"state.rate": declared})
    statistics = Statistics(drive.runtime.settings)
    for _ in range(4):
        drive.run(1.0, period=0.05)
        slow = drive.runtime.diagnostics().warnings
    assert len(slow) == reported
    assert statistics.values(drive.runtime, drive.now)["state rate (Hz)"] == "20.0"


def test_a_state_faster_than_the_filter_is_not_called_slow():
    drive = Drive({"state.rate": 1000.0})  # The node takes one sample a tick.
    for _ in range(4):
        drive.run(1.0)
        assert drive.runtime.diagnostics().warnings == []


def test_the_time_before_a_source_begins_does_not_count_against_its_rate():
    drive = Drive()
    assert drive.runtime.diagnostics().warnings == []
    drive.now += 0.9
    for _ in range(30):
        drive.run(0.1)
        assert drive.runtime.diagnostics().warnings == []


@pytest.mark.parametrize("soft", [False, True])
def test_only_a_hard_barrier_that_is_violated_holds_the_robot_with_a_warning(soft):
    drive = Drive({"barriers.lane": {"type": "expression", "h": "-1 - x", "soft": soft}})
    drive.run(1.5)
    assert [text[:12] for text in drive.runtime.diagnostics().warnings] == ([] if soft else ["held by lane"])


@pytest.mark.parametrize(("x", "warns"), [(50.01, True), (49.99, False)])
def test_a_crossing_as_shallow_as_the_noise_is_reported(x, warns):
    runtime = make_runtime(chain(1, ["x"]) | {"noise.state_std": 0.01})
    said = []
    for count, noise in enumerate(np.random.default_rng(0).normal(0.0, 0.01, 1000)):
        runtime.receive("state", numbers(x + noise), count / 200)
        runtime.receive("command_nominal", numbers(0.0), count / 200)
        runtime.tick(count / 200)
        if count > 250 and count % 50 == 0:
            said.append("limit is violated (h < 0)" in runtime.diagnostics().warnings)
    assert np.mean(said) == pytest.approx(float(warns), abs=0.15)


@pytest.mark.parametrize(("held", "stops"), [(1, True), (20, False)])
def test_a_noisy_state_that_freezes_stops_the_robot_and_a_held_sample_does_not(held, stops):
    runtime = make_runtime(chain(2, ["x"]) | {"noise.state_std": 0.01})
    samples = np.random.default_rng(0).normal(0.0, 0.01, (100, 2))
    causes = []
    for count in range(110):
        runtime.receive("state", numbers(*samples[min(count // held, 99)]), count / 200)
        runtime.receive("command_nominal", numbers(0.0), count / 200)
        causes.append(runtime.tick(count / 200).cause)
    assert not any(causes[:104])
    assert ("repeat bit for bit" in causes[-1]) == stops
