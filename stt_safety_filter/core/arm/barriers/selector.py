"""Each tick, the rows of all barriers on an arm's links."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from stt_safety_filter.core.arm.barriers.base import CommandTick, GapBarrier, LinkBarrier, Motion
from stt_safety_filter.core.arm.barriers.rows import GapRows
from stt_safety_filter.core.arm.geometry.body import Tooling
from stt_safety_filter.core.arm.geometry.search import least_of_each
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.audit.allowances import Allowances
from stt_safety_filter.core.barriers.near import Selector
from stt_safety_filter.core.design.result import Design

JOINTS, PAYLOADS = "model.joints", "model.payloads"
"""The names under which `SafetyFilter.update` takes the passive joints' positions, and what is held."""

_SAME_POSTURE = 0.02  # rad or m. Within this, rows written at the measured state serve the estimate too.
_SAME_SHARE, _SAME_SPEED = 0.02, 0.01  # Velocities this alike, the latter in rad/s, meet the same pairs.
_HEADROOM = 1.08  # New rows often allow a little more speed than the last, which then needs no second search.
_ARC = 0.4  # rad. A stop is checked at least this often along its way, up to `_MOST_ARCS` times.
_MOST_ARCS = 8
_TINY = 1e-9


class ArmSelector(Selector):
    """Places the arm once for all its barriers, along the way that it would take to stop."""

    inputs = (JOINTS, PAYLOADS)

    def __init__(self, barriers: Sequence[LinkBarrier], slots: Mapping[str, Array], design: Design) -> None:
        self._barriers, self._spec = barriers, design.spec
        self._rows = {each.name: slots[each.name].reshape(each.slots, -1) for each in barriers}
        arm = self._arm = barriers[0].arm
        self._count = len(arm.axes)
        gaps = [barrier for barrier in barriers if isinstance(barrier, GapBarrier)]
        links = {link for barrier in gaps for link in barrier.links}
        self._body = arm.body([link for link in arm.links if link in links]) if gaps else None
        poles = [pole for each in gaps for pole in design.barriers[each.name].poles]
        self._lag = 1 / min(poles, default=math.inf)
        self._searches: list[tuple[GapRows, list[int]]] = []
        """Each with the places of its barriers in h."""
        for kind in dict.fromkeys(type(each) for each in gaps):
            assert self._body is not None
            for finder in kind.finders([each for each in gaps if type(each) is kind], self._body):
                rows = [self._rows[each.name][: each.gap_slots] for each in finder.barriers]
                places = [list(design.barriers).index(each.name) for each in finder.barriers]
                self._searches.append((GapRows(finder, self._body, rows, design.spec.period / 2), places))
        self._limits = [
            each for each in barriers if type(each).limit_command is not LinkBarrier.limit_command
        ]
        self._elsewhere: Array | None = None

    def rounds(
        self, estimate: Array, seen: Array, command: Array, t: float, allowances: Allowances
    ) -> Iterator[None]:
        spec = self._spec
        rates = None if spec.max_braking is None else spec.braking_share * allowances.max_braking
        agree = np.abs(seen - estimate)[: self._count].max() <= _SAME_POSTURE
        self._elsewhere = None if agree else seen.copy()
        posture, tooling = (seen if agree else estimate)[: self._count].copy(), self._tooling()
        afresh, searched = True, None
        motions: list[Motion] = []
        while True:
            velocity, changed = self._velocity(estimate, command), False
            if self._body and (searched is None or _differs(velocity, searched.velocity)):
                # A further row often sends the command back to where it was a round ago.
                searched = next((each for each in motions if not _differs(velocity, each.velocity)), None)
                if searched is None:
                    motions.append(searched := self._motion(posture, _HEADROOM * velocity, tooling, rates))
                for rows, places in self._searches:
                    changed |= rows.fill(searched, allowances.margins[places], afresh)
            for barrier in (each for each in self._limits if each.enabled):
                tick = CommandTick(t, posture, velocity, spec, rates, afresh)
                changed |= barrier.limit_command(self._rows[barrier.name], tick)
            if not changed:
                return
            afresh = False
            yield

    def report(self, h: Array, state: Array | None = None) -> None:
        state = self._elsewhere if state is None else state
        if state is None or self._body is None:
            for rows, places in self._searches:
                h[places] = rows.gaps
            return
        placed = self._body.place(state[: self._count], self._tooling())
        for rows, places in self._searches:
            pairs = rows.finder.nearest(placed)
            h[places] = least_of_each(pairs.gap, pairs.owner, len(places))

    def update(self, name: str, data: Any) -> None:
        if name == JOINTS:
            self._share(self._tooling()._replace(measured=self._arm.checked_positions(data)))
        else:
            self._share(self._tooling()._replace(attached=self._arm.checked_payloads(data)))

    def reset(self) -> None:
        self._share(self._arm.tooling)
        for barrier in self._barriers:
            barrier.forget()

    def _tooling(self) -> Tooling:
        latest = max((barrier.memory for barrier in self._barriers), key=lambda memory: memory.revision)
        for barrier in self._barriers:
            barrier.memory.tooling, barrier.memory.revision = latest.tooling, latest.revision
        return latest.tooling

    def _share(self, tooling: Tooling) -> None:
        for barrier in self._barriers:
            barrier.memory.tooling = tooling
            barrier.memory.revision += 1

    def _velocity(self, state: Array, command: Array) -> Array:
        """Return v such that a row of order n, (1 + τ·d/dt)ⁿ·h, reads h + n·τ·slope·v."""
        order = self._arm.order
        weights = np.array([math.comb(order, k) * self._lag ** (k - 1) / order for k in range(1, order + 1)])
        return np.asarray(weights @ np.concatenate([state[self._count :], command]).reshape(order, -1))

    def _motion(self, posture: Array, velocity: Array, tooling: Tooling, rates: Array | None) -> Motion:
        """A stop at a steady rate takes `braking` seconds, and goes as far as the velocity does in half."""
        assert self._body is not None
        spec, order, speeds = self._spec, self._arm.order, np.abs(velocity)
        rates = rates if order == 1 else spec.braking_share * spec.amplitude * self._lag ** (order - 2)
        braking = 0.0 if rates is None else float((speeds / np.maximum(rates, _TINY)).max())
        braking += spec.sweep_time(speeds) if order > 1 else 0.0
        to_rest = spec.lead + spec.period + braking / 2
        arcs = min(int(speeds.max() * to_rest / _ARC) + 1, _MOST_ARCS)
        horizon = spec.lead + spec.period + (order + 1) * self._lag + braking
        times = [to_rest * (k + 1) / arcs for k in range(arcs)]
        times.append(min(horizon, to_rest + 2 * _ARC / (speeds.max() + _SAME_SPEED)))
        return Motion(posture, velocity, self._body.place(posture, tooling, velocity, times), horizon)


def _differs(velocity: Array, before: Array) -> bool:
    """Say whether `velocity` may meet other pairs. One that is slower on the same line meets none."""
    share = min(max(float(velocity @ before / (before @ before + _TINY)), 0.0), 1.0)
    error = np.abs(velocity - share * before).max()
    return bool(error > _SAME_SHARE * share * np.abs(before).max() + _SAME_SPEED)
