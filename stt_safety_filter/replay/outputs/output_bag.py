"""The bag that a replay writes: its inputs, the safe command and the status."""

import struct
from collections.abc import Iterable

import numpy as np
from rosbags.serde import SerdeError

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.replay.bags.recording import Message, Recording
from stt_safety_filter.replay.bags.types import MessageType
from stt_safety_filter.replay.bags.writer import BagWriter
from stt_safety_filter.replay.clock import SECOND
from stt_safety_filter.replay.timeline import Step
from stt_safety_filter.runtime.monitoring.status import STATUS_TYPE, status_names, status_values
from stt_safety_filter.runtime.runtime import Runtime
from stt_safety_filter.runtime.tick import Tick

STATUS_TOPIC = "/stt_replay/status"
APPLIED_TOPIC = "/stt_replay/applied"
SPARE_COMMAND_TOPIC = "/stt_replay/command"


class OutputBag:
    """`applied` is the recorded topic of a filter that ran live, if any; the new command takes its name."""

    def __init__(
        self,
        writer: BagWriter,
        recording: Recording,
        runtime: Runtime,
        inputs: Iterable[str],
        output: str,
        applied: str | None,
    ) -> None:
        self._runtime = runtime
        self._inputs = {topic: writer.add(topic, recording.message_type(topic)) for topic in inputs}
        self._command_type = recording.type_named(runtime.output_type)
        self._write_command = writer.add(
            SPARE_COMMAND_TOPIC if output in self._inputs else output, self._command_type
        )
        if applied is not None:
            self._inputs[applied] = writer.add(APPLIED_TOPIC, recording.message_type(applied))
        status_type = recording.types.named(STATUS_TYPE)
        self._write_status = writer.add(STATUS_TOPIC, status_type)
        self._filter = runtime.filter
        self._status = _StatusEncoder(status_type, status_names(runtime.filter))
        self._message = self._command_type.blank()
        self._followed = True

    def add_input(self, message: Message) -> None:
        self._inputs[message.topic](message.time, message.data)

    def add(self, steps: list[Step], ticks: list[Tick], stamp_offset: int) -> None:
        for (time, arrived), tick in zip(steps, ticks, strict=True):
            for message in arrived:
                self.add_input(message)
            self._add_tick(time, time + stamp_offset, tick)

    def _add_tick(self, time: int, stamp: int, tick: Tick) -> None:
        if tick.publish:
            if self._followed and not tick.follows_nominal:  # Fields that passed through must not linger.
                self._message = self._command_type.blank()
            self._followed = tick.follows_nominal
            self._write_command(time, self._encode_command(tick, stamp))
        self._write_status(time, self._status.encode(stamp, status_values(self._filter, tick)))

    def _encode_command(self, tick: Tick, stamp: int) -> bytes:
        try:
            self._runtime.fill(self._message, tick, stamp)
            return self._command_type.encode(self._message)
        except (AttributeError, IndexError, TypeError, ValueError, struct.error, SerdeError) as error:
            raise ConfigError(
                f"command.fields, passthrough or constants do not fit {self._command_type.name}: {error}"
            ) from None


class _StatusEncoder:
    """Serialises the names once, and then only replaces the stamp and the numbers."""

    def __init__(self, message_type: MessageType, names: list[str]) -> None:
        message = message_type.blank()
        message.name, message.position = names, np.full(len(names), np.pi)
        self._data = bytearray(message_type.encode(message))
        self._numbers = struct.Struct(f"<{len(names)}d")
        self._offset = self._data.rindex(self._numbers.pack(*message.position))

    def encode(self, stamp: int, values: list[float]) -> bytes:
        struct.pack_into("<iI", self._data, 4, *divmod(stamp, SECOND))
        self._numbers.pack_into(self._data, self._offset, *values)
        return bytes(self._data)
