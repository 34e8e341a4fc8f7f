"""What every storage format is reduced to: channels, and messages in order of time.

`mcap` and `rosbags` parse the records, but their message iterators are not used. Those refuse a file whose
recorder died, which is the recording that people most want to see; they unpack a chunk whatever its size;
and their memory grows with a ROS 1 bag or an MCAP file that has no index.
"""

import heapq
import struct
import sys
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter
from pathlib import Path

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

MAX_CHUNK_BYTES = 2**30

# What slicing, unpacking and decompressing raise on damaged bytes; lz4 raises RuntimeError.
DAMAGE = (
    MemoryError,
    OverflowError,
    ValueError,
    LookupError,
    EOFError,
    OSError,
    RuntimeError,
    struct.error,
    zstd.ZstdError,
)


@dataclass(eq=False)
class Channel:
    """One topic in one file."""

    topic: str
    type: str
    encoding: str = "cdr"  # or "ros1"
    definition: str = ""  # .msg or .idl text, where the file embeds it
    count: int = 0


Entry = tuple[int, Channel, bytes]
"""Record time in ns, channel, serialised message."""

Record = tuple[int, int, bytes]
"""The same, with the file's own number for the channel."""

Load = Callable[[], Iterable[Record]]

Run = tuple[int, Callable[[], Iterable[Entry]]]
"""A time no later than its first entry, and a function that loads the entries in order."""


@dataclass
class Storage:
    """One file of a recording. A subclass surveys the file when it is made, and implements `read`."""

    path: Path
    channels: dict[int, Channel] = field(default_factory=dict)
    start: int = 2**63
    end: int = -1
    damage: list[str] = field(default_factory=list)

    def read(self, topics: Collection[str]) -> Iterator[Entry]:
        """Yield the messages on `topics` in order of record time."""
        raise NotImplementedError

    def _wanted(self, topics: Collection[str]) -> dict[int, Channel]:
        return {key: channel for key, channel in self.channels.items() if channel.topic in topics}

    def _cover(self, start: int, end: int) -> None:
        self.start, self.end = min(self.start, start), max(self.end, end)

    def _report(self, damage: str) -> None:
        if damage not in self.damage:
            self.damage.append(damage)


@dataclass
class Chunked(Storage):
    """A file of chunks, each held as its first time and a function that loads it."""

    _chunks: list[tuple[int, Load]] = field(default_factory=list)

    def read(self, topics: Collection[str]) -> Iterator[Entry]:
        wanted = self._wanted(topics)

        def entries(load: Load) -> list[Entry]:
            return sorted(
                ((t, wanted[key], data) for t, key, data in load() if key in wanted), key=itemgetter(0)
            )

        return merge_by_time((start, partial(entries, load)) for start, load in self._chunks)

    def _survey(self, loads: Iterable[Load]) -> None:
        """Do without an index: load every chunk, for its channels, times and counts."""
        self.channels, self._chunks, self.start, self.end = {}, [], Storage.start, Storage.end
        counts: Counter[int] = Counter()
        for load in loads:
            if messages := [(time, key) for time, key, _ in load()]:
                self._chunks.append((min(messages)[0], load))
                self._cover(min(messages)[0], max(messages)[0])
                counts.update(key for _, key in messages)
        self._count(counts)

    def _count(self, counts: Mapping[int, int]) -> None:
        for key, channel in self.channels.items():
            channel.count = counts.get(key, 0)


def merge_by_time(runs: Iterable[Run]) -> Iterator[Entry]:
    """Merge sorted runs, loading each only when its time has come, so that memory stays flat."""
    waiting = sorted(runs, key=itemgetter(0))[::-1]
    heap: list[tuple[int, int, Entry, Iterator[Entry]]] = []
    opened = 0
    while waiting or heap:
        if waiting and (not heap or waiting[-1][0] <= heap[0][0]):
            entries, opened = iter(waiting.pop()[1]()), opened + 1
            order = opened
        else:
            _, order, entry, entries = heapq.heappop(heap)
            yield entry
        # Stay with this run for as long as no other has a claim: most recordings never overlap.
        limit = min(heap[0][0] if heap else 2**64, waiting[-1][0] if waiting else 2**64)
        for entry in entries:
            if entry[0] >= limit:
                heapq.heappush(heap, (entry[0], order, entry, entries))
                break
            yield entry
