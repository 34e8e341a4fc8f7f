"""Decompression that is bounded in size and returns what it can of a stream that was cut short."""

import bz2
from pathlib import Path

import lz4.frame  # type: ignore[import-untyped]

from stt_safety_filter.replay.bags.storage import DAMAGE, MAX_CHUNK_BYTES, zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def decompress(data: bytes, compression: str, size: int = MAX_CHUNK_BYTES) -> bytes:
    """Return at most `size` bytes of `data`, decompressed."""
    if size > MAX_CHUNK_BYTES:
        raise ValueError(f"a chunk of {size} bytes is over the limit of 1 GiB")
    if compression in ("", "none"):
        return data
    if compression == "zstd":
        return zstd.ZstdDecompressor().decompress(data, size)
    if compression == "bz2":
        return bz2.BZ2Decompressor().decompress(data, size)
    if compression == "lz4":
        return bytes(lz4.frame.LZ4FrameDecompressor().decompress(data, size))
    raise ValueError(f"the compression {compression!r} is not zstd, lz4 or bz2")


def decompress_file(source: Path, target: Path) -> bool:
    """Unpack a zstd file, and return whether all of it could be read."""
    with zstd.open(source) as reader, target.open("wb") as writer:
        while True:
            try:
                block = reader.read1(2**16)
            except DAMAGE:
                return False
            if not block:
                return True
            writer.write(block)
