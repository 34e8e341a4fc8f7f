"""The filter with its inputs and its state machine: what the node and replay both run."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.memory import Stateful, all_parts, carry_over
from stt_safety_filter.runtime.cause import NO_CAUSE, Cause, Reason
from stt_safety_filter.runtime.command.output import CommandOutput
from stt_safety_filter.runtime.inputs.emergency_stop import Buttons
from stt_safety_filter.runtime.inputs.inputs import Inputs
from stt_safety_filter.runtime.inputs.state_sources import require_numbers
from stt_safety_filter.runtime.live import only_switches, require_live
from stt_safety_filter.runtime.modes import Modes
from stt_safety_filter.runtime.monitoring.health import Diagnostics, Health
from stt_safety_filter.runtime.supervisor import Supervisor
from stt_safety_filter.runtime.tick import Phase, Tick
from stt_safety_filter.settings import SafetyFilter, Settings, build_filter, load_settings, with_overrides


class Runtime(Stateful):
    """The whole filter without ROS: messages in through `receive`, and a command out of each `tick`.

    Every `now` is in seconds from any origin, and is the `t` of the model and barriers. A runtime can be
    deep-copied or pickled between calls, and the copy goes on alike. docs/simulator.md lists what is public.

    Args:
        settings: A checked configuration.
        open_loop: Take the robot to have followed the nominal command and not the filtered one, as in replay.
        epoch: `epoch + now` is the time on the clock of the header stamps; NaN if that is unknown.
        safety_filter: The filter to use, instead of building it from `settings`.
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
        self._open_loop = open_loop
        self.filter = safety_filter or build_filter(settings)
        self.inputs = inputs = Inputs(settings, self.filter, epoch)
        self.sources, self.subscriptions = inputs.sources, inputs.subscriptions
        self.output = CommandOutput(settings.command, inputs.command, inputs.heading)
        self.output_topic, self.output_type = settings.command.output_topic, self.output.codec.type
        self.fill = self.output.fill
        self.supervisor = Supervisor(settings, self.filter, inputs, open_loop)
        self.health = Health(settings, self.filter, self.sources)
        self.modes = Modes(settings)
        self._switch(-math.inf)

    @classmethod
    def from_yaml(cls, path: str | Path, epoch: float = 0.0) -> "Runtime":
        """Build the runtime that the node would run with this configuration file, or raise `ConfigError`."""
        return cls(load_settings(path), epoch=epoch)

    @property
    def last(self) -> Tick | None:
        """The last tick, with its command in the model's inputs; None before the first."""
        return self.supervisor.memory.last

    @property
    def phase(self) -> Phase:
        """What the filter is doing."""
        return self.supervisor.memory.phase

    @property
    def cause(self) -> Cause:
        """Why the filter is not active; empty while it is."""
        if self.last is None:
            return Cause("no tick yet", Reason.INACTIVE)
        return NO_CAUSE if self.phase is Phase.ACTIVE else self.last.cause

    @property
    def is_publishing(self) -> bool:
        """Whether the last tick gave a command to publish."""
        return self.last is not None and self.last.publish

    @property
    def active_mode(self) -> str:
        """The name of the mode that is on, as of the last tick or `set_mode`; empty if none is."""
        return self.modes.memory.name

    def set_mode(self, name: str, now: float) -> None:
        """Start one of the configured `modes`, or its time again; an empty name ends the one that is on.

        Raises:
            InputError: There is no such mode.
        """
        self.modes.enter(name, self._advance(now))

    def receive(self, topic: str, message: Any, now: float) -> None:
        """Take a message that arrived at `now` on `topic`, which is spelled as in the configuration.

        It may come from rclpy or rosbags, or be any object with the same fields, and must not be changed
        afterwards. A bad one becomes a fault, never an exception.
        """
        self.inputs.receive(topic, message, self._advance(now))

    def receive_for_later(self, topic: str, message: Any, now: float) -> None:
        """Like `receive`, but leave a scan or a cloud in `inputs.backlog`, for the caller to work off."""
        self.inputs.receive(topic, message, self._advance(now), postpone=True)

    def tick(
        self,
        now: float,
        applied: Array | None = None,
        *,
        hold: str = "",
        send: Callable[[Tick], None] | None = None,
    ) -> Tick:
        """Decide the command. `applied` is what the robot really got since the last tick, if that is known.

        A `hold` is a cause for which the robot must stop, and the filter then fall silent, whatever comes.
        `send` gets the tick as soon as it is decided, before the audit and other upkeep.
        """
        now, command = self._advance(now), self.inputs.command
        self._switch(now)
        tick = command.finish(self.supervisor.tick(now, command.begin(now, applied), hold), self._open_loop)
        try:
            if send is not None:
                send(tick)
        finally:
            self.supervisor.upkeep()
            self.health.record(tick)
        return tick

    def diagnostics(self) -> Diagnostics:
        """The level, the summary and the standing warnings, as of the last tick."""
        warnings = [
            warning
            for source in self.sources
            if source.name not in self.inputs.switched_off
            for warning in source.warnings()
        ]
        return self.health.diagnostics(self.phase, self.cause, self.modes.warnings() + warnings)

    def set_parameters(self, changes: Mapping[str, Any]) -> None:
        """Change keys in mid-run, as in {"barriers.wall.margin": 0.2}, and keep all that is remembered.

        Raises:
            ConfigError: A value is bad, or a key cannot change at run time. Nothing has changed then.
        """
        require_live(changes)
        settings = with_overrides(self.settings, changes)
        if only_switches(changes):
            self.settings = settings
            self.modes.configure(settings)
            return
        changed = Runtime(settings, open_loop=self._open_loop)
        changed.take_over(self)
        vars(self).update(vars(changed))

    def decode_output(self, message: Any) -> Array:
        """The model's inputs in a message of the output type, such as a recorded one."""
        values = self.output.codec.read(message)
        require_numbers(values, list(self.filter.model.inputs))
        return np.array(values if self.inputs.heading is None else self.inputs.heading.to_world(values))

    def take_warnings(self) -> list[str]:
        """Warnings that have not been collected yet. Each is given once."""
        warnings, self.inputs.memory.warnings = self.inputs.memory.warnings, []
        return warnings

    def reset_emergency_stop(self, now: float, buttons: Buttons | None = None) -> None:
        """Clear the latch, or raise `InputError`. The robot then waits for a command sent after the reset."""
        was_latched = self.inputs.emergency_stop.memory.latched
        self.inputs.emergency_stop.reset(now, buttons)
        if was_latched:
            command = self.inputs.command
            cause = command.cause(Reason.MISSING, "missing: none since the emergency stop was reset")
            command.await_data(max(command.time, math.nextafter(now, -math.inf)), cause)

    def start_afresh(self) -> None:
        """Forget the state and the last command, for ticks that resume later. An emergency stop stays."""
        self.supervisor.memory.last = None
        self.filter.reset()
        self.inputs.command.release()
        self.inputs.lose_state()

    def take_over(self, previous: "Runtime") -> None:
        """Carry on from a runtime with the same model and topics, after a change of parameters."""
        if self.subscriptions != previous.subscriptions:
            raise ConfigError("this change needs other topics; restart the filter with it")
        # A monitor never sent the filter's own command, so the rate limit must not count from that.
        last = (
            previous.last if (previous.settings.mode, self.settings.mode) == ("monitor", "filter") else None
        )
        self.filter.adopt(previous.filter, command=None if last is None else last.command)
        carry_over(self, previous)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is built anew from the filter and the memories, so that no message reader need pickle."""
        return _rebuild, (
            self.settings,
            self._open_loop,
            self.filter,
            [part.memory for part in all_parts(self)],
        )

    def _switch(self, now: float) -> None:
        off = self.modes.switched_off(now)
        if off is not self.inputs.switched_off:
            self.inputs.switch(off)
            self.filter.switch_off(off.intersection(self.filter.barrier_names), standby=self.modes.standby)

    def _advance(self, now: float) -> float:
        memory = self.inputs.memory
        if not memory.clock <= now < math.inf:
            if not math.isfinite(now):
                raise InputError(f"now must be a finite number of seconds, got {now!r}")
            self.inputs.rewind(now)
            self.supervisor.rewind(now)
        memory.clock = now = float(now)
        return now


def _rebuild(
    settings: Settings, open_loop: bool, safety_filter: SafetyFilter, memories: list[Any]
) -> Runtime:
    runtime = Runtime(settings, open_loop=open_loop, safety_filter=safety_filter)
    for part, memory in zip(all_parts(runtime), memories, strict=True):
        part.memory = memory
    return runtime
