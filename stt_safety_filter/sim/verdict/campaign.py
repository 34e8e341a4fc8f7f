"""The runs behind a verdict: from near and from far at every barrier, within a fixed amount of work."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.airspace.barrier import AirspaceBarrier
from stt_safety_filter.core.barriers.base import InputLimit
from stt_safety_filter.core.barriers.near import NearBarrier
from stt_safety_filter.core.barriers.range.points import PointsBarrier
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.sim.plant import Plant
from stt_safety_filter.sim.verdict.drive import ROUNDING, Drive
from stt_safety_filter.sim.verdict.robot import Robot
from stt_safety_filter.sim.verdict.starts import Start, Starts
from stt_safety_filter.sim.verdict.world import World, needs_obstacle

# Work is counted in CasADi operations and not timed, so that a verdict is the same on every machine.
_WORK = 7e8
_TICK_WORK = 1.5e4  # Python's share of a tick, and more for these kinds:
_MORE_WORK = {PointsBarrier: 8e4, AirspaceBarrier: 4e5, NearBarrier: 7e5}
_RUN, _HASTIEST = 8.0, 0.2  # A run's usual length in seconds, and the least share of that.
_OVERTIME = 3.0  # The work may grow by this factor while a barrier has not been reached.
_CLOSE_CALL = 0.3  # A barrier with less than this share of its margin left is worth more runs.
_RUN_UPS = (1.5, 4.0)  # s at full effort that a near and a far start lie from the barrier.
_FURTHEST = 50.0  # A far start over a near one, at most: what four integrators make of those times.
_HARASSMENT, _STEADY = 4.0, 6.0  # s
_PATIENCE = 2.0  # s without progress that end a pursuit.
_LONGEST_PURSUIT = 120.0  # s
_MOST_ROUNDS = 24
_MOST_TRIES = 4  # Pursuits of a barrier that are worth overtime, and retreats from a start with no escape.


@dataclass
class Record:
    """What the runs showed about one barrier. Lengths are in the units of its h."""

    near: float
    """The h below which the robot counts as having reached the barrier."""
    lowest: float = np.inf
    deepest: float = 0.0
    """The highest h from which it was pursued."""
    pursuits: int = 0
    stalls: int = 0
    """Pursuits that came to an end by themselves."""
    shielded: bool = False
    """Whether one ended at another barrier."""
    held_off: bool = False
    """Whether one ended, away from every barrier, with the filter still acting for this one."""
    crossing: str = ""
    """The run in which it was crossed."""

    @property
    def reached(self) -> bool:
        return self.lowest <= self.near


class Campaign:
    """Drives the robot of `safety` at its barriers, from starts around `guess`.

    Attributes:
        records: By index, each barrier on the state that is on, and not soft.
        has_start: Whether any state was found inside all of them.
    """

    def __init__(self, safety: SafetyFilter, guess: Array, effort: float) -> None:
        self._safety, spec = safety, safety.design.spec
        self._robot, self._random = Robot(spec), np.random.default_rng(0)
        self._plant = Plant.as_declared(safety, guess)
        self._hard = np.array(
            [
                barrier.enabled and not (barrier.soft or isinstance(barrier, InputLimit))
                for barrier in safety.barriers
            ]
        )
        self._margins = np.array([barrier.kept_margin for barrier in safety.barriers])
        self.records = {
            index: Record(2 * self._margins[index]) for index in np.flatnonzero(self._hard).tolist()
        }
        self.runs = self.ticks = self.infeasible = 0
        safety.reset()
        self._empty = World(safety)
        self._starts = Starts(self._robot, self._empty, self._hard, self._margins, guess)
        self.has_start = self._starts.home is not None
        work = _TICK_WORK + safety._engine._program.tick.n_instructions()
        work += sum(
            more for kind, more in _MORE_WORK.items() if any(isinstance(b, kind) for b in safety.barriers)
        )
        self._allowance = effort * _WORK / work
        self._pace = float(
            np.clip(_WORK / work / safety.rate / _RUN / max(len(self.records), 1), _HASTIEST, 1.0)
        )
        """Where ticks are dear, a run's waits are cut to this share, so that every barrier has one."""

    def run(self) -> None:
        """Go round the barriers until the work is done, or until a round ends with one of them crossed."""
        depths: dict[int, list[float]] = {}
        for turn in range(_MOST_ROUNDS):
            for index, record in self.records.items():
                if record.crossing or self.ticks >= self._allowance * self._overtime(index, turn):
                    continue
                if index not in depths:
                    depths[index] = self._depths(index)
                if depths[index]:
                    self._attack(index, depths[index][turn % 2], turn)
            if turn and any(record.crossing for record in self.records.values()):
                return

    def _overtime(self, index: int, turn: int) -> float:
        """Return the multiple of the usual work up to which the barrier gets another run."""
        record, design = self.records[index], self._safety.design.barriers[self._safety.barrier_names[index]]
        if not (record.reached or record.shielded or record.pursuits >= _MOST_TRIES):
            return _OVERTIME
        close_call = record.lowest < _CLOSE_CALL * (design.margin - design.bias)
        return (1 + _OVERTIME) / 2 if (close_call or turn < 2) and self._pace > _HASTIEST else 1.0

    def _depths(self, index: int) -> list[float]:
        """Return the h of a near and of a far start, and settle what counts as reaching the barrier."""
        home, barrier, margin = self._starts.home, self._safety.barriers[index], self._margins[index]
        assert home is not None
        world = self._world(index, home, 1.0)
        h, slopes = world.linearised(home.state)
        if h[index] == np.inf:
            return []
        commands, depths = self._robot.extremes(self._random, home.trim), []
        # The near start sets the scale, so it takes the median, which an unstable model upsets less.
        for seconds, quantile in zip(_RUN_UPS, (0.5, 1.0), strict=True):
            moved = np.nan_to_num(self._robot.paths(home.state, 0.0, commands, seconds)[0] - home.state)
            falls = np.abs(moved @ slopes[index])
            if world.obstacle is not None:  # It may stand in any direction.
                falls = np.linalg.norm(moved[..., world.obstacle.axes], axis=2)
            reach = np.quantile(falls.max(axis=1)[falls.any(axis=1)], quantile) if falls.any() else 0.0
            depths.append(float(np.fmax(reach, 10 * margin + ROUNDING)))
        depths[1] = min(depths[1], _FURTHEST * depths[0])
        close, far = depths
        if not needs_obstacle(barrier):
            close, far = (
                self._empty.h(self._starts.walk(home, index, d).state[None])[0, index] for d in depths
            )
            far = max(far, h[index])
        # To rest at a derived margin that takes most of the room is not to reach the barrier.
        roomy = barrier.margin is not None or margin < far / 2
        self.records[index].near = 2 * margin + 0.05 * close if roomy else 0.0
        return [close, far]

    def _world(self, index: int, start: Start, gap: float) -> World:
        if not needs_obstacle(self._safety.barriers[index]):
            return self._empty
        return World.around(self._safety, index, start.state, gap, self._random)

    def _fair_start(self, index: int, depth: float, turn: int) -> tuple[World, Start]:
        starts = self._starts
        start = starts.home if turn < 2 else starts.near_home(self._random)
        assert start is not None
        for retreats in count():
            start = starts.walk(start, index, depth)
            world = self._world(index, start, depth)
            if retreats == _MOST_TRIES or starts.can_escape(world, start, self._random):
                break
            depth *= 2
        return world, start

    def _attack(self, index: int, depth: float, turn: int) -> None:
        """Pursue the barrier, then harass the robot there. Every third round first holds a command."""
        record, name = self.records[index], self._safety.barrier_names[index]
        world, start = self._fair_start(index, depth, turn)
        # Odd seeds have the strong actuator. Over four rounds each start meets both.
        seed = 2 * self.runs + (turn + turn // 2 + 1) % 2
        drive = Drive(self._safety, self._plant, self._robot, world, start, self._hard, seed)
        longest = self._allowance / self._safety.rate / 2
        if turn % 3 == 2:
            command = self._robot.extremes(self._random, start.trim)[0]
            drive.hold(command, min(_STEADY, longest))
            self._note(drive, start, f"under the steady command {_shown(command)}")
        if not drive.over:
            record.pursuits += 1
            record.deepest = max(record.deepest, drive.h[index])
            pursuit = (index, record.near, min(_LONGEST_PURSUIT, longest), self._pace * _PATIENCE)
            if drive.pursue(*pursuit) and not drive.over:
                record.stalls += 1
                shielded = any(drive.h[other] <= each.near for other, each in self.records.items())
                held_off = not shielded and name in self._safety.binding()
                record.shielded |= shielded
                record.held_off |= held_off
                if not (shielded or held_off or record.reached):
                    drive.pursue(*pursuit, swing=True)
            self._note(drive, start, f"while it was driven at {name}")
        drive.harass(index, min(self._pace * _HARASSMENT, longest))
        self._note(drive, start, "under commands that switch at random")
        self.runs += 1
        self.ticks += drive.ticks
        self.infeasible += drive.infeasible

    def _note(self, drive: Drive, start: Start, how: str) -> None:
        for index, record in self.records.items():
            record.lowest = min(record.lowest, float(drive.lowest[index]))
            if record.lowest < -ROUNDING and not record.crossing:
                record.crossing = f"{how}, {drive.t:.1f} s after a start at {_shown(start.state)}"


def _shown(values: Array) -> str:
    return f"[{', '.join(f'{value:.3g}' for value in values.round(6) + 0.0)}]"
