"""Results that are slow to compute, kept by a key of their content in the user's cache folder.

A cache that is absent, damaged, someone else's or not writable only costs the time.
"""

import hashlib
import os
import stat
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile

_DIGEST_BYTES = 32
_MOST_BYTES = 128 << 20  # In one section. Beyond it, what was used least recently goes.


def cache_folder() -> Path:
    given = os.environ.get("XDG_CACHE_HOME", "")
    return Path(given if os.path.isabs(given) else os.path.expanduser("~/.cache"), "stt_safety_filter")


class Cache:
    """One section of the cache. Each file holds a digest of its key and content, and then the content."""

    def __init__(self, section: str) -> None:
        self.folder = cache_folder() / section

    def read(self, key: str) -> bytes | None:
        """Return what was kept under `key`, if it is whole and nobody but this user could have written it."""
        with suppress(OSError), open(self.folder / key, "rb", opener=_open_without_waiting) as file:
            status = os.fstat(file.fileno())
            private = status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
            if private and stat.S_ISREG(status.st_mode) and status.st_size <= _MOST_BYTES:
                digest, content = file.read(_DIGEST_BYTES), file.read()
                if digest == _digest(key, content):
                    with suppress(OSError):
                        os.utime(file.fileno())
                    return content
        return None

    def write(self, key: str, content: bytes) -> None:
        """Keep `content` under `key`. A reader finds the whole file or none."""
        with suppress(OSError):
            self.create()
            with NamedTemporaryFile(dir=self.folder, delete=False) as partial:
                partial.write(_digest(key, content) + content)
            os.replace(partial.name, self.folder / key)
            self._trim()

    def create(self) -> None:
        """Make the folder, or raise `OSError`. Under sudo, this leaves nothing of root's in a user's home."""
        nearest = next(path for path in (self.folder, *self.folder.parents) if path.exists())
        if not self.folder.is_absolute() or nearest.stat().st_uid not in (0, os.geteuid()):
            raise PermissionError(f"{nearest} is not this user's")
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)

    def _trim(self) -> None:
        files, total = [(path.stat(), path) for path in self.folder.iterdir()], 0
        for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
            total += status.st_size
            if total > _MOST_BYTES:
                path.unlink(missing_ok=True)


def _open_without_waiting(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_NONBLOCK)


def _digest(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()
