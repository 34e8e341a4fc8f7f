"""Bringing a model to rest when an input fails."""

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.methods.guarded.braking import horizon_squared, lag_polynomial
from stt_safety_filter.core.models.chain import IntegratorChain
from stt_safety_filter.core.qp.direction import Direction
from stt_safety_filter.core.symbolic.compiled import Bound, bind
from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.core.symbolic.symbols import weighted_sum
from stt_safety_filter.core.tick.correction import Corrector
from stt_safety_filter.core.tick.engine import Engine
from stt_safety_filter.core.tick.observation import Observation
from stt_safety_filter.core.tick.program import UNUSABLE


class Stopper:
    """Computes the ticks of a fault."""

    def __init__(
        self, dynamics: Dynamics, design: Design, engine: Engine, corrector: Corrector | None
    ) -> None:
        self._engine, self._spec, self._corrector = engine, design.spec, corrector
        model = dynamics.model
        self._ramps = model.velocity_commanded and design.backup is None
        self._direction = None if design.spec.tuning.correction == "nearest" else Direction(design.spec)
        self._held = np.isin(model.inputs, model.held_inputs)
        self._law = _stopping_law(dynamics, design) if design.backup is None else None

    def tick(self, observation: Observation, fallback: Array | None) -> None:
        """Finish one tick on the best knowledge that is usable: the sample, the prediction, or none."""
        engine = self._engine
        elapsed = engine.elapsed(observation.t)
        if observation.state is not None and self._filtered(observation, fallback):
            return
        if engine.tracking and self._filtered(observation._replace(state=None), fallback):
            return
        engine.forget()
        spec, command = self._spec, engine.buffer.command
        target = command * self._held if fallback is None else fallback
        command[:] = np.clip(target, *spec.actuator.window(spec.model.inputs, command, elapsed))
        engine.t = observation.t

    def _filtered(self, observation: Observation, fallback: Array | None) -> bool:
        """Put the stopping command through the rows. Return False if they cannot be trusted."""
        engine, work = self._engine, self._engine.work
        engine.load(observation)
        last, buffer = engine.buffer.command, engine.buffer.other
        work.nominal[:] = last * self._held if fallback is None else fallback
        buffer.compute()
        if fallback is None and not self._ramps:
            # The law needs this tick's estimate, which the first pass has just made.
            stop = buffer.stop if self._law is None else self._law(buffer.estimate, observation.t, last)[0]
            work.nominal[:] = np.nan_to_num(stop)
            buffer.compute()
        engine.relax_soft_rows()  # A preference must not keep a robot moving.
        if self._corrector is not None and self._corrector.is_base:
            status, _ = self._corrector.decide(work.verdict[0], stopping=fallback is None)
        elif fallback is None and self._ramps and work.verdict[0] != UNUSABLE:
            # The rows may choose which input slows first, but none may speed up, so the ramp always ends.
            quickest = work.problem.clip(work.nominal)
            slowest = quickest if self._spec.max_rate is None else last
            np.minimum(work.problem.bounds, 0.0, out=work.problem.bounds)
            low, high = np.minimum(quickest, slowest), np.maximum(quickest, slowest)
            problem = work.problem._replace(low=low, high=high)
            if self._direction is not None:
                problem = problem._replace(nominal=self._direction.step(work.problem, last, last, 0.0)[0])
            status, _ = engine.solve_with_care(problem)
        else:
            status, _ = engine.decide(work.verdict[0])
        return engine.finish(observation, status)


def _stopping_law(dynamics: Dynamics, design: Design) -> Bound:
    """Return the unfiltered stopping command as a function of the state, the time and the last command."""
    model, spec, previous = dynamics.model, design.spec, ca.SX.sym("previous", len(dynamics.u))
    if isinstance(model, IntegratorChain) and model.order > 1:
        fastest = max((max(group.poles) for group in design.groups if group.poles), default=1.0)
        command = _brake_chain(dynamics.x.vector, previous, spec, max(1 / fastest, 3 * spec.lead))
    else:
        command = dynamics.stop
    return bind([dynamics.x.vector, dynamics.t, previous], [command])


def _brake_chain(state: ca.SX, previous: ca.SX, spec: Specification, rest_lag: float) -> ca.SX:
    """Steer each axis's velocity to zero, with poles that slow down as far as the limits require."""
    velocity, *higher = ca.vertsplit(state, previous.numel())[1:]
    usable = spec.braking_share
    squared_horizon = horizon_squared([ca.fabs(z) / ca.DM(usable * spec.amplitude + 1e-12) for z in higher])
    if spec.stopping_rate is not None:
        efforts = [ca.fabs(z) / ca.DM(usable * spec.stopping_rate) for z in (*higher, previous)]
        squared_horizon = ca.fmax(squared_horizon, horizon_squared(efforts))
        higher.append(previous)
    lag = ca.sqrt(rest_lag**2 + squared_horizon)
    terms = lag_polynomial([lag] * (len(higher) + 1))
    top = -weighted_sum(terms[:-1], [velocity, *higher]) / terms[-1]
    return top if spec.max_rate is None else previous + spec.period * top
