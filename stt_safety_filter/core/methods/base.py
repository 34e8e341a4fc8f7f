"""The interfaces of a method and of an estimator. Both write a tick in symbols, which is compiled once."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import casadi as ca
import numpy as np

from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.core.symbolic.lie import Indices

if TYPE_CHECKING:
    from stt_safety_filter.core.design.guarantees import Guarantees
    from stt_safety_filter.core.design.result import BarrierDesign, Design, GroupDesign
    from stt_safety_filter.core.design.specification import Specification
    from stt_safety_filter.core.methods.kernel import Kernel


@dataclass(frozen=True)
class TickInputs:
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
    """Constraints matrix·u ≥ bound, with the index of each one's barrier."""

    matrix: ca.SX
    bound: ca.SX
    owners: Indices

    @staticmethod
    def stack(parts: Sequence[Rows]) -> Rows:
        matrices, bounds, owners = zip(*parts, strict=True)
        return Rows(ca.vertcat(*matrices), ca.vertcat(*bounds), np.concatenate(owners))


class Memory:
    """The numbers that outlive a tick. Each is declared with its first value, and later given its next."""

    def __init__(self) -> None:
        self.layout: dict[str, list[int]] = {}
        """Where the cells of each meaning lie. Another memory can take over those that it has as many of."""
        self._size = 0
        self._cells: list[ca.SX] = []
        self._first: list[ca.SX] = []
        self._next: dict[int, ca.SX] = {}
        self.allowances = self.evidence = ca.SX(0, 1)

    def declare(self, meaning: str, first: ca.SX | float) -> ca.SX:
        """Return the symbol of a new cell. `first` may use the measurement and the previous command."""
        self._first.append(ca.SX(first))
        self._cells.append(ca.SX.sym(meaning, self._first[-1].numel()))
        start, self._size = self._size, self._size + self._first[-1].numel()
        self.layout.setdefault(meaning, []).extend(range(start, self._size))
        return self._cells[-1]

    def keep(self, cell: ca.SX, value: ca.SX) -> None:
        self._next[id(cell)] = value

    def audit(self, allowances: ca.SX, evidence: ca.SX) -> None:
        """Ask for an `Audit`, which reads the `evidence` of past ticks and sets the symbols `allowances`.

        That is the predicted state, its offset from the sample (not finite if none came), and the push.
        """
        self.allowances, self.evidence = allowances, evidence

    def columns(self) -> tuple[ca.SX, ca.SX, ca.SX]:
        """Return all cells, their first values and their next values."""
        following = [self._next[id(cell)] for cell in self._cells]
        return ca.vertcat(*self._cells), ca.vertcat(*self._first), ca.vertcat(*following)


class Estimate(NamedTuple):
    """What an estimator knows at a tick. The plant is ẋ = f(x, t) + g(x, t)·(gain·u + `push`)."""

    states: list[ca.SX]
    """The state now, for each guess at the actuator's gain."""
    push: ca.SX
    """The steady push that has been learned, in the units of the inputs."""
    margins: ca.SX
    """For each barrier, the margin that is needed on top of the designed one; at least 0."""
    low: ca.SX
    high: ca.SX
    """The range of u + push that a stop can count on, at unit gain."""
    max_braking: ca.SX | None
    """The rate towards zero that a stop can count on; None if no rate is limited."""

    @staticmethod
    def as_declared(design: Design, states: list[ca.SX]) -> Estimate:
        """Return `states` for a robot that is taken to be all that its configuration says."""
        spec = design.spec
        return Estimate(
            states,
            ca.SX.zeros(spec.low.size),
            ca.SX.zeros(len(design.barriers)),
            ca.SX(spec.low + spec.disturbance),
            ca.SX(spec.high - spec.disturbance),
            None if spec.max_braking is None else ca.SX(spec.max_braking),
        )


class TickOutputs(NamedTuple):
    """What a method makes of a tick."""

    estimate: ca.SX
    """The state now."""
    rows: Rows
    delivered: ca.SX
    """The mean input that moved the robot since the last tick, as far as the method knows."""
    stop: ca.SX | None = None
    """The stopping command that the rows were built on, if they were."""
    assured: ca.SX | None = None
    """1 while that stop is safe. Rows that cannot all be met then differ only on how to regain the margin."""


class Estimator(ABC):
    """Turns samples into the state from which rows are built."""

    @abstractmethod
    def build(
        self, dynamics: Dynamics, design: Design, delivered: Sequence[ca.SX], tick: TickInputs, memory: Memory
    ) -> Estimate:
        """Estimate the state at `tick.t`, for each guess at the input `delivered` since the last tick."""


class Method(ABC):
    """Turns barriers into the QP's rows, and tells the design procedure about the loop that they close."""

    smooths: bool = True
    """Whether it has a kernel."""
    predicts: bool = False
    """Whether the model cancels the lag of the kernel and of the actuator, keeping it out of the loop."""

    @abstractmethod
    def build(self, dynamics: Dynamics, design: Design, tick: TickInputs, memory: Memory) -> TickOutputs:
        """Return one tick's estimate and rows. What must outlive the tick is declared in `memory`."""

    @abstractmethod
    def stable(
        self, spec: Specification, poles: tuple[float, ...], kernel: Kernel | None, growth: float
    ) -> bool:
        """Say whether an active row is stable, on a model that amplifies errors at `growth` (1/s)."""

    @abstractmethod
    def robustness(self, design: Design, group: GroupDesign, barrier: BarrierDesign) -> tuple[float, float]:
        """Return an active row's delay margin (s), and the bound ε on its error in the units of h⁽ⁿ⁾."""

    @abstractmethod
    def promise(self, design: Design, found: Guarantees) -> None:
        """Add what the method proves, estimates and does not give to `found`."""


def on_nearest_turn(dynamics: Dynamics, state: ca.SX, measurement: ca.SX) -> ca.SX:
    """Return `state` with each angle moved by whole turns to lie nearest the measured one."""
    entries = ca.vertsplit(state)
    for index in map(dynamics.model.states.index, dynamics.model.angles):
        entries[index] = measurement[index] + ca.remainder(entries[index] - measurement[index], 2 * np.pi)
    return ca.vertcat(*entries)
