"""The planner's topic, when the robot takes positions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import LARGEST, Array
from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.runtime.cause import NO_CAUSE, Cause, Reason
from stt_safety_filter.runtime.command.source import CommandSource
from stt_safety_filter.runtime.inputs.stamps import Timing
from stt_safety_filter.runtime.inputs.state_sources import StateSource
from stt_safety_filter.runtime.positions.setpoint import Setpoint
from stt_safety_filter.runtime.positions.targets import Targets
from stt_safety_filter.runtime.tick import Tick
from stt_safety_filter.settings.topics import CommandSettings


class PositionSource(CommandSource):
    """Gives the filter velocities, and integrates its answer.

    The input holds targets, unless its type can only be a velocity, as a Twist is.
    """

    def __init__(
        self, settings: CommandSettings, safety_filter: SafetyFilter, states: Sequence[StateSource]
    ) -> None:
        self.setpoint = Setpoint(settings, safety_filter)
        super().__init__(settings, safety_filter, states)
        self._targets = Targets(safety_filter, settings.timeout) if self.codec.can_hold_positions else None
        if not self.output_codec.can_hold_positions:
            raise ConfigError(
                f"command.output_type: {self.output_codec.type} holds no position; name one that does, such"
                " as std_msgs/msg/Float64MultiArray"
            )
        if settings.frame == "body" and self.codec.is_direct:
            raise ConfigError("command.frame: positions are in the state's frame; leave the key out")

    @property
    def can_write_stop(self) -> bool:
        return self.setpoint.memory.is_anchored and super().can_write_stop

    def duration(self, message: Any) -> float:
        return self.codec.due(message)

    def timing_of(self, topic: str, message: Any) -> Timing | None:
        """A trajectory's stamp says when it starts, so a newer one may have an earlier stamp, or the same."""
        timing = self.memory.timing
        if hasattr(message, "points") and not np.isnan(timing.lateness):  # Its age still counts from its end.
            timing.stamp = -np.inf
        return timing

    def read(self, topic: str, message: Any, now: float) -> bool:
        super().read(topic, message, now)
        if self._targets is not None:
            trajectory = self.codec.trajectory(message)
            if np.abs(self.memory.request if trajectory is None else trajectory.positions).max() > LARGEST:
                raise InputError(f"a position is beyond ±{LARGEST:g}")
            timing = self.memory.timing
            start = now if np.isnan(timing.lateness) else timing.arrival - timing.lateness
            self._targets.take(self.memory.request, trajectory, start, now)
        return True

    def problem(self, now: float) -> Cause:
        cause = super().problem(now)
        # A trajectory has said what it wants until its end, however long ago it came.
        if cause.reason is Reason.STALE and self._targets and now <= self._targets.end + self.timeout:
            return NO_CAUSE
        return cause

    def forget(self) -> None:
        super().forget()
        self.release()
        if self._targets is not None:
            self._targets.drop()

    def release(self) -> None:
        self.setpoint.memory.is_published = False

    def outgoing(self, tick: Tick) -> tuple[list[float], list[float] | None]:
        if tick.velocity is None:  # A stop that is sent between ticks holds only a velocity.
            return self.setpoint.memory.position.tolist(), tick.command.tolist()
        return tick.command.tolist(), tick.velocity.tolist()

    def warnings(self) -> list[str]:
        return super().warnings() + self.setpoint.following.warnings()

    def begin(self, now: float, applied: Array | None) -> Array | None:
        is_good = self.state.is_known and not any(source.problem(now) for source in self._states)
        measured = np.array([self.state[axis] for axis in self.setpoint.axes]) if is_good else None
        return self.setpoint.begin(now, measured, applied)

    def follow(self, now: float) -> None:
        setpoint, memory = self.setpoint.memory, self.memory
        if self.problem(now) or not setpoint.is_anchored:
            memory.values, memory.warnings = np.zeros(setpoint.position.size), ()
            return
        if self._targets is None:
            position = dict(zip(self.setpoint.axes, setpoint.position.tolist(), strict=True))
            self.convert(position, now)
        else:
            self.setpoint.rejoin(memory.request)
            memory.values = self._targets.velocity(setpoint.position, setpoint.velocity, now, setpoint.dt)
        memory.values = self.setpoint.restrained(memory.values)

    def finish(self, tick: Tick, open_loop: bool) -> Tick:
        targets = self._targets
        if targets is not None and not tick.follows_nominal and targets.memory.trajectory is not None:
            # To rejoin it later, the robot would leave the planned path at full speed.
            short = np.abs(self.memory.request - self.setpoint.memory.position)
            if tick.time < targets.end and not self.memory.error:
                self.reject(InputError(f"its trajectory was interrupted ({tick.cause}); send a new one"))
            elif np.any(short > self.setpoint.following.jitter) and not self.memory.error:
                where = f"{short.max():.3g} short of its last point in {self.setpoint.axes[short.argmax()]}"
                self.reject(InputError(f"its trajectory ended {where}; send a new one"))
            targets.drop()
        return self.setpoint.finish(tick, None if targets is None else targets.memory.wanted, open_loop)
