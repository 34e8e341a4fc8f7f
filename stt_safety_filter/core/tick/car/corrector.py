"""A car's command: a speed and a steering angle from which it can stop with the steering held.

A stop from the speed v, with brakes b after a lag T, needs v·T + v²/2b of room along its arc. Three stops are
judged, each shorter than the one before, so that noise does not turn one into the next:

- The planned stop sets the speed. It follows the arc itself, and closes the last gap gently.
- The steady stop must also fit on the arcs to either side, since no car steers exactly as it is told, and on
  the arc that a late servo still has.
- The last resort begins at once. The steering moves on only while that one fits, and meanwhile the car slows.
  If it would touch something, the car swerves.
"""

import math

import casadi as ca
import numpy as np

from stt_safety_filter.core.barriers.range.pose import Pose
from stt_safety_filter.core.barriers.range.stopping.governor import LAST_RESORT_SHARE
from stt_safety_filter.core.barriers.range.stopping.path import PredictedPose
from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.design.specification import BRAKING_SHARE, Specification
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.models.ackermann import Ackermann
from stt_safety_filter.core.qp.problem import TOLERANCE, Problem
from stt_safety_filter.core.result import Status
from stt_safety_filter.core.symbolic.lie import BarrierRows
from stt_safety_filter.core.tick.car.stops import STEERING_PLAY, Arcs
from stt_safety_filter.core.tick.correction import Corrector
from stt_safety_filter.core.tick.engine import Engine
from stt_safety_filter.core.tick.program import UNUSABLE

_SERVO_LAG = 0.08  # s by which the steering may trail its command, beyond the declared delay.
_HEADING_ERROR = 0.04  # rad
_BEYOND = 1.25  # Arcs are searched this much further than a stop needs, to see a limit before it binds.
_GLIDE = 0.1  # s in which `nearest` moves the steering to its best angle. It keeps noise out.
_BERTH = 0.15  # Of a wheelbase, how far beyond the margin it then passes a wall.
_CRAWL = 0.1  # Of a wheelbase, the length of a stop while the car leaves a margin.
_SWERVES = [0.0, *(side * STEERING_PLAY * 2**power for power in range(7) for side in (1, -1))]


class CarCorrector(Corrector):
    """Rows take a car to drive straight. It keeps only those on the command, and on what may come at it."""

    def __init__(self, rows: BarrierRows, design: Design, engine: Engine) -> None:
        spec, dynamics = design.spec, rows.dynamics
        assert isinstance(spec.model, Ackermann)
        _check(spec)
        super().__init__(rows, design, engine)
        regions = [
            index
            for index, h in enumerate(rows.h)
            if not (
                index in self._sensors or rows.barriers[index].soft or ca.depends_on(h, dynamics.u.vector)
            )
        ]
        self._car = spec.model
        self._arcs = Arcs(rows, spec, regions, self._governor.paths if self._governor else ())
        standing = [i for i in regions if not (spec.disturbance[0] or ca.depends_on(rows.h[i], dynamics.t))]
        self._unused_rows = self._sensor_rows | np.isin(engine.owners, standing)
        poles = [pole for barrier in design.barriers.values() for pole in barrier.poles]
        self._lag = max(1 / min(poles, default=math.inf) + spec.period, _SERVO_LAG)
        self._ramp = 0.0  # Of the tick under way: the seconds that the brakes need for each m/s.
        self._grip = self._car.max_lateral_acceleration / (1 + spec.actuator.gain_tolerance) ** 3
        # Unless they are given, equal shares of the two inputs' ranges cost the same.
        even = np.maximum(spec.high - spec.low, STEERING_PLAY) ** -2
        weights = np.broadcast_to(even if spec.tuning.weights is None else spec.tuning.weights, 2)
        self._weight = float(weights[1] / weights[0])

    def decide(self, verdict: float, *, stopping: bool = False) -> tuple[Status, str]:
        engine, spec, arcs = self._engine, self._spec, self._arcs
        if verdict == UNUSABLE:
            return engine.decide(verdict)
        problem = engine.work.problem
        problem.bounds[self._unused_rows] = -np.inf
        self._look()
        asked, course = problem.nominal.clip(spec.low, spec.high).tolist()
        (slowest, rightmost), (fastest, leftmost) = problem.low.tolist(), problem.high.tolist()
        last, held = engine.buffer.command.tolist()
        braked, held = _clip(0.0, slowest, fastest), _clip(held, rightmost, leftmost)
        sign = math.copysign(1.0, braked or asked)
        top = min(max(sign * asked, 0.0), self._cornering_speed(course))
        reach = _BEYOND * self._distance(max(top, abs(last)), self._lag) + TOLERANCE

        steer, speed = course, self._speed_along(sign, course, top, reach)
        if glides := speed < top and not self._keeps_direction:
            steer, speed = held + self._glide(sign, held, course, top, reach), top
        widest = self._widest(braked)
        steer = _clip(_clip(steer, -widest, widest), rightmost, leftmost)
        steady, room = self._steady_speed(sign, steer, reach)
        if glides or steer != course:
            speed = self._speed_along(sign, steer, speed, reach)
        speed, is_clear = min(speed, steady), True
        needed = self._distance(abs(braked), 2 * spec.period, LAST_RESORT_SHARE)
        crawl = min(top, self._speed(_CRAWL * self._car.wheelbase, self._lag))
        if max(speed, abs(braked)) < crawl and arcs.leads_away(sign, steer):
            speed = self._speed_along(sign, steer, crawl, reach, sensed=False)
        elif room < needed:
            if steer != held and min(arcs.fan(sign, held, reach)) > room:
                steer = held
            if not arcs.is_clear(sign, steer, needed):
                steer = _clip(self._swerve(braked, held, needed), rightmost, leftmost)
                is_clear = arcs.is_clear(sign, steer, needed)

        engine.relax_soft_rows(np.array([braked, steer]))
        low, high = _speeds_within_rows(problem, steer)
        v = braked if stopping else _clip(sign * speed, low, high)
        if not stopping and not 0 <= sign * v <= speed:  # Something comes at the car, and it gives way.
            way = math.copysign(1.0, v)
            v = way * min(abs(v), self._steady_speed(way, steer, self._distance(abs(v), self._lag))[0])
        v = _clip(v, slowest, fastest) + 0.0
        status, _ = self._send(np.array([v, steer]))
        if not is_clear:
            return Status.INFEASIBLE, "no steering angle stops the car in time"
        if not low - TOLERANCE <= v <= high + TOLERANCE:
            return Status.INFEASIBLE, "no speed along the car's path keeps every barrier"
        return status, ""

    def binding(self) -> list[str]:
        command, nominal = self._engine.buffer.command, self._engine.work.nominal
        needed = self._distance(abs(float(nominal[0])), self._lag) * (not np.array_equal(command, nominal))
        return super().binding() + [name for name, room in self._arcs.ended_by.items() if room < needed]

    def _look(self) -> None:
        """Start every arc where the car will be when this tick's command begins to act."""
        engine, spec = self._engine, self._spec
        tick, t = engine.buffer.other, engine.work.clock[0]
        late, delivered = spec.actuator.delay / 2, tick.record[engine.history.fields.delivered]
        state = self._flow(tick.estimate, delivered, t, spec.lead - late)[0].copy()
        x, y, yaw = self._flow(state, engine.buffer.command, t, late)[0].tolist()
        self._outlook = PredictedPose(Pose(complex(x, y), yaw), t)
        margins = np.array([barrier.kept_margin for barrier in self._rows.barriers])
        if engine.audit:
            margins += engine.audit.allowances.margins
        # The car goes some way before a late servo mends an error in its heading.
        margins += _HEADING_ERROR * _SERVO_LAG * abs(engine.buffer.command[0])
        margins[[not barrier.enabled for barrier in self._rows.barriers]] = -np.inf
        self._arcs.start_at(self._outlook, engine.sensed.values, margins)
        self._ramp = self._direction.stopping_time(np.array([1.0, 0.0]))

    def _distance(self, speed: float, lag: float, share: float = BRAKING_SHARE) -> float:
        return speed * lag + speed**2 * self._ramp / (2 * share)

    def _speed(self, room: float, lag: float, share: float = BRAKING_SHARE) -> float:
        """Return the speed from which a stop after `lag` needs `room`."""
        return 2 * room / (lag + math.sqrt(lag**2 + 2 * room * self._ramp / share))

    def _cornering_speed(self, steer: float) -> float:
        return math.sqrt(self._grip / abs(self._car.curvature(steer))) if abs(steer) > TOLERANCE else math.inf

    def _widest(self, v: float) -> float:
        return self._car.steering(self._grip / max(v**2, TOLERANCE))

    def _speed_along(
        self, sign: float, steer: float, top: float, reach: float, *, sensed: bool = True
    ) -> float:
        """Return the planned speed, up to `top`. Unless `sensed`, standing points are left out."""
        speed, command = top, np.array([sign * top, steer])
        if top and self._governor is not None:
            standing, others = self._governor.shares(
                self._outlook, command, self._direction.stopping_time(command)
            )
            speed *= min(standing, others) if sensed else others
        return min(speed, self._speed(self._arcs.room_in_regions(sign, steer, reach), self._lag))

    def _steady_speed(self, sign: float, steer: float, reach: float) -> tuple[float, float]:
        """Return the speed that the steady stop and the tyres allow, and the least room in the fan."""
        history, ticks = self._engine.history, max(round(_SERVO_LAG / self._spec.period), 1)
        least = room = min(self._arcs.fan(sign, steer, reach))
        earlier = steer
        if history.records:
            earlier = float(history.records[-min(ticks, len(history.records))][history.fields.command][1])
        if abs(earlier - steer) > self._arcs.play(steer):
            least = min(room, self._arcs.room(sign, earlier, reach))
        return min(
            self._speed(least, _SERVO_LAG, LAST_RESORT_SHARE),
            self._cornering_speed(max(abs(steer), abs(earlier))),
        ), room

    def _swerve(self, v: float, held: float, needed: float) -> float:
        """Return the angle nearest `held` whose last resort is clear; `held` if there is none."""
        spec, widest = self._spec, self._widest(v)
        low, high = max(spec.low[1], -widest), min(spec.high[1], widest)
        angles = (held + offset for offset in _SWERVES if low <= held + offset <= high)
        return next(
            (each for each in angles if self._arcs.is_clear(math.copysign(1.0, v), each, needed)), held
        )

    def _glide(self, sign: float, held: float, course: float, top: float, reach: float) -> float:
        """Return this tick's step towards the angle that minimises (top − speed)² + w·(angle − course)².

        The speed is that of the slower of two arcs beside `held`, so the car gives a wall some berth.
        """
        aside = 2 * _BERTH * self._car.wheelbase / max(reach / _BEYOND, self._car.wheelbase) ** 2
        spread = self._arcs.play(held) + self._car.steering(aside)
        rooms = (self._arcs.room(sign, held + offset, reach) for offset in (-spread, spread))
        right, left = (self._speed(room, self._lag) for room in rooms)
        speed, slope, step = min(right, left), (left - right) / (2 * spread), course - held
        if speed + slope * step < top:
            # Near rest the slope is mostly noise, so its pull fades with the speed.
            pull = slope * min(top - speed, max(right, left))
            step = (self._weight * step + pull) / (self._weight + slope**2)
        return step * min(self._spec.period / _GLIDE, 1.0)


def _check(spec: Specification) -> None:
    if not spec.method.predicts:
        raise ConfigError(
            f"filter.method: {spec.tuning.method} plans no stop along an arc; a car needs stt_guarded"
        )
    if spec.tuning.recover:
        raise ConfigError("filter.recover: a car cannot back out by itself; leave the key out")
    if (widest := max(-spec.low[1], spec.high[1])) >= math.pi / 2 - 2 * STEERING_PLAY:
        raise ConfigError(
            f"actuator.max: steer may reach {widest:g}, and must stay below a right angle. Give the limits "
            "as [v, steer], in m/s and radians"
        )


def _speeds_within_rows(problem: Problem, steer: float) -> tuple[float, float]:
    """Return the lowest and the highest v that the rows allow with this steering."""
    used = np.flatnonzero(problem.bounds > -np.inf)
    low, high = -math.inf, math.inf
    for (gain, turning), bound in zip(
        problem.rows[used].tolist(), problem.bounds[used].tolist(), strict=True
    ):
        if gain > 0:
            low = max(low, (bound - turning * steer) / gain)
        elif gain < 0:
            high = min(high, (bound - turning * steer) / gain)
    return low, high


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
