import math

import numpy as np
import pytest
from braking_cases import above_zero, drive, steady
from guarded_cases import LIMIT, TABLE, draw_plant, figures, precise_axis, triple_integrator

from stt_safety_filter import (
    Actuator,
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
    runs = [figures(trial.run(seed)) for seed in range(2)]
    assert min(run.lowest_h for run in runs) >= 0
    for name, value in row.judge(runs).items():
        assert value <= row.most[name], name


@pytest.mark.parametrize("seed", range(8))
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
    seconds = 600
    trial = triple_integrator(Scenario((0.045, 0, 0), seconds, (-LIMIT,)), {"barriers.wall.margin": 0.045})
    h = trial.run(0).h
    predicted = trial.safety.design.barriers["wall"].crossing_rate * seconds
    assert predicted / 10 <= np.count_nonzero((h[1:] < 0) & (h[:-1] >= 0)) <= predicted


def test_a_strong_and_precise_axis_rests_close_to_its_wall():
    assert 0 < precise_axis().run(0).h[-200:].max() < 0.02


@pytest.mark.parametrize("order", [2, 3, 4])
def test_any_start_that_nine_tenths_of_the_actuator_can_save_is_saved(order):
    safety = SafetyFilter(IntegratorChain(order), [ExpressionBarrier("wall", "x")], Actuator(-LIMIT, LIMIT))
    t = np.linspace(0, 30, 6000)
    for rates in 3 * np.random.default_rng(order).normal(size=(6, order - 1)):
        terms = enumerate([*rates, 0.9 * LIMIT], start=1)
        lowest = sum(rate * t**k / math.factorial(k) for k, rate in terms).min()
        assert Trial(safety, Scenario((0.05 - lowest, *rates), 8, (-LIMIT,))).run(0).h.min() >= 0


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


@pytest.mark.parametrize(("noise", "bias", "max_rate"), [(0.05, 0.0, None), (0.005, 0.03, 2)])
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


def test_the_margin_widens_as_a_boom_extends_along_a_wall():
    boom = ExpressionModel(["r", "angle"], ["out", "turn"], ["out", "turn"], velocity_commanded=True)
    safety = SafetyFilter(boom, above_zero("1 - r*sin(angle)"), Actuator(-2, 2), noise=Noise([0.002, 0.01]))
    trace = Trial(safety, Scenario((1, 0), 15, (2, 0.5))).run(0)
    assert trace.h.min() >= 0 and trace.states[-1, 0] > 25


def test_a_robot_that_takes_velocities_resists_a_declared_push():
    safety = SafetyFilter(
        IntegratorChain(1), above_zero("x"), Actuator(-1, 1), noise=Noise(0.005, disturbance=0.05)
    )
    assert 0 <= drive(safety, (0.5,), steady(-1), 5, push=-0.05).h.min() < 0.03
