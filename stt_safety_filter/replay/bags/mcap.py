"""MCAP files, whole or damaged. The format is specified at https://mcap.dev/spec."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Collection, Iterator
from functools import partial
from operator import itemgetter
from pathlib import Path

from stt_safety_filter.replay.bags.compression import decompress
from stt_safety_filter.replay.bags.storage import (
    DAMAGE,
    MAX_CHUNK_BYTES,
    Channel,
    Entry,
    Storage,
    merge_by_time,
)

MAGIC = b"\x89MCAP0\r\n"
FOOTER, SCHEMA, CHANNEL, MESSAGE, CHUNK, STATISTICS = 0x02, 0x03, 0x04, 0x05, 0x06, 0x0B
RECORD = struct.Struct("<BQ")  # opcode, length
MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # channel, record time
CHUNK_HEAD = struct.Struct("<QQQI")  # first time, last time, size, checksum
SPAN_BYTES = 2**20
UNKNOWN = "unknown"


class McapStorage(Storage):
    """An MCAP file, seen as spans of bytes: each is one chunk, or about 1 MiB of loose messages."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._schemas: dict[int, tuple[str, str]] = {}
        self._spans: list[list[int]] = []  # first time, offset, length
        self._counts: dict[int, int] = {}
        self._walk()
        described = {key for key, channel in self.channels.items() if channel.type != UNKNOWN}
        if self.damage or not self._counts or not self._counts.keys() <= described:
            self._count_by_reading()
        for key, channel in self.channels.items():
            channel.count = self._counts.get(key, 0)

    def read(self, topics: Collection[str]) -> Iterator[Entry]:
        wanted = self._wanted(topics)
        return merge_by_time((start, partial(self._load, wanted, *span)) for start, *span in self._spans)

    def _walk(self) -> None:
        """Step from record to record, without opening the chunks."""
        size, offset, loose = self.path.stat().st_size, len(MAGIC), False
        with self.path.open("rb") as file:
            while True:
                file.seek(offset)
                head = file.read(RECORD.size + 16)
                opcode, length = RECORD.unpack_from(head) if len(head) >= RECORD.size else (0, 0)
                if opcode == FOOTER:
                    return
                end = offset + RECORD.size + length
                if opcode == CHUNK and len(head) == RECORD.size + 16:
                    self._spans.append(
                        [struct.unpack_from("<Q", head, 9)[0], offset, min(end, size) - offset]
                    )
                if opcode == 0 or end > size:
                    self._report(f"is truncated or damaged from byte {offset:,} of {size:,}")
                    return
                if opcode == MESSAGE and length >= MESSAGE_HEAD.size:
                    time = struct.unpack_from("<Q", head, 15)[0]
                    if not loose or self._spans[-1][2] > SPAN_BYTES:
                        self._spans.append([time, offset, 0])
                    first, start, _ = self._spans[-1]
                    self._spans[-1] = [min(first, time), start, end - start]
                elif opcode in (SCHEMA, CHANNEL, STATISTICS):
                    file.seek(offset + RECORD.size)
                    self._learn(opcode, file.read(length))
                loose, offset = opcode == MESSAGE, end

    def _count_by_reading(self) -> None:
        """Do without the summary, which a recorder writes last."""
        self._counts, self.start, self.end = {}, 2**63, -1
        for span in self._spans:
            times = []
            for opcode, body in self._records(*span[1:]):
                if opcode == MESSAGE:
                    key, time = MESSAGE_HEAD.unpack_from(body)
                    self._counts[key] = self._counts.get(key, 0) + 1
                    times.append(time)
                else:
                    self._learn(opcode, body)
            if times:
                span[0] = min(times)
                self._cover(span[0], max(times))

    def _learn(self, opcode: int, body: bytes) -> None:
        try:
            if opcode == SCHEMA:
                name, _, definition = _strings(body, 2, 3)
                self._schemas[struct.unpack_from("<H", body)[0]] = name, definition
            elif opcode == CHANNEL:
                key, schema = struct.unpack_from("<HH", body)
                topic, encoding = _strings(body, 4, 2)
                name, definition = self._schemas.get(schema, (UNKNOWN, ""))
                self.channels[key] = Channel(topic, name, encoding, definition)
            elif opcode == STATISTICS:
                start, end, length = struct.unpack_from("<QQI", body, 26)
                self._counts = dict(struct.iter_unpack("<HQ", body[46 : 46 + length]))
                self._cover(start, end)
        except DAMAGE:
            self._report("has a damaged description of a topic")

    def _load(self, wanted: dict[int, Channel], offset: int, length: int) -> list[Entry]:
        entries = []
        for opcode, body in self._records(offset, length):
            if opcode == MESSAGE:
                key, time = MESSAGE_HEAD.unpack_from(body)
                if key in wanted:
                    entries.append((time, wanted[key], body[MESSAGE_HEAD.size :]))
        return sorted(entries, key=itemgetter(0))

    def _records(self, offset: int, length: int) -> Iterator[tuple[int, bytes]]:
        """Yield the whole records in one span."""
        try:
            with self.path.open("rb") as file:
                file.seek(offset)
                data = file.read(min(length, MAX_CHUNK_BYTES))
            if data[0] == CHUNK:
                data = _open_chunk(data)
        except DAMAGE as error:
            self._report(f"has an unreadable chunk at byte {offset:,} ({error})")
            return
        position, size = 0, len(data)
        while position + RECORD.size <= size:
            opcode, length = RECORD.unpack_from(data, position)
            start = position + RECORD.size
            position = start + length
            if position <= size and (opcode != MESSAGE or length >= MESSAGE_HEAD.size):
                yield opcode, data[start:position]


def _open_chunk(record: bytes) -> bytes:
    _, _, size, checksum = CHUNK_HEAD.unpack_from(record, RECORD.size)
    position = RECORD.size + CHUNK_HEAD.size
    (compression,) = _strings(record, position, 1)
    data = decompress(record[position + 4 + len(compression) + 8 :], compression, size)
    if checksum and len(data) == size and zlib.crc32(data) != checksum:
        raise ValueError("wrong checksum")
    return data


def _strings(body: bytes, position: int, count: int) -> list[str]:
    strings = []
    for _ in range(count):
        (length,) = struct.unpack_from("<I", body, position)
        position += 4 + length
        strings.append(body[position - length : position].decode(errors="replace"))
    return strings
