"""Stops derived from the model: a linear-quadratic regulator (LQR) about rest, or a steady turn."""

from collections.abc import Iterator, Sequence

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.backup.rest import Rest, Rests
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.symbolic.dynamics import Dynamics

_NEGLIGIBLE = 1e-9
_BANKING = 2.0  # rad/s, at which a turn takes up its bank or steering angle.
_BANK_SHARE = 0.85  # Of the way to that angle's limit.


def regulator(
    dynamics: Dynamics, rests: Rests, held: Sequence[int], amplitude: Array, speed: float, demand: float
) -> ca.SX | None:
    """Return the input that settles every state but the `held` ones; None if no gain does.

    Each input is weighed by its `amplitude`, and each state by how far the inputs move it from `speed` rad/s
    upwards. The loop's bandwidth is then about `speed`, in any units. A velocity asks an input for at most
    `demand` amplitudes, so that a long stop is at a steady tilt, say, instead of an ever steeper one.
    """
    from scipy.linalg import solve_continuous_are

    rest = rests.reference
    assert rest is not None
    held, family = rest.family(held)
    count = rest.state.size
    settled = [state for state in range(count) if state not in held]
    # From x to its distance from the rest that has the same held states.
    along = family @ np.eye(count)[held]
    distance = (np.eye(count) - along[:count])[settled]
    offset = dynamics.x.vector - ca.DM(rest.state)
    for state in settled if rests.drifting else ():
        if period := rests.period(state, settled):  # A lane may be followed in either direction.
            offset[state] = ca.remainder(offset[state], period)
    change = ca.mtimes(_sparse(along[count:]), offset)
    if settled:
        a, b = (distance @ rest.a)[:, settled], distance @ rest.b * amplitude
        identity = np.eye(len(settled))
        try:
            # Off the imaginary axis, where a resonance would make the response infinite.
            s = speed * np.exp(0.4j * np.pi) * 2.0 ** np.arange(8)[:, None, None]
            size = np.linalg.norm(np.linalg.solve(s * identity - a, b[None]), axis=2).max(axis=0)
            size = np.where(size > _NEGLIGIBLE * size.max(), size, 1.0)
            a, b = a * size / size[:, None], b / size[:, None]
            # The shift lets a mode that no input reaches, and that never decays, be.
            cost = solve_continuous_are(a - 1e-6 * speed * identity, b, identity, np.eye(amplitude.size))
        except (np.linalg.LinAlgError, ValueError):
            return None
        gain, errors = (b.T @ cost) / size, ca.vertsplit(ca.mtimes(_sparse(distance), offset))
        for place in np.flatnonzero(np.isin(settled, rests.velocities) & np.isfinite(demand)).tolist():
            most = demand / np.abs(gain[:, place]).max()
            errors[place] = ca.fmin(ca.fmax(errors[place], -most), most)
        change = change - ca.mtimes(_sparse(amplitude[:, None] * gain), ca.vertcat(*errors))
    wanted = ca.mtimes(_sparse(rest.a), offset) + ca.mtimes(_sparse(rest.b), change)
    linear, variables = (
        ca.DM(rest.command) + change,
        ca.vertcat(dynamics.x.vector, dynamics.u.vector, dynamics.t),
    )
    exact = not any(ca.which_depends(dynamics.rate_of_change, variables, 2, True))
    if exact and not ca.depends_on(dynamics.drift, dynamics.t):
        return linear
    # Inverting through a tilt would be singular where an input has no effect, as thrust has none at 90°.
    tilts, correction = rests.tilts(), _inverted(dynamics, rest, linear, wanted, amplitude) - linear
    return linear + ca.substitute(correction, dynamics.x.vector[tilts, 0], ca.DM(rest.state[tilts]))


def holding_input(dynamics: Dynamics, rests: Rests, amplitude: Array) -> ca.SX | None:
    """Return the input that keeps the robot at rest where its held states are."""
    rest = rests.reference
    if rest is None:
        return None
    x, (held, family) = dynamics.x.vector, rest.family(rests.held)
    resting = ca.DM(np.append(rest.state, rest.command)) + ca.mtimes(
        _sparse(family), (x - rest.state)[held, 0]
    )
    state, linear = ca.vertsplit(resting, [0, x.numel(), resting.numel()])
    command = ca.SX.sym("linear", linear.numel())
    exact = _inverted(dynamics, rest, command, ca.SX.zeros(x.numel()), amplitude)
    return ca.substitute([exact], [x, command], [state, linear])[0]


def in_frame(dynamics: Dynamics, rest: Rest, law: ca.Function, frame: ca.SX, amplitude: Array) -> ca.SX:
    """Return the stop `law` as seen from the moving state `frame`. It makes up for drag at that speed."""
    relative = dynamics.x.vector - frame
    command = law(relative, dynamics.t)
    return _inverted(dynamics, rest, command, dynamics.derivative(relative, command, dynamics.t), amplitude)


def turns(dynamics: Dynamics, rests: Rests, spec: Specification, straight: ca.SX) -> Iterator[ca.SX]:
    """Yield ways to circle: an input at a limit, or a state that an input drives near one of its limits.

    The other inputs are those of `straight`.
    """
    trim = rests.trim
    for moved in np.eye(trim.size):
        for limit in (spec.high, spec.low):
            if limit @ moved != trim @ moved:
                yield straight * (1 - moved) + limit * moved
    for state, effect in enumerate(rests.linearised(rests.starts[0], trim)[2]):
        values = rests.starts[:, state]
        for limit in (values.max(), values.min()) if effect.any() and state in rests.read else ():
            target = np.median(values) + _BANK_SHARE * (limit - np.median(values))
            banking = ca.DM(effect / (effect @ effect)) * _BANKING * (target - dynamics.x.vector[state])
            yield straight * (1.0 * (effect == 0)) + trim * (effect != 0) + banking


def _inverted(dynamics: Dynamics, rest: Rest, linear: ca.SX, wanted: ca.SX, amplitude: Array) -> ca.SX:
    """Correct the input `linear` until the states that it drives change at the rates `wanted`.

    That is dynamic inversion. It carries the regulator to rests where gravity or inertia differ.
    """
    strength = np.abs(rest.b) @ amplitude
    driven = np.flatnonzero(strength > _NEGLIGIBLE * strength.max()).tolist()
    # An input with no effect at rest, as steering has none, keeps its trim.
    used = amplitude * (np.abs(rest.b).max(axis=0) > 0)
    weights = ca.diag(ca.DM(1 / strength[driven]))
    matrix = ca.mtimes([weights, ca.sparsify(dynamics.input_matrix)[driven, :], _sparse(np.diag(used))])
    error = ca.mtimes(
        weights, (wanted - dynamics.derivative(dynamics.x.vector, linear, dynamics.t))[driven, 0]
    )
    normal = ca.mtimes(matrix.T, matrix) + _NEGLIGIBLE * ca.DM.eye(amplitude.size)
    return linear + ca.DM(used) * ca.ldl_solve(ca.mtimes(matrix.T, error), *ca.ldl(normal, False))


def _sparse(matrix: Array) -> ca.DM:
    """Drop what is only rounding, which every step of a rollout would have to multiply."""
    return ca.sparsify(ca.DM(matrix * (np.abs(matrix) > _NEGLIGIBLE * np.abs(matrix).max(initial=0.0))))
