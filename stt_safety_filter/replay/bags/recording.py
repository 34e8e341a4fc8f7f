"""A recording: any number of bags of one run, read as one stream of messages in order of time."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from rosbags.serde import SerdeError

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.replay.bags.compression import ZSTD_MAGIC, decompress
from stt_safety_filter.replay.bags.files import check_metadata, open_storage, storage_files
from stt_safety_filter.replay.bags.storage import DAMAGE, Channel, Storage, merge_by_time
from stt_safety_filter.replay.bags.types import MessageType, TypeLibrary, UnknownTypeError, full_type_name

LATEST = (2**31 - 1) * 10**9  # A ROS stamp holds no later time, so one beyond it is damage.


@dataclass
class Topic:
    """A topic, over all files."""

    name: str
    type: str
    count: int = 0
    channels: list[Channel] = field(default_factory=list)


class Message(NamedTuple):
    """One recorded message."""

    time: int  # ns, by the recorder's clock
    topic: str
    value: Any
    data: bytes  # serialised as ROS 2 does


class Recording:
    """Opens bags and lists what they hold. Use it in a `with` block, which removes unpacked copies."""

    def __init__(self, paths: Iterable[Path], msg_paths: Iterable[Path] = ()) -> None:
        self.paths = [path.parent if path.name == "metadata.yaml" else path for path in paths]
        self.types = TypeLibrary(msg_paths)
        self.topics: dict[str, Topic] = {}
        self.read_counts: dict[str, int] = {}
        self._storages: dict[Path, Storage] = {}
        self._problems: list[str] = []
        self._scratch = TemporaryDirectory(prefix="stt-bags-")
        try:
            self._open()
        except BaseException:
            self._scratch.cleanup()
            raise
        self.start = min(max(min(storage.start for storage in self._storages.values()), 0), LATEST)
        self.end = min(max(storage.end for storage in self._storages.values()), LATEST)

    def __enter__(self) -> Recording:
        return self

    def __exit__(self, *_: object) -> None:
        self._scratch.cleanup()

    @property
    def problems(self) -> list[str]:
        """Every sign so far that the recording is not whole."""
        damage = [f"{path.name} {text}." for path, file in self._storages.items() for text in file.damage]
        return list(dict.fromkeys(damage + self._problems))

    def contents(self) -> str:
        """Describe what the recording holds, for an error message."""
        topics = sorted(self.topics.values(), key=lambda topic: topic.name)
        width = max((len(topic.name) for topic in topics), default=0)
        lines = [f"  {topic.name:{width}}  {topic.type}, {topic.count:,} messages" for topic in topics]
        return "\n".join([*self.problems, "The recording holds:", *(lines or ["  no topics"])])

    def message_type(self, topic: str) -> MessageType:
        """Return the decoder of a topic, or say how to supply one."""
        try:
            return self.types.for_channel(self.topics[topic].channels[0])
        except UnknownTypeError as error:
            raise UnknownTypeError(
                f"Cannot decode {topic}: {error}. Pass the folder with the .msg files, in the version "
                f"that the robot ran, as --msg-path.\n{self.contents()}"
            ) from None

    def can_decode(self, topic: str) -> bool:
        try:
            self.types.for_channel(self.topics[topic].channels[0])
        except UnknownTypeError:
            return False
        return True

    def type_named(self, name: str) -> MessageType:
        """Return a type as this recording defines it, or else as the user or ROS does."""
        topic = next((topic.name for topic in self.topics.values() if topic.type == name), None)
        return self.types.named(name) if topic is None else self.message_type(topic)

    def read(self, topics: Collection[str]) -> Iterator[Message]:
        """Yield the decoded messages on `topics`, and note in `problems` any that were lost."""
        types = {
            channel: self.types.for_channel(channel)
            for topic in topics
            for channel in self.topics[topic].channels
        }
        counts = dict.fromkeys(topics, 0)
        undecodable: Counter[str] = Counter()
        runs = [(storage.start, partial(storage.read, topics)) for storage in self._storages.values()]
        for time, channel, data in merge_by_time(runs):
            if (message_type := types.get(channel)) is None or not self.start <= time <= self.end:
                continue
            try:
                if data[:4] == ZSTD_MAGIC and channel.encoding == "cdr":  # CDR starts with a zero
                    data = decompress(data, "zstd")
                data = message_type.to_cdr(data)
                value = message_type.decode(data)
            except (SerdeError, AssertionError, TypeError, *DAMAGE):
                undecodable[channel.topic] += 1
                continue
            counts[channel.topic] += 1
            yield Message(time, channel.topic, value, data)
        self.read_counts |= counts
        for name in topics:
            topic, failed = self.topics[name], undecodable[name]
            if counts[name] != topic.count:
                cause = f"; {failed:,} are damaged or of another version of {topic.type}" if failed else ""
                self._problems.append(
                    f"{name}: {counts[name]:,} of {topic.count:,} messages were read{cause}."
                )

    def _open(self) -> None:
        if not self.paths:
            raise InputError("No recording was given.")
        for path in self.paths:
            files = storage_files(path)
            found = sum(self._add(file, required=len(files) == 1) for file in files)
            if path.is_dir():
                self._problems += check_metadata(path, files, found)
        if not any(topic.count for topic in self.topics.values()):
            raise InputError(f"{', '.join(map(str, self.paths))} has no messages.\n{self.contents()}")

    def _add(self, path: Path, required: bool) -> int:
        """Open one file, once, and return how many messages it holds."""
        key = path.parent.resolve() / path.name
        if key not in self._storages:
            try:
                self._storages[key] = open_storage(path, Path(self._scratch.name))
            except (InputError, OSError) as error:
                if required:
                    raise InputError(f"Cannot read {path}: {error}.") from None
                self._problems.append(f"Left out: {error}.")  # a recorder that dies leaves an empty split
                return 0
            for channel in self._storages[key].channels.values():
                self._add_channel(channel)
        return sum(channel.count for channel in self._storages[key].channels.values())

    def _add_channel(self, channel: Channel) -> None:
        channel.topic, channel.type = "/" + channel.topic.lstrip("/"), full_type_name(channel.type)
        topic = self.topics.get(channel.topic)
        if topic is None or not topic.count:
            topic = self.topics[channel.topic] = Topic(channel.topic, channel.type)
        if channel.type == topic.type:
            topic.count += channel.count
            topic.channels.append(channel)
        elif channel.count:
            self._problems.append(
                f"{topic.name} is {topic.type}; its messages of {channel.type} are left out."
            )
