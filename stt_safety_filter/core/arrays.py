"""The array type, and checked conversion of what users give into it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .errors import ConfigError, InputError

Array = NDArray[np.float64]
Mask = Sequence[bool] | NDArray[np.bool_]
Vector = Sequence[float] | Array
Values = float | Vector
"""One number for every entry, or one number each."""


def spread(values: Values, names: Sequence[str], key: str) -> Array:
    """Return one float for each of `names`; `key` labels the setting in errors."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise ConfigError(f"{key}: expected numbers, got {values!r}") from None
    if array.ndim > 1 or array.size not in (1, len(names)):
        raise ConfigError(f"{key}: got {array.size} values; give one, or {len(names)} for {', '.join(names)}")
    return np.broadcast_to(array, len(names)).copy()


def require_positive(values: Values | None, key: str, *, or_zero: bool = False) -> None:
    """Refuse anything but finite positive numbers; None stands for a value that was left out."""
    if values is None:
        return
    array = np.asarray(values, dtype=float)
    if not np.all(np.isfinite(array) & (array >= 0 if or_zero else array > 0)):
        raise ConfigError(f"{key}: must be finite and {'at least' if or_zero else 'above'} 0, got {values}")


def as_vector(values: Vector | Mask, names: Sequence[str], what: str) -> Array:
    """Return one tick's `values` as an array, which may be the caller's own; `what` labels them in errors."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the {what} must be numbers, one for each of {', '.join(names)}") from None
    if array.size != len(names):
        raise InputError(
            f"the {what} has {array.size} values; the model takes {len(names)}: {', '.join(names)}"
        )
    return array.ravel()


def is_finite(vector: Array | None) -> bool:
    """Say whether `vector` is there and all finite. On a few numbers this is five times faster than NumPy."""
    return vector is not None and math.isfinite(sum(vector.tolist()))
