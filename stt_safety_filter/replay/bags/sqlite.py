"""rosbag2's sqlite3 files of any schema version, whole or damaged.

The reader in `rosbags` 0.11 ignores the write-ahead log, fails on a path with `?` or `#`, and refuses a whole
file if one definition's encoding is unknown. Three queries do without it.
"""

import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path
from tempfile import mkdtemp

from stt_safety_filter.replay.bags.sqlite_pages import layout, surviving_messages
from stt_safety_filter.replay.bags.storage import Channel, Entry, Storage

MAGIC = b"SQLite format 3\x00"
ERRORS = (sqlite3.Error, UnicodeDecodeError)  # SQLite quotes damaged bytes in its messages


class SqliteStorage(Storage):
    """A .db3 file. It is never written to: where a repair is needed, a copy goes under `scratch`."""

    def __init__(self, path: Path, scratch: Path) -> None:
        super().__init__(path)
        self._uri = f"{path.resolve().as_uri()}?immutable=1"
        self._folder = Path(mkdtemp(dir=scratch))
        log = path.with_name(f"{path.name}-wal")
        if log.is_file() and log.stat().st_size:  # the last messages of a recorder that died
            for file in (path, log):
                shutil.copyfile(file, self._folder / file.name)
            self._uri = (self._folder / path.name).as_uri()
        try:
            self._read_channels()
            page_size, pages = layout(path)
            if ("immutable" in self._uri and path.stat().st_size < page_size * pages) or not self._count():
                self._recover()
        except ERRORS as error:
            self._report(f"is not a readable rosbag2 database ({error})")

    def read(self, topics: Collection[str]) -> Iterator[Entry]:
        wanted = self._wanted(topics)
        # The unary plus keeps SQLite on the index of times, which streams, where sorting would not.
        query = (
            "SELECT timestamp, topic_id, data FROM messages "
            f"WHERE +topic_id IN ({', '.join('?' * len(wanted))}) ORDER BY timestamp, id"
        )
        try:
            with self._connect() as database:
                for time, key, data in database.execute(query, list(wanted)):
                    if isinstance(time, int):
                        yield time, wanted[key], data
        except ERRORS as error:
            self._report(f"cannot be read to its end ({error})")

    def _connect(self) -> closing[sqlite3.Connection]:
        database = sqlite3.connect(self._uri, uri=True)
        database.execute("PRAGMA writable_schema = ON")  # lets SQLite open a file that was cut short
        return closing(database)

    def _read_channels(self) -> None:
        definitions: dict[str, str] = {}
        with self._connect() as database:
            with suppress(*ERRORS):  # before Iron there is no such table
                query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
                definitions.update(database.execute(query))
            query = "SELECT id, name, type, serialization_format FROM topics"
            for key, topic, name, encoding in database.execute(query):
                self.channels[key] = Channel(str(topic), str(name), encoding, str(definitions.get(name, "")))

    def _count(self) -> bool:
        query = "SELECT topic_id, count(*), min(timestamp), max(timestamp) FROM messages GROUP BY 1"
        try:
            with self._connect() as database:
                rows = database.execute(query).fetchall()
        except ERRORS:
            return False
        for key, count, start, end in rows:
            if key in self.channels and isinstance(start, int) and isinstance(end, int):
                self.channels[key].count = count
                self._cover(start, end)
        return True

    def _recover(self) -> None:
        self._uri = (self._folder / "recovered").as_uri()
        with self._connect() as database, database:
            database.execute("CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data)")
            database.execute("CREATE INDEX times ON messages(timestamp)")
            database.executemany("REPLACE INTO messages VALUES (?, ?, ?, ?)", surviving_messages(self.path))
        self._count()
        recovered = sum(channel.count for channel in self.channels.values())
        self._report(f"is truncated or damaged: {recovered:,} messages were recovered")
