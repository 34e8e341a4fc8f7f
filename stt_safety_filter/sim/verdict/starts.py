"""Fair starts: inside every barrier, at rest if the robot can rest, and otherwise with room to get away."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.sim.verdict.robot import SAMPLES, Robot
from stt_safety_filter.sim.verdict.world import World

_ROOMS = (10.0, 3.0, 1.2)  # In margins, from every barrier: as much as can be had.
_LEAST_ROOM = 1e-3  # In the units of h, for a barrier with next to no margin.
_SHARES = (0.6, 1.0)  # Of the actuator, that resting may take. A start at the brink of it is a last resort.
_NEWTON_STEPS = 25
_GUESSES = (0.0, 0.1, 1.0, 1.0, 10.0, 100.0)  # How far from the origin to look, in turn.
_STRIDE = 1.6  # The factor by which h changes in one step of a walk.
_ESCAPE = 20  # s for which a robot that cannot rest must be able to stay clear.


class Start(NamedTuple):
    state: Array
    trim: Array
    """The command that the robot has had until then."""


class Starts:
    """Finds starts for the barriers marked `hard`, which have `margins`.

    Attributes:
        home: The start nearest `guess`; None if no state was found inside all the barriers.
    """

    def __init__(
        self, robot: Robot, world: World, hard: NDArray[np.bool_], margins: Array, guess: Array
    ) -> None:
        self._robot, self._world, self._hard = robot, world, hard
        random = np.random.default_rng(0)
        self.home: Start | None = None
        ways = [(True, share, room) for share in _SHARES for room in _ROOMS]
        for self._rests, self._share, room in [*ways, *((False, 1.0, room) for room in _ROOMS)]:
            self._room = np.where(hard, room * np.maximum(margins, _LEAST_ROOM / _ROOMS[0]), -np.inf)
            for spread in _GUESSES:
                self.home = self._settle(Start(guess + spread * random.normal(size=guess.size), robot.idle))
                if self.home is not None:
                    return

    def near_home(self, random: np.random.Generator) -> Start:
        """Return a start within about the room that home has, facing any way."""
        assert self.home is not None
        state, trim = self.home
        h, slopes = self._world.linearised(state)
        reach = np.min(h[self._hard, None] / np.abs(slopes[self._hard]), axis=0, initial=np.inf)
        reach = np.where(np.isfinite(reach), reach / 2, np.pi * self._robot.angles)
        shift = np.append(reach * random.uniform(-1, 1, state.size), 0 * trim)
        if self._rests:  # Stay among the rests that join home: a crane's load also rests upside down.
            model = self._robot.linearised(state, trim)[1]
            shift -= np.linalg.lstsq(model, model @ shift, rcond=1e-10)[0]
        return self._settle(Start(state + shift[: state.size], trim)) or self.home

    def walk(self, start: Start, barrier: int, depth: float) -> Start:
        """Move `start` until the h of `barrier` is `depth`, or as far that way as it stays a start."""
        depth = max(depth, self._room[barrier])
        for _ in range(_NEWTON_STEPS):
            h = self._world.h(start.state[None])[0, barrier]
            if abs(h - depth) < 0.1 * depth or not np.isfinite(h):
                break
            moved = self._settle(start, barrier, float(np.clip(depth, h / _STRIDE, h * _STRIDE)))
            if moved is None:
                break
            start = moved
        return start

    def can_escape(self, world: World, start: Start, random: np.random.Generator) -> bool:
        """Say whether standing still, or else some steady and moderate command, keeps clear of everything."""
        robot, (states, trim), t = self._robot, start, 0.0
        if self._rests:
            times = np.linspace(0.0, _ESCAPE / 4, SAMPLES)
            if np.all(world.h(np.tile(states, (SAMPLES, 1)), times) >= self._room / 2):
                return True
        commands = trim + _SHARES[0] * (robot.extremes(random, trim) - trim)
        clear = np.ones(len(commands), dtype=bool)
        for _ in range(_ESCAPE // 2):
            paths, times = robot.paths(states, t, commands, 2.0)
            h = world.h(paths.reshape(-1, paths.shape[2]), np.tile(times, len(paths)))
            clear &= (h >= self._room / 2).reshape(len(paths), -1).all(axis=1)
            if not clear.any():
                return False
            states, t = paths[:, -1], times[-1]
        return True

    def _settle(self, start: Start, barrier: int | None = None, depth: float = 0.0) -> Start | None:
        """Run Newton's method on ẋ = 0, on each h that lacks room, and on h = `depth` for `barrier`."""
        robot, (state, trim) = self._robot, start
        low, high = (robot.idle + self._share * (limit - robot.idle) for limit in (robot.low, robot.high))
        for _ in range(_NEWTON_STEPS):
            h, slopes = self._world.linearised(state)
            lack = np.where(h < 0.9 * self._room, self._room - h, 0.0)
            if barrier is not None and abs(depth - h[barrier]) > 0.05 * depth:
                lack[barrier] = depth - h[barrier]
            motion, model = robot.linearised(state, trim)
            if np.isnan(h[self._hard]).any() or not np.isfinite(motion.sum() + model.sum() + lack.sum()):
                return None
            if not self._rests:
                motion, model = motion[:0], model[:0]
            if not lack.any() and np.all(np.abs(motion) < 1e-8 * (1 + np.abs(state).max())):
                return Start(state, trim)
            rows = np.vstack([model, np.pad(slopes[lack != 0], ((0, 0), (0, trim.size)))])
            wanted = np.append(-motion, lack[lack != 0])
            # Inputs move more readily than states; the second pass leaves out those stuck at a limit.
            freedom = np.append(np.ones(state.size), 100 * (high - low))
            for _ in range(2):
                step = freedom * np.linalg.lstsq(rows * freedom, wanted, rcond=1e-10)[0]
                moved = np.clip(trim + step[state.size :], low, high)
                freedom[state.size :] *= moved != trim
            if not np.any(np.abs(step) > 1e-12):
                return None
            # Where h levels off, a whole step would leap out of sight.
            shift = step[: state.size]
            state, trim = state + shift / max(np.linalg.norm(shift) / (1 + np.linalg.norm(state)), 1.0), moved
        return None
