"""Rows of rosbag2's `messages` table, read from the pages of a database that SQLite can no longer walk.

A truncated file loses the inner pages of its B-tree, which are written late, while most leaves survive.
The layout is specified at https://www.sqlite.org/fileformat.html.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

TABLE_LEAF = 0x0D
INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}  # by serial type; 8 and 9 stand for 0 and 1


def layout(path: Path) -> tuple[int, int]:
    """Return the size of a page, and the number of pages that the file should have."""
    with path.open("rb") as file:
        header = file.read(32)
    size = int.from_bytes(header[16:18], "big")
    return 65536 if size == 1 else max(size, 512), int.from_bytes(header[28:32], "big")


def surviving_messages(path: Path) -> Iterator[tuple[int, int, int, bytes]]:
    """Yield (id, topic id, time, data) for every whole row that has the columns of a message."""
    size, _ = layout(path)
    with path.open("rb") as file:
        for number in range(2, path.stat().st_size // size + 1):
            page = _page(file, number, size)
            if page[0] != TABLE_LEAF:
                continue
            for cell in range(min(int.from_bytes(page[3:5], "big"), size // 2)):
                with suppress(LookupError, ValueError, struct.error):
                    key, record = _cell(file, page, struct.unpack_from(">H", page, 8 + 2 * cell)[0])
                    yield key % 2**63, *_columns(record)


def _page(file: BinaryIO, number: int, size: int) -> bytes:
    file.seek(max(number - 1, 0) * size)
    page = file.read(size)
    if number < 1 or len(page) < size:
        raise ValueError("the page is lost")
    return page


def _cell(file: BinaryIO, page: bytes, position: int) -> tuple[int, bytes]:
    length, position = _varint(page, position)
    key, position = _varint(page, position)
    size = len(page)
    if length <= size - 35:
        return key, page[position : position + length]
    least = (size - 12) * 32 // 255 - 23
    local = least + (length - least) % (size - 4)
    local = local if local <= size - 35 else least
    record, link = bytearray(page[position : position + local]), page[position + local : position + local + 4]
    seen = set()
    while len(record) < length and link not in seen:
        seen.add(link)
        page = _page(file, int.from_bytes(link, "big"), size)
        record += page[4:]
        link = page[:4]
    return key, bytes(record[:length])


def _columns(record: bytes) -> tuple[int, int, bytes]:
    start, position = _varint(record, 0)
    kinds = []
    while position < start:
        kind, position = _varint(record, position)
        kinds.append(kind)
    _, *integers, blob = kinds
    values = []
    for kind in integers:
        end = start + INTEGER_BYTES[kind]
        values.append(1 if kind == 9 else int.from_bytes(record[start:end], "big", signed=True))
        start = end
    topic, time = values
    if blob != 12 + 2 * (len(record) - start):
        raise ValueError("the last column is not a whole blob")
    return topic, time, record[start:]


def _varint(data: bytes, position: int) -> tuple[int, int]:
    value = 0
    for index in range(position, position + 8):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    return value << 8 | data[position + 8], position + 9
