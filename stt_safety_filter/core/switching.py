"""Switching barriers off and on between two ticks, with nothing compiled anew."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from stt_safety_filter.core.arrays import Array, Values, Vector
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.result import Result, Status
from stt_safety_filter.core.symbolic.lie import Indices
from stt_safety_filter.core.text import quote, suggest
from stt_safety_filter.core.tick.program import MODIFIED, NEEDS_SOLVER, PASSED, UNUSABLE
from stt_safety_filter.core.tick.workspace import Buffer, Workspace


class SwitchingFilter(SafetyFilter):
    """The compiled tick builds every row, and those of a barrier that is off are then emptied.

    While all barriers are on, the tick is the same as that of a `SafetyFilter`.
    """

    switched_off: frozenset[str] = frozenset()
    _standby: frozenset[str] = frozenset()

    def switch_off(self, names: Collection[str], *, standby: Collection[str] = ()) -> None:
        """Switch these barriers off and all others on. Each has h = +inf, and a warning unless `standby`."""
        for name in names:
            if name not in self.barrier_names:
                raise InputError(f"there is no barrier {quote(name)}; {suggest(name, self.barrier_names)}")
        self.switched_off, self._standby = frozenset(names), frozenset(standby)
        off = self._off = [place for place, name in enumerate(self.barrier_names) if name in names]
        self._rows.switched_off = off
        for barrier in self.barriers:
            barrier.enabled = barrier.name not in names
        self._guides = [barrier for barrier in self._all_guides if barrier.enabled]
        work, owners = self._engine.work, self._engine.owners
        rows = np.flatnonzero(np.isin(owners, off) | (len(off) == len(self.barriers)))
        for buffer in work.buffers:
            buffer.amend_with(_Without(work, buffer, rows, off) if off else None)

    def h_at(self, states: Vector, t: Values = 0.0) -> Array:
        h = super().h_at(states, t)
        h[..., self._off] = np.inf
        return h

    def warnings(self) -> list[str]:
        silenced = tuple(f"{name}: " for name in self.switched_off)
        found = [text for text in super().warnings() if not text.startswith(silenced)]
        return [f"{name}: is switched off" for name in sorted(self.switched_off - self._standby)] + found

    def _build(self) -> None:
        super()._build()
        self._all_guides = self._guides
        self.switch_off(self.switched_off, standby=self._standby)

    def _result(self, status: Status, cause: str) -> Result:
        result = super()._result(status, cause)
        if self._off:
            result.h[self._off] = np.inf
        return result


@dataclass(frozen=True, eq=False)
class _Without:
    """Empties the `rows` of the barriers at `off`, and judges the command again."""

    work: Workspace
    buffer: Buffer
    rows: Indices
    off: list[int]

    def __call__(self) -> None:
        problem, verdict = self.work.problem, self.work.verdict
        problem.rows[self.rows], problem.bounds[self.rows], self.buffer.h[self.off] = 0.0, -np.inf, np.inf
        if verdict[0] not in (PASSED, UNUSABLE):
            self.buffer.command[:] = command = problem.clip(problem.nominal)
            if not np.all(problem.rows @ command >= problem.bounds):
                verdict[0] = NEEDS_SOLVER
            else:
                verdict[0] = PASSED if np.array_equal(command, problem.nominal) else MODIFIED
