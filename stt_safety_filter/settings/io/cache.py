"""Arrays that are slow to compute, kept by a key of their content in the user's cache folder."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile

import numpy as np

from stt_safety_filter.core.arrays import Array

_DIGEST_BYTES = 32


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "stt_safety_filter")


def cached_spheres(key: str, compute: Callable[[], Array]) -> Array:
    """Return the rows of four numbers kept under `key`. If they are absent or damaged, compute and keep them.

    A folder that cannot be written only costs the time.
    """
    file = cache_folder() / "spheres" / key
    with suppress(OSError):
        content = file.read_bytes()
        if content[:_DIGEST_BYTES] == _digest(key, content[_DIGEST_BYTES:]):
            return np.frombuffer(content, "<f8", offset=_DIGEST_BYTES).reshape(-1, 4)
    spheres = compute()
    numbers = spheres.astype("<f8").tobytes()
    with suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        with NamedTemporaryFile(dir=file.parent) as partial:
            partial.write(_digest(key, numbers) + numbers)
            partial.flush()
            file.unlink(missing_ok=True)
            os.link(partial.name, file)
    return spheres


def _digest(key: str, numbers: bytes) -> bytes:
    return hashlib.sha256(key.encode() + numbers).digest()
