"""The safety filter: one call a tick."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .arrays import Array, Values, Vector, as_vector, is_finite
from .barriers.base import Barrier, DataBarrier
from .design.facts import Facts
from .design.procedure import derive
from .dynamics import Dynamics
from .engine import Engine
from .errors import InputError
from .hardware import Actuator, Noise
from .lie import BarrierRows
from .models.base import Model
from .program import MODIFIED, UNUSABLE
from .result import Result, Status
from .stopping import stopping_law
from .tuning import Tuning

_make = tuple.__new__  # Result(...) itself would take a tenth of a small filter's tick.
_PASSED, _MODIFIED, _FAULT = Status.PASSED, Status.MODIFIED, Status.FAULT


class SafetyFilter:
    """Changes a command as little as it must to keep every barrier at or above 0. `rate` is in Hz."""

    def __init__(
        self,
        model: Model,
        barriers: Sequence[Barrier],
        actuator: Actuator,
        *,
        rate: float = 200.0,
        noise: Noise = Noise(),
        tuning: Tuning = Tuning(),
    ) -> None:
        self.model, self.barriers, self.actuator = model, tuple(barriers), actuator
        self.rate, self.noise, self.tuning = rate, noise, tuning
        self.barrier_names = tuple(barrier.name for barrier in self.barriers)
        for barrier in self.barriers:
            if isinstance(barrier, DataBarrier):
                barrier.smoothing = tuning.method != "hocbf"
        self._facts = Facts(model, actuator, noise, tuning, rate)
        rows = self._rows = BarrierRows(Dynamics(model), self.barriers)
        self.design = derive(rows, self._facts)
        for barrier in self.barriers:
            barrier.kept_margin = self.design.barriers[barrier.name].margin
        self._stopping = stopping_law(rows.dynamics, self.design, self._facts)
        self._engine = Engine(rows, self.design, self._facts)
        self._guides = [barrier for barrier in self.barriers if type(barrier).guide is not Barrier.guide]
        self._plain = not self._guides and not self._engine.sensed.barriers
        self._states, self._inputs = len(model.states), len(model.inputs)
        self.reset()

    def step(
        self,
        state: Vector | None,
        nominal: Vector,
        *,
        t: float | None = None,
        applied: Vector | None = None,
        fresh: Sequence[bool] | None = None,
    ) -> Result:
        """Filter `nominal` for one tick.

        `state` is None if no sample came, and `fresh` marks its new entries if only some are. `t` is in
        seconds, by default ticks / rate. `applied` is the command that the robot really got since the last
        tick, by default the filter's own. A wrong length raises `InputError`; a value that is not finite
        gives a fault.
        """
        engine, inputs = self._engine, self._inputs
        if t is None:
            t = self._ticks / self.rate
        elapsed = t - engine.t
        usual = applied is None and fresh is None and self._plain and engine.tracking
        if not (usual and state is not None and 0.0 <= elapsed <= engine.longest_step):
            return self._any_step(state, nominal, t, applied, fresh)

        # The usual tick, with every call saved that can be. Whatever it cannot finish, `_any_step` does anew.
        work, side = engine.work, engine.side.other
        try:
            if len(state) != self._states or len(nominal) != inputs:
                raise ValueError
            work.measurement[...] = state
            work.nominal[...] = nominal
        except (TypeError, ValueError):
            return self._any_step(state, nominal, t, None, None)
        clock = work.clock
        clock[0] = t
        clock[1] = elapsed
        side.compute()
        verdict = work.verdict[0]
        if verdict <= MODIFIED:
            status, cause = _MODIFIED if verdict else _PASSED, ""
        else:
            status, cause = engine.decide(verdict)
            if status is _FAULT:
                return self._any_step(state, nominal, t, None, None)
        engine.side, engine.t = side, t
        self._ticks += 1
        report = side.report.copy()
        return _make(Result, (report[:inputs], status, cause, report[inputs:]))

    def stop(
        self,
        cause: str,
        state: Vector | None = None,
        *,
        t: float | None = None,
        applied: Vector | None = None,
        fallback: Vector | None = None,
        fresh: Sequence[bool] | None = None,
    ) -> Result:
        """Take one tick towards rest, or towards `fallback`, and report a fault with `cause`."""
        engine, t = self._engine, self._time(t)
        sample, mask = self._sample(state, fresh)
        given = (
            None if v is None else as_vector(v, self.model.inputs, "command") for v in (applied, fallback)
        )
        sent, target = (vector if is_finite(vector) else None for vector in given)
        elapsed = engine.elapsed(t)
        self._guided = []
        if not is_finite(sample):
            sample = None
        if sample is not None or engine.tracking:
            if self._filtered_stop(t, sample, mask, sent, target):
                return self._finish(t, sent, Status.FAULT, cause)
            if sample is not None:
                return self.stop(cause, t=t, applied=sent, fallback=target)
            engine.forget()
        engine.ramp_blind(t, elapsed, np.zeros(self._inputs) if target is None else target)
        return self._result(Status.FAULT, cause)

    def update(self, name: str, data: Any, *, t: float | None = None) -> None:
        """Give the barrier `name` new data, which was true at time `t`; by default, at the coming tick."""
        self._engine.sensed.update(name, data, self._time(t))

    def reset(self) -> None:
        """Go back to how the filter was built: no state, no data, no last command, time 0."""
        self._ticks = 0
        self._guided: list[str] = []
        self._engine.reset()

    def forget(self) -> None:
        """Drop what is remembered of the state. The last command stays, so that a ramp goes on from it."""
        self._engine.forget()

    def adopt(self, previous: SafetyFilter) -> None:
        """Go on from where `previous`, a filter of the same model with other settings, has got to."""
        if (previous.model.states, previous.model.inputs) != (self.model.states, self.model.inputs):
            raise InputError("a filter can take over only from one with the same states and inputs")
        self._ticks = previous._ticks
        self._engine.adopt(previous._engine, same_memory=self._memory_layout() == previous._memory_layout())

    @property
    def estimate(self) -> Array | None:
        """The state at the last tick as the filter saw it; None before the first sample."""
        return self._engine.side.estimate.copy() if self._engine.tracking else None

    def h_at(self, states: Vector, t: Values = 0.0) -> Array:
        """Return each barrier's smallest row at a state, or at each row of `states`. It changes nothing."""
        return self._rows.lowest(np.asarray(states, dtype=float), t, self._engine.sensed.values)

    def binding(self) -> list[str]:
        """Return the names of the barriers that shaped the last command."""
        return list(dict.fromkeys(self._guided + self._engine.binding()))

    def _any_step(
        self,
        state: Vector | None,
        nominal: Vector,
        t: float,
        applied: Vector | None,
        fresh: Sequence[bool] | None,
    ) -> Result:
        engine, t = self._engine, self._time(t)
        sample, mask = self._sample(state, fresh)
        wanted = as_vector(nominal, self.model.inputs, "nominal command")
        sent = None if applied is None else as_vector(applied, self.model.inputs, "applied command")
        engine.elapsed(t)
        for name, vector in (("state", sample), ("nominal command", wanted), ("applied command", sent)):
            if vector is not None and not is_finite(vector):
                return self.stop(f"the {name} is not finite", state, t=t, applied=sent, fresh=fresh)
        if sample is None and not engine.tracking:
            return self.stop("no state has been received", t=t)

        engine.load(t, sample, mask, sent)
        engine.work.nominal[:] = self._guide(engine.work.measurement, wanted)
        engine.side.other.compute()
        status, cause = engine.decide(engine.work.verdict[0])
        engine.unload()
        if status is Status.FAULT:
            return self.stop(cause, t=t, applied=sent)
        if self._guided and status is not Status.INFEASIBLE:
            status = _PASSED if np.array_equal(engine.side.other.command, wanted) else _MODIFIED
        return self._finish(t, sent, status, cause)

    def _guide(self, state: Array, command: Array) -> Array:
        self._guided = []
        for barrier in self._guides:
            guided = barrier.guide(self._engine.side.estimate if self._engine.tracking else state, command)
            if guided is not command and not np.array_equal(guided, command):
                self._guided.append(barrier.name)
            command = guided
        return command

    def _filtered_stop(
        self, t: float, sample: Array | None, mask: Array | None, sent: Array | None, target: Array | None
    ) -> bool:
        """Compute a stopping tick. Return False if the rows cannot be trusted."""
        engine = self._engine
        work, side, last = engine.work, engine.side.other, engine.side.command.copy()
        engine.load(t, sample, mask, sent)
        side = engine.side.other
        ramping = target is None and self.model.velocity_commanded
        work.nominal[:] = 0.0 if target is None else target
        side.compute()
        if target is None and not ramping:
            work.nominal[:] = np.nan_to_num(self._stopping(side.estimate, t, last)[0])
            side.compute()
        if ramping and work.verdict[0] != UNUSABLE:
            # The rows may choose which input slows first, but none may speed up, so the ramp always ends.
            problem = work.problem
            quickest = problem.clip(work.nominal)
            slowest = quickest if self._facts.max_rate is None else last
            np.minimum(problem.bounds, 0.0, out=problem.bounds)
            limits = {"low": np.minimum(quickest, slowest), "high": np.maximum(quickest, slowest)}
            status, _ = engine.solve_with_care(problem._replace(**limits))
        else:
            status, _ = engine.decide(work.verdict[0])
        engine.unload()
        return status is not Status.FAULT

    def _finish(self, t: float, sent: Array | None, status: Status, cause: str) -> Result:
        engine = self._engine
        engine.commit(t)
        if engine.sensed.barriers:
            engine.sensed.record(t, engine.side.estimate, engine.side.command if sent is None else sent)
        return self._result(status, cause)

    def _result(self, status: Status, cause: str) -> Result:
        self._ticks += 1
        report = self._engine.side.report.copy()
        return Result(report[: self._inputs], status, cause, report[self._inputs :])

    def _time(self, t: float | None) -> float:
        if t is not None and not math.isfinite(t):
            raise InputError(f"t must be a finite number of seconds, got {t}")
        return self._ticks / self.rate if t is None else float(t)

    def _sample(
        self, state: Vector | None, fresh: Sequence[bool] | None
    ) -> tuple[Array | None, Array | None]:
        if state is None:
            return None, None
        mask = None if fresh is None else (as_vector(fresh, self.model.states, "fresh mask") != 0) * 1.0
        return as_vector(state, self.model.states, "state"), mask

    def _memory_layout(self) -> object:
        """Two filters for which this is equal give each cell of their memory the same meaning."""
        if not self._facts.guarded:
            return self.tuning.method, [
                (group.poles, group.group.owners.tolist()) for group in self.design.groups
            ]
        actuator, order = self.actuator, self.design.kernel and self.design.kernel.order
        allowances = actuator.delay, actuator.bandwidth is None, actuator.gain_tolerance > 0
        return self.tuning.kernel, order, self.rate, allowances, (self._facts.std > 0).tolist()
