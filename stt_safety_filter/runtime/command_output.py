"""The message that goes to the robot."""

from typing import Any

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.runtime.command_messages import CommandCodec
from stt_safety_filter.runtime.command_source import CommandSource
from stt_safety_filter.runtime.heading import Heading
from stt_safety_filter.runtime.tick import Tick
from stt_safety_filter.settings.topics import CommandSettings

_NANOSECONDS = 1_000_000_000


class CommandOutput:
    """Writes a tick into a message with default values, so a field that is not named stays zero."""

    def __init__(
        self, settings: CommandSettings, inputs: list[str], source: CommandSource, heading: Heading | None
    ) -> None:
        message_type = settings.output_type or settings.type
        key = "command.output_type" if settings.output_type else "command.type"
        self.codec = CommandCodec(message_type, inputs, settings.fields, settings.passthrough, key)
        self._constants = [self.codec.constant(text) for text in settings.constants]
        self._source, self._heading = source, heading
        if settings.input_topic == settings.output_topic:
            raise ConfigError(
                f"command.output_topic: {settings.output_topic!r} is also the input topic, so the filter"
                " would obey itself; give the planner's commands a topic of their own"
            )

    def fill(self, message: Any, tick: Tick, stamp_ns: int) -> None:
        """Set the command, and in a stamped type the given time and the frame of the input."""
        source, values = self._source, tick.command.tolist()
        if self._heading is not None:
            untouched = tick.nominal is not None and values == tick.nominal.tolist()
            values = source.values.tolist() if untouched else self._heading.to_body(values)
        self.codec.write(message, values)
        if tick.follows_nominal:
            for path, extra in zip(self.codec.passthrough, source.extras, strict=False):
                path.assign(message, extra)
        for path, number in self._constants:
            path.write(message, number)
        if hasattr(message, "header"):
            header = message.header
            header.stamp.sec, header.stamp.nanosec = divmod(stamp_ns, _NANOSECONDS)
            header.frame_id = source.frame
