"""The recent poses of a frame that moves in its parent."""

from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.runtime.inputs.stamps import Timing
from stt_safety_filter.runtime.messages.transforms import link_numbers, rigid_matrix

_KEPT = 256  # Over 2.5 s at 100 Hz, which is longer than a scan may be late.
_RESTART = 0.5  # s for which earlier stamps must advance to be taken for a restarted publisher.


@dataclass
class History:
    """One moving link of the tree. `samples` holds each stamp with its Transform, the oldest first."""

    parent: str
    timing: Timing = field(default_factory=Timing)
    samples: deque[tuple[float, Any]] = field(default_factory=lambda: deque(maxlen=_KEPT))

    def add(self, transform: Any, stamp: float, now: float, epoch: float) -> None:
        """Take a sample, unless a newer one has come already."""
        if self.timing.observe(stamp, now, epoch, 0.0, _RESTART):
            while self.samples and not self.samples[-1][0] < stamp:
                self.samples.pop()
            self.samples.append((stamp, transform))

    def at(self, stamp: float, frame: str) -> Array:
        """Return the 4×4 pose at `stamp`: interpolated, or extrapolated by at most one interval."""
        samples = self.samples
        if len(samples) == 1 or stamp == samples[-1][0] or not stamp > 0:
            return rigid_matrix(link_numbers(samples[-1][1], frame))
        first, second, share = bracket(samples, stamp)
        old, new = link_numbers(first, frame), link_numbers(second, frame)
        new[3:] *= np.copysign(1.0, old[3:] @ new[3:])  # q and −q are one rotation.
        between = old + share * (new - old)
        between[3:] /= np.linalg.norm(between[3:])
        return rigid_matrix(between)


def bracket(samples: Sequence[tuple[float, Any]], t: float) -> tuple[Any, Any, float]:
    """Return the values before and after `t`, and t's share of their interval: 0 to 2, for extrapolation."""
    after = min(max(bisect_left(samples, t, key=itemgetter(0)), 1), len(samples) - 1)
    (start, first), (end, second) = samples[after - 1], samples[after]
    return first, second, min(max((t - start) / (end - start), 0.0), 2.0) if end > start else 0.0
