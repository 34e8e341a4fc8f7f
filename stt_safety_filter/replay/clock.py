"""Stamps, and what to do when the robot ran on a simulator's clock."""

from collections.abc import Iterable, Iterator
from typing import Any

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.replay.bags.recording import Message, Recording

SECOND = 10**9
LONGEST_SILENCE = 60 * SECOND
REAL_TIME_TOLERANCE = 0.05


def stamp_of(message: Any) -> int:
    """The time in ns that a message says it is from, or 0."""
    stamp = getattr(getattr(message, "header", None), "stamp", None) or getattr(message, "clock", None)
    return int(stamp.sec * SECOND + stamp.nanosec) if hasattr(stamp, "nanosec") and stamp else 0


class RealTimeFactor:
    """Compares how fast one topic's stamps advance with the recorder's clock."""

    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._last = (0, 0)
        self._recorded = self._stamped = 0

    def observe(self, message: Message) -> None:
        stamp = stamp_of(message.value)
        recorded, stamped = message.time - self._last[0], stamp - self._last[1]
        if self._last[1] and 0 <= stamped < LONGEST_SILENCE and recorded < LONGEST_SILENCE:
            self._recorded, self._stamped = self._recorded + recorded, self._stamped + stamped
        self._last = message.time, stamp

    def warnings(self) -> list[str]:
        ratio = self._stamped / self._recorded if self._stamped and self._recorded > SECOND else 1.0
        if abs(ratio - 1) < REAL_TIME_TOLERANCE:
            return []
        return [
            f"Stamps on {self._topic} advance at {ratio:.2f} times the recorder's clock, as in a simulator "
            "that does not keep real time. Speeds are wrong by that factor unless you pass --sim-time."
        ]


class SimulatedClock:
    """Turns record times into simulated ones, by interpolating /clock or else the stamps on `topic`.

    The result starts at the recording's start and never goes back; it stands still across a reset.
    """

    def __init__(self, recording: Recording, topic: str) -> None:
        has_clock = "/clock" in recording.topics and recording.topics["/clock"].count > 1
        self._recording, self._topic = recording, "/clock" if has_clock else topic
        is_recorded = self._topic in recording.topics and recording.can_decode(self._topic)
        self.was_reset = False
        self.end = max(simulated for _, simulated in self._knots()) if is_recorded else recording.start
        if self.end == recording.start:
            raise InputError(
                f"--sim-time needs /clock, or stamps on {topic} that advance; there are neither."
            )
        first = next(message for message in recording.read([self._topic]) if stamp_of(message.value))
        self.epoch = stamp_of(first.value)

    def retime(self, messages: Iterable[Message]) -> Iterator[Message]:
        knots = self._knots()
        before = after = next(knots)
        for message in messages:
            while after[0] < message.time:
                before, after = after, next(knots, (2**80, after[1]))
            share = (message.time - before[0]) / (after[0] - before[0]) if after[0] > before[0] else 0.0
            yield message._replace(time=before[1] + round(share * (after[1] - before[1])))

    def _knots(self) -> Iterator[tuple[int, int]]:
        simulated, previous = self._recording.start, 0
        yield simulated, simulated
        for message in self._recording.read([self._topic]):
            if stamp := stamp_of(message.value):
                simulated += max(stamp - previous, 0) if previous else 0
                self.was_reset |= stamp < previous
                previous = stamp
                yield message.time, simulated
