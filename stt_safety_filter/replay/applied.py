"""What the robot followed, when a filter was already running as the recording was made."""

from contextlib import suppress
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.replay.bags.recording import Recording, Topic
from stt_safety_filter.replay.outputs.output_bag import APPLIED_TOPIC, STATUS_TOPIC
from stt_safety_filter.runtime.runtime import Runtime


def live_output(recording: Recording, name: str, message_type: str) -> Topic | None:
    """The recorded output of a live filter, if there is one. No robot followed an earlier replay's."""
    topic = recording.topics.get(APPLIED_TOPIC if STATUS_TOPIC in recording.topics else name)
    if topic is None or not topic.count or topic.type != message_type:
        return None
    return topic if recording.can_decode(topic.name) else None


class Applied:
    """The latest command on that topic, in the model's inputs, for as long as it is fresh."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._command: Array | None = None
        self._expiry = 0.0

    def receive(self, message: Any, now: float) -> None:
        codec, state = self._runtime.output.codec, self._runtime.inputs.command.state
        if not (codec.is_direct or state.is_known):
            return
        with suppress(InputError):
            self._command = np.asarray(codec.nominal(self._runtime.decode_output(message), state, now))
            self._expiry = now + self._runtime.settings.command.timeout

    def at(self, now: float) -> Array | None:
        return self._command if now <= self._expiry else None
