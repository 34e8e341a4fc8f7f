"""The one state machine: it decides the phase, the command and whether to publish.

    WAITING --inputs good--> ACTIVE --fault--> STOPPING <--at rest or not--> STOPPED
                               ^------------inputs good------'------------------'

ACTIVE publishes the filtered nominal command, and every other phase the stop. Under `when_stopped: silent`
nothing is published while WAITING at rest, or after `command.hold` seconds of STOPPED.

An emergency stop, or a lapse of its heartbeat, is always published. A `hold` from the node's lifecycle stops
the robot and then falls silent. A monitor sends the nominal command in every phase, unless those forbid it.

PX4 gets nothing outside offboard mode. If its mode is no longer known, that acts as a `hold`.
"""

import math
from dataclasses import dataclass

import numpy as np

from stt_safety_filter.core.arrays import Array, spread
from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.memory import Stateful
from stt_safety_filter.core.result import Result, Status
from stt_safety_filter.runtime.cause import NO_CAUSE, STALL, Cause, Reason
from stt_safety_filter.runtime.inputs.inputs import Inputs
from stt_safety_filter.runtime.px4.offboard import NOT_OFFBOARD
from stt_safety_filter.runtime.tick import Phase, Tick
from stt_safety_filter.settings import Settings

# Braking by feedback on a noisy state never gives exactly zero, so the command counts as at rest once it
# has stayed within this share of its range for this many seconds.
_BRAKING_BAND, _BRAKING_SETTLE = 0.05, 0.5
_EXACT_BAND = 1e-9
_STOP_REPEAT = 0.05  # Seconds for which a held filter repeats a complete stop, in case a message is lost.


@dataclass
class SupervisorMemory:
    """The phase and when it began, since when the stop has been at rest, and the last tick."""

    phase: Phase = Phase.WAITING
    since: float = 0.0
    at_rest_since: float | None = None
    last: Tick | None = None
    defect: Cause = NO_CAUSE
    """From the upkeep after the last tick. The next one stops for it."""


class Supervisor(Stateful):
    """Runs the filter once a tick, and decides what is sent."""

    memory: SupervisorMemory

    def __init__(
        self, settings: Settings, safety_filter: SafetyFilter, inputs: Inputs, open_loop: bool
    ) -> None:
        self._settings, self._filter, self._inputs = settings.command, safety_filter, inputs
        self._open_loop, self._monitor = open_loop, settings.mode == "monitor" and not open_loop
        names = safety_filter.model.inputs
        self._low, self._high = safety_filter.actuator.limits(names)
        self._fallback: Array | None = None
        if settings.command.fallback:
            self._fallback = spread(settings.command.fallback, names, "command.fallback")
            if not np.array_equal(self._fallback, self._limited(self._fallback)):
                raise ConfigError(
                    f"command.fallback: {self._fallback.tolist()} is outside the actuator limits,"
                    f" {self._low.tolist()} to {self._high.tolist()}"
                )
        self._rest = self._limited(np.zeros(len(names))) if self._fallback is None else self._fallback
        self._held = np.isin(names, safety_filter.model.held_inputs) & (self._fallback is None)
        self._stops_by_ramp = safety_filter.model.velocity_commanded or self._fallback is not None
        self._settle = 0.0 if self._stops_by_ramp else _BRAKING_SETTLE
        self._band = (_EXACT_BAND if self._stops_by_ramp else _BRAKING_BAND) * (self._high - self._low)
        self.memory = SupervisorMemory()

    @property
    def rest(self) -> Array:
        """The command that a stop ends on: the fallback, or else zero, with a car's steering held."""
        last = self.memory.last
        return self._rest if last is None else np.where(self._held, last.command, self._rest)

    def tick(self, now: float, applied: Array | None, hold: str) -> Tick:
        """Decide one tick; the arguments are those of `Runtime.tick`."""
        memory, inputs, nominal = self.memory, self._inputs, None
        if memory.last is not None:
            if now - memory.last.time > inputs.state.longest_gap:
                inputs.lose_state(STALL)  # Too long without a tick to predict across.
            applied = self._applied(memory.last) if applied is None else applied
        self._filter.postpone_upkeep()
        try:
            cause, nominal = inputs.prepare(now)
            cause, memory.defect = cause or memory.defect, NO_CAUSE
            result = self._run_filter(now, Cause(hold, Reason.INACTIVE) if hold else cause, nominal, applied)
        except Exception as error:  # A defect in a model, a barrier or this package stops the robot.
            result = self._recover(now, _defect(error), applied)

        command, follows = result.command, result.status is not Status.FAULT
        if self._monitor:
            follows = nominal is not None and not hold and not inputs.emergency_stop.problem(now)
            if follows and nominal is not None:
                command = self._limited(nominal)
            elif self._stops_by_ramp:
                command = self._ramp(now)  # The filter's own ramp starts from a command that was never sent.

        publish, offboard = True, inputs.offboard
        if result.status is not Status.FAULT:
            memory.phase, memory.at_rest_since = Phase.ACTIVE, None
        else:
            at_rest = bool((abs(command - self.rest) <= self._band).all())
            self._advance_stop(now, at_rest)
            unheard = offboard is not None and offboard.age(now) > offboard.timeout
            publish = (follows and not unheard) or not self._is_silent(now, at_rest, bool(hold) or unheard)
            last = memory.last
            if not publish and last and last.publish and (last.command != self.rest).any():
                command, publish = self.rest.copy(), True  # A controller may hold the last one for ever.
        publish = publish and (offboard is None or offboard.memory.is_offboard)
        heartbeat = offboard is not None and (publish or result.cause is NOT_OFFBOARD)
        memory.last = Tick(now, memory.phase, result, nominal, command, publish, follows, None, heartbeat)
        return memory.last

    def upkeep(self) -> None:
        """Do what the filter has left until the command is out. It must follow each `tick`."""
        try:
            self._filter.upkeep()
        except Exception as error:
            self.memory.defect = _defect(error)

    def rewind(self, now: float) -> None:
        """Start the timers again after the clock went back."""
        memory = self.memory
        memory.since = now
        if memory.at_rest_since is not None:
            memory.at_rest_since = now - self._settle if memory.phase is Phase.STOPPED else now

    def _advance_stop(self, now: float, at_rest: bool) -> None:
        memory = self.memory
        if memory.phase is Phase.WAITING:
            return
        if not at_rest:
            memory.at_rest_since = None
        elif memory.at_rest_since is None:
            memory.at_rest_since = now
        settled = memory.at_rest_since is not None and now - memory.at_rest_since >= self._settle
        phase = Phase.STOPPED if settled else Phase.STOPPING
        if phase is not memory.phase:
            memory.phase, memory.since = phase, now

    def _is_silent(self, now: float, at_rest: bool, held: bool) -> bool:
        memory, settings = self.memory, self._settings
        if not self._inputs.command.can_write_stop or (held and not (memory.last and memory.last.publish)):
            return True
        # Under an emergency stop, silence would hand the robot to the next input of a multiplexer.
        if not held and (settings.when_stopped == "publish" or self._inputs.emergency_stop.problem(now)):
            return False
        if memory.phase is Phase.WAITING:
            return at_rest
        return memory.phase is Phase.STOPPED and now - memory.since > (
            _STOP_REPEAT if held else settings.hold
        )

    def _applied(self, last: Tick) -> Array | None:
        """What the robot got since the last tick; None if that was the filter's own command."""
        if self._open_loop:
            return self.rest if last.nominal is None else last.nominal
        if not last.publish:
            return self.rest
        return None if last.command is last.result.command else last.command

    def _run_filter(self, now: float, cause: Cause, nominal: Array | None, applied: Array | None) -> Result:
        state, fresh, age = self._inputs.take_state(now)
        if cause or nominal is None:
            result = self._filter.stop(
                cause, state, t=now, applied=applied, fallback=self._fallback, fresh=fresh, age=age
            )
        else:
            result = self._filter.step(state, nominal, t=now, applied=applied, fresh=fresh, age=age)
        if not math.isfinite(sum(result.command.tolist())):
            raise InputError(f"the filter gave the command {result.command.tolist()}")
        if result.cause and not isinstance(result.cause, Cause):
            reason = Reason.INFEASIBLE if result.status is Status.INFEASIBLE else Reason.INTERNAL
            return result._replace(cause=Cause(result.cause, reason))
        return result

    def _recover(self, now: float, cause: Cause, applied: Array | None) -> Result:
        """Brake with the filter if that much of it works, and otherwise ramp to rest without it."""
        try:
            return self._run_filter(now, cause, None, applied)
        except Exception:
            self._filter.reset()
            self._inputs.lose_state(cause)
            return Result(
                self._ramp(now), Status.FAULT, cause, np.full(len(self._filter.barrier_names), np.nan)
            )

    def _ramp(self, now: float) -> Array:
        """The step from the last command towards rest that the actuator allows, with no barrier."""
        last = self.memory.last
        if last is None:
            return self.rest.copy()
        inputs, elapsed = self._filter.model.inputs, max(now - last.time, 0.0)
        return np.asarray(np.clip(self.rest, *self._filter.actuator.window(inputs, last.command, elapsed)))

    def _limited(self, command: Array) -> Array:
        return np.minimum(np.maximum(command, self._low), self._high)


def _defect(error: Exception) -> Cause:
    return Cause(f"internal error: {type(error).__name__}: {error}", Reason.INTERNAL)
