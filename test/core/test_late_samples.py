"""A sample that comes late is applied at its own time, and carried forward."""

import numpy as np
import pytest

from stt_safety_filter import Actuator, ExpressionBarrier, InputError, IntegratorChain, SafetyFilter, Unicycle
from stt_safety_filter.sim.plant import Plant

RATE = 200


def drive(safety, nominal, late, *, told=True, every=1, seconds=5.0):
    """Return the true and the estimated states of a run in which entry i comes `late`[i] ticks late."""
    actuator, late = safety.actuator, np.broadcast_to(late, len(safety.model.states))
    plant = Plant(safety.model, 0.0, rate=RATE, delay=actuator.delay, bandwidth=actuator.bandwidth)
    truth, estimates = [], []
    for tick in range(round(seconds * RATE)):
        truth.append(plant.state)
        sample = [truth[max(tick - ticks, 0)][entry] for entry, ticks in enumerate(late)]
        age = late / RATE if told else None
        plant.advance(safety.step(None if tick % every else sample, nominal, age=age).command)
        estimates.append(safety.estimate)
    return np.array(truth), np.array(estimates)


def fenced_base():
    actuator = Actuator([-0.5, -1.8], [0.5, 1.8], max_rate=[2.5, 3.2], delay=0.05)
    return SafetyFilter(Unicycle(), [ExpressionBarrier("fence", "1 - x")], actuator)


def test_late_odometry_crosses_a_fence_unless_its_age_is_given():
    assert drive(fenced_base(), [0.5, 0.0], 80, every=7, told=False)[0][:, 0].max() > 1.02
    assert 0.97 < drive(fenced_base(), [0.5, 0.0], 80, every=7)[0][:, 0].max() <= 1.0


def test_a_late_pose_is_carried_round_a_curve():
    truth, estimates = drive(fenced_base(), [0.5, 1.0], 40, every=7)
    assert np.abs(truth - estimates).max() < 1e-6


@pytest.mark.parametrize("late", [(30, 3), (0, 50)])
def test_each_entry_has_its_own_age_behind_a_slow_actuator(late):
    actuator = Actuator(-2, 2, delay=0.033, bandwidth=8.0)
    safety = SafetyFilter(IntegratorChain(2), [ExpressionBarrier("wall", "3 - x")], actuator)
    truth, estimates = drive(safety, [2.0], late)
    assert np.abs(truth - estimates).max() < 1e-3
    assert 2.9 < truth[:, 0].max() <= 3.0


def test_an_age_may_end_between_two_ticks():
    safety = SafetyFilter(IntegratorChain(1), [ExpressionBarrier("wall", "9 - x")], Actuator(-2, 2))
    for t, state, nominal in ((0.0, [0.0], 1.0), (0.1, None, 2.0)):
        safety.step(state, [nominal], t=t)
    safety.stop("test", [5.0], t=0.2, age=0.13)
    assert safety.estimate == pytest.approx([5.0 + 0.03 * 1.0 + 0.1 * 2.0])


def test_a_bad_age_is_a_fault_and_one_of_the_wrong_length_an_error():
    safety = fenced_base()
    for age in (np.nan, np.inf, 60.0):
        assert "age" in safety.step([0, 0, 0], [0.1, 0], age=age).cause
    assert safety.step([0, 0, 0], [0.01, 0], age=-0.01).status == "passed"
    with pytest.raises(InputError, match="age"):
        safety.step([0, 0, 0], [0.1, 0], age=[0.1, 0.1])
