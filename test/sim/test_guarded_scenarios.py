import math

import numpy as np
import pytest
from guarded_cases import LIMIT, TABLE, draw_plant, figures, triple_integrator

from stt_safety_filter import (
    Actuator,
    BoxBarrier,
    ExpressionBarrier,
    ExpressionModel,
    IntegratorChain,
    Noise,
    SafetyFilter,
    Unicycle,
)
from stt_safety_filter.sim.plant import Plant
from stt_safety_filter.sim.scenario import Scenario
from stt_safety_filter.sim.trial import Trial


@pytest.mark.parametrize("row", TABLE, ids=lambda row: row.name)
def test_the_table(row):
    trial = triple_integrator(row.scenario, row.overrides)
    runs = [figures(trial.run(seed)) for seed in range(5)]
    assert min(run.lowest_h for run in runs) >= 0
    for name, value in row.judge(runs).items():
        assert value <= row.most[name], name


@pytest.mark.parametrize("seed", range(40))
def test_a_drawn_plant_stays_safe_and_gets_close(seed):
    plant = draw_plant(seed)
    pushed = Trial(plant.safety, plant.pushing).run(seed)
    margin = plant.safety.design.barriers["barrier0"].margin
    assert pushed.h.min() >= 0
    assert margin < 0.2 * plant.h_at_start
    in_time = pushed.t < 2 * plant.optimal_time
    arrived = pushed.h[in_time].min() < margin + 0.05 * plant.h_at_start
    went_round = plant.obstacle and pushed.states[in_time, 0].min() < 0
    assert arrived or went_round
    assert Trial(plant.safety, plant.wandering).run(seed).h.min() >= 0


def test_the_measured_risk_is_within_a_tenth_of_the_predicted_one():
    seconds = 900
    trial = triple_integrator(Scenario((0.045, 0, 0), seconds, (-LIMIT,)), {"barriers.wall.margin": 0.045})
    h = trial.run(0).h
    predicted = trial.safety.design.barriers["wall"].crossing_rate * seconds
    assert predicted / 10 <= np.count_nonzero((h[1:] < 0) & (h[:-1] >= 0)) <= predicted


@pytest.mark.parametrize("order", [2, 3, 4])
def test_any_start_that_nine_tenths_of_the_actuator_can_save_is_saved(order):
    safety = SafetyFilter(IntegratorChain(order), [ExpressionBarrier("wall", "x")], Actuator(-LIMIT, LIMIT))
    t = np.linspace(0, 30, 6000)
    for rates in 3 * np.random.default_rng(order).normal(size=(12, order - 1)):
        terms = enumerate([*rates, 0.9 * LIMIT], start=1)
        lowest = sum(rate * t**k / math.factorial(k) for k, rate in terms).min()
        assert Trial(safety, Scenario((0.05 - lowest, *rates), 8, (-LIMIT,))).run(0).h.min() >= 0


def written(states, inputs, *dynamics):
    return ExpressionModel(states.split(), inputs.split(), dynamics)


def above_zero(*expressions):
    return [ExpressionBarrier(f"h{index}", h) for index, h in enumerate(expressions)]


PENDULUM = written("theta omega", "torque", "omega", "9.81*sin(theta) + torque")
STOPS = above_zero("0.6 + theta", "0.6 - theta")
SWING = Noise([0.01, 0.05])
PLANAR = Noise([0.01, 0.01, 0.03, 0.03])
ROBOTS = {
    "pendulum": (PENDULUM, STOPS, Actuator(-15, 15), SWING, (0, 0)),
    "weak pendulum": (PENDULUM, STOPS, Actuator(-7, 7), SWING, (0, 0)),
    "pendulum, poor actuator": (PENDULUM, STOPS, Actuator(-15, 15, 80, 0.05, 0.2), SWING, (0, 0)),
    "pendulum, 10 Hz": (PENDULUM, STOPS, Actuator(-15, 15), Noise([0.01, 0.05], rate=10), (0, 0)),
    "pendulum, curved h": (PENDULUM, above_zero("0.36 - theta^2"), Actuator(-15, 15), SWING, (0, 0)),
    "thrust only": (
        written("z v", "u", "v", "u - 9.81"),
        above_zero("z", "10 - z"),
        Actuator(0, 14),
        Noise([0.03, 0.1]),
        (5, 0),
    ),
    "drag in a disc": (
        written("x y vx vy", "ax ay", "vx", "vy", "ax - 0.1*vx", "ay - 0.1*vy"),
        above_zero("5 - sqrt(x^2 + y^2)"),
        Actuator(-2, 2),
        Noise([0.02, 0.02, 0.05, 0.05]),
        (1, 0, 0, 0),
    ),
    "headway": (
        written("gap v", "u", "10 - v", "u"),
        above_zero("gap - 1.8*v"),
        Actuator(-3, 2),
        Noise([0.1, 0.05]),
        (100, 10),
    ),
    "car in a yard": (
        written("x y yaw v", "a w", "v*cos(yaw)", "v*sin(yaw)", "w", "a"),
        [BoxBarrier("yard", ["x", "y"], -3, 3)],
        Actuator(-1, 1),
        Noise(0.02),
        (0, 0, 0, 0),
    ),
    "fast base, slow brakes": (
        Unicycle(),
        [BoxBarrier("room", ["x", "y"], -2, 2)],
        Actuator([-0.5, -0.5], [2, 0.5], max_rate=[1, 2]),
        Noise(0.01, rate=30),
        (0, 0, 0),
    ),
    "moving wall": (IntegratorChain(2), above_zero("15 + 1.5*sin(t) - x"), Actuator(-2, 2), SWING, (0, 0)),
    "wedge": (
        IntegratorChain(2, "xy"),
        above_zero("x - y", "y + 5", "10 - x", "y + x + 8"),
        Actuator(-1, 1),
        Noise(0.002),
        (2, 0, 0, 0),
    ),
    "limited jerk": (IntegratorChain(2), above_zero("x", "20 - x"), Actuator(-3, 3, 2), SWING, (10, 0)),
    "limits at every order": (
        IntegratorChain(3),
        [BoxBarrier("limits", ["x", "x_dot", "x_ddot"], [-10, -2, -1.5], [10, 2, 1.5])],
        Actuator(-LIMIT, LIMIT),
        Noise([0.02, 0.05, 0.02]),
        (0, 0, 0),
    ),
    "lag in the model": (
        written("x v a", "u", "v", "a", "(u - a) / 0.05"),
        above_zero("x", "60 - x"),
        Actuator(-2, 2),
        Noise([0.02, 0.05, 0.05]),
        (30, 0, 0),
    ),
    "stiff, with delay": (
        written("x v", "u", "v", "(u - v) / 0.01"),
        above_zero("5 - x"),
        Actuator(-2, 2, delay=0.15),
        SWING,
        (0, 0),
    ),
    "moving tube": (IntegratorChain(2), above_zero("9 - (x - sin(t))^2"), Actuator(-3, 3), SWING, (0, 0)),
    "level h": (IntegratorChain(2), above_zero("tanh(5*(1 - x))"), Actuator(-2, 2), SWING, (-8, 0)),
    "periodic h": (IntegratorChain(3), above_zero("cos(1.5*x)"), Actuator(-2, 2), Noise(0.01), (-0.8, 0, 0)),
    "corner": (IntegratorChain(2, "xy"), above_zero("min(3 - x, 4 - y)"), Actuator(-2, 2), PLANAR, (0,) * 4),
    "h with a domain": (IntegratorChain(2), above_zero("log(-10 - x)"), Actuator(-2, 2), SWING, (-20, 0)),
    "pendulum past the horizontal": (
        PENDULUM,
        above_zero("2.8 - abs(theta)"),
        Actuator(-11, 11),
        SWING,
        (0, 0),
    ),
    "hills": (
        written("x v", "u", "v", "u + 1.2*sin(x/3)"),
        above_zero("30 - x"),
        Actuator(-2, 2),
        SWING,
        (0, 0),
    ),
    "ice": (
        written("x v", "u", "v", "u*(1 - 0.7*exp(-(x - 16)^2/8))"),
        above_zero("20 - x"),
        Actuator(-2, 2),
        SWING,
        (0, 0),
    ),
    "two-link arm": (
        IntegratorChain(2, "ab"),
        [*above_zero("sin(a) + sin(a + b) + 0.5"), BoxBarrier("joints", "ab", -2.8, 2.8)],
        Actuator(-5, 5),
        PLANAR,
        (1, 0.5, 0, 0),
    ),
    "order 6": (IntegratorChain(6), above_zero("x", "3 - x"), Actuator(-30, 30), Noise(), (1, 0, 0, 0, 0, 0)),
}


@pytest.mark.parametrize("name", ROBOTS)
def test_other_models_stay_safe_and_get_close(name):
    model, barriers, actuator, noise, start = ROBOTS[name]
    safety = SafetyFilter(model, barriers, actuator, noise=noise)
    truth = {"delay": actuator.delay, "gain": 1 - actuator.gain_tolerance}
    full = tuple(actuator.limits(model.inputs)[1])
    lowest = Trial(safety, Scenario(start, 15, full, **truth)).run(0).h.min()
    assert lowest >= 0
    if name == "car in a yard":  # At full command it circles, and meets a wall only by chance.
        lowest = Trial(safety, Scenario(start, 15, (full[0], 0), **truth)).run(0).h.min()
    assert 0 <= lowest < 0.15
    for seed, hold in enumerate((0.5, 2.5)):
        assert Trial(safety, Scenario(start, 15, hold=hold, **truth)).run(seed).h.min() >= 0


def test_braking_is_planned_for_the_state_in_which_a_stop_ends():
    """A room at its limit has a hot element, and cools far more slowly than one with an element at 0."""
    heater = written("room hot", "power", "0.2*(hot - room) - 0.02*(room - 20)", "power + (room - hot)/2")
    safety = SafetyFilter(heater, above_zero("80 - room"), Actuator(0, 30), noise=Noise([0.3, 0.5]))
    assert 0 <= Trial(safety, Scenario((20, 20), 30, (30,))).run(0).h.min() < 0.15


@pytest.mark.parametrize("gains", [(1.2, 0.8), (0.8, 1.2)])
@pytest.mark.parametrize("max_rate", [None, 4])
def test_sliding_along_a_wall_does_not_leak_when_the_axes_gains_differ(gains, max_rate):
    actuator = Actuator(-2, 2, max_rate, gain_tolerance=0.2)
    safety = SafetyFilter(IntegratorChain(1, "xy"), above_zero("x + y"), actuator, noise=Noise(0.02))
    plant = Plant(safety.model, (0.01, 0.01), rate=200, noise_std=0.02)
    for _ in range(2000):
        plant.advance(safety.step(plant.measure(), [-2, 1]).command * gains)
        assert plant.state.sum() >= 0
    assert plant.state[1] > 5


@pytest.mark.parametrize("max_rate", [None, 2])
@pytest.mark.parametrize(("noise", "bias"), [(0.05, 0.0), (0.005, 0.03)])
def test_a_base_that_grazes_a_wall_does_not_creep_through_on_heading_errors(noise, bias, max_rate):
    std = (0.02, 0.02, noise)
    safety = SafetyFilter(
        Unicycle(), above_zero("y"), Actuator(-1, 1, max_rate), noise=Noise(std, (0, 0, bias), 10)
    )
    plant = Plant(safety.model, (0, 0.2, -0.02), rate=200, noise_std=std)
    for tick in range(8000):
        sample = None if tick % 20 else plant.measure() + np.array([0, 0, bias])
        plant.advance(safety.step(sample, [1, 0]).command)
        assert plant.state[1] >= 0
