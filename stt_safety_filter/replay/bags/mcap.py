"""MCAP files, whole or damaged. `mcap` parses the records, which https://mcap.dev/spec specifies."""

import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from io import BytesIO
from itertools import pairwise
from pathlib import Path

from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode

from stt_safety_filter.replay.bags.compression import decompress
from stt_safety_filter.replay.bags.storage import DAMAGE, MAX_CHUNK_BYTES, Channel, Chunked, Record

MAGIC = b"\x89MCAP0\r\n"
RECORD_HEAD = struct.Struct("<BQ")  # opcode, length
MESSAGE, MESSAGE_HEAD = Opcode.MESSAGE.value, struct.Struct("<H4xQ8x")  # channel, record time
DESCRIPTIONS: dict[int, Callable[[ReadDataStream], records.McapRecord]] = {
    Opcode.SCHEMA: records.Schema.read,
    Opcode.CHANNEL: records.Channel.read,
    Opcode.CHUNK_INDEX: records.ChunkIndex.read,
    Opcode.STATISTICS: records.Statistics.read,
}
FOOTER_BYTES = RECORD_HEAD.size + 20 + len(MAGIC)
LOOSE_BYTES = 2**20  # Messages outside chunks are read this much at a time.


class McapStorage(Chunked):
    """An MCAP file. Without a summary, which a recorder writes last, it is read through once."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._schemas: dict[int, tuple[str, str]] = {}
        self._summary: list[records.ChunkIndex | records.Statistics] = []
        if not self._read_summary():
            self._survey(partial(self._messages, *span) for span in pairwise(self._boundaries()))

    def _read_summary(self) -> bool:
        end = self.path.stat().st_size - FOOTER_BYTES
        footer = self._bytes(max(end, 0), end + FOOTER_BYTES)
        if end > 0 and footer[0] == Opcode.FOOTER and footer.endswith(MAGIC):
            start = records.Footer.read(_stream(footer[RECORD_HEAD.size :])).summary_start
            if not 0 < start < end or any(self._messages(start, end)):
                return False
        counts: dict[int, int] = {}
        for record in self._summary:
            if isinstance(record, records.ChunkIndex):
                span = record.chunk_start_offset, record.chunk_start_offset + record.chunk_length
                self._chunks.append((record.message_start_time, partial(self._messages, *span)))
            else:
                counts = record.channel_message_counts
                self._cover(record.message_start_time, record.message_end_time)
        self._count(counts)
        known = {key for key, channel in self.channels.items() if channel.type != "unknown"}
        return bool(self._chunks and counts and counts.keys() <= known and not self.damage)

    def _boundaries(self) -> Iterator[int]:
        """Yield offsets that set each chunk apart, a torn last one too."""
        size, offset, last, after_chunk = self.path.stat().st_size, len(MAGIC), 0, True
        with self.path.open("rb") as file:
            while True:
                file.seek(offset)
                opcode, length = RECORD_HEAD.unpack(
                    file.read(RECORD_HEAD.size).ljust(RECORD_HEAD.size, b"\0")
                )
                end = offset + RECORD_HEAD.size + length
                is_last = opcode in (0, Opcode.FOOTER) or end > size
                if is_last or after_chunk or opcode == Opcode.CHUNK or offset - last > LOOSE_BYTES:
                    yield (last := offset)
                if is_last:
                    break
                offset, after_chunk = end, opcode == Opcode.CHUNK
        if opcode != Opcode.FOOTER:
            self._report(f"is truncated or damaged from byte {offset:,} of {size:,}")
        if opcode == Opcode.CHUNK:
            yield size

    def _learn(self, record: records.McapRecord) -> None:
        if isinstance(record, records.Schema):
            self._schemas[record.id] = record.name, record.data.decode(errors="replace")
        elif isinstance(record, records.Channel) and record.id not in self.channels:
            name, definition = self._schemas.get(record.schema_id, ("unknown", ""))
            self.channels[record.id] = Channel(record.topic, name, record.message_encoding, definition)
        elif isinstance(record, records.ChunkIndex | records.Statistics):
            self._summary.append(record)

    def _messages(self, start: int, end: int) -> Iterator[Record]:
        """Yield the whole messages between two offsets or inside the chunk there, and learn from the rest."""
        try:
            data = self._bytes(start, end)
            if data[0] == Opcode.CHUNK:
                chunk = records.Chunk.read(_stream(data[RECORD_HEAD.size :]))
                data = decompress(chunk.data, chunk.compression, chunk.uncompressed_size)
                is_whole = len(data) == chunk.uncompressed_size
                if is_whole and chunk.uncompressed_crc and chunk.uncompressed_crc != zlib.crc32(data):
                    raise ValueError("wrong checksum")
            after, size = 0, len(data)
            while (body := after + RECORD_HEAD.size) <= size:
                opcode, length = RECORD_HEAD.unpack_from(data, after)
                if (after := body + length) > size:
                    return
                if opcode == MESSAGE:  # `mcap` reads these a field at a time, which slows a replay.
                    key, time = MESSAGE_HEAD.unpack_from(data, body)
                    yield time, key, data[body + MESSAGE_HEAD.size : after]
                elif opcode in DESCRIPTIONS:
                    self._learn(DESCRIPTIONS[opcode](_stream(data[body:after])))
        except (McapError, *DAMAGE) as error:
            self._report(f"has an unreadable chunk at byte {start:,} ({error})")

    def _bytes(self, start: int, end: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(start)
            return file.read(min(end - start, MAX_CHUNK_BYTES))


def _stream(data: bytes) -> ReadDataStream:
    return ReadDataStream(BytesIO(data))
