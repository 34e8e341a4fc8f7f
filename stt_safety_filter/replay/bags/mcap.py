"""MCAP files, whole or damaged. `mcap` parses the records, which https://mcap.dev/spec specifies."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from io import BytesIO
from itertools import pairwise
from pathlib import Path

from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import EndOfFile, McapError
from mcap.opcode import Opcode
from mcap.stream_reader import StreamReader

from stt_safety_filter.replay.bags.compression import decompress
from stt_safety_filter.replay.bags.storage import DAMAGE, MAX_CHUNK_BYTES, Channel, Chunked, Record

MAGIC = b"\x89MCAP0\r\n"
RECORD_HEAD = struct.Struct("<BQ")  # opcode, length
FOOTER_BYTES = RECORD_HEAD.size + 20
LOOSE_BYTES = 2**20  # Messages outside chunks are read this much at a time.


class McapStorage(Chunked):
    """An MCAP file. Without a summary, which a recorder writes last, it is read through once."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._schemas: dict[int, tuple[str, str]] = {}
        if not self._read_summary():
            self._survey(partial(self._messages, *span) for span in pairwise(self._boundaries()))

    def _read_summary(self) -> bool:
        end = self.path.stat().st_size - len(MAGIC) - FOOTER_BYTES
        footer = next(self._records(max(end, 0), end + FOOTER_BYTES, quiet=True), None)
        if not isinstance(footer, records.Footer) or not 0 < footer.summary_start < end:
            return False
        counts: dict[int, int] = {}
        for record in self._records(footer.summary_start, end):
            self._learn(record)
            if isinstance(record, records.ChunkIndex):
                span = record.chunk_start_offset, record.chunk_start_offset + record.chunk_length
                self._chunks.append((record.message_start_time, partial(self._messages, *span)))
            elif isinstance(record, records.Statistics):
                counts = record.channel_message_counts
                self._cover(record.message_start_time, record.message_end_time)
        self._count(counts)
        described = {key for key, channel in self.channels.items() if channel.type != "unknown"}
        return bool(self._chunks and counts and counts.keys() <= described and not self.damage)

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

    def _messages(self, start: int, end: int) -> Iterator[Record]:
        for record in self._records(start, end):
            if isinstance(record, records.Message):
                yield record.log_time, record.channel_id, record.data
            else:
                self._learn(record)

    def _records(self, start: int, end: int, quiet: bool = False) -> Iterator[records.McapRecord]:
        """Yield the whole records between two offsets, or those inside the chunk there."""
        try:
            with self.path.open("rb") as file:
                file.seek(start)
                data = file.read(min(end - start, MAX_CHUNK_BYTES))
            if data[0] == Opcode.CHUNK:
                chunk = records.Chunk.read(ReadDataStream(BytesIO(data[RECORD_HEAD.size :])))
                data = decompress(chunk.data, chunk.compression, chunk.uncompressed_size)
                if len(data) == chunk.uncompressed_size and chunk.uncompressed_crc not in (
                    0,
                    zlib.crc32(data),
                ):
                    raise ValueError("wrong checksum")
            with suppress(EndOfFile):
                yield from StreamReader(BytesIO(data), skip_magic=True, emit_chunks=True).records
        except (McapError, *DAMAGE) as error:
            if not quiet:
                self._report(f"has an unreadable chunk at byte {start:,} ({error})")
