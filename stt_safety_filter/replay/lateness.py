"""How long after its stamp each message of a topic was recorded."""

from collections import Counter

import numpy as np

from stt_safety_filter.replay.clock import SECOND
from stt_safety_filter.runtime.inputs.stamps import OTHER_CLOCK

MILLISECOND = SECOND // 1000
NOTABLE = 0.2  # s; healthy sensors are faster, a spinning laser included


class Lateness:
    """A histogram of arrival − stamp, by the millisecond, so that its memory is bounded."""

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()
        self._unbelievable = 0

    def add(self, arrival: int, stamp: int) -> None:
        """Both are in ns, and a message without a stamp has 0."""
        if stamp and abs(arrival - stamp) <= OTHER_CLOCK * SECOND:
            self._counts[round((arrival - stamp) / MILLISECOND)] += 1
        else:
            self._unbelievable += 1

    @property
    def is_known(self) -> bool:
        """Whether most stamps are on the clock of the arrivals."""
        return self._counts.total() > self._unbelievable

    def quantile(self, share: float) -> float:
        """The lateness in seconds that this share of the messages stays within; 0 if it is not known."""
        if not self.is_known:
            return 0.0
        values, counts = np.array(sorted(self._counts.items())).T
        return float(values[np.searchsorted(counts.cumsum(), share * counts.sum())]) / 1000

    def __str__(self) -> str:
        usual, worst = self.quantile(0.5), self.quantile(1.0)
        if usual < 0:
            return f"{-usual:.3g} s before their stamps"
        return f"{usual:.3g} s after their stamps" + (f", and up to {worst:.3g} s" if worst > usual else "")

    def warnings(self, topic: str) -> list[str]:
        if abs(self.quantile(0.5)) < NOTABLE:
            return []
        return [
            f"Messages on {topic} came {self}. If it is the publisher's clock that is wrong, synchronise it, "
            "or set ignore_stamps for that source."
        ]
