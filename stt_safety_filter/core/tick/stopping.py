"""Bringing a model to rest when an input fails."""

from __future__ import annotations

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.design.facts import Facts
from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.methods.guarded.braking import horizon_squared, lag_polynomial
from stt_safety_filter.core.models.chain import IntegratorChain
from stt_safety_filter.core.symbolic.compiled import Bound, bind
from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.core.symbolic.symbols import column, weighted_sum
from stt_safety_filter.core.tick.engine import Engine, Sensing
from stt_safety_filter.core.tick.program import UNUSABLE


class Stopper:
    """Computes the ticks of a fault."""

    def __init__(self, dynamics: Dynamics, design: Design, engine: Engine) -> None:
        self._engine, self._facts = engine, design.facts
        self._ramps = dynamics.model.velocity_commanded
        self._law = _stopping_law(dynamics, design, design.facts)

    def tick(self, sensing: Sensing, fallback: Array | None) -> None:
        """Finish one tick on the best knowledge that is usable: the sample, the prediction, or none."""
        engine = self._engine
        elapsed = engine.elapsed(sensing.t)
        if sensing.state is not None and self._filtered(sensing, fallback):
            return
        if engine.tracking and self._filtered(sensing._replace(state=None), fallback):
            return
        engine.forget()
        facts, command = self._facts, engine.side.command
        target = np.zeros(command.size) if fallback is None else fallback
        if facts.max_rate is not None:
            target = np.clip(target, command - facts.max_rate * elapsed, command + facts.max_rate * elapsed)
        command[:] = np.clip(target, facts.low, facts.high)
        engine.t = sensing.t

    def _filtered(self, sensing: Sensing, fallback: Array | None) -> bool:
        """Put the stopping command through the rows. Return False if they cannot be trusted."""
        engine, work = self._engine, self._engine.work
        engine.load(sensing)
        last, side = engine.side.command, engine.side.other
        work.nominal[:] = 0.0 if fallback is None else fallback
        side.compute()
        if fallback is None and not self._ramps:
            # The law needs this tick's estimate, which the first pass has just made.
            work.nominal[:] = np.nan_to_num(self._law(side.estimate, sensing.t, last)[0])
            side.compute()
        if fallback is None and self._ramps and work.verdict[0] != UNUSABLE:
            # The rows may choose which input slows first, but none may speed up, so the ramp always ends.
            quickest = work.problem.clip(work.nominal)
            slowest = quickest if self._facts.max_rate is None else last
            np.minimum(work.problem.bounds, 0.0, out=work.problem.bounds)
            low, high = np.minimum(quickest, slowest), np.maximum(quickest, slowest)
            status, _ = engine.solve_with_care(work.problem._replace(low=low, high=high))
        else:
            status, _ = engine.decide(work.verdict[0])
        return engine.finish(sensing, status)


def _stopping_law(dynamics: Dynamics, design: Design, facts: Facts) -> Bound:
    """Return the unfiltered stopping command as a function of the state, the time and the last command."""
    model, previous = dynamics.model, ca.SX.sym("previous", len(dynamics.u))
    if isinstance(model, IntegratorChain) and model.order > 1:
        fastest = max((max(group.poles) for group in design.groups if group.poles), default=1.0)
        command = _brake_chain(dynamics.x.vector, previous, facts, max(1 / fastest, 3 * facts.lead))
    else:
        command = column(model.stop(dynamics.x, dynamics.t))
    if command.numel() != len(model.inputs):
        raise ConfigError(f"model.stop: give one expression for each of {', '.join(model.inputs)}")
    return bind([dynamics.x.vector, dynamics.t, previous], [command])


def _brake_chain(state: ca.SX, previous: ca.SX, facts: Facts, rest_lag: float) -> ca.SX:
    """Steer each axis's velocity to zero, with poles that slow down as far as the limits require."""
    velocity, *higher = ca.vertsplit(state, previous.numel())[1:]
    usable = facts.braking_share
    stretch = horizon_squared([ca.fabs(z) / ca.DM(usable * facts.amplitude + 1e-12) for z in higher])
    if facts.max_rate is not None:
        efforts = [ca.fabs(z) / ca.DM(usable * facts.max_rate) for z in (*higher, previous)]
        stretch = ca.fmax(stretch, horizon_squared(efforts))
        higher.append(previous)
    lag = ca.sqrt(rest_lag**2 + stretch)
    terms = lag_polynomial([lag] * (len(higher) + 1))
    top = -weighted_sum(terms[:-1], [velocity, *higher]) / terms[-1]
    return top if facts.max_rate is None else previous + facts.period * top
