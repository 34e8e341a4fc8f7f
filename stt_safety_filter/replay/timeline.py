"""A recording on one clock: its messages, and the ticks that fall between them."""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from tqdm import tqdm

from stt_safety_filter.replay.bags.recording import Message, Recording
from stt_safety_filter.replay.clock import LONGEST_SILENCE, SECOND, RealTimeFactor, SimulatedClock, stamp_of
from stt_safety_filter.replay.lateness import Lateness
from stt_safety_filter.runtime.pacing import Pacer

Step = tuple[int, list[Message]]
"""The time of a tick, and the messages that have arrived since the tick before."""


class Timeline:
    """Times are in ns from `start` to `end`. `epoch` is what the node's own clock would read at `start`."""

    def __init__(self, recording: Recording, state_topic: str, sim_time: bool) -> None:
        self._recording, self._state_topic = recording, state_topic
        self._clock = SimulatedClock(recording, state_topic) if sim_time else None
        self.simulated = sim_time
        self.start = recording.start
        self.end = self._clock.end if self._clock else recording.end
        self.epoch = self._clock.epoch if self._clock else recording.start
        self.warnings: list[str] = []
        self.lateness: dict[str, Lateness] = defaultdict(Lateness)

    @property
    def stamp_epoch(self) -> float:
        """`epoch` in seconds; NaN if a simulator was reset, since no one epoch then fits the stamps."""
        return math.nan if self._clock and self._clock.was_reset else self.epoch / SECOND

    def messages(self, topics: Collection[str], progress: bool = False) -> Iterator[Message]:
        """Yield the messages on `topics`. The progress bar shows only on a terminal."""
        messages = self._recording.read(topics)
        factor, look_at = RealTimeFactor(self._state_topic), 0
        offset, is_comparable = self.epoch - self.start, math.isfinite(self.stamp_epoch)
        with tqdm(
            self._clock.retime(messages) if self._clock else messages,
            total=sum(self._recording.topics[topic].count for topic in topics),
            unit=" messages",
            unit_scale=True,
            leave=False,
            disable=None if progress else True,
        ) as bar:
            for message in bar:
                if message.time >= look_at and message.topic == self._state_topic:
                    factor.observe(message)
                    look_at = message.time + SECOND // 4
                if is_comparable and hasattr(message.value, "header"):
                    self.lateness[message.topic].add(message.time + offset, stamp_of(message.value))
                yield message
        self.warnings += [] if self._clock else factor.warnings()
        self.warnings += [text for topic in topics for text in self.lateness[topic].warnings(topic)]

    def ticks(
        self, messages: Iterable[Message], rate: float, triggers: Collection[str] = ()
    ) -> Iterator[Step]:
        """Yield a step for each tick at `rate` (Hz). A message on one of `triggers` may bring a tick forward.

        After a minute with no input the ticks resume at the next message: a recorder whose clock was set
        while it ran leaves a gap of decades.
        """
        start, period = self.start, SECOND / rate
        count, due, heard = 0, start, start
        arrived: list[Message] = []
        skipped = []
        pacer, triggered = Pacer(rate), False
        for message in itertools.chain(messages, [None]):
            until = self.end + 1 if message is None else message.time
            while due < until:
                if due - heard > LONGEST_SILENCE:
                    skipped.append((due - start, until - start))
                    count = math.ceil((until - start) / period)
                    due = max(start + round(count * period), until)
                    break
                yield due, arrived
                arrived, count = [], count + 1
                if triggers:
                    pacer.note_tick((due - start) / SECOND, triggered)
                due, triggered = start + round(pacer.watchdog * SECOND if triggers else count * period), False
            if message is not None:
                arrived.append(message)
                heard = message.time
                if message.topic in triggers and pacer.accepts((heard - start) / SECOND):
                    due, triggered = heard, True
        if skipped:
            first, last = (time / SECOND for time in skipped[0])
            self.warnings.append(
                f"No input came for over a minute in {len(skipped)} place(s). Those ticks are left out, "
                f"first from {first:.1f} s to {last:.1f} s."
            )
