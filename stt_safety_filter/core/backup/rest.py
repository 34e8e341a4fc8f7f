"""States in which a model can rest, and which of its states a stop may leave where they are."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.design.boundary import PROBES
from stt_safety_filter.core.design.probes import Probes
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.symbolic.compiled import bind
from stt_safety_filter.core.symbolic.lie import BarrierRows, RowGroup

_NEWTON_STEPS = 30
_SINGULAR = 1e8  # An entry of ∂ẋ/∂x above this shows that Newton's method has run into a pole.
_HOLDING = 0.99  # Of a stop's effort, what holding a rest may take. With none to spare, it is not stable.
_RANK = 1e-9  # A singular value or pivot below this share of the largest counts as zero.


class Rest(NamedTuple):
    """A state and an input with ẋ = 0, and the model there: δẋ = `a`·δx + `b`·δu."""

    state: Array
    command: Array
    a: Array
    b: Array

    def family(self, preferred: Sequence[int]) -> tuple[list[int], Array]:
        """Return the states that pick one rest among those nearby, and ∂(x, u)/∂(those states).

        Only states in `preferred` are taken, in that order. A cart's position is one, and so is the angle
        of a pendulum that its motor can hold.
        """
        joint = np.hstack([self.a, self.b])
        scale = np.linalg.norm(joint, axis=0)
        scale[scale == 0] = 1.0
        held: list[int] = []
        fixed = np.zeros(scale.size, dtype=bool)
        for state in preferred:
            fixed[state] = True
            others, own = (joint / scale)[:, ~fixed], joint[:, state] / scale[state]
            if np.linalg.norm(others @ np.linalg.lstsq(others, own, rcond=_RANK)[0] - own) < 1e-6:
                held.append(state)
            else:
                fixed[state] = False
        slopes = np.zeros((scale.size, len(held)))
        slopes[held] = np.eye(len(held))
        others = (joint / scale)[:, ~fixed]
        slopes[~fixed] = -np.linalg.lstsq(others, joint[:, held], rcond=_RANK)[0] / scale[~fixed, None]
        return held, slopes


class Rests:
    """Where a model rests. With `cruising`, cyclic states may go on changing, as the way along a lane does.

    Attributes:
        reference: The rest nearest the origin that the barriers allow; None for a vehicle that cannot halt.
        drifting: The states that go on changing. Their rates count as 0 everywhere here.
        held: The states that differ from rest to rest. A stop settles all the others.
        velocities: The other states that move the held ones directly.
        trim: The input at `reference`, or else the one nearest zero.
        read: The states that some barrier reads.
        holds_boundary: Whether the stop can keep the robot at rest at every probe.
        starts: A state on the boundary for each probe, at rest if there is one, with its input in `commands`.
    """

    def __init__(
        self,
        rows: BarrierRows,
        spec: Specification,
        probes: Mapping[RowGroup, Probes],
        cruising: bool = False,
    ) -> None:
        dynamics, self._spec = rows.dynamics, spec
        x, u = dynamics.x.vector, dynamics.u.vector
        motion = dynamics.rate_of_change
        self._model = bind([x, u, dynamics.t], [motion, ca.jacobian(motion, ca.vertcat(x, u)).T])
        read = self.read = sorted({state for group in probes for state in group.coordinates})
        self.cyclic = [state for state in range(x.numel()) if not ca.depends_on(motion, x[state])]
        """The states on which no derivative depends."""
        self._order = list(dict.fromkeys([*self.cyclic, *read, *range(x.numel())]))
        places = _on_boundaries(probes)
        # Level flight, say, lies between the limits on roll.
        between = (places.max(axis=0) + places.min(axis=0)) / 2
        # A model may be singular at 0, as a magnet's gap or a tank's level is.
        inside = [np.nan_to_num(share * between, nan=fill) for share in (1, 0.3) for fill in (0, 1, 0.1)]

        self.drifting: list[int] = []
        if cruising:
            self.reference, self.held = self._cruise(rows, inside)
        else:
            self.reference, self.held = self._reference(
                rows, [np.zeros(x.numel()), *np.nan_to_num(places), *inside]
            )
        self.trim = np.clip(0.0, spec.low, spec.high) if self.reference is None else self.reference.command
        self.velocities: list[int] = []
        self.holds_boundary = True
        self.commands = np.tile(self.trim, (PROBES, 1))
        # What no barrier reads, such as a heading, may have any value.
        spread = np.random.default_rng(0).uniform(-np.pi, np.pi, places.shape)
        if self.reference is None:
            places[PROBES // 4 : 3 * PROBES // 4] = between
            # Nothing tells the size of a state such as a rocket's mass, so it is taken to be about 1.
            angles = np.isin(np.arange(x.numel()), self._angles())
            self.starts = np.where(np.isnan(places), np.where(angles, spread, 1 + spread / 10), places)
            return
        self.velocities = sorted({*np.nonzero(self.reference.a[self.held])[1].tolist()} - {*self.held})
        self.starts = np.tile(self.reference.state, (PROBES, 1))
        free = np.isin(np.arange(x.numel()), self.held, invert=True)
        # The last start stays at the reference, which any stop must keep.
        for index, place in enumerate(np.where(np.isnan(places), self.starts + spread, places)[:-1]):
            rest = self._solve(np.where(free, self.reference.state, place), free)
            if rest is not None and self._within_reserve(rest.command):
                self.starts[index], self.commands[index] = rest.state, rest.command
            else:
                self.holds_boundary = False

    @property
    def leaves(self) -> bool:
        """Whether a barrier reads a state that drifts, so that the robot cannot cruise for ever."""
        return bool(set(self.drifting) & set(self.read))

    def linearised(self, state: Array, command: Array) -> tuple[Array, Array, Array]:
        """Return ẋ, ∂ẋ/∂x and ∂ẋ/∂u."""
        motion, slopes = self._model(state, command, 0.0)
        a, b = np.hsplit(slopes.reshape(state.size, -1), [state.size])
        motion[self.drifting] = a[self.drifting] = b[self.drifting] = 0.0
        return motion, a, b

    def period(self, state: int, settled: Sequence[int]) -> float:
        """Return the turn of `state`, π or 2π, that leads to a rest like the reference; else 0."""
        rest = self.reference
        assert rest is not None
        for period in () if state in self.read else (np.pi, 2 * np.pi):
            motion, a, b = self.linearised(rest.state + period * np.eye(len(rest.a))[state], rest.command)
            same = np.allclose(np.hstack([a, b])[settled], np.hstack([rest.a, rest.b])[settled], atol=1e-6)
            if same and np.abs(motion).max() < 1e-6:
                return period
        return 0.0

    def tilts(self) -> list[int]:
        """Return the angles that a stop settles."""
        if self.reference is None:
            return []
        return [state for state in self._angles() if state not in self.held + self.cyclic]

    def _angles(self) -> list[int]:
        """Return the states in which the model repeats itself after a whole turn."""
        state = np.random.default_rng(0).uniform(0.5, 1.0, len(self._order))
        points = state + 2 * np.pi * np.eye(state.size + 1, state.size, k=-1)
        here, *others = (self._model(point, self._spec.high, 0.0)[0] for point in points)
        return [index for index, there in enumerate(others) if np.allclose(here, there, rtol=0, atol=1e-9)]

    def _cruise(self, rows: BarrierRows, guesses: list[Array]) -> tuple[Rest | None, list[int]]:
        """Let every cyclic state drift, and then bring as many of them to rest as can be."""
        self.drifting = list(self.cyclic)
        rest, held = self._reference(rows, guesses)
        if rest is None:
            return None, []
        # First those that a barrier reads, and among them those that are still already.
        rates = np.abs(self._model(rest.state, rest.command, 0.0)[0])
        for state in sorted(self.cyclic, key=lambda state: (state not in self.read, rates[state])):
            self.drifting.remove(state)
            better = self._reference(rows, guesses)
            if better[0] is None:
                self.drifting.append(state)
            else:
                rest, held = better
        return rest, held

    def _reference(self, rows: BarrierRows, guesses: list[Array]) -> tuple[Rest | None, list[int]]:
        for guess in map(np.array, dict.fromkeys(map(tuple, guesses))):
            rest = self._solve(guess, np.ones(guess.size, dtype=bool))
            if rest is not None:
                held = rest.family(self._order)[0]
                lowest = bind([rows.dynamics.x.vector], [lowest_limit(rows, held)])
                if lowest(rest.state)[0][0] >= -_RANK:
                    return rest, held
        return None, []

    def _within_reserve(self, command: Array) -> bool:
        spec = self._spec
        needed = self.trim + (command - self.trim) / (_HOLDING * spec.braking_share)
        low, high = (
            np.minimum(spec.low + spec.disturbance, self.trim),
            np.maximum(spec.high - spec.disturbance, self.trim),
        )
        return bool(np.all((low - _RANK <= needed) & (needed <= high + _RANK)))

    def _solve(self, state: Array, free: NDArray[np.bool_]) -> Rest | None:
        """Run Newton's method on ẋ = 0, moving the `free` states and the inputs within their limits."""
        low, high = self._spec.low, self._spec.high
        command = np.clip(0.0, low, high)
        for _ in range(_NEWTON_STEPS):
            motion, a, b = self.linearised(state, command)
            if not np.isfinite(motion.sum() + a.sum() + b.sum()):
                return None
            if np.abs(motion).max() <= _RANK * (1 + np.abs(state).max()):
                # A rocket's only rest is where its mass has gone to 0.
                return Rest(state, command, a, b) if np.abs(a).max() < _SINGULAR else None
            reach = high - low
            for _ in range(2):  # The second pass leaves out the inputs that are stuck at a limit.
                step = -np.linalg.lstsq(np.hstack([a * free, b * reach]), motion, rcond=_RANK)[0]
                moved = np.clip(command + reach * step[state.size :], low, high)
                reach = reach * (moved != command)
            # In cruise, a long step would leap from level flight to a dive.
            stride = 0.5 * (1 + np.abs(state)) if self.drifting else np.inf
            state, command = state + np.clip(step[: state.size], -stride, stride), moved
        return None


def limits_on_motion(rows: BarrierRows, held: Sequence[int]) -> list[RowGroup]:
    """Return the groups that read no held state, as a limit on tilt or on acceleration does."""
    return [
        group
        for group in rows.groups
        if group.derivatives.degree
        and not (group.sensed or group.soft)
        and not set(group.coordinates) & set(held)
        and not ca.depends_on(group.derivatives.lower[0], rows.dynamics.t)
    ]


def lowest_limit(rows: BarrierRows, held: Sequence[int]) -> ca.SX:
    """Return the lowest h among the limits on motion; 1 if that is higher, or there is none."""
    return ca.mmin(ca.vertcat(ca.SX(1.0), *(g.derivatives.lower[0] for g in limits_on_motion(rows, held))))


def _on_boundaries(probes: Mapping[RowGroup, Probes]) -> Array:
    """Return a point for each probe, on the boundaries of the groups in turn. An unread state is NaN."""
    groups = list(probes)
    places = np.full(probes[groups[0]].points.shape[1:], np.nan)
    for index, place in enumerate(places):
        for turn in range(min(len(groups), PROBES), 0, -1):
            group = groups[(index + turn - 1) % len(groups)]
            points, read = probes[group].points, list(group.coordinates)
            place[read] = points[index % len(points), index, read]
    return places
