"""The loop of a replay: recorded messages into the runtime, and each tick out to files and figures."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.replay.analysis.audit import AuditLog
from stt_safety_filter.replay.analysis.comparison import Comparison
from stt_safety_filter.replay.analysis.episodes import without_numbers
from stt_safety_filter.replay.analysis.evidence import Evidence
from stt_safety_filter.replay.analysis.scene.scene import Scene
from stt_safety_filter.replay.analysis.shapes import shapes_of
from stt_safety_filter.replay.analysis.tally import Events, Lowest, Variation
from stt_safety_filter.replay.analysis.trace import Trace
from stt_safety_filter.replay.analysis.units import meaning_of
from stt_safety_filter.replay.applied import Applied, live_output
from stt_safety_filter.replay.bags.recording import Message, Recording
from stt_safety_filter.replay.bags.writer import write_bag
from stt_safety_filter.replay.clock import SECOND
from stt_safety_filter.replay.mounts import route_mounts
from stt_safety_filter.replay.outputs import commands_csv
from stt_safety_filter.replay.outputs.output_bag import OutputBag
from stt_safety_filter.replay.timeline import Step, Timeline
from stt_safety_filter.replay.topics import Naming, find_topics
from stt_safety_filter.runtime.inputs.source import Subscription
from stt_safety_filter.runtime.runtime import Runtime
from stt_safety_filter.runtime.tick import Phase, Tick
from stt_safety_filter.settings import Settings, awaited_description, with_description

BLOCK_TICKS, BLOCK_BYTES = 256, 2**22
MOST_WARNINGS = 50


class Player:
    """Made from a recording and settings, which it checks against each other; `play` then runs once.

    The signals of `trace` are the tick's kind, the numbers of commands.csv, and the other methods' commands.
    There, and in `lowest`, an h without usable data is NaN. `doubted` has the lowest of those.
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
        self.comparison = Comparison(settings, compare)
        self.runtime = runtime = Runtime(
            settings, open_loop=True, epoch=self.timeline.stamp_epoch, safety_filter=self.comparison.recorder
        )
        self.routes = find_topics(recording, list(runtime.subscriptions), naming)
        self.warnings = route_mounts(recording, settings, naming, self.routes)
        self._output = naming.resolve(runtime.output_topic)
        live = live_output(recording, self._output, runtime.output_type)
        self.applied = live.name if live and live.name not in self.routes else None

        self._inputs = len(runtime.filter.model.inputs)
        own, shapes = self.comparison.own.filter, shapes_of(runtime.filter)
        self.meanings = [meaning_of(each, own.model, shapes.get(each.name)) for each in own.barriers]
        self.events, self.scene = Events(own), Scene(own, shapes, self.meanings)
        self._evidence, self.nominal = Evidence(runtime), Variation(self._inputs)
        self.lowest, self.doubted = Lowest(len(own.barriers)), Lowest(len(own.barriers))
        self.trace = Trace(
            1 + len(commands_csv.columns(runtime.filter)) + self._inputs * len(self.comparison.others)
        )
        self.audit = AuditLog(runtime.filter)
        self.standing: dict[str, str] = {}
        """The filter's own warnings: the latest of each kind, as its figures come from the most data."""
        self.duration = 0.0
        self._kinds: list[int] = []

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
            table, applied = commands_csv.CommandsWriter(file, self.runtime.filter), Applied(self.runtime)
            messages = self.timeline.messages([*self.routes, *filter(None, [self.applied])], progress)
            for block in _blocks(self.timeline.ticks(messages, self.settings.rate, self._triggers())):
                ticks = self._decide(block, applied)
                bag.add(block, ticks, self.timeline.epoch - self.timeline.start)
                self._count(ticks, np.array([table.add(tick) for tick in ticks]))
        if self.runtime.phase is Phase.WAITING:
            causes = "\n".join(f"  {cause}" for cause, _ in self.events.waiting.most_common(3))
            raise InputError(
                "The filter never had all its inputs at once, so nothing was filtered. The causes:\n"
                f"{causes}\n{self.recording.contents()}"
            )
        self._settle(None)

    def _triggers(self) -> list[str]:
        """Return the recorded topics that start a tick."""
        state, by_state = self.settings.state.topic, self.settings.node.trigger == "state"
        return [recorded for recorded, topics in self.routes.items() if by_state and state in topics]

    def _decide(self, block: list[Step], applied: Applied) -> list[Tick]:
        """Run the configured method, with what must be read from its filter between ticks."""
        runtime, start, ticks = self.runtime, self.timeline.start, []
        for time, arrived in block:
            for message in arrived:
                arrival = (message.time - start) / SECOND
                if message.topic == self.applied:
                    applied.receive(message.value, arrival)
                for topic in self.routes.get(message.topic, ()):
                    runtime.receive(topic, message.value, arrival)
            now = (time - start) / SECOND
            ticks.append(runtime.tick(now, applied.at(now)))
            before = self.events.interventions.count
            self._kinds.append(self.events.add(ticks[-1]))
            usable = self._evidence.note(ticks[-1])
            if self._evidence.has_state:
                self.scene.look(ticks[-1], usable, self.events.interventions.count > before)
        self.audit.look(ticks[-1].time)
        if len(self.standing) < MOST_WARNINGS:  # They stand for a while, so a look in each block finds them.
            self.standing |= {without_numbers(text): text for text in runtime.filter.warnings()}
        return ticks

    def _count(self, ticks: list[Tick], numbers: Array) -> None:
        times = np.array([tick.time for tick in ticks])
        self.nominal.add(numbers[:, : self._inputs])
        self._settle(np.column_stack([times, self._kinds, numbers, *self.comparison.catch_up(ticks)]))
        self.duration, self._kinds = ticks[-1].time, []

    def _settle(self, rows: Array | None) -> None:
        """Take rows of a time and the signals, or None at the end, and count those whose h is decided."""
        rows, usable = self._evidence.settle(rows)
        if len(rows):
            times, h = rows[:, 0], rows[:, 2 + 2 * self._inputs :][:, : usable.shape[1]]
            self.doubted.add(times, np.where(usable, np.nan, h))
            h[~usable] = np.nan
            self.lowest.add(times, h)
            self.trace.add(times, rows[:, 1:])


def _blocks(steps: Iterable[Step]) -> Iterator[list[Step]]:
    """Each stage runs much faster over many ticks in a row than when the stages take turns at every tick."""
    block, size = [], 0
    for step in steps:
        block.append(step)
        for message in step[1]:
            size += len(message.data)
        if len(block) == BLOCK_TICKS or size > BLOCK_BYTES:
            yield block
            block, size = [], 0
    if block:
        yield block


def _description(recording: Recording, settings: Settings, naming: Naming) -> Message | None:
    """The recorded robot description, if the settings take the model from a topic."""
    topic = awaited_description(settings)
    if topic is None:
        return None
    routes = find_topics(recording, [Subscription(topic, "std_msgs/msg/String")], naming)
    return next(recording.read(routes), None)
