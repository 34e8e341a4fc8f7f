import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from stt_safety_filter import ConfigError, ExpressionBarrier, ExpressionModel, IntegratorChain, Unicycle
from stt_safety_filter.core.symbolic.compiled import bind
from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.core.symbolic.lie import BarrierRows
from stt_safety_filter.sim.plant import Plant

PENDULUM = ExpressionModel(["theta", "omega"], ["u"], ["omega", "9.81*sin(theta) + cos(t)*u"])
FLEXIBLE = ExpressionModel(
    ["q", "v", "r", "w"], ["u"], ["v", "r - q - sin(q)", "w", "q - r + (2 + cos(q))*u"]
)
ROTATING = ExpressionModel(["x", "y", "v"], ["w", "a"], ["v - y*w", "x*w", "a"])


def differentiate(model, h):
    dynamics = Dynamics(model)
    return dynamics, BarrierRows(dynamics, [ExpressionBarrier("h", h)]).groups[0].derivatives


def integrate(dynamics, x, u, t, duration):
    rate = bind([dynamics.x.vector, dynamics.u.vector, dynamics.t], [dynamics.rate_of_change])
    return solve_ivp(lambda t, x: rate(x, u, t)[0], (t, t + duration), x, rtol=1e-12, atol=1e-12).y[:, -1]


@pytest.mark.parametrize(
    ("model", "h", "degree"),
    [
        (Unicycle(), "x^2 + y^2 - 1", 1),
        (IntegratorChain(2), "x - 0.5*t", 2),
        (IntegratorChain(3, "xy"), "sqrt((x - sin(t))^2 + y^2) - 1", 3),
        (IntegratorChain(6), "exp(x/3) - t^2", 6),
        (IntegratorChain(3), "x + x_dot", 2),
        (PENDULUM, "cos(theta) - 0.1*t", 2),
        (FLEXIBLE, "1 - q^2", 4),
        (ROTATING, "x^2 + y^2", 2),
    ],
)
def test_each_derivative_matches_a_finite_difference_of_the_one_before(model, h, degree):
    dynamics, rows = differentiate(model, h)
    assert rows.degree == degree
    top = rows.drift + ca.mtimes(rows.decoupling, dynamics.u.vector)
    signals = bind([dynamics.x.vector, dynamics.u.vector, dynamics.t], [ca.vertcat(*rows.lower, top)])
    random, step = np.random.default_rng(0), 1e-4
    for _ in range(5):
        x, u, t = (
            random.normal(size=len(model.states)),
            random.normal(size=len(model.inputs)),
            random.random(),
        )
        after, before = (signals(integrate(dynamics, x, u, t, d), u, t + d)[0] for d in (step, -step))
        assert signals(x, u, t)[0][1:] == pytest.approx(
            (after - before)[:-1] / (2 * step), rel=1e-4, abs=1e-5
        )


@pytest.mark.parametrize("model", [IntegratorChain(4, "xy"), Unicycle(), PENDULUM, FLEXIBLE])
def test_the_plant_follows_its_differential_equation(model):
    start, command = np.linspace(0.1, 1, len(model.states)), np.linspace(1, -1, len(model.inputs))
    plant = Plant(model, start, rate=200)
    for _ in range(100):
        plant.advance(command)
    assert plant.state == pytest.approx(integrate(Dynamics(model), start, command, 0, 0.5), abs=1e-7)


def test_the_plant_delays_scales_and_lags_its_command():
    plant = Plant(IntegratorChain(1), 0, rate=100, delay=0.033, gain=0.8, bandwidth=5)
    for _ in range(50):
        plant.advance([1])
    acting = 0.5 - 0.033
    assert plant.state[0] == pytest.approx(0.8 * (acting - (1 - np.exp(-5 * acting)) / 5))


def test_a_barrier_that_no_input_reaches_is_refused_by_name():
    with pytest.raises(ConfigError, match=r"barriers\.h: no input \(u\) reaches"):
        differentiate(ExpressionModel(["x", "y"], ["u"], ["u", "-y"]), "y")


def test_dynamics_that_are_not_affine_are_refused_by_name():
    with pytest.raises(ConfigError, match="derivative of v is not affine in u"):
        Dynamics(ExpressionModel(["x", "v"], ["u"], ["v", "u^2"]))


@pytest.mark.parametrize("poles", [[1], [1, 2, 3]])
def test_the_wrong_number_of_poles_is_refused_by_name(poles):
    with pytest.raises(ConfigError, match=r"barriers\.wall: has relative degree 2"):
        BarrierRows(Dynamics(IntegratorChain(2)), [ExpressionBarrier("wall", "x", poles=poles)])
