"""Barriers with too many rows to compile. Each has a few slots, refilled with the nearest in each tick."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.base import Barrier, DataBarrier

if TYPE_CHECKING:
    from stt_safety_filter.core.audit.allowances import Allowances
    from stt_safety_filter.core.design.result import Design


class Selector(ABC):
    """Writes the data of a filter's `NearBarrier`s: the rows that the command comes nearest to breaking."""

    inputs: tuple[str, ...] = ()
    """The names, other than barriers', under which `SafetyFilter.update` takes data for it."""

    @abstractmethod
    def rounds(
        self, estimate: Array, seen: Array, command: Array, t: float, allowances: Allowances
    ) -> Iterator[None]:
        """Yield whenever the rows have changed, so that the tick is solved again, until none is missing.

        `command` is a view of the latest solution, and `seen` the state at which h is reported.
        """

    @abstractmethod
    def report(self, h: Array, state: Array | None = None) -> None:
        """Correct each barrier's entry in `h` to its least of all rows, at `state` or in the last tick."""

    @abstractmethod
    def update(self, name: str, data: Any) -> None:
        """Take data under one of `inputs`."""

    @abstractmethod
    def reset(self) -> None:
        """Forget what `update` was given."""


class NearBarrier(DataBarrier):
    """A barrier whose data a `Selector` writes in every tick.

    Its rows allow for a command that comes half a tick late, so its margin need not.
    """

    takes_updates = False
    """Whether it also has a sensor, whose data comes through `SafetyFilter.update`."""

    @staticmethod
    @abstractmethod
    def selector(barriers: Sequence[Any], slots: Mapping[str, Array], design: Design) -> Selector:
        """Return the one selector for all such `barriers` of a filter. `slots` are views of their data."""


def takes_updates(barrier: Barrier) -> bool:
    """Return whether a barrier needs data from outside the filter."""
    return barrier.takes_updates if isinstance(barrier, NearBarrier) else isinstance(barrier, DataBarrier)
