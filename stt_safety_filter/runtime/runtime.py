"""The filter with its inputs and its state machine: what the node and replay both run."""

from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.memory import carry_over
from stt_safety_filter.runtime.inputs.inputs import Inputs
from stt_safety_filter.runtime.inputs.state_sources import require_numbers
from stt_safety_filter.runtime.messages.command_output import CommandOutput
from stt_safety_filter.runtime.supervisor import Supervisor
from stt_safety_filter.runtime.tick import Phase, Tick
from stt_safety_filter.settings import SafetyFilter, Settings, build_filter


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
        self.output = CommandOutput(settings.command, inputs.command, inputs.heading)
        self.output_topic, self.output_type = settings.command.output_topic, self.output.codec.type
        self.fill = self.output.fill
        self.supervisor = Supervisor(settings, self.filter, inputs, open_loop)

    @property
    def last(self) -> Tick | None:
        """The last tick; None before the first."""
        return self.supervisor.memory.last

    @property
    def phase(self) -> Phase:
        """What the filter is doing."""
        return self.supervisor.memory.phase

    @property
    def cause(self) -> str:
        """Why the filter is not active; empty while it is."""
        if self.last is None:
            return "no tick yet"
        return "" if self.phase is Phase.ACTIVE else self.last.result.cause

    @property
    def is_publishing(self) -> bool:
        """Whether the last tick gave a command to publish."""
        return self.last is not None and self.last.publish

    def receive(self, topic: str, message: Any, now: float) -> None:
        """Take a message from rclpy or rosbags. A bad one becomes a fault, never an exception."""
        self._advance(now)
        self.inputs.receive(topic, message, now)

    def tick(self, now: float, applied: Array | None = None, *, hold: str = "") -> Tick:
        """Decide the command. `applied` is what the robot really got since the last tick, if that is known.

        A `hold` is a cause for which the robot must stop, and the filter then fall silent, whatever comes.
        """
        self._advance(now)
        return self.supervisor.tick(now, applied, hold)

    def decode_output(self, message: Any) -> Array:
        """The model's inputs in a message of the output type, such as a recorded one."""
        values = self.output.codec.read(message)
        require_numbers(values, list(self.filter.model.inputs))
        return np.array(values if self.inputs.heading is None else self.inputs.heading.to_world(values))

    def take_warnings(self) -> list[str]:
        """Warnings that have not been collected yet. Each is given once."""
        warnings, self.inputs.memory.warnings = self.inputs.memory.warnings, []
        return warnings

    def reset_emergency_stop(self, now: float) -> None:
        """Clear the latch, or raise `InputError`. The robot then waits for a command sent after the reset."""
        was_latched = self.inputs.emergency_stop.memory.latched
        self.inputs.emergency_stop.reset(now)
        if was_latched:
            self.inputs.command.forget()

    def start_afresh(self) -> None:
        """Forget the state and the last command, for ticks that resume later. An emergency stop stays."""
        self.supervisor.memory.last = None
        self.filter.reset()
        self.inputs.lose_state()

    def take_over(self, previous: "Runtime") -> None:
        """Carry on from a runtime with the same model and topics, after a change of parameters."""
        # A monitor never sent the filter's own command, so the rate limit must not count from that.
        last = (
            previous.last if (previous.settings.mode, self.settings.mode) == ("monitor", "filter") else None
        )
        self.filter.adopt(previous.filter, command=None if last is None else last.command)
        carry_over(self.supervisor, previous.supervisor)

    def _advance(self, now: float) -> None:
        if now < self.inputs.memory.clock:
            self.inputs.rewind(now)
            self.supervisor.rewind(now)
        self.inputs.memory.clock = now
