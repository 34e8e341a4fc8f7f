"""ROS 1 bags of format 2.0, indexed or not. `rosbags` parses the index and the records."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from io import BytesIO
from pathlib import Path

from rosbags.rosbag1.reader import Header, Reader, ReaderError, RecordType, read_bytes, read_uint32

from stt_safety_filter.replay.bags.compression import decompress
from stt_safety_filter.replay.bags.storage import DAMAGE, MAX_CHUNK_BYTES, Channel, Chunked, Record

MAGIC = b"#ROSBAG V2.0\n"
OPEN_CHUNK_BYTES = 2**26  # A recorder fills in a chunk's sizes only when it closes it.


class _ChunkIndex(Reader):
    """Reads where the chunks are, and not where each message is: that index grows with the recording."""

    def read_index_data(self, *_: object, **__: object) -> None:
        pass


class Ros1Storage(Chunked):
    """A ROS 1 bag. Without an index, which a recorder writes last, it is read through once."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        try:
            self._read_index()
        except (ReaderError, *DAMAGE):
            self._report("is truncated or was never closed: its index is missing")
            self._survey(partial(self._messages, offset) for offset in self._chunk_offsets())

    def _read_index(self) -> None:
        counts: Counter[int] = Counter()
        with _ChunkIndex(self.path) as index:
            for each in index.connections:
                self.channels[each.id] = Channel(each.topic, each.msgtype, "ros1", each.msgdef.data)
            for chunk in index.chunk_infos:
                self._chunks.append((chunk.start_time, partial(self._messages, chunk.pos)))
                self._cover(chunk.start_time, chunk.end_time - 1)
                counts.update(chunk.connection_counts)
        self._count(counts)

    def _chunk_offsets(self) -> Iterator[int]:
        with self.path.open("rb") as file, suppress(ReaderError, *DAMAGE):
            offset = file.seek(len(MAGIC))
            while True:
                header, length = Header.read(file), read_uint32(file)
                if header.get_uint8("op") == RecordType.CHUNK:
                    yield offset
                    if not length:
                        return
                offset = file.seek(length, 1)

    def _messages(self, offset: int) -> Iterator[Record]:
        try:
            with self.path.open("rb") as file:
                file.seek(offset)
                header = Header.read(file)
                data = file.read(min(read_uint32(file) or MAX_CHUNK_BYTES, MAX_CHUNK_BYTES))
            size = header.get_uint32("size") or OPEN_CHUNK_BYTES
            chunk = BytesIO(data := decompress(data, header.get_string("compression"), size))
            while chunk.tell() < len(data):
                header = Header.read(chunk)
                key = header.get_uint32("conn")
                if header.get_uint8("op") == RecordType.MSGDATA:
                    yield header.get_time("time"), key, read_bytes(chunk, read_uint32(chunk))
                else:
                    details = Header.read(chunk)
                    name, definition = details.get_string("type"), details["message_definition"]
                    channel = Channel(
                        header.get_string("topic"), name, "ros1", definition.decode(errors="replace")
                    )
                    self.channels.setdefault(key, channel)
        except (ReaderError, *DAMAGE) as error:
            self._report(f"has a chunk at byte {offset:,} that cannot be read to its end ({error})")
