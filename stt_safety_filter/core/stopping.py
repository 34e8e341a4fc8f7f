"""The command that brings a model to rest when an input fails."""

from __future__ import annotations

import casadi as ca

from .compiled import Bound, bind
from .design.facts import Facts
from .design.result import Design
from .dynamics import Dynamics
from .errors import ConfigError
from .methods.braking import horizon_squared, lag_polynomial
from .models.chain import IntegratorChain
from .symbols import column


def stopping_law(dynamics: Dynamics, design: Design, facts: Facts) -> Bound:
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
    top = -sum(c * z for c, z in zip(terms, [velocity, *higher])) / terms[-1]
    return top if facts.max_rate is None else previous + facts.period * top
