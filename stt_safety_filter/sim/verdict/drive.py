"""One hostile run: the filter, a robot at the edge of what was declared, and a planner that means harm."""

import math

import numpy as np
from numpy.typing import NDArray

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.near import NearBarrier
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.result import Status
from stt_safety_filter.sim.plant import Plant
from stt_safety_filter.sim.verdict.robot import CANDIDATES, Robot
from stt_safety_filter.sim.verdict.starts import Start
from stt_safety_filter.sim.verdict.world import World

ROUNDING = 1e-9
"""An h counts as crossed below minus this."""
_DECISION = 0.1  # s for which the planner holds a command at least.
_GLANCE = 0.025  # s between looks at the true h, where one costs as much as a tick, as an arm's does.
_HOLDS = (0.1, 2.0)  # s, the range for a random command.
_FORESIGHT = (0.2, 1.0)  # s, the range of how far ahead a pursuer looks.
_RUNAWAY = 1e6  # A state that has moved this far has left by a side that no barrier guards.


class Drive:
    """A run from `start`. The gain, the bias and the push each lie at a bound of their declaration.

    Attributes:
        lowest: The lowest true h of each barrier so far.
        ticks, infeasible: How many ticks there were, and how many of them could not meet every row.
        over: Whether a barrier marked `hard` has been crossed, or the state has run away.
    """

    def __init__(
        self,
        safety: SafetyFilter,
        plant: Plant,
        robot: Robot,
        world: World,
        start: Start,
        hard: NDArray[np.bool_],
        seed: int,
    ) -> None:
        self._safety, self._plant, self._robot, self._world = safety, plant, robot, world
        self._start, self._hard, self._spec = start, hard, safety.design.spec
        random = self._random = np.random.default_rng([seed, 1])
        self._gain = 1 + safety.actuator.gain_tolerance * (1 if seed % 2 else -1)
        self._bias = self._spec.bias * random.choice([-1.0, 1.0], start.state.size)
        self._foresight = random.uniform(*_FORESIGHT)
        self._command, self._samples, self._sightings = start.trim, 0, 0
        plant.restart(start.state, seed)
        plant.prime(start.trim)
        safety.reset()
        safety.adopt(safety, command=start.trim / self._gain)
        self.h = self.lowest = world.h(start.state[None])[0]
        self.ticks = self.infeasible = 0
        dear = any(isinstance(barrier, NearBarrier) for barrier in safety.barriers)
        self._stride = math.ceil(_GLANCE * safety.rate) if dear else 1
        self.over = False

    @property
    def t(self) -> float:
        return self.ticks / self._safety.rate

    def pursue(self, barrier: int, near: float, seconds: float, patience: float, swing: bool = False) -> bool:
        """Drive at `barrier` until h has not fallen for `patience` seconds; False if `seconds` run out.

        Below `near`, h has to fall by a tenth to count as falling. With `swing`, push along with the motion
        instead, which builds up a resonance.
        """
        if not self.ticks:
            slope = self._world.linearised(self._start.state)[1][barrier]
            self._bias = np.where(slope, self._spec.bias * np.sign(slope), self._bias)
        end, best, improved = self.t + seconds, self.h[barrier], self.t + patience / 2
        while not self.over and self.t < improved + patience:
            if self.t >= end:
                return False
            self.hold(self._along_the_motion() if swing else self._worst(barrier), _DECISION)
            if self.h[barrier] < best - (0.1 * best if best < near else 0.01 * near):
                best, improved = self.h[barrier], max(self.t, improved)
        return True

    def harass(self, barrier: int, seconds: float) -> None:
        """Switch at random among driving at `barrier`, away from it, at the limits, and within them."""
        random, robot, end = self._random, self._robot, self.t + seconds
        while not self.over and self.t < end:
            kind, hold = random.integers(5), math.exp(random.uniform(*np.log(_HOLDS)))
            if kind < 3:
                command = self._worst(barrier, -1.0 if kind == 0 else 1.0)
            elif kind == 3:
                command = robot.extremes(random, self._start.trim)[0]
            else:
                command = random.uniform(robot.low, robot.high)
            self.hold(command, min(hold, end - self.t))

    def hold(self, nominal: Array, seconds: float) -> None:
        """Ask for `nominal`, with the declared push behind it, for `seconds` or until the run is over."""
        self._command = nominal
        push = self._spec.disturbance * np.sign(nominal - self._start.trim)
        end = self.t + seconds
        while not self.over and self.t < end:
            first = self.ticks
            states = np.array(
                [self._tick(nominal, push) for _ in range(math.ceil(_DECISION * self._safety.rate))]
            )
            kept = np.abs(states - self._start.state).max(axis=1) < _RUNAWAY
            looked = kept & (np.arange(len(kept))[::-1] % self._stride == 0)
            if looked.any():
                h = self._world.h(
                    states[looked], np.arange(first + 1, self.ticks + 1)[looked] / self._safety.rate
                )
                h[np.isnan(h)] = -np.inf  # The robot has left the domain of h.
                self.h, self.lowest = h[-1], np.minimum(self.lowest, h.min(axis=0))
            self.over = not kept.all() or bool(np.any(self.lowest[self._hard] < -ROUNDING))

    def _tick(self, nominal: Array, push: Array) -> Array:
        safety, plant, obstacle, t = self._safety, self._plant, self._world.obstacle, self.t
        if obstacle is not None and t * obstacle.rate >= self._sightings:
            self._sightings += 1
            if obstacle.h(plant.state[None], np.array([t]))[0] > 0:  # Or the run is about to end.
                safety.update(safety.barrier_names[self._world.seen], obstacle.sense(plant.state, t), t=t)
        sample = None
        if t + ROUNDING >= self._samples * self._spec.sample_period:
            self._samples += 1
            sample = plant.measure() + self._bias
        result = safety.step(sample, nominal, t=t)
        self.ticks += 1
        self.infeasible += result.status is Status.INFEASIBLE
        plant.advance(self._gain * result.command + push)
        return plant.state

    def _along_the_motion(self) -> Array:
        """Return the command that takes the states which the inputs drive further from their start."""
        robot, state = self._robot, self._plant.state
        effects = robot.linearised(state, self._start.trim)[1][:, state.size :]
        return np.where((state - self._start.state) @ effects < 0, robot.low, robot.high)

    def _worst(self, barrier: int, sign: float = 1.0) -> Array:
        """Return the command, of the last one and some others, that goes furthest down the slope of h."""
        state, trim = self._plant.state, self._start.trim
        commands = self._robot.extremes(self._random, trim)
        # Half of them differ from the last command in one input, so that many inputs are got right in turn.
        changed = (np.arange(CANDIDATES // 2) + self._random.integers(trim.size)) % trim.size
        kept = changed[:, None] != np.arange(trim.size)
        commands[: CANDIDATES // 2] = np.where(kept, self._command, commands[: CANDIDATES // 2])
        commands[0] = self._command
        ends = self._robot.paths(state, self.t, commands, self._foresight)[0][:, -1]
        falls = sign * (ends - state) @ self._world.linearised(state, self.t)[1][barrier]
        return np.array(commands[np.nan_to_num(falls, nan=np.inf).argmin()])
