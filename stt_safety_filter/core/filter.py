"""The safety filter: one call a tick."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from stt_safety_filter.core.arrays import Array, Mask, Values, Vector, as_vector, is_finite
from stt_safety_filter.core.audit.findings import Finding
from stt_safety_filter.core.barriers.base import Barrier, DataBarrier
from stt_safety_filter.core.barriers.near import NearBarrier
from stt_safety_filter.core.copying import Rebuilt, fork
from stt_safety_filter.core.design.procedure import derive
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.hardware import Actuator, Noise
from stt_safety_filter.core.memory import carry_over
from stt_safety_filter.core.methods.base import Method
from stt_safety_filter.core.methods.table import METHOD_BY_NAME
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.native.swap import NATIVE
from stt_safety_filter.core.result import Result, Status
from stt_safety_filter.core.steps import Steps, completed
from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.core.symbolic.lie import BarrierRows
from stt_safety_filter.core.tick.correctors import corrector_for
from stt_safety_filter.core.tick.engine import Engine
from stt_safety_filter.core.tick.observation import Observation, observe
from stt_safety_filter.core.tick.program import MODIFIED
from stt_safety_filter.core.tick.selection import Selection
from stt_safety_filter.core.tick.stopping import Stopper
from stt_safety_filter.core.tuning import Tuning

_make = tuple.__new__  # Result(...) itself would take a tenth of a small filter's tick.
_PASSED, _MODIFIED, _FAULT = Status.PASSED, Status.MODIFIED, Status.FAULT


class SafetyFilter(Rebuilt):
    """Changes a command as little as it must to keep every barrier's h at or above 0.

    Each call of `step` solves

        minimise ‖u − nominal‖²  subject to  A·u ≥ b,  u within the actuator's limits and rate limits,

    where `tuning.method` builds the rows A·u ≥ b from the barriers, at the estimated state.

    Args:
        model: The dynamics ẋ = f(x, t) + g(x, t)·u.
        barriers: The safe sets. The filter runs copies, which are in its attribute `barriers`.
        actuator: The limits on u, and how late and how exactly it is delivered.
        rate: Calls of `step` a second.
        noise: The errors of the measured state and of the model.
        tuning: The method. What it leaves open is derived, and stands in the attribute `design`.

    Raises:
        ConfigError: The arguments do not fit together, or their loop is unstable.

    A filter can be pickled or deep-copied at any tick; the copy is built anew, and goes on alike.
    """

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
        self.model, self.barriers, self.actuator = model, tuple(map(fork, barriers)), actuator
        self.rate, self.noise, self.tuning = rate, noise, tuning
        self.barrier_names = tuple(barrier.name for barrier in self.barriers)
        self._guided: list[str] = []
        self._build()

    def _build(self) -> None:
        model, tuning = self.model, self.tuning
        dynamics = Dynamics(model)
        spec = Specification(dynamics, self.actuator, self.noise, tuning, self.rate, self._method())
        for barrier in self.barriers:
            if isinstance(barrier, DataBarrier):
                barrier.smoothing = spec.method.smooths
        self._rows = BarrierRows(dynamics, self.barriers)
        self.design = derive(self._rows, spec)
        for barrier in self.barriers:
            barrier.kept_margin = self.design.barriers[barrier.name].margin
        self._engine = Engine(self._rows, self.design)
        self._corrector = corrector_for(self._rows, self.design, self._engine)
        self._final = MODIFIED if self._corrector is None else -math.inf
        """The highest verdict of the compiled tick whose command goes out as it is."""
        self._stopper = Stopper(self._rows.dynamics, self.design, self._engine, self._corrector)
        near = [barrier for barrier in self.barriers if isinstance(barrier, NearBarrier)]
        self._selection = Selection(near, self.design, self._engine) if near else None
        self._guides = [barrier for barrier in self.barriers if type(barrier).guide is not Barrier.guide]
        self._plain = not (self._guides or self._engine.sensed.barriers)
        self._states, self._inputs = len(model.states), len(model.inputs)
        self._remember, fields = self._engine.history.records.append, self._engine.history.fields
        self._command, self._h = fields.command, fields.h

    def _method(self) -> Method:
        return METHOD_BY_NAME[self.tuning.method]

    def step(
        self,
        state: Vector | None,
        nominal: Vector,
        *,
        t: float | None = None,
        applied: Vector | None = None,
        fresh: Mask | None = None,
        age: Values | None = None,
    ) -> Result:
        """Return the command nearest to `nominal` that meets every barrier's rows and the actuator's limits.

        Args:
            state: The measured state, in the model's order; None if no sample came.
            nominal: The command that the planner wants, one entry for each input.
            t: The time in seconds; by default ticks / rate.
            applied: The command that the robot really got since the last tick; by default the filter's own.
            fresh: Marks the new entries of `state`, if only some are.
            age: Seconds since `state` was true: one number, or one for each entry. A late sample is carried
                forward under the commands sent since.

        Raises:
            InputError: An argument has the wrong length. A value that is not finite gives a fault instead.
        """
        engine, inputs = self._engine, self._inputs
        if type(t) is not float:
            t = engine.ticks / self.rate if t is None else self._time(t)
        elapsed = t - engine.t
        usual = fresh is None and age is None and self._plain and engine.tracking
        if not (usual and state is not None and 0.0 <= elapsed <= engine.longest_step):
            return self._any_step(state, nominal, t, applied, fresh, age)

        # The usual tick, with every call saved that can be. Whatever it cannot finish, `_any_step` does anew.
        work, buffer = engine.work, engine.buffer.other
        try:
            if len(state) != self._states or len(nominal) != inputs:
                raise ValueError
            work.measurement[...] = state
            work.nominal[...] = nominal
            if applied is not None:
                work.take_applied(applied)
        except (TypeError, ValueError, OverflowError):
            work.applied.fill(0.0)
            return self._any_step(state, nominal, t, applied)
        clock = work.clock
        clock[0] = t
        clock[1] = elapsed
        buffer.compute()
        if applied is not None:
            work.applied.fill(0.0)
        verdict = work.verdict[0]
        if verdict <= self._final:
            status, cause = _MODIFIED if verdict else _PASSED, ""
        else:
            status, cause = (self._corrector or engine).decide(verdict)
            if status is _FAULT:
                return self._any_step(state, nominal, t, applied)
        engine.buffer, engine.t = buffer, t
        record = buffer.record.copy()
        self._remember(record)
        if engine.ticks + 1 < engine.due:
            engine.ticks += 1
        else:
            engine.count_tick()
        return _make(Result, (record[self._command], status, cause, record[self._h]))

    def stop(
        self,
        cause: str,
        state: Vector | None = None,
        *,
        t: float | None = None,
        applied: Vector | None = None,
        fallback: Vector | None = None,
        fresh: Mask | None = None,
        age: Values | None = None,
    ) -> Result:
        """Take one tick towards rest, or towards `fallback`, and report a fault with `cause`."""
        target = None if fallback is None else as_vector(fallback, self.model.inputs, "fallback command")
        observation, _ = self._observe(state, t, applied, fresh, age)
        return self._fault(cause, observation, target if is_finite(target) else None)

    def update(self, name: str, data: Any, *, t: float | None = None) -> None:
        """Give the barrier `name` new data, which was true at time `t`; by default, at the coming tick."""
        if self._selection and name in self._selection.selector.inputs:
            self._selection.selector.update(name, data)
            return
        if t is None and self._engine.t > -math.inf:
            t = self._engine.t + 1 / self.rate
        completed(self.updating(name, data, self._time(t)))

    def updating(self, name: str, data: Any, t: float) -> Steps[None]:
        """Like `update` for a barrier, in steps between which the filter may tick on its earlier data."""
        return self._engine.sensed.updating(name, data, t)

    def postpone_upkeep(self) -> None:
        """Leave the audit and other work after a tick to `upkeep`, so that the command need not wait."""
        self._engine.postpones = True

    def upkeep(self) -> None:
        """Do what has been postponed, and postpone no more."""
        self._engine.postpones = False
        self._engine.upkeep()

    def compile(self) -> bool:
        """Wait for the native tick, which otherwise comes in the background. Return whether it now runs."""
        self._engine.native.wait()
        return self.execution == NATIVE

    @property
    def execution(self) -> str:
        """How the tick runs: `native`, or `interpreted: ` and the reason. The commands are the same."""
        return self._engine.native.state

    def reset(self) -> None:
        """Go back to how the filter was built: no state, no data, no last command, time 0."""
        self._guided = []
        self._engine.reset()
        if self._selection:
            self._selection.selector.reset()

    def forget(self) -> None:
        """Drop what is remembered of the state. The last command stays, so that a ramp goes on from it."""
        self._engine.forget()

    def adopt(self, previous: SafetyFilter, *, command: Vector | None = None) -> None:
        """Go on from where `previous`, a filter of the same model with other settings, has got to.

        The rate limit counts from `command`, by default the last one that `previous` gave.
        """
        if (previous.model.states, previous.model.inputs) != (self.model.states, self.model.inputs):
            raise InputError("a filter can take over only from one with the same states and inputs")
        last = previous._engine.buffer.command if command is None else command
        last = as_vector(last, self.model.inputs, "last command")
        if not is_finite(last):
            raise InputError("the last command is not finite")
        for barrier in self.barriers:
            if barrier.name in previous.barrier_names:
                carry_over(barrier, previous.barriers[previous.barrier_names.index(barrier.name)])
        carry_over(self._engine, previous._engine)
        self._engine.continue_from(last)

    def _saved(self) -> tuple[Any, ...]:
        """Leave out what is compiled: a copy would no longer share its arrays."""
        compiled = (
            "design",
            "_rows",
            "_engine",
            "_corrector",
            "_stopper",
            "_selection",
            "_guides",
            "_remember",
        )
        attributes = {name: value for name, value in vars(self).items() if name not in compiled}
        return attributes, self._engine.memory, self._engine.sensed.memory

    def _restore(self, *saved: Any) -> None:
        attributes, memory, sensed = saved
        vars(self).update(attributes)
        running = [fork(barrier) for barrier in self.barriers]
        self._build()
        self._engine.memory = memory
        self._engine.sensed.memory = sensed
        for barrier, before in zip(self.barriers, running, strict=True):
            vars(barrier).update(vars(before))

    @property
    def estimate(self) -> Array | None:
        """The state at the last tick as the filter saw it; None before the first sample."""
        return self._engine.buffer.estimate.copy() if self._engine.tracking else None

    def h_at(self, states: Vector, t: Values = 0.0) -> Array:
        """Return each barrier's smallest row at a state, or at each row of `states`. It changes nothing."""
        states = np.asarray(states, dtype=float)
        h = self._rows.lowest(states, t, self._engine.sensed.values)
        return self._selection.correct(h, states) if self._selection else h

    def survival_horizons(self, h: Sequence[float] | None = None) -> list[float]:
        """Return the seconds left to each barrier's margin, at the last tick or for the given `h` of each.

        It is the paper's τ = ln(h/margin)/λ: the time that h takes if it falls as fast as the barrier's
        slowest pole λ allows. It is 0 at the margin and below, and infinite where there is no boundary.
        """
        designs, values = self.design.barriers.values(), self._engine.buffer.h.tolist() if h is None else h
        return [design.survival_horizon(value) for design, value in zip(designs, values, strict=True)]

    def binding(self) -> list[str]:
        """Return the names of the barriers that shaped the last command."""
        slowing = self._corrector.binding() if self._corrector else []
        return list(dict.fromkeys(self._guided + slowing + self._engine.binding()))

    def audit(self) -> list[Finding]:
        """Return each declared fact about the noise and the actuator beside its measured value.

        Only `stt_guarded` measures them; under the other methods the list is empty.
        """
        return self._engine.audit.findings() if self._engine.audit else []

    def margins(self) -> Array:
        """Return the margin that is kept from each barrier: the design's, widened by what the audit found."""
        designed = np.array([barrier.margin for barrier in self.design.barriers.values()])
        return designed + self._engine.audit.allowances.margins if self._engine.audit else designed

    def report_variance(self, variances: Vector) -> None:
        """Say how uncertain each state is by its estimator's own account, until the next report.

        Derived margins widen while a variance exceeds the declared one. An entry that is not above 0 and
        below 1,000 counts as not reported.
        """
        reported = as_vector(variances, self.model.states, "variances")
        if self._engine.audit:
            self._engine.audit.report(reported)
            self._engine.due = 0

    def warnings(self) -> list[str]:
        """Return the standing warnings of the design, the audit and each barrier; none if all is well."""
        found = (
            self.design.warnings()
            + (self._engine.audit.warnings() if self._engine.audit else [])
            + self._engine.sensed.warnings()
        )
        return found + [f"{barrier.name}: {text}" for barrier in self.barriers for text in barrier.warnings()]

    def _any_step(
        self,
        state: Vector | None,
        nominal: Vector,
        t: float,
        applied: Vector | None = None,
        fresh: Mask | None = None,
        age: Values | None = None,
    ) -> Result:
        engine = self._engine
        observation, cause = self._observe(state, t, applied, fresh, age)
        wanted = as_vector(nominal, self.model.inputs, "nominal command")
        engine.elapsed(observation.t)
        if not is_finite(wanted):
            cause = cause or "the nominal command is not finite"
        if observation.state is None and not engine.tracking:
            cause = cause or "no state has been received"
        if cause:
            return self._fault(cause, observation)

        engine.load(observation)
        engine.work.nominal[:] = self._guide(wanted)
        status, cause = self._selection.settle(self._solve, observation) if self._selection else self._solve()
        if not engine.finish(observation, status):
            return self._fault(cause, observation._replace(state=None))
        if self._guided and status is not Status.INFEASIBLE:
            status = _PASSED if np.array_equal(engine.buffer.command, wanted) else _MODIFIED
        return self._result(status, cause)

    def _solve(self) -> tuple[Status, str]:
        engine = self._engine
        engine.buffer.other.compute()
        return (self._corrector or engine).decide(engine.work.verdict[0])

    def _observe(
        self,
        state: Vector | None,
        t: float | None,
        applied: Vector | None,
        fresh: Mask | None,
        age: Values | None,
    ) -> tuple[Observation, str]:
        # A filter with no memory of the state needs every entry.
        mask = None if fresh is None else as_vector(fresh, self.model.states, "fresh mask") != 0
        return observe(
            self.model, self._time(t), state, mask if self._engine.tracking else None, applied, age
        )

    def _guide(self, command: Array) -> Array:
        engine, self._guided = self._engine, []
        for barrier in self._guides:
            guided = barrier.guide(
                engine.buffer.estimate if engine.tracking else engine.work.measurement, command
            )
            if guided is not command and is_finite(guided) and not np.array_equal(guided, command):
                self._guided.append(barrier.name)
                command = guided
        return command

    def _fault(self, cause: str, observation: Observation, fallback: Array | None = None) -> Result:
        self._guided = []
        if self._selection:
            self._selection.stop(lambda: self._stopper.tick(observation, fallback), observation)
        else:
            self._stopper.tick(observation, fallback)
        if self._engine.audit and observation.applied is not None and not observation.applied.any():
            # The filter has fallen silent, and another source may be driving.
            self._engine.audit.interrupt(observation.t)
        return self._result(_FAULT, cause)

    def _result(self, status: Status, cause: str) -> Result:
        self._engine.count_tick()
        buffer = self._engine.buffer
        return Result(buffer.command.copy(), status, cause, buffer.h.copy())

    def _time(self, t: float | None) -> float:
        if t is not None and not ((type(t) is float or isinstance(t, Real)) and math.isfinite(t)):
            raise InputError(f"t must be a finite number of seconds, got {t!r}")
        return self._engine.ticks / self.rate if t is None else float(t)
