"""Signals kept for plotting in a fixed amount of memory, however long the recording."""

import numpy as np

from stt_safety_filter.core.arrays import Array

MOST_VALUES = 400_000
MOST_BUCKETS = 65_536


class Trace:
    """The lowest and highest value of each signal in buckets of `stride` ticks, so no spike is lost.

    When the buckets are full, neighbours merge and the stride doubles.
    """

    def __init__(self, signals: int) -> None:
        self.stride = 1
        self._capacity = 2 * max(min(MOST_BUCKETS, MOST_VALUES // signals) // 2, 1)
        self._time = np.full(self._capacity, np.nan)
        self._low = np.full((self._capacity, signals), np.nan)
        self._high = self._low.copy()
        self._ticks = 0

    def add(self, times: Array, values: Array) -> None:
        """Append ticks: a time and a row of signals for each."""
        while self._ticks + len(times) > self._capacity * self.stride:
            self._halve()
        buckets = (self._ticks + np.arange(len(times))) // self.stride
        touched, starts = np.unique(buckets, return_index=True)
        self._time[touched] = np.fmin(self._time[touched], times[starts])
        self._low[touched] = np.fmin(self._low[touched], np.fmin.reduceat(values, starts))
        self._high[touched] = np.fmax(self._high[touched], np.fmax.reduceat(values, starts))
        self._ticks += len(times)

    def buckets(self) -> tuple[Array, Array, Array]:
        """Return the time at which each bucket starts, and its lowest and highest values."""
        used = -(-self._ticks // self.stride)
        return self._time[:used], self._low[:used], self._high[:used]

    def _halve(self) -> None:
        half = self._capacity // 2
        for array, merge in ((self._time, np.fmin), (self._low, np.fmin), (self._high, np.fmax)):
            array[:half] = merge(array[0::2], array[1::2])
            array[half:] = np.nan
        self.stride *= 2
