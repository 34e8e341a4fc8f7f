"""The margins that a measured noise and push call for, by the design's own rule."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.audit.noise import SLOWEST, Spectrum
from stt_safety_filter.core.barriers.base import Barrier
from stt_safety_filter.core.design.noise import HOUR, RISK_FACTOR
from stt_safety_filter.core.design.paths import DATA_FREQUENCY, noise_path, push_path
from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.design.state_error import StateError

_TIMES = np.append(0.0, np.geomspace(SLOWEST / 1000, SLOWEST, 13))  # s; the correlation times in the table.


class Margins:
    """A table of how each state's noise and each input's push move h, at the design's probes."""

    def __init__(self, design: Design, barriers: Sequence[Barrier], error: StateError) -> None:
        spec, self._count = design.spec, len(barriers)
        self._crossings = RISK_FACTOR * HOUR / -math.log1p(-spec.tuning.risk) / math.tau
        shapes: list[Array] = []
        patches: list[tuple[Any, ...]] = []
        for group in design.groups:
            probes = group.probes
            if probes is None:
                continue
            slopes, loop = noise_path(spec, probes, group.poles, error, design.kernel)
            size, shape = error.by_state(slopes.reshape(-1, spec.std.size), loop, _TIMES)
            relative = np.array([barriers[owner].relative for owner in probes.owners.tolist()])
            drifting = relative[:, None] & np.isin(np.arange(spec.std.size), group.group.coordinates)
            pushes = push_path(spec, probes, group.poles, error, slopes)
            places = np.full(probes.owners.size, len(shapes))
            patches.append((probes.owners, size.reshape(slopes.shape), pushes, drifting, places))
            shapes.append(shape)
        self._empty = not patches
        if self._empty:
            return
        columns: list[Any] = [np.concatenate(column) for column in zip(*patches, strict=True)]
        self._owners, self._sizes, self._pushes, self._drifting, self._groups = columns
        self._shapes = np.array(shapes)
        data = np.array([barrier.noise_std for barrier in barriers])[self._owners] ** 2
        self._from_data = data[:, None] * [1.0, (math.tau * DATA_FREQUENCY) ** 2]
        derived = np.array([barrier.derived for barrier in design.barriers.values()])[
            self._owners, None, None
        ]
        shares = (
            self._sizes.max(axis=1, keepdims=True) * self._shapes[self._groups, 0] / (derived**2 + 1e-300)
        )
        self._weights = shares.max(axis=0)

    def weight(self, variance: Array, time: Array) -> Array:
        """Return the most that each state's error moves any h, as a standard deviation over the margin."""
        if self._empty:
            return 0 * variance
        places = np.minimum(np.searchsorted(_TIMES, time), _TIMES.size - 1)
        return np.asarray(np.sqrt(variance * self._weights[places, np.arange(time.size)]))

    def needed(self, noise: Spectrum, push: Array) -> Array:
        """Return the margin that each barrier needs for `noise`, and for a `push` that is not cancelled."""
        if self._empty:
            return np.zeros(self._count)
        place = np.interp(noise.time, _TIMES, np.arange(_TIMES.size))
        below, states = np.minimum(place.astype(int), _TIMES.size - 2), np.arange(place.size)
        lower, upper = (self._shapes[:, :, below + step, states] for step in (0, 1))
        of_slow = (lower + (place - below) * (upper - lower))[self._groups]
        # Error that moves the robot and what it senses alike counts only as it changes between scans.
        slow = np.where(self._drifting, noise.changing, noise.slow)
        power = self._shapes[:, :, 0][self._groups] * noise.white + of_slow * slow[:, None, :]
        variance, rate_variance = (
            np.einsum("pki,pji->jpk", self._sizes, power) + self._from_data.T[:, :, None]
        )
        crossings = self._crossings * np.sqrt(rate_variance / (variance + 1e-300))
        distance = np.sqrt(2 * variance * np.log(np.maximum(crossings, 1.0))) + self._pushes @ push
        needed = np.zeros(self._count)
        np.maximum.at(needed, self._owners, distance.max(axis=1))
        return needed
