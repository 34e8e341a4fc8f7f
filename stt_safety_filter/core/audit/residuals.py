"""What the model does not explain of the last few seconds.

The residual r of a state is its samples less the motion that the model predicted: noise, plus the integral
of whatever the model lacks. Mapped to the inputs by the pseudo-inverse g⁺, its increments add up to the
excess z = ∫(true input − modelled input)·dt.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.audit.allowances import GATE
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.symbolic.compiled import Bound
from stt_safety_filter.core.symbolic.dynamics import Dynamics

SPAN = 4.8
"""Seconds that a window keeps: enough for a start and a stop."""
HARMLESS_GAIN = 0.07
"""An error in the gain that every robot has, and that half the reserve of a planned stop covers."""
_HARMLESS_DELAY = 0.01  # s; no drive answers at once.
_PAUSE, _CATCHING_UP = 0.15, 1.0  # s
_MANY_SAMPLES = 20  # In a block. With fewer, its last one is too often the start of a real motion.
_POINTS = 16  # At which a nonlinear model is linearised in each block.
_STANDS_OUT = 1.5  # A jump, over the third largest step of its block. A push gives many steps alike.
_CERTAIN = 1.5  # A jump that is worth a warning, over the largest step that has an innocent cause.
_BELIEVED = 0.9  # The share of its innovation by which a jump moves the estimate.
_UNMOVED = 1e-4  # An ignored sample corrects the estimate by rounding alone.


def harmless_delay(spec: Specification) -> float:
    """Return the error in timing, in seconds, that every robot has: ticks and samples keep no exact time."""
    return _HARMLESS_DELAY + 1.5 * spec.period + spec.sample_period / 4


class Block(NamedTuple):
    """The ticks since the last audit, a row each."""

    t: Array
    delivered: Array
    estimate: Array
    predicted: Array
    offset: Array
    """The prediction less the sample; not finite where none came."""
    push: Array


class Coupling(NamedTuple):
    """How errors in the states show as errors in the inputs. Rows are inputs, and columns states."""

    noise: Array
    """(g⁺)², which maps variances."""
    turning: Array
    """The variance a second that unit noise adds to z because g⁺ changes."""
    model: Array
    """|g⁺·∂ẋ/∂x|: the push that a unit error in the estimate passes for."""


class Linearised(NamedTuple):
    """The model at a few points of a block, or at one if it is linear."""

    matrix: Array
    inverse: Array
    """g and g⁺."""
    slopes: Array
    """∂ẋ/∂x."""
    reach: Array
    """How far a push of half the actuator moves each state between two samples."""
    coupling: Coupling


@dataclass
class Window:
    """The last `SPAN` seconds, a row a tick. The last `new` rows came with the last block."""

    t: Array
    residual: Array
    """Held between samples, and with jumps taken out."""
    sampled: NDArray[np.bool_]
    command: Array
    """What the declared actuator delivered over the tick."""
    excess: Array
    tolerated: Array
    """The residual that a gain at the end of `actuator.gain_tolerance` would leave."""
    mistimed: Array
    """The residual that `harmless_delay` would leave."""
    new: int
    pending: Array
    """Each state's last sample less its estimate, with the corrections since taken off."""
    missed: Array
    """What the model has missed since that sample by running on estimates."""
    steady_since: float
    """The time of the last jump or pause. What came before it says nothing about a push."""
    couplings: list[Coupling]
    """Of the blocks in the window."""
    motion: Array
    """Each state's mean squared change in a tick, over the last block."""
    pushable: Array
    """How far the declared disturbance can move each state between two samples."""
    wandering: Array
    """The variance a second that each residual gains from the other states' noise, through the model."""
    spikes: Array
    """Each state's number of ignored samples far beyond the gate, in the last block."""
    leaps: Array
    """Each state's largest jump in the last block that neither noise nor a late stamp explains, or 0."""
    gaps: Array
    """Each state's number of gaps between samples within the last block, and their total in seconds."""

    def halves(self, span: float) -> tuple[Array, float]:
        """Return weights w such that w·y is the mean slope of y over the last `span` seconds, and that span.

        The slope runs from the mean of the first half to that of the second. The span is cut short at the
        last jump, and is 0 if too little is left.
        """
        first = int(np.searchsorted(self.t, max(self.t[-1] - span, self.steady_since)))
        half = (self.t.size - first) // 2
        weights = np.zeros(self.t.size)
        if not half:
            return weights, 0.0
        weights[-2 * half : -half], weights[-half:] = -1.0, 1.0
        apart = float(weights @ (self.t - self.t[-1]))
        return (weights / apart, 2 * apart / half) if apart > 0 else (0 * weights, 0.0)


class Residuals:
    """Extends a window by a block of ticks."""

    def __init__(self, dynamics: Dynamics, spec: Specification) -> None:
        self._spec, self._slack = spec, harmless_delay(spec)
        x, u = dynamics.x.vector, dynamics.u.vector
        matrices = [ca.jacobian(dynamics.rate_of_change, each).T for each in (u, x)]
        self._points = 1 if all(matrix.is_constant() for matrix in matrices) else _POINTS
        linearise = ca.Function("linearise", [x, u, dynamics.t], [ca.densify(matrix) for matrix in matrices])
        self._linearise = Bound(linearise.map(self._points))
        self._scale = np.maximum(spec.std, spec.std.min(where=spec.std > 0, initial=1.0))
        self._fixed = self._linearised_at(0.0, 0.0, 0.0) if self._points == 1 else None

    def extend(self, window: Window | None, block: Block, std: Array) -> Window:
        """Return `window`, or a new one, with `block` added. `std` is each state's noise as far as known."""
        count, model = block.t.size, self._fixed or self._linearised(block)
        correction, size = block.estimate - block.predicted, np.abs(block.offset)
        came = np.isfinite(size)
        beyond = came & (size > GATE * self._spec.std)
        ignored = beyond & (np.abs(correction) < _UNMOVED * size)
        sampled = came & ~ignored
        corrected = np.cumsum(correction, axis=0)
        levels = _held(
            corrected - correction - block.offset, sampled, 0 * std if window is None else window.pending
        )
        steps = levels[1:] - levels[:-1]

        # A new window lacks the sample that its first step starts from.
        since = float(block.t[sampled.argmax(axis=0).max()]) if window is None else window.steady_since
        # A jump is believed at its second sample, so a push has had two periods in which to pass for one.
        reach = 2 * model.reach
        jumps = beyond & (np.abs(correction) > _BELIEVED * size) & (np.abs(steps) > GATE * std + reach)
        leaps = np.zeros(std.size)
        if jumps.any():
            jumps &= np.abs(steps) > _STANDS_OUT * np.sort(np.abs(steps), axis=0)[max(count - 3, 0)]
            leaps = np.abs(steps).max(axis=0, where=jumps, initial=0.0)
            steps[jumps] = 0.0
            since = block.t.max(where=jumps[:, model.reach + std > 0].any(axis=1), initial=since)

        # The model ran on estimates, which trail a push. Samples keep the push out of other states.
        durations = (block.t - np.append(block.t[0] if window is None else window.t[-1], block.t[:-1]))[
            :, None
        ]
        missed = np.cumsum(_times(model.slopes, levels[1:] - corrected) * durations, axis=0)
        missed += 0.0 if window is None else window.missed
        taken = _held(missed, sampled, 0 * std)
        steps -= taken[1:] - taken[:-1]
        residual = np.cumsum(steps, axis=0)
        excess = np.cumsum(_times(model.inverse, steps) + block.push * durations, axis=0)
        command = block.delivered - block.push
        tolerance = max(self._spec.actuator.gain_tolerance, HARMLESS_GAIN)
        driven = _times(model.matrix, command)
        tolerated = tolerance * np.cumsum(driven * durations, axis=0)
        rows: list[Any] = [block.t, residual, sampled, command, excess, tolerated, self._slack * driven]
        couplings = [model.coupling]
        if window is not None:
            residual += window.residual[-1]
            excess += window.excess[-1]
            tolerated += window.tolerated[-1]
            first = int(np.searchsorted(window.t, block.t[-1] - SPAN))
            older = (
                window.t,
                window.residual,
                window.sampled,
                window.command,
                window.excess,
                window.tolerated,
                window.mistimed,
            )
            rows = [np.concatenate([old[first:], part]) for old, part in zip(older, rows, strict=True)]
            couplings += [] if self._fixed else window.couplings[: rows[0].size // count]
        moved = block.predicted[1:] - block.estimate[:-1]
        moved[np.abs(moved) > math.pi] = 0.0  # An angle has wrapped.
        motion = np.einsum("ki,ki->i", moved, moved) / count
        # A sample is no spike if the actuator or a late stamp could have put it there.
        possible = 2 * GATE * std + reach + np.sqrt(motion) * self._slack / self._spec.period
        carried = np.abs(model.slopes).max(axis=0) @ reach * self._spec.sample_period  # By the other states.
        t, residual, sampled, command, excess, tolerated, mistimed = rows
        return Window(
            t,
            residual,
            sampled,
            command,
            excess,
            tolerated,
            mistimed,
            new=count,
            pending=levels[-1] - corrected[-1],
            missed=missed[-1] - taken[-1],
            steady_since=max(since, _after_pause(t[sampled.any(axis=1)])),
            couplings=couplings,
            motion=motion,
            pushable=np.abs(model.matrix).max(axis=0) @ self._spec.disturbance * self._spec.sample_period,
            wandering=(model.slopes**2).max(axis=0) @ std**2 * self._spec.sample_period,
            spikes=(ignored & (size > possible) & _is_lone(size > possible / 2, came)).sum(axis=0),
            leaps=leaps * (leaps > _CERTAIN * possible + carried) * (self._spec.std > 0),
            gaps=_gaps(block.t, came),
        )

    def _linearised(self, block: Block) -> Linearised:
        at = np.linspace(0, block.t.size - 1, _POINTS).round().astype(int)
        return self._linearised_at(block.estimate[at], block.delivered[at], block.t[at])

    def _linearised_at(self, x: Array | float, u: Array | float, t: Array | float) -> Linearised:
        spec = self._spec
        matrix, slopes = (
            np.nan_to_num(part, posinf=0.0, neginf=0.0).reshape(self._points, spec.std.size, -1)
            for part in self._linearise(np.ravel(x), np.ravel(u), t)
        )
        weighted = matrix.swapaxes(1, 2) / self._scale**2
        normal = weighted @ matrix
        # An input that has lost its say, as steering has at rest, must not make this singular.
        ridge = np.diag(1e-6 * np.einsum("kii->i", normal) / self._points + 1e-300)
        inverse = np.linalg.solve(normal + ridge, weighted)
        turning = np.sum(np.diff(inverse, axis=0) ** 2, axis=0) / max(float(np.ptp(t)), spec.period)
        reach = np.abs(matrix).max(axis=0) @ spec.amplitude * spec.sample_period / 2
        coupling = Coupling((inverse**2).max(axis=0), turning, np.abs(inverse @ slopes).max(axis=0))
        return Linearised(matrix, inverse, slopes, reach, coupling)


def _gaps(t: Array, came: NDArray[np.bool_]) -> Array:
    """Return each column's number of gaps between the samples that `came`, and their total length."""
    first, last = t[came.argmax(axis=0)], t[-1 - came[::-1].argmax(axis=0)]
    return np.asarray(np.array([came.sum(axis=0) - 1, last - first]) * came.any(axis=0))


def _is_lone(far: NDArray[np.bool_], came: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Say of each row whether the next sample is not `far` off. After real motion it is."""
    unknown = came.sum(axis=0) < _MANY_SAMPLES
    return np.asarray(_held(far[::-1].astype(float), came[::-1], unknown.astype(float))[-2::-1] == 0)


def _after_pause(times: Array) -> float:
    """Return when the robot has caught up after the last pause among the samples' `times`; −inf if none.

    If the filter itself was held up, its command then leaps, and the actuator cannot be blamed for lagging.
    """
    gaps = np.diff(times)
    if gaps.max(initial=0.0) <= _PAUSE:
        return -math.inf
    return (
        float(times[1:].max(where=gaps > max(_PAUSE, 5 * np.median(gaps)), initial=-math.inf)) + _CATCHING_UP
    )


def _held(values: Array, sampled: NDArray[np.bool_], start: Array) -> Array:
    """Return `start`, and then for each row the values of the latest samples."""
    held = np.vstack([start, values])
    if not sampled.all():
        latest = np.maximum.accumulate(sampled * np.arange(1, len(held))[:, None], axis=0)
        held[1:] = np.take_along_axis(held, latest, axis=0)
    return held


def _times(matrices: Array, rows: Array) -> Array:
    """Multiply each row by the nearest of `matrices`, which are spread evenly over the rows."""
    if len(matrices) == 1:
        return np.asarray(rows @ matrices[0].T)
    nearest = np.linspace(0, len(matrices) - 1, len(rows)).round().astype(int)
    return np.asarray(np.einsum("kij,kj->ki", matrices[nearest], rows))
