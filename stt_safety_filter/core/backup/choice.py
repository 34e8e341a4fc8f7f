"""Choosing the stop: the user's, unless it fails its check or a derived one is far shorter."""

from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca
import numpy as np

from stt_safety_filter.core.backup.candidates import Candidate, Candidates
from stt_safety_filter.core.backup.regulator import holding_input, in_frame
from stt_safety_filter.core.backup.rest import Rests
from stt_safety_filter.core.backup.result import Backup, Stop
from stt_safety_filter.core.backup.rollout import Rollout
from stt_safety_filter.core.design.probes import Probes
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.symbolic.lie import BarrierRows, RowGroup


class _Choice(NamedTuple):
    candidates: Candidates
    chosen: list[Candidate]
    given: Candidate | None
    flaw: str
    """Why the given stop fails; empty if it does not."""

    @property
    def holds(self) -> bool:
        return self.chosen[0].outcome.holds


class StopChoice:
    """Finds the `backup`, and `probes` that describe each group's lowest h along it as a row of degree 1."""

    def __init__(self, rows: BarrierRows, spec: Specification, probes: Mapping[RowGroup, Probes]) -> None:
        candidates, chosen, given, flaw = _search(rows, spec, probes)
        dynamics, rests, first = rows.dynamics, candidates.rests, chosen[0]
        # A sound stop of the user's stays the one that a fault asks for. The rows firm it up where they must.
        asked = given.rollout.law if given and not flaw else None
        stops = [
            Stop(one.rollout, one.outcome.horizon, asked or one.rollout.law, rests.tilts()) for one in chosen
        ]
        frame = _moving_frame(rows, rests)
        if frame is not None and rests.reference is not None and not rests.drifting:
            law = in_frame(dynamics, rests.reference, first.rollout.law, frame, spec.amplitude)
            following = Rollout(dynamics, law, rests.starts, rests.commands, like=first.rollout)
            stops.append(stops[0]._replace(rollout=following, frame=frame))
        # An unstable model that cannot be held everywhere falls from the edge of where it can.
        falls = not rests.holds_boundary and first.rollout.open_modes.real.max() > 1e-3
        self.backup = Backup(
            tuple(stops),
            rests.commands.mean(axis=0),
            holding_input(dynamics, rests, spec.amplitude) if falls else None,
            "given" if first is given else "derived",
            first.outcome.holds,
            _warnings(flaw, first.outcome.holds),
        )
        self.probes = candidates.probes(first.outcome)


def _search(rows: BarrierRows, spec: Specification, probes: Mapping[RowGroup, Probes]) -> _Choice:
    """Look for a stop that ends at rest, or else on a circle, or else in cruise along the barriers."""
    rests = Rests(rows, spec, probes)
    found = _choose(rows, spec, Candidates(rows, spec, probes, rests), rests)
    may_not_fit = found.chosen[0] is not found.given and found.candidates.hemmed_in
    if rests.reference is not None or (found.holds and not may_not_fit):
        return found
    cruise = Rests(rows, spec, probes, cruising=True)
    # Where the cruise would leave, a second input may still hold the height while the first circles.
    if cruise.reference is None or (cruise.leaves and spec.low.size == 1):
        return found
    other = _choose(rows, spec, Candidates(rows, spec, probes, cruise), rests)
    return other if other.holds else found


def _choose(rows: BarrierRows, spec: Specification, candidates: Candidates, banks: Rests) -> _Choice:
    given = candidates.rehearse(rows.dynamics.stop) if spec.model.has_stop else None
    flaw = "" if given is None else _flaw(given, candidates.growth(given.rollout))
    if given and not flaw and not candidates.outdo(given):
        return _Choice(candidates, [given], given, flaw)
    rests = candidates.rests
    chosen = candidates.circles(banks) if rests.reference is None or rests.leaves else candidates.best()
    if given and not (chosen[0].outcome.holds and chosen[0].beats(given)):
        chosen = [given]
    return _Choice(candidates, chosen, given, flaw)


def _flaw(given: Candidate, growth: float) -> str:
    if growth:
        return f"is unstable: near rest an error doubles every {np.log(2) / growth:.2g} s"
    if not given.outcome.holds:
        return "fails its check: after a small push the robot goes on towards a barrier, or breaks a limit"
    return ""


def _moving_frame(rows: BarrierRows, rests: Rests) -> ca.SX | None:
    """Return the change of state, in the velocities, that keeps pace with the nearest barrier that moves."""
    dynamics, velocities = rows.dynamics, rests.velocities
    x, t = dynamics.x.vector, dynamics.t
    moving = [group.derivatives for group in rows.groups if group.derivatives.degree > 1]
    moving = [derivatives for derivatives in moving if ca.depends_on(derivatives.lower[0], t)]
    if not moving or not velocities:
        return None
    nearest, change = ca.SX(np.inf), ca.SX.zeros(len(velocities))
    for derivatives in moving:
        for h, rate in zip(*map(ca.vertsplit, derivatives.lower[:2]), strict=True):
            slope = ca.gradient(rate, x[velocities])
            # A vehicle that is side-on to the barrier cannot keep pace at any speed.
            size = ca.sumsqr(slope) + 0.01 * ca.sumsqr(ca.gradient(h, x)) + 1e-300
            change = ca.if_else(h < nearest, -1.01 * ca.jacobian(h, t) * slope / size, change)
            nearest = ca.fmin(nearest, h)
    frame = ca.SX(x.numel(), 1)
    frame[velocities] = change
    return frame


def _warnings(flaw: str, holds: bool) -> list[str]:
    if flaw and holds:
        return [f"model.stop {flaw}. A derived stop is used instead; correct the key, or leave it out"]
    if flaw:
        return [f"model.stop {flaw}. No other could be derived, so braking in time is not guaranteed"]
    if not holds:
        return [
            "model.stop: no stop could be derived, so braking in time is not guaranteed; give a command that "
            "brings the robot to rest, or onto a circle"
        ]
    return []
