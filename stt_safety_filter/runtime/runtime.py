"""The filter with its inputs and its state machine: what the node and replay both run."""

import math
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.result import Result, Status
from stt_safety_filter.runtime.inputs.inputs import Inputs
from stt_safety_filter.runtime.inputs.state_sources import require_numbers
from stt_safety_filter.runtime.machine import Phase, StateMachine
from stt_safety_filter.runtime.messages.command_output import CommandOutput
from stt_safety_filter.runtime.messages.heading import Heading
from stt_safety_filter.runtime.stopping import Stopping
from stt_safety_filter.runtime.tick import Tick
from stt_safety_filter.settings import SafetyFilter, Settings, build_filter

_LAST_WORDS = 0.05  # Seconds for which a held filter repeats a complete stop, in case a message is lost.


class Runtime:
    """Call `receive` for each message on `subscriptions`, and `tick` at the configured rate.

    `now` is in seconds from any origin, and is the `t` of the model and barriers. `epoch + now` is compared
    with header stamps, for a warning only (none if it is NaN). With `open_loop`, as in replay, the robot
    is taken to have followed the nominal command and not the filtered one. A `safety_filter` that is given
    is used instead of building one.
    """

    def __init__(
        self,
        settings: Settings,
        *,
        open_loop: bool = False,
        epoch: float = 0.0,
        safety_filter: SafetyFilter | None = None,
    ) -> None:
        self.settings = settings
        self.filter = safety_filter or build_filter(settings)
        self.inputs = inputs = Inputs(settings, self.filter, epoch)
        self.sources, self.subscriptions = inputs.sources, inputs.subscriptions
        names = list(self.filter.model.inputs)
        body = settings.command.frame == "body"
        self._heading = Heading(settings, names, inputs.state.sources) if body else None
        self.output = CommandOutput(settings.command, names, inputs.command, self._heading)
        self.output_topic, self.output_type = settings.command.output_topic, self.output.codec.type
        self.fill = self.output.fill
        self.stopping = Stopping(settings.command, self.filter)
        self.machine = StateMachine(self.stopping.settle)
        self.last: Tick | None = None
        self._open_loop, self._monitor = open_loop, settings.mode == "monitor"
        self._clock = -math.inf

    @property
    def is_publishing(self) -> bool:
        """Whether the last tick gave a command to publish."""
        return self.last is not None and self.last.publish

    def receive(self, topic: str, message: Any, now: float) -> None:
        """Take a message from rclpy or rosbags. A bad one becomes a fault, never an exception."""
        if now < self._clock:
            self._rewind(now)
        self._clock = now
        self.inputs.receive(topic, message, now)

    def tick(self, now: float, applied: Array | None = None, *, hold: str = "") -> Tick:
        """Decide the command. `applied` is what the robot really got since the last tick, if that is known.

        A `hold` is a cause for which the robot must stop, and the filter then fall silent, whatever comes.
        """
        if now < self._clock:
            self._rewind(now)
        self._clock = now
        last, nominal = self.last, None
        if last is not None:
            if now - last.time > self.inputs.state.longest_gap:
                self.inputs.lose_state()  # Too long without a tick to predict across.
            if applied is None and (
                self._open_loop or not last.publish or last.command is not last.result.command
            ):
                applied = self._applied(last)
        try:
            cause = self.inputs.prepare(now)
            if not cause or not self.inputs.command.problem(now):
                nominal = self.inputs.command.values
            if self._heading is not None:
                problem = self._heading.update()
                cause = cause or problem
                nominal = None if nominal is None else np.array(self._heading.to_world(nominal.tolist()))
            result = self._filtered(now, hold or cause, nominal, applied)
        except Exception as error:  # A defect in a model, a barrier or this package stops the robot.
            result = self._recover(now, f"internal error: {type(error).__name__}: {error}", applied)
        self.last = self._conclude(now, result, nominal, bool(hold))
        return self.last

    def decode_output(self, message: Any) -> Array:
        """The model's inputs in a message of the output type, such as a recorded one."""
        values = self.output.codec.read(message)
        require_numbers(values, list(self.filter.model.inputs))
        return np.array(values if self._heading is None else self._heading.to_world(values))

    def take_warnings(self) -> list[str]:
        """Warnings that have not been collected yet. Each is given once."""
        warnings, self.inputs.warnings = self.inputs.warnings, []
        return warnings

    def reset_emergency_stop(self, now: float) -> None:
        """Clear the latch, or raise `InputError`. The robot then waits for a command sent after the reset."""
        was_latched = self.inputs.emergency_stop.latched
        self.inputs.emergency_stop.reset(now)
        if was_latched:
            self.inputs.command.forget()

    def start_afresh(self) -> None:
        """Forget the state and the last command, for ticks that resume later. An emergency stop stays."""
        self.last = None
        self.filter.reset()
        self.inputs.lose_state()

    def adopt(self, previous: "Runtime") -> None:
        """Carry on from a runtime with the same model and topics, after a change of parameters."""
        # A monitor never sent the filter's own command, so the rate limit must not count from that.
        last = previous.last if previous._monitor and not self._monitor else None
        self.filter.adopt(previous.filter, command=None if last is None else last.command)
        self.inputs.adopt(previous.inputs)
        self.machine.adopt(previous.machine)
        self.last, self._clock = previous.last, previous._clock

    def _applied(self, last: Tick) -> Array:
        if self._open_loop:
            return self.stopping.rest if last.nominal is None else last.nominal
        return last.command if last.publish else self.stopping.rest

    def _filtered(self, now: float, cause: str, nominal: Array | None, applied: Array | None) -> Result:
        state, fresh = self.inputs.take_state()
        if cause or nominal is None:
            fallback = self.stopping.fallback
            result = self.filter.stop(cause, state, t=now, applied=applied, fallback=fallback, fresh=fresh)
        else:
            result = self.filter.step(state, nominal, t=now, applied=applied, fresh=fresh)
        if not math.isfinite(sum(result.command.tolist())):
            raise InputError(f"the filter gave the command {result.command.tolist()}")
        return result

    def _recover(self, now: float, cause: str, applied: Array | None) -> Result:
        """Brake with the filter if that much of it works, and otherwise ramp to rest without it."""
        try:
            return self._filtered(now, cause, None, applied)
        except Exception:
            self.filter.reset()
            self.inputs.lose_state()
            unknown = np.full(len(self.filter.barrier_names), np.nan)
            return Result(self._ramp(now), Status.FAULT, cause, unknown)

    def _ramp(self, now: float) -> Array:
        if self.last is None:
            return self.stopping.rest.copy()
        return self.stopping.ramp(self.last.command, max(now - self.last.time, 0.0))

    def _conclude(self, now: float, result: Result, nominal: Array | None, held: bool) -> Tick:
        command, follows = result.command, result.status is not Status.FAULT
        if self._monitor and not self._open_loop:
            follows = nominal is not None and not held and not self.inputs.emergency_stop.latched
            if follows and nominal is not None:
                command = self.stopping.limited(nominal)
            elif self.stopping.is_open_loop:
                command = self._ramp(now)  # The filter's own ramp starts from a command that was never sent.
        if result.status is not Status.FAULT:
            self.machine.run(now)
            return Tick(now, Phase.ACTIVE, result, nominal, command, True, follows)
        at_rest = self.stopping.at_rest(command)
        self.machine.fault(now, result.cause, at_rest)
        publish = follows or not self._is_silent(now, at_rest, held)
        if (
            not publish
            and self.is_publishing
            and self.last
            and (self.last.command != self.stopping.rest).any()
        ):
            command, publish = self.stopping.rest.copy(), True  # A controller may hold the last one for ever.
        return Tick(now, self.machine.phase, result, nominal, command, publish, follows)

    def _is_silent(self, now: float, at_rest: bool, held: bool) -> bool:
        settings, machine = self.settings.command, self.machine
        if held and not self.is_publishing:
            return True
        # Under an emergency stop, silence would hand the robot to the next input of a multiplexer.
        if not held and (settings.when_stopped == "publish" or self.inputs.emergency_stop.latched):
            return False
        if machine.phase is Phase.WAITING:
            return at_rest
        return machine.phase is Phase.STOPPED and now - machine.since > (
            _LAST_WORDS if held else settings.hold
        )

    def _rewind(self, now: float) -> None:
        self.inputs.rewind(self._clock, now)
        self.machine.rewind(now)
