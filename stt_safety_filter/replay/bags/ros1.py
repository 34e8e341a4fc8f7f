"""ROS 1 bags of format 2.0, indexed or not: http://wiki.ros.org/Bags/Format/2.0."""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Collection, Iterator
from functools import partial
from io import BytesIO
from operator import itemgetter
from pathlib import Path
from typing import BinaryIO

from stt_safety_filter.replay.bags.compression import decompress
from stt_safety_filter.replay.bags.storage import (
    DAMAGE,
    MAX_CHUNK_BYTES,
    Channel,
    Entry,
    Storage,
    merge_by_time,
)

MAGIC = b"#ROSBAG V2.0\n"
MESSAGE, CHUNK, CONNECTION = b"\x02", b"\x05", b"\x07"

Fields = dict[bytes, bytes]


class Ros1Storage(Storage):
    """A ROS 1 bag, seen as a list of chunks."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._chunks: list[tuple[int, int]] = []  # first time, offset
        self._counts: Counter[int] = Counter()
        try:
            self._read_index()
        except DAMAGE:
            self._report("is truncated or was never closed: its index is missing")
            self._count_by_reading()
        for key, channel in self.channels.items():
            channel.count = self._counts[key]

    def read(self, topics: Collection[str]) -> Iterator[Entry]:
        wanted = self._wanted(topics)
        return merge_by_time((start, partial(self._load, wanted, offset)) for start, offset in self._chunks)

    def _read_index(self) -> None:
        with self.path.open("rb") as file:
            file.seek(len(MAGIC))
            header, _ = _record(file)
            if not _number(header[b"index_pos"]):
                raise ValueError("no index")
            file.seek(_number(header[b"index_pos"]))
            for _ in range(_number(header[b"conn_count"])):
                self._learn(*_record(file))
            for _ in range(_number(header[b"chunk_count"])):
                fields, body = _record(file)
                if body:
                    self._chunks.append((_time(fields[b"start_time"]), _number(fields[b"chunk_pos"])))
                    self._counts.update(dict(struct.iter_unpack("<II", body)))
                    self._cover(_time(fields[b"start_time"]), _time(fields[b"end_time"]))

    def _count_by_reading(self) -> None:
        self._chunks, self._counts, self.start, self.end = [], Counter(), 2**63, -1
        for offset in self._chunk_offsets():
            messages = [(time, key) for time, key, _ in self._messages(offset, learn=True)]
            if messages:
                self._chunks.append((min(messages)[0], offset))
                self._counts.update(key for _, key in messages)
                self._cover(min(messages)[0], max(messages)[0])

    def _chunk_offsets(self) -> Iterator[int]:
        with self.path.open("rb") as file:
            offset = file.seek(len(MAGIC))
            try:
                while True:
                    fields, length = _head(file)
                    if fields[b"op"] == CHUNK:
                        yield offset
                        if not length:
                            return
                    offset = file.seek(length, 1)
            except DAMAGE:
                return

    def _learn(self, fields: Fields, body: bytes) -> None:
        details = {key: value.decode(errors="replace") for key, value in _fields(body).items()}
        channel = Channel(fields[b"topic"].decode(), details[b"type"], "ros1", details[b"message_definition"])
        self.channels[_number(fields[b"conn"])] = channel

    def _load(self, wanted: dict[int, Channel], offset: int) -> list[Entry]:
        entries = [(time, wanted[key], body) for time, key, body in self._messages(offset) if key in wanted]
        return sorted(entries, key=itemgetter(0))

    def _messages(self, offset: int, learn: bool = False) -> Iterator[tuple[int, int, bytes]]:
        try:
            with self.path.open("rb") as file:
                file.seek(offset)
                fields, length = _head(file)
                # A recorder fills in the sizes only when it closes the chunk.
                data = file.read(min(length or MAX_CHUNK_BYTES, MAX_CHUNK_BYTES))
            data = decompress(data, fields[b"compression"].decode(), _number(fields[b"size"]) or 2**26)
            chunk = BytesIO(data)
            while chunk.tell() < len(data):
                fields, body = _record(chunk)
                if fields[b"op"] == MESSAGE:
                    yield _time(fields[b"time"]), _number(fields[b"conn"]), body
                elif learn and fields[b"op"] == CONNECTION:
                    self._learn(fields, body)
        except DAMAGE as error:
            self._report(f"has a chunk at byte {offset:,} that cannot be read to its end ({error})")


def _record(file: BinaryIO) -> tuple[Fields, bytes]:
    fields, length = _head(file)
    return fields, _exactly(file, length)


def _head(file: BinaryIO) -> tuple[Fields, int]:
    """Read a record's header, and return it with the length of the body."""
    return _fields(_exactly(file, _number(_exactly(file, 4)))), _number(_exactly(file, 4))


def _exactly(file: BinaryIO, length: int) -> bytes:
    data = file.read(min(length, MAX_CHUNK_BYTES))
    if len(data) < length:
        raise EOFError("it ends inside a record")
    return data


def _fields(data: bytes) -> Fields:
    fields, position = {}, 0
    while position < len(data):
        start = position + 4
        position = start + _number(data[position:start])
        name, _, value = data[start:position].partition(b"=")
        fields[name] = value
    return fields


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _time(data: bytes) -> int:
    return _number(data[:4]) * 10**9 + _number(data[4:])
