"""One closed-loop run of a filter against a simulated robot, and the figures taken from it."""

from typing import NamedTuple, Protocol

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.result import Result, Status
from stt_safety_filter.sim.plant import Plant
from stt_safety_filter.sim.scenario import Scenario


class Controller(Protocol):
    """A `SafetyFilter`, or a rival that is called like one."""

    def reset(self) -> None: ...

    def step(self, state: Array | None, nominal: Array, /, *, age: float | None) -> Result: ...


class Outcome(NamedTuple):
    """One run in figures. h is the true one, and the lowest over all barriers."""

    lowest_h: float
    final_h: float
    total_variation: float
    """Σ |Δu| over ticks and inputs."""
    modified: float
    infeasible: float
    """Shares of the ticks."""


class Trace(NamedTuple):
    """One run, a row a tick. `t`, `states` and `h` are those at the end of the tick."""

    t: Array
    states: Array
    nominal: Array
    commands: Array
    statuses: list[Status]
    h: Array
    """The true value of the lowest barrier."""

    def outcome(self) -> Outcome:
        ticks = len(self.statuses)
        return Outcome(
            float(self.h.min()),
            float(self.h[-1]),
            float(np.abs(np.diff(self.commands, axis=0)).sum()),
            1 - self.statuses.count(Status.PASSED) / ticks,
            self.statuses.count(Status.INFEASIBLE) / ticks,
        )


class Trial:
    """Runs `scenario` on the model, noise and sample rate that `safety` declares.

    `controller` decides the commands; by default that is `safety` itself.
    """

    def __init__(
        self, safety: SafetyFilter, scenario: Scenario, controller: Controller | None = None
    ) -> None:
        self.safety, self.scenario = safety, scenario
        self.controller: Controller = controller or safety
        self._plant = Plant(
            safety.model,
            scenario.start,
            rate=safety.rate,
            noise_std=safety.noise.state_std,
            delay=scenario.delay,
            gain=scenario.gain,
            bandwidth=scenario.bandwidth,
            world=scenario.world,
        )

    def run(self, seed: int) -> Trace:
        plant, controller, safety = self._plant, self.controller, self.safety
        age = plant.age or None
        plan = self.scenario.plan(safety, seed)
        t = np.arange(len(plan)) / safety.rate
        samples = np.floor(t * (safety.noise.rate or safety.rate) + 1e-9)
        plant.restart(self.scenario.start, seed)
        controller.reset()
        states, results = [], []
        for nominal, sampled in zip(plan, (np.diff(samples, prepend=-1) > 0).tolist(), strict=True):
            results.append(controller.step(plant.measure() if sampled else None, nominal, age=age))
            plant.advance(results[-1].command)
            states.append(plant.state)
        t += 1 / safety.rate
        truth, commands = np.array(states), np.array([result.command for result in results])
        hard = [not barrier.soft for barrier in safety.barriers]
        lowest = safety.h_at(truth, t).min(axis=1, where=hard if any(hard) else True, initial=np.inf)
        # A state that has overflowed is as unsafe as can be.
        h = np.nan_to_num(lowest, nan=-np.inf, posinf=np.inf)
        return Trace(t, truth, plan, commands, [result.status for result in results], h)
