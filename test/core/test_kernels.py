import casadi as ca
import numpy as np
import pytest
from scipy import linalg, signal

from stt_safety_filter import Actuator, ExpressionBarrier, IntegratorChain, SafetyFilter, Tuning
from stt_safety_filter.core.design.loop import survival_horizon
from stt_safety_filter.core.design.noise import exponential
from stt_safety_filter.core.methods.kernel import Kernel

PERIOD = 0.005


def cascade(*rates):
    return (
        Kernel.cascade(rates),
        Tuning("stt", bandwidth=rates),
        ([np.prod(rates)], np.poly(-np.array(rates))),
    )


def bessel(order, rate):
    reference = signal.bessel(order, rate, analog=True, norm="delay")
    return Kernel.bessel(order, rate), Tuning("stt", "bessel", rate, order), reference


KERNELS = [
    cascade(14),
    cascade(14, 14, 14),
    cascade(9, 14, 30),
    cascade(20, 20, 35, 35, 35),
    cascade(14, 14.0001, 15),
    bessel(2, 9),
    bessel(3, 14),
    bessel(5, 20),
]


@pytest.mark.parametrize(("kernel", "tuning", "reference"), KERNELS)
def test_the_published_method_filters_its_certificate_as_scipy_does(kernel, tuning, reference):
    barrier = ExpressionBarrier("wall", "x", poles=[2.0], margin=0.1)
    safety = SafetyFilter(IntegratorChain(1), [barrier], Actuator(-100, 100), tuning=tuning)
    x = np.random.default_rng(0).normal(1, 1, 300)
    certificate = 2 * (x - 0.1)
    system = signal.cont2discrete(signal.tf2ss(*reference), PERIOD, method="zoh")
    expected = certificate[0] + signal.dlsim(system, certificate - certificate[0])[1][:, 0]
    commands = [safety.step([position], [-100]).command[0] for position in x]
    assert commands == pytest.approx(-expected, abs=1e-5)


@pytest.mark.parametrize(("kernel", "tuning", "reference"), KERNELS)
def test_response_lag_and_noise_gain_agree_with_scipy(kernel, tuning, reference):
    frequencies = np.geomspace(0.01, 300, 20)
    expected = signal.freqs(*reference, frequencies)[1]
    assert kernel.response(1j * frequencies) == pytest.approx(expected)
    assert kernel.lag == pytest.approx(-np.angle(expected[0]) / frequencies[0], rel=1e-5)
    pulse = signal.dimpulse(signal.cont2discrete(signal.tf2ss(*reference), PERIOD), n=2000)[1][0]
    assert kernel.noise_gain(PERIOD) == pytest.approx(np.linalg.norm(pulse), rel=1e-4)


@pytest.mark.parametrize(("kernel", "tuning", "reference"), KERNELS)
@pytest.mark.parametrize("duration", [0.0, 0.0053, 0.1, 60.0])
def test_a_tick_of_any_length_is_the_matrix_exponential(kernel, tuning, reference, duration):
    expected = linalg.expm(kernel.matrix * duration)
    assert ca.evalf(kernel.transition(duration)).full() == pytest.approx(expected, abs=1e-5)
    assert exponential(kernel.matrix * duration) == pytest.approx(expected, abs=1e-9)


def test_a_cascade_trails_a_ramp_by_the_sum_of_its_time_constants():
    kernel = Kernel.cascade([5, 10, 20])
    t = np.linspace(0, 6, 2000)
    output = signal.lsim(([1000], np.poly([-5, -10, -20])), 3 * t, t)[1]
    assert (3 * t - output).max() == pytest.approx(3 * kernel.lag, rel=1e-6)


def test_the_survival_horizon_is_when_the_slowest_pole_reaches_the_threshold():
    assert 2 * np.exp(-1.3 * survival_horizon(2, 0.1, [1.7, 1.3])) == pytest.approx(0.1)
    assert survival_horizon(0.05, 0.1, [1.3]) == 0
