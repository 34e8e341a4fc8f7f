"""One pass over a recording: rates and ranges of all of it, and the samples of its most active window."""

from array import array
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.models.ackermann import Ackermann
from stt_safety_filter.core.models.chain import IntegratorChain
from stt_safety_filter.replay.bags.recording import Message, Recording, Topic
from stt_safety_filter.replay.clock import SECOND, stamp_of
from stt_safety_filter.replay.lateness import Lateness
from stt_safety_filter.replay.starter.choice import MOTION_TYPES, ODOMETRY
from stt_safety_filter.runtime.messages.codecs import command_codec
from stt_safety_filter.runtime.messages.codecs.cars import DRIVE_TYPES
from stt_safety_filter.runtime.messages.state_messages import state_reader
from stt_safety_filter.runtime.messages.wiring import ARRAY_TYPE, JOINT_TYPE
from stt_safety_filter.settings.topics import CommandSettings, StateSettings

WINDOW_SECONDS = 120.0
WINDOW_SAMPLES = 12_000
MOST_GAPS = 100_000
PEEK = 200
ROUNDING = 1e-6
ABSURD = 1e12  # A value as large is damage, like one that is not finite.

Reader = Callable[[Any], list[float]]


@dataclass(frozen=True)
class Window:
    """Samples, a row each, with their times of arrival and their stamps in seconds."""

    times: Array
    stamps: Array
    values: Array


class Timing:
    """The intervals between one topic's messages, the `longest` of them, and when that began."""

    def __init__(self, lateness: Lateness) -> None:
        self.lateness = lateness
        self.longest = self.longest_at = 0.0
        self._gaps = array("d")
        self._last: float | None = None

    def add(self, time: float) -> None:
        if self._last is not None:
            if time - self._last > self.longest:
                self.longest, self.longest_at = time - self._last, self._last
            if len(self._gaps) < MOST_GAPS:
                self._gaps.append(time - self._last)
        self._last = time

    @property
    def gaps(self) -> Array:
        """Without the pauses, in which the publisher was idle and not merely late."""
        gaps = np.array(self._gaps)
        gaps = gaps[gaps <= 5 * np.sort(gaps)[int(0.9 * (len(gaps) - 1))]] if len(gaps) else gaps
        return gaps if gaps.sum() > 0 else np.array([0.1])

    def timeout(self, shortest: float) -> float:
        """Seconds that cover the usual gaps and lateness, but no pause: in one the robot should stop."""
        gaps = self.gaps
        between = max(shortest, 3 * float(gaps.mean()), 1.5 * float(np.quantile(gaps, 0.999)))
        return round(between + max(self.lateness.quantile(0.999), 0.0), 2)


class Signal:
    """The numbers on one topic, under `names`."""

    def __init__(self, recording: Recording, topic: Topic, lateness: Lateness) -> None:
        self.topic, self.timing = topic, Timing(lateness)
        self.names, self._read = _layout(recording, topic)
        self.low, self.high = np.full(len(self.names), np.inf), np.full(len(self.names), -np.inf)
        self.window = Window(np.empty(0), np.empty(0), np.empty((0, len(self.names))))
        self.rows: list[list[float]] = []
        self._last = b""

    def add(self, message: Message, time: float) -> None:
        # A sample that comes again, as from two recorders, would double the rate and hide the noise.
        if message.data == self._last and self.topic.type not in MOTION_TYPES and stamp_of(message.value):
            return
        self._last = message.data
        try:
            values = self._read(message.value)
        except (InputError, LookupError):
            return
        if len(values) == len(self.names):
            self.timing.add(time)
            self.rows.append([time, stamp_of(message.value) % (10**6 * SECOND) / SECOND, *values])

    def cut(self) -> Window:
        """End the window that is being gathered. The next starts with this one's last sample."""
        rows = np.array(self.rows).reshape(-1, 2 + len(self.names))
        rows, self.rows = rows[(np.abs(rows) < ABSURD).all(axis=1)], self.rows[-1:]
        self.low = np.minimum(self.low, rows[:, 2:].min(axis=0, initial=np.inf))
        self.high = np.maximum(self.high, rows[:, 2:].max(axis=0, initial=-np.inf))
        return Window(rows[:, 0], rows[:, 1], rows[:, 2:])

    def extremes(self, names: Iterable[str]) -> tuple[Array, Array]:
        """The lowest and highest values, with a planner's rounding errors as zero."""
        places = [self.names.index(name) for name in names]
        low, high = (np.where(np.abs(each) < ROUNDING, 0.0, each)[places] for each in (self.low, self.high))
        return low, high

    def column(self, name: str) -> Array:
        return self.window.values[:, self.names.index(name)]


def gather(messages: Iterable[Message], start: int, state: Signal, *commands: Signal) -> None:
    """Fill the signals. They keep the window in which the last of them moves most."""
    signals = {signal.topic.name: signal for signal in (state, *commands)}
    best = -1.0

    def cut() -> None:
        nonlocal best
        windows = [signal.cut() for signal in signals.values()]
        motion = float(np.abs(np.diff(windows[-1].values, axis=0)).sum()) if len(windows[0].times) > 1 else -1
        if motion > best:
            best = motion
            for signal, window in zip(signals.values(), windows, strict=True):
                signal.window = window

    for message in messages:
        signal, time = signals[message.topic], (message.time - start) / SECOND
        signal.add(message, time)
        if len(signal.rows) > WINDOW_SAMPLES or (state.rows and time - state.rows[0][0] > WINDOW_SECONDS):
            cut()
    cut()
    for signal in signals.values():
        if not np.all(np.isfinite(signal.low)) or not len(state.window.times):
            raise InputError(
                f"{signal.topic.name} has too few messages with finite, valid numbers to measure."
            )


def _never_known(topic: Topic, names: list[str], messages: list[Any]) -> bool:
    read = state_reader(StateSettings(type=topic.type), names)
    try:
        return not any(np.isfinite(read(message)).all() for message in messages)
    except InputError:
        return False


def _layout(recording: Recording, topic: Topic) -> tuple[list[str], Reader]:
    recording.message_type(topic.name)
    if topic.type in DRIVE_TYPES:
        return ["v", "steer"], command_codec(topic.type, Ackermann(1.0), CommandSettings()).read
    if topic.type in MOTION_TYPES:
        free_body = IntegratorChain(1, ["x", "y", "z", "yaw"])
        return ["vx", "vy", "vz", "w"], command_codec(topic.type, free_body, CommandSettings()).read
    first = [message.value for message in islice(recording.read([topic.name]), PEEK)]
    if topic.type not in (ARRAY_TYPE, JOINT_TYPE):
        extras = [["z"], ["v", "w"], ["x_dot", "y_dot", "z_dot"]] if topic.type == ODOMETRY else [["z"]]
        names = ["x", "y", "yaw"]
        for group in extras:  # Some drivers write NaN in what they do not measure.
            names += [] if _never_known(topic, group, first) else group
        return names, state_reader(StateSettings(type=topic.type), names)
    if topic.type == ARRAY_TYPE:
        lengths = Counter(len(message.data) for message in first)
        names = [str(place) for place in range(max(lengths, key=lengths.__getitem__, default=0))]
    else:  # A gripper may publish on the arm's topic.
        names = list(max((message.name for message in first), key=len, default=[]))
    if not names:
        raise InputError(f"The messages on {topic.name} are empty; choose another with --state or --command.")

    def positions(message: Any) -> list[float]:
        found = dict(zip(message.name, message.position, strict=False))
        return [found[name] for name in names]

    return names, positions if topic.type == JOINT_TYPE else lambda message: message.data.tolist()
