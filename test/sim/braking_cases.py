"""Plants whose stop is a manoeuvre, each with the planner that drives it at its barrier."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stt_safety_filter import (
    Actuator,
    BoxBarrier,
    ExpressionBarrier,
    ExpressionModel,
    IntegratorChain,
    Noise,
    SafetyFilter,
)
from stt_safety_filter.core.barriers.range.footprint import Footprint
from stt_safety_filter.core.barriers.range.points import PointsBarrier
from stt_safety_filter.sim.plant import Plant

RATE = 200


class Run(NamedTuple):
    h: np.ndarray
    """The true h of each barrier at each tick."""
    states: np.ndarray
    commands: np.ndarray
    infeasible: float
    """The share of the ticks."""


def drive(safety, start, planner, seconds, seed=0, gain=1.0, push=0.0):
    """Close the loop. `planner(random)` returns the nominal command as a function of the time and state."""
    actuator = safety.actuator
    truth = {"delay": actuator.delay, "bandwidth": actuator.bandwidth, "gain": gain, "seed": seed}
    plant = Plant(safety.model, start, rate=RATE, noise_std=safety.noise.state_std, **truth)
    nominal, states, results = planner(np.random.default_rng([seed, 1])), [], []
    safety.reset()
    t = np.arange(round(seconds * RATE)) / RATE
    for now in t.tolist():
        results.append(safety.step(plant.measure(), nominal(now, states[-1] if states else start)))
        plant.advance(results[-1].command + push)
        states.append(plant.state)
    states, commands = np.array(states), np.array([result.command for result in results])
    h = np.nan_to_num(safety.h_at(states, t + 1 / RATE), nan=-np.inf, posinf=np.inf)
    return Run(h, states, commands, np.mean([result.status == "infeasible" for result in results]))


def steady(*command):
    return lambda random: lambda t, state: command


def feedback(law):
    return lambda random: lambda t, state: law(*state)


def redrawn(limits, hold):
    """Draw each input between ±`limits` every `hold` seconds."""

    def planner(random):
        draws = random.uniform(-1, 1, (1000, len(limits))) * limits
        return lambda t, state: draws[int(t / hold)]

    return planner


def written(states, inputs, *dynamics, stop=None):
    return ExpressionModel(states.split(), inputs.split(), dynamics, stop)


def above_zero(*expressions):
    return [ExpressionBarrier(f"h{index}", h) for index, h in enumerate(expressions)]


class Case(NamedTuple):
    model: Callable
    """From `stop` to the model."""
    stop: list | None
    barriers: list
    limits: tuple
    noise: list
    start: tuple
    planner: Callable
    seconds: float
    near: float
    """The most that `gap` may be."""
    gap: Callable = lambda run: run.h[:, 0].min()
    """How close a run came to the wall."""

    def build(self, delay=0.0, given=True, **actuator):
        model = self.model(self.stop if given else None)
        return SafetyFilter(
            model, self.barriers, Actuator(*self.limits, delay=delay, **actuator), noise=Noise(self.noise)
        )

    def run(self, safety, seed, **truth):
        return drive(safety, self.start, self.planner, self.seconds, seed, **truth)


def _fly_at_the_wall(x, z, pitch, vx, vz, turn):
    tilt = np.clip(0.25 * vx - 0.2 * (9 - x), -0.6, 0.6)
    return 9.81 + 2 * (-1 - z) - 3 * vz, 60 * (tilt - pitch) - 14 * turn


QUADROTOR = ("x z pitch vx vz turn", "thrust torque", "vx", "vz", "turn")
QUADROTOR += ("-thrust*sin(pitch)", "thrust*cos(pitch) - 9.81", "torque")
_INERTIA = "(1 + 0.1*sin(tilt)^2)"
CART_POLE = ("x tilt v turn", "force", "v", "turn")
CART_POLE += (
    f"(force + 0.1*sin(tilt)*(0.5*turn^2 - 9.81*cos(tilt))) / {_INERTIA}",
    f"(10.791*sin(tilt) - cos(tilt)*(force + 0.05*turn^2*sin(tilt))) / (0.5*{_INERTIA})",
)
CRANE = ("x swing v turn", "a", "v", "turn", "a", "-(9.81*sin(swing) + a*cos(swing)) / 5")

CASES = {
    "quadrotor": Case(
        lambda stop: written(*QUADROTOR, stop=stop),
        ["9.81 - 3*vz", "12*vx - 60*pitch - 14*turn"],
        above_zero("5 - x", "z"),
        ([0, -30], [18, 30]),
        [0.01, 0.01, 0.005, 0.03, 0.03, 0.03],
        (0, 3, 0, 0, 0, 0),
        feedback(_fly_at_the_wall),
        8,
        0.2,
    ),
    "cart-pole": Case(
        lambda stop: written(*CART_POLE, stop=stop),
        ["x + 30*tilt + 2.2*v + 6*turn"],
        [BoxBarrier("limits", ["x", "tilt"], [-1.5, -0.25], [1.5, 0.25])],
        (-10, 10),
        [0.002, 0.002, 0.01, 0.01],
        (0, 0, 0, 0),
        redrawn([10], 0.5),
        10,
        0.1,
        lambda run: 1.5 - np.abs(run.states[:, 0]).max(),
    ),
    "crane": Case(
        lambda stop: written(*CRANE, stop=stop),
        ["3*swing - v"],
        above_zero("20 - x - 5*sin(swing)"),
        (-1, 1),
        [0.005, 0.003, 0.01, 0.005],
        (0, 0, 0, 0),
        feedback(lambda x, swing, v, turn: [2 * (2 - v)]),
        20,
        0.3,
    ),
    "two links": Case(
        lambda stop: IntegratorChain(2, "ab"),
        None,
        above_zero("1.2 - cos(a) - cos(a + b)"),
        (-5, 5),
        [0.001, 0.001, 0.01, 0.01],
        (2, 0.5, 0, 0),
        redrawn([5, 5], 2),
        12,
        0.2,
    ),
}


def _weakly_coupled(coupling):
    def model(stop):
        return written("p q", "u", f"q + {coupling}*u", "u")

    return Case(model, None, above_zero("p"), (-2, 2), [0.01, 0.05], (5, 0), steady(-2), 5, 0.05)


COUPLINGS = {coupling: _weakly_coupled(coupling) for coupling in (1e-10, 0.05, -0.05)}
BICYCLE = ("x y yaw v", "a curvature", "v*cos(yaw)", "v*sin(yaw)", "v*curvature", "a")
AT_THE_FAR_WALL = feedback(lambda x, y, yaw, v: [3, -y - 3 * yaw])
_RADIUS = 0.3


def bicycle_with_laser():
    model = written(*BICYCLE)
    laser = PointsBarrier("laser", model, Footprint(_RADIUS), range_std=0.01)
    return SafetyFilter(model, [laser], Actuator([-3, -0.5], [3, 0.5]), noise=Noise([0.002] * 3 + [0.02]))


def drive_in_a_room(safety, planner, seconds, seed):
    """Drive in a room of 30 m by 12 m, seen by a 10 Hz laser. Return the gaps to its walls and the speeds."""
    half = np.array([15.0, 6.0])
    plant = Plant(safety.model, (-12, 0, 0, 0), rate=RATE, noise_std=safety.noise.state_std, seed=seed)
    safety.reset()
    random, bearings = np.random.default_rng([seed, 2]), np.linspace(-np.pi, np.pi, 720, endpoint=False)
    nominal, states = planner(random), []
    for tick in range(round(seconds * RATE)):
        state = plant.state
        if tick % (RATE // 10) == 0:
            rays = np.column_stack([np.cos(bearings + state[2]), np.sin(bearings + state[2])]) + 1e-12
            ranges = ((np.sign(rays) * half - state[:2]) / rays).min(axis=1) + random.normal(0, 0.01, 720)
            safety.update("laser", ranges[:, None] * np.column_stack([np.cos(bearings), np.sin(bearings)]))
        plant.advance(safety.step(plant.measure(), nominal(tick / RATE, state)).command)
        states.append(state)
    states = np.array(states)
    return (half - np.abs(states[:, :2])).min(axis=1) - _RADIUS, states[:, 3]
