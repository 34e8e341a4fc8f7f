"""What a method is given in a tick, and what it hands back. All of it is symbolic, and compiled once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.core.symbolic.lie import Indices


@dataclass(frozen=True)
class Given:
    """The inputs of one tick."""

    measurement: ca.SX
    fresh: ca.SX
    """1 for each entry of the measurement that is new, else 0."""
    nominal: ca.SX
    applied: ca.SX
    """The command that the robot was sent at the last tick."""
    previous: ca.SX
    """The filter's own last command, from which `actuator.max_rate` counts."""
    t: ca.SX
    elapsed: ca.SX
    """Seconds by which the memory must advance."""
    longest: float
    """A bound on `elapsed`, unless the model's flow is exact."""
    since_command: ca.SX
    """Seconds since the last command; more than `elapsed` when a long gap is crossed in steps."""


class Rows(NamedTuple):
    """Constraints gain·u ≥ bound, with the index of each one's barrier."""

    gain: ca.SX
    bound: ca.SX
    owners: Indices

    @staticmethod
    def stack(parts: Sequence[Rows]) -> Rows:
        gains, bounds, owners = zip(*parts, strict=True)
        return Rows(ca.vertcat(*gains), ca.vertcat(*bounds), np.concatenate(owners))


class Memory:
    """The numbers that outlive a tick. Each is declared with its first value, and later given its next."""

    def __init__(self) -> None:
        self.layout: list[tuple[str, int]] = []
        """The meaning and size of each cell. Two memories with one layout can stand in for each other."""
        self._cells: list[ca.SX] = []
        self._first: list[ca.SX] = []
        self._next: dict[int, ca.SX] = {}

    def declare(self, meaning: str, first: ca.SX | float) -> ca.SX:
        """Return the symbol of a new cell. `first` may use the measurement and the previous command."""
        self._first.append(ca.SX(first))
        self._cells.append(ca.SX.sym(meaning, self._first[-1].numel()))
        self.layout.append((meaning, self._first[-1].numel()))
        return self._cells[-1]

    def keep(self, cell: ca.SX, value: ca.SX) -> None:
        self._next[id(cell)] = value

    def columns(self) -> tuple[ca.SX, ca.SX, ca.SX]:
        """Return all cells, their first values and their next values."""
        following = [self._next[id(cell)] for cell in self._cells]
        return ca.vertcat(*self._cells), ca.vertcat(*self._first), ca.vertcat(*following)


class Built(NamedTuple):
    """What a method makes of a tick."""

    estimate: ca.SX
    """The state now."""
    rows: Rows


def on_nearest_turn(dynamics: Dynamics, state: ca.SX, measurement: ca.SX) -> ca.SX:
    """Return `state` with each angle moved by whole turns to lie nearest the measured one."""
    entries = ca.vertsplit(state)
    for index in map(dynamics.model.states.index, dynamics.model.angles):
        entries[index] = measurement[index] + ca.remainder(entries[index] - measurement[index], 2 * np.pi)
    return ca.vertcat(*entries)
