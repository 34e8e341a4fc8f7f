"""Solving a tick again until the few rows of its `NearBarrier`s stand for all the others."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.audit.allowances import Allowances
from stt_safety_filter.core.barriers.near import NearBarrier
from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.result import Status
from stt_safety_filter.core.tick.engine import Engine
from stt_safety_filter.core.tick.observation import Observation

Outcome = tuple[Status, str]

_MOST_ROUNDS = 6  # Nearly every tick needs one. The limit bounds a tick's time.


class Selection:
    """Runs the `selector` of a filter's `barriers` on its engine."""

    def __init__(self, barriers: Sequence[NearBarrier], design: Design, engine: Engine) -> None:
        self._engine, self._can_brake = engine, design.spec.model.velocity_commanded
        self._declared = Allowances.declared(design)
        self.selector = barriers[0].selector(barriers, engine.sensed.memory.data, design)

    def settle(self, solve: Callable[[], Outcome], observation: Observation) -> Outcome:
        """Solve on the last tick's rows, for a command to choose this tick's by, and then on those."""
        engine, outcome = self._engine, solve()
        tick, work = engine.buffer.other, engine.work
        if outcome[0] is Status.FAULT:
            return outcome
        seen = np.where(work.fresh, work.measurement, tick.estimate)
        for done, _ in enumerate(self._rounds(tick.estimate, seen, tick.command, observation.t)):
            if done == _MOST_ROUNDS:
                outcome = self._give_up(solve)
                break
            outcome = solve()
        self.selector.report(tick.h)
        return outcome

    def stop(self, brake: Callable[[], None], observation: Observation) -> None:
        """Choose the rows for the last command, from which a stop ramps down, and take its tick."""
        engine, state = self._engine, observation.state
        if engine.tracking and state is None:
            state = engine.buffer.estimate
        elif engine.tracking and state is not None and observation.fresh is not None:
            state = np.where(observation.fresh, state, engine.buffer.estimate)
        if state is not None:
            next(self._rounds(state, state, engine.buffer.command, observation.t), None)
        brake()
        if state is not None and engine.tracking:
            self.selector.report(engine.buffer.h)

    def correct(self, h: Array, states: Array) -> Array:
        """Return `h`, which has a row for each of `states`, with the least of all rows, chosen or not."""
        for row, state in zip(h.reshape(-1, h.shape[-1]), states.reshape(-1, states.shape[-1]), strict=True):
            self.selector.report(row, state)
        return h

    def _rounds(self, estimate: Array, seen: Array, command: Array, t: float) -> Iterator[None]:
        audit = self._engine.audit
        return self.selector.rounds(estimate, seen, command, t, audit.allowances if audit else self._declared)

    def _give_up(self, solve: Callable[[], Outcome]) -> Outcome:
        """End a tick in which each solve finds new obstacles: stop if the model can, or say infeasible."""
        if not self._can_brake:
            solve()
            return Status.INFEASIBLE, "more obstacles are near the links than a tick can take in"
        self._engine.work.nominal[:] = 0.0
        status, cause = solve()
        return Status.MODIFIED if status is Status.PASSED else status, cause
