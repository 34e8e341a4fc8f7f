"""The loop of a replay: recorded messages into the runtime, and each tick out to files and figures."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..runtime.machine import Phase
from ..runtime.source import Subscription
from ..settings import Settings, awaited_description, with_description
from . import commands_csv
from .applied import Applied, applied_topic
from .bags.recording import Message, Recording
from .bags.writer import write_bag
from .clock import SECOND
from .lane import Lane, other_lanes
from .output_bag import OutputBag
from .scene import Scene
from .tally import Events, Lowest, Variation
from .timeline import Timeline
from .topics import Naming, find_topics
from .trace import Trace

BLOCK = 2048


class Player:
    """Made from a recording and settings, which it checks against each other; `play` then runs once.

    The signals of `trace` are the tick's kind, the numbers of commands.csv, and the other lanes' commands.
    """

    def __init__(
        self, recording: Recording, settings: Settings, naming: Naming, *, sim_time: bool, compare: bool
    ) -> None:
        self.recording = recording
        self._description = _description(recording, settings, naming)
        if self._description is not None:
            settings = with_description(settings, self._description.value.data)
        self.settings = settings
        self.timeline = Timeline(recording, naming.resolve(settings.state.topic), sim_time)
        self.lane = Lane(settings)
        self.runtime = runtime = self.lane.runtime
        self.routes = find_topics(recording, list(runtime.subscriptions), naming)
        self._output = naming.resolve(runtime.output_topic)
        self.applied = applied_topic(recording, runtime, self._output, self.routes)
        self.others, self.refused = other_lanes(settings) if compare else ([], {})

        self._inputs = len(runtime.filter.model.inputs)
        self.events, self.scene = Events(runtime.filter), Scene(runtime.filter)
        self.lowest, self.nominal = Lowest(len(runtime.filter.barrier_names)), Variation(self._inputs)
        self.trace = Trace(1 + len(commands_csv.columns(runtime.filter)) + self._inputs * len(self.others))
        self.duration = 0.0

    def play(self, folder: Path, progress: bool) -> None:
        """Write commands.csv and bag/ into `folder`."""
        described = [self._description.topic] if self._description else []
        with (
            (folder / commands_csv.NAME).open("w", encoding="utf-8", newline="") as file,
            write_bag(folder / "bag") as writer,
        ):
            bag = OutputBag(
                writer, self.recording, self.runtime, [*self.routes, *described], self._output, self.applied
            )
            if self._description is not None:
                bag.add_input(self._description._replace(time=self.recording.start))
            self._loop(commands_csv.CommandsWriter(file, self.runtime.filter), bag, progress)
        if self.runtime.machine.phase is Phase.WAITING:
            causes = "\n".join(f"  {cause}" for cause, _ in self.events.waiting.most_common(3))
            raise InputError(
                "The filter never had all its inputs at once, so nothing was filtered. The causes:\n"
                f"{causes}\n{self.recording.contents()}"
            )

    def _loop(self, table: commands_csv.CommandsWriter, bag: OutputBag, progress: bool) -> None:
        timeline, start = self.timeline, self.timeline.start
        messages = timeline.messages([*self.routes, *filter(None, [self.applied])], progress)
        receivers = [lane.runtime.receive for lane in (self.lane, *self.others)]
        applied = Applied(self.runtime)
        rows: list[list[float]] = []
        for time, arrived in timeline.ticks(messages, self.settings.rate):
            for message in arrived:
                bag.add_input(message)
                arrival = (message.time - start) / SECOND
                if message.topic == self.applied:
                    applied.receive(message.value, arrival)
                for topic in self.routes.get(message.topic, ()):
                    for receive in receivers:
                        receive(topic, message.value, arrival)
            now = (time - start) / SECOND
            followed = applied.at(now)
            tick = self.lane.tick(now, followed)
            for lane in self.others:
                lane.tick(now, followed)
            if now >= self.scene.due:
                self.scene.sample(now)
            bag.add_tick(time, time - start + timeline.epoch, tick)
            rows.append([now, self.events.add(tick), *table.add(tick)])
            if len(rows) == BLOCK:
                self._flush(rows)
        self._flush(rows)

    def _flush(self, rows: list[list[float]]) -> None:
        if rows:
            block = np.array(rows)
            times, signals = block[:, 0], block[:, 1:]
            self.lane.flush()
            self.nominal.add(signals[:, 1 : 1 + self._inputs])
            self.lowest.add(times, signals[:, 1 + 2 * self._inputs :])
            self.trace.add(times, np.hstack([signals, *(lane.flush() for lane in self.others)]))
            self.duration = float(times[-1])
            rows.clear()


def _description(recording: Recording, settings: Settings, naming: Naming) -> Message | None:
    """The recorded robot description, if the settings take the model from a topic."""
    topic = awaited_description(settings)
    if topic is None:
        return None
    routes = find_topics(recording, [Subscription(topic, "std_msgs/msg/String")], naming)
    return next(recording.read(routes), None)
