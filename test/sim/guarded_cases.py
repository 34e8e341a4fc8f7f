"""The scenarios that `stt_guarded` must pass. The tests run a few seeds of each, the benchmark many."""

from typing import NamedTuple

import numpy as np

from stt_safety_filter import Actuator, ExpressionBarrier, IntegratorChain, Noise, SafetyFilter
from stt_safety_filter.settings import build_filter, load_settings, shipped_config, with_overrides
from stt_safety_filter.sim.scenario import Scenario
from stt_safety_filter.sim.trial import Trial

LIMIT = 3.2
POOR_ACTUATOR = {"actuator.delay": 0.05, "actuator.gain_tolerance": 0.2}
# A chain of order n with limit U goes from rest to rest over d in no less than (factor·d/U)^(1/n).
TIME_OPTIMAL = {1: 1, 2: 4, 3: 32, 4: 384}


def triple_integrator(scenario, overrides):
    settings = load_settings(shipped_config("triple_integrator.yaml"))
    return Trial(build_filter(with_overrides(settings, overrides)), scenario)


def precise_axis():
    """A jerk-commanded axis whose actuator is so strong that half a tick of it outweighs the noise."""
    noise = Noise([0.0005, 0.004, 0.05])
    safety = SafetyFilter(
        IntegratorChain(3), [ExpressionBarrier("wall", "x")], Actuator(-400, 400), noise=noise
    )
    return Trial(safety, Scenario((1, 0, 0), 5, (-400,)))


class Figures(NamedTuple):
    lowest_h: float
    total_variation: float
    rest: float
    """Mean h over the last second."""
    arrival: float
    """When h first fell below 1."""
    changed_away: int
    """Ticks on which a command away from the wall was changed."""


def figures(trace):
    away, near = trace.nominal > 0, trace.h < 1
    return Figures(
        trace.h.min(),
        trace.outcome().total_variation,
        trace.h[-200:].mean(),
        trace.t[near.argmax()] if near.any() else np.inf,
        np.count_nonzero(trace.commands[away] != trace.nominal[away]),
    )


class Row(NamedTuple):
    name: str
    scenario: Scenario
    most: dict
    """The largest value that a figure may have: TV in the mean, the others in every run."""
    overrides: dict = {}  # noqa: RUF012

    def judge(self, runs):
        """Return the measured value of each limited figure."""
        return {
            name: (np.mean if name == "total_variation" else np.max)([getattr(run, name) for run in runs])
            for name in self.most
        }


def _from_rest(distance):
    allowed = 1.5 * (TIME_OPTIMAL[3] * distance / LIMIT) ** (1 / 3)
    return Row(f"From rest at {distance} m", Scenario((distance, 0, 0), 20, (-LIMIT,)), {"arrival": allowed})


TABLE = [
    Row("The paper's, 6.5 s", Scenario((9.3, -6, 0), 6.5, (-LIMIT,)), {"total_variation": 14}),
    Row("The same, 60 s", Scenario((9.3, -6, 0), 60, (-LIMIT,)), {"total_variation": 60, "rest": 0.25}),
    *map(_from_rest, (5, 10, 20, 100)),
    Row("Random command", Scenario((20, 0, 0), 40), {"changed_away": 0}),
    *(
        Row(
            f"{name}, delay, gain {gain}",
            Scenario((20, 0, 0), *plan, delay=0.05, gain=gain),
            most,
            POOR_ACTUATOR,
        )
        for name, plan, most in (
            ("Random command", (40, None), {"changed_away": 0}),
            ("Full command", (20, (-LIMIT,)), {"rest": 0.5}),
        )
        for gain in (0.8, 1.2)
    ),
]


class DrawnPlant(NamedTuple):
    safety: SafetyFilter
    pushing: Scenario
    wandering: Scenario
    h_at_start: float
    optimal_time: float
    obstacle: bool
    """Whether the barrier is a disc that the robot can go round."""


def draw_plant(seed):
    """Draw a chain of order 1 to 4, from millimetres to hundreds of metres, with barriers and hardware."""
    random = np.random.default_rng(seed)

    def log_uniform(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    order, size, seconds = 1 + seed % 4, log_uniform(1e-3, 500), log_uniform(2, 6)
    limit = TIME_OPTIMAL[order] * size / seconds**order
    barriers, start, push = one_of(
        (["x"], [1], [-1]),
        (["x", f"{1.5 * size} - x"], [1], [-1]),
        ([f"sqrt(x^2 + y^2) - {size / 2}"], [1.5, random.uniform(0, 0.2)], [-1, 0]),
        ([f"{size**2} - x^2 - y^2"], [0.1, 0], [-1, -0.3]),
    )
    model = IntegratorChain(order, "xy"[: len(start)])
    noise = size * log_uniform(1e-4, 4e-3) * (log_uniform(1, 3) * order / seconds) ** np.arange(order)
    actuator = Actuator(
        -limit * one_of(1, 1, 2),
        limit * one_of(1, 1, 2),
        delay=one_of(0, 0, 0.05),
        gain_tolerance=one_of(0, 0, 0.2),
        bandwidth=one_of(None, None, None, 10.0),
    )
    safety = SafetyFilter(
        model,
        [ExpressionBarrier(f"barrier{index}", h) for index, h in enumerate(barriers)],
        actuator,
        noise=Noise(np.repeat(noise, len(start)), rate=one_of(None, None, 10.0)),
    )
    state = tuple(np.pad(size * np.array(start), (0, len(model.states) - len(start))))
    gain = 1 + actuator.gain_tolerance * one_of(-1, 1)
    truth = {"delay": actuator.delay, "gain": gain, "bandwidth": actuator.bandwidth}
    return DrawnPlant(
        safety,
        Scenario(state, 2.5 * seconds, tuple(limit * np.array(push)), **truth),
        Scenario(state, 3 * seconds, hold=seconds * log_uniform(0.1, 0.6), **truth),
        safety.h_at(state)[0],
        seconds,
        barriers[0].startswith("sqrt"),
    )
