"""The paper's survival horizon, its inversion, and kernels with zeros."""

import json

import numpy as np
import pytest
from scipy import signal

from stt_safety_filter import Actuator, ConfigError, ExpressionBarrier, IntegratorChain, SafetyFilter, Tuning
from stt_safety_filter.cli.main import main
from stt_safety_filter.core.design.loop import delay_margin
from stt_safety_filter.core.methods.kernel import Kernel
from stt_safety_filter.report.design import design_data
from stt_safety_filter.settings import load_settings
from stt_safety_filter.sim.scenario import Scenario
from stt_safety_filter.sim.trial import Trial


def chain(order, tuning=None, **barrier):
    wall = ExpressionBarrier("wall", "x", **barrier)
    return SafetyFilter(IntegratorChain(order), [wall], Actuator(-100, 100), tuning=tuning or Tuning())


def test_a_barrier_with_a_horizon_lets_h_fall_to_a_hundredth_in_that_time():
    trace = Trial(chain(1, horizon=3.0, margin=0), Scenario((2.0,), 4, (-100,))).run(0)
    assert trace.t[np.argmax(trace.h < 0.02)] == pytest.approx(3.0, abs=0.03)


def test_a_horizon_comes_back_from_the_design_and_survives_writing(tmp_path, capsys):
    config, written = tmp_path / "cart.yaml", tmp_path / "written.yaml"
    config.write_text(
        "model: {type: integrator_chain, order: 2, axes: [x]}\nactuator: {min: [-2.0], max: [2.0]}\n"
        "barriers: {wall: {type: expression, h: x, horizon: 2.5, soft: true}}"
    )
    assert main(["design", str(config), "--json", "--write", str(written)]) == 0
    assert json.loads(capsys.readouterr().out)["barriers"]["wall"]["survival_horizon"] == pytest.approx(2.5)
    assert load_settings(written).barriers["wall"].horizon == 2.5
    assert SafetyFilter.from_yaml(written).barriers[0].soft
    with pytest.raises(ConfigError, match="one of the two"):
        chain(1, horizon=1.0, poles=[1.0])


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_live_horizon_is_never_longer_than_the_time_that_is_left(order):
    safety = chain(order, poles=[2.0] * order, margin=0.05)
    assert safety.survival_horizons() == [np.inf]
    trace = Trial(safety, Scenario((3.0, 0, 0)[:order], 8, (-100,))).run(0)
    arrival = trace.t[np.argmax(trace.h < 0.1)]
    horizons = np.array([safety.survival_horizons([h])[0] for h in trace.h])
    early = trace.t < arrival
    assert horizons[0] == pytest.approx(np.log(3 / 0.05) / 2, rel=0.01)
    assert np.all(horizons[early] - safety.survival_horizons([0.1])[0] <= arrival - trace.t[early] + 0.01)
    assert safety.survival_horizons()[0] < 0.01 and safety.survival_horizons([-1.0]) == [0.0]


@pytest.mark.parametrize("kernel", ["real", "bessel"])
def test_a_kernel_with_zeros_filters_the_certificate_by_its_transfer_function(kernel):
    safety = chain(1, Tuning("stt", kernel, 20.0, zeros=(15.0, 40.0)), poles=[1.0], margin=0)
    poles = safety.design.kernel.poles
    numerator = np.prod(-poles).real * np.polymul([1 / 15, 1], [1 / 40, 1])
    safety.step([1.0], [-100.0])
    commands = np.array([safety.step([2.0], [-100.0]).command[0] for _ in range(100)])
    expected = signal.step((numerator, np.poly(poles).real), T=np.arange(100) / 200)[1]
    assert -commands - 1 == pytest.approx(expected, abs=1e-6)
    assert safety.design.kernel.noise_gain(1 / 200) == pytest.approx(
        np.linalg.norm(np.diff(expected)), rel=0.01
    )


def test_zeros_give_phase_back_and_are_flagged():
    kernel = Kernel.cascade([10.0] * 3)
    assert delay_margin([1, 1], kernel.with_zeros([12.0])) > delay_margin([1, 1], kernel) + 0.05
    data = design_data(chain(2, Tuning("stt", bandwidth=10.0, zeros=(12.0,)), poles=[1, 1]))
    assert (data["kernel"]["order"], data["barriers"]["wall"]["epsilon"]) == (3, None)
    assert any("outside the proof" in claim for claim in data["guarantees"]["absent"])
    assert "no effect" in chain(2, Tuning(zeros=(12.0,))).warnings()[0]
    with pytest.raises(ConfigError, match=r"filter\.zeros"):
        chain(2, Tuning("stt", order=2, zeros=(12.0,)))
