"""Fitted spheres, which are slow to compute, in the user's cache."""

from collections.abc import Callable

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.cache import Cache


def cached_spheres(key: str, compute: Callable[[], Array]) -> Array:
    """Return the rows of four numbers kept under `key`. If the cache has none, compute and keep them."""
    cache = Cache("spheres")
    if (content := cache.read(key)) is not None:
        return np.frombuffer(content, "<f8").reshape(-1, 4)
    spheres = compute()
    cache.write(key, spheres.astype("<f8").tobytes())
    return spheres
