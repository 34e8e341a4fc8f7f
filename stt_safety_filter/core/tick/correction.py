"""Corrections of a velocity command that the QP alone does not give.

`keep_direction` sends s·nominal with the largest s ≤ 1 that is safe. On a mobile base, either correction also
lets a command with a clear path pass, answers a zero command by braking alone, and sends nothing from which
the base could not stop along its arc. The stop that was checked a tick ago is always there to fall back on.
"""

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.base import DataBarrier
from stt_safety_filter.core.barriers.maps.slow import SlowZone
from stt_safety_filter.core.barriers.range.points import PointsBarrier
from stt_safety_filter.core.barriers.range.pose import Pose
from stt_safety_filter.core.barriers.range.stopping.detour import Detours
from stt_safety_filter.core.barriers.range.stopping.governor import Governor
from stt_safety_filter.core.barriers.range.stopping.path import PredictedPose
from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.qp.direction import Direction, furthest_feasible
from stt_safety_filter.core.qp.problem import TOLERANCE, Problem
from stt_safety_filter.core.result import Status
from stt_safety_filter.core.symbolic.lie import BarrierRows
from stt_safety_filter.core.tick.engine import Engine
from stt_safety_filter.core.tick.program import PASSED, UNUSABLE

_STOP_SAMPLES = np.linspace(0.25, 1.0, 4)


class Corrector:
    """Finishes the tick that an engine has computed, in place of `Engine.decide`."""

    def __init__(self, rows: BarrierRows, design: Design, engine: Engine) -> None:
        spec, dynamics = design.spec, rows.dynamics
        if not spec.model.velocity_commanded:
            raise ConfigError(
                f"filter.correction: {spec.tuning.correction} slows a velocity command, and this model's "
                "inputs are no velocities; use nearest"
            )
        brakes = (
            engine.audit.allowances.max_braking if engine.audit and spec.max_braking is not None else None
        )
        self._engine, self._spec, self._rows, self._direction = engine, spec, rows, Direction(spec, brakes)
        self._keeps_direction = spec.tuning.correction == "keep_direction"
        self.is_base = design.is_mobile_base
        sensors = [
            barrier
            for barrier in rows.barriers
            if isinstance(barrier, PointsBarrier) and self.is_base and not barrier.soft
        ]
        zones = [barrier for barrier in rows.barriers if isinstance(barrier, SlowZone) and self.is_base]
        self._governor = Governor(dynamics, sensors, design, zones) if sensors or zones else None
        cornered = any(barrier.footprint.corners is not None for barrier in sensors)
        self._detours = Detours(spec) if cornered and spec.model.inputs == ("v", "w") else None
        self._outlook = PredictedPose(Pose(0j, 0.0), 0.0)  # Of the tick under way.
        self._sensors = [rows.barriers.index(barrier) for barrier in sensors]
        self._sensor_rows = np.isin(engine.owners, self._sensors)
        self._margins = np.array([barrier.kept_margin for barrier in sensors])
        chased = any(
            ca.depends_on(h, dynamics.t) and not (barrier.soft or isinstance(barrier, DataBarrier))
            for barrier, h in zip(rows.barriers, rows.h, strict=True)
        )
        self._rest_is_safe = (
            self.is_base and spec.moves_only_if_asked and not (chased or spec.disturbance.any())
        )
        self._flow = dynamics.compiled_flow(min(dynamics.longest_step, 1.0))

    def decide(self, verdict: float, *, stopping: bool = False) -> tuple[Status, str]:
        """Leave the command in the engine's next buffer. While `stopping`, no input may speed up."""
        engine, direction, governor = self._engine, self._direction, self._governor
        if verdict == PASSED and governor is None:
            return Status.PASSED, ""
        problem, tick = engine.work.problem, engine.buffer.other
        gaps = tick.h[self._sensors]
        if verdict == UNUSABLE or (
            self._spec.tuning.recover and not stopping and np.any(gaps < self._margins)
        ):
            return engine.decide(verdict)
        moves = direction.moves(problem.nominal)
        nearest = moves and not self._keeps_direction
        spec = self._spec
        wanted = (
            problem.nominal.clip(spec.low, spec.high) if nearest else direction.shortened(problem.nominal)
        )
        standing = moving = 1.0
        if governor is not None:
            self._outlook = governor.look(engine.work.clock[0], tick.estimate, self._sent_at, gaps.tolist())
            if moves:
                standing, moving = governor.shares(self._outlook, wanted, direction.stopping_time(wanted))
        if nearest and standing < 1 and moving == 1 and (detour := self._detour(wanted, standing)):
            (wanted, standing), nearest = detour, False
        if nearest:
            status, cause = self._nearest(verdict, wanted, standing == 1, moving)
            if governor is None or status is Status.FAULT:
                return status, cause
            if status is not Status.INFEASIBLE and self._can_stop(tick.command):
                return status, cause
        problem.bounds[self._sensor_rows] = -np.inf
        return self._along(problem, wanted, min(standing, moving), stopping)

    def binding(self) -> list[str]:
        """Return the range sensors and zones that slowed the last command."""
        engine = self._engine
        changed = not np.array_equal(engine.buffer.command, engine.work.nominal)
        return self._governor.binding(engine.t) if self._governor and changed else []

    def _detour(self, wanted: Array, share: float) -> tuple[Array, float] | None:
        """Return an arc beside `wanted` and its share, if that is nearer than the `share` of `wanted`."""
        governor, outlook, seconds = self._governor, self._outlook, self._direction.stopping_time
        if self._detours is None or governor is None:
            return None

        def share_of(arc: Array) -> float:
            return min(governor.shares(outlook, arc, seconds(arc)))

        return self._detours.nearest(wanted, share, share_of, governor.paths[0].barrier.memory, outlook.t)

    def _nearest(self, verdict: float, wanted: Array, clear: bool, share: float) -> tuple[Status, str]:
        """Solve the QP for the `share` that people allow. On a `clear` path the sensors have no rows."""
        engine, problem = self._engine, self._engine.work.problem
        if self._governor is None or (not clear and share == 1):
            return engine.decide(verdict)
        if clear:
            problem.bounds[self._sensor_rows] = -np.inf
        slowed = problem if share == 1 else problem._replace(nominal=self._direction.scaled(wanted, share))
        command = slowed.clip(slowed.nominal)
        if (problem.rows @ command >= problem.bounds - TOLERANCE).all():
            return self._send(command)
        status, cause = engine.solve_with_care(slowed)
        return (Status.MODIFIED if status is Status.PASSED and share < 1 else status), cause

    def _along(self, problem: Problem, wanted: Array, share: float, stopping: bool) -> tuple[Status, str]:
        """Go as near to share·`wanted` as the rate limits, the rows and a safe stop allow."""
        engine, direction, previous = self._engine, self._direction, self._engine.buffer.command
        best, on_course = direction.step(problem, previous, wanted, share)
        if (problem.rows @ best >= problem.bounds - TOLERANCE).all() and (on_course or self._can_stop(best)):
            return self._send(best)
        steering = direction.step(problem, previous, wanted, 0.0)[0]
        braking = direction.step(problem, previous, previous, 0.0)[0]
        engine.relax_soft_rows(braking)  # For a preference the robot slows, and never leaves its path.
        for slow, fast in ((steering, best), (steering, steering), (braking, steering), (braking, braking)):
            command = furthest_feasible(problem, slow, fast)
            if command is not None and (fast is braking or self._can_stop(command)):
                return self._brake(command) if fast is braking else self._send(command)
        if self._rest_is_safe:
            for command in (steering, braking):
                if self._stops_inside(command) and (command is braking or self._can_stop(command)):
                    return self._brake(command) if command is braking else self._send(command)
        # Slowing alone is not enough, and safety comes before the direction.
        status, cause = engine.solve_with_care(problem)
        if status is not Status.FAULT and (stopping or not self._can_stop(engine.buffer.other.command)):
            engine.buffer.other.command[:] = braking
            return Status.INFEASIBLE, cause or "no command stops in time without leaving its path"
        return status, cause

    def _brake(self, command: Array) -> tuple[Status, str]:
        """Send the last resort, and say so if it comes too late."""
        outcome, governor = self._send(command), self._governor
        names = governor and governor.in_the_way(
            self._outlook, command, self._direction.stopping_time(command)
        )
        return (
            (Status.INFEASIBLE, f"the brakes cannot stop short of what {names[0]} sees") if names else outcome
        )

    def _can_stop(self, command: Array) -> bool:
        return self._governor is None or self._governor.can_stop(
            self._outlook, command, self._direction.stopping_time(command)
        )

    def _stops_inside(self, command: Array) -> bool:
        """Say whether a stop from `command` takes no barrier below 0, or below where it is already."""
        tick, t = self._engine.buffer.other, self._engine.work.clock[0]
        travel = self._spec.lead + self._direction.stopping_time(command) / 2
        states = np.array(
            [self._flow(tick.estimate, command, t, share * travel)[0] for share in (0, *_STOP_SAMPLES)]
        )
        soft = [index for index, barrier in enumerate(self._rows.barriers) if barrier.soft]
        h = np.delete(self._rows.lowest(states, t, self._engine.sensed.values), self._sensors + soft, axis=1)
        return bool(np.all(h[1:] >= np.minimum(h[0], 0.0)))

    def _sent_at(self, t: float) -> Array:
        sensed = self._engine.sensed
        return sensed.command_at(t) if sensed.memory.states else self._engine.buffer.command

    def _send(self, command: Array) -> tuple[Status, str]:
        self._engine.buffer.other.command[:] = command
        passed = command.tolist() == self._engine.work.nominal.tolist()
        return Status.PASSED if passed else Status.MODIFIED, ""
