"""Choosing the stop: the user's, unless it fails its check or a derived one is far better."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import NamedTuple

import casadi as ca
import numpy as np

from stt_safety_filter.core.backup.regulator import regulator
from stt_safety_filter.core.backup.rehearsal import Outcome, Rehearsal
from stt_safety_filter.core.backup.rest import Rests
from stt_safety_filter.core.backup.result import USUAL_STEPS, Backup, Stop
from stt_safety_filter.core.backup.rollout import Rollout
from stt_safety_filter.core.design.probes import Linearisation, Probes
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.design.speeds import COMMAND_NOISE
from stt_safety_filter.core.symbolic.lie import BarrierRows, RowGroup

_SPEEDS = 10.0 / 1.5 ** np.arange(13)  # rad/s; the regulator's bandwidths, from the fastest pole downwards.
_BREVITY = 0.5  # What the shorter stop earns in a trial, beside 1 for passing it.
_CLEARLY = 1.03  # A later candidate must be this much better, since the earlier is simpler or quicker.
_DEMANDS = (4.0, 2.0, 1.0, 0.5)  # The most that a velocity may ask of an input, in its amplitudes.
_GENTLE = 3.0  # A given stop that is this many times as long as the derived one is too cautious to plan on.


class _Candidate(NamedTuple):
    rollout: Rollout
    outcome: Outcome
    penalty: float = 1.0
    """For more noise in the command than is allowed, and more steps than are usual; at least 1."""
    speed: float = 0.0
    """A regulator's bandwidth."""

    def beats(self, other: _Candidate) -> bool:
        """Count the trials that each passes, and give more for a pass the shorter its stop is."""
        if self.outcome.holds != other.outcome.holds:
            return self.outcome.holds
        shorter = np.minimum(self.outcome.falls, other.outcome.falls)
        mine, theirs = (
            np.nansum(np.isfinite(one.outcome.falls) + _BREVITY * shorter / one.outcome.falls) / one.penalty
            for one in (self, other)
        )
        return bool(mine > _CLEARLY * theirs)

    def is_far_shorter(self, other: _Candidate) -> bool:
        return _GENTLE * self.outcome.nearby < other.outcome.nearby

    def replaces(self, given: _Candidate) -> bool:
        """Say whether the user's stop fails where this one holds, or is worse and far longer near rest."""
        return (
            self.outcome.holds
            and self.beats(given)
            and (self.is_far_shorter(given) or not given.outcome.holds)
        )


class StopChoice:
    """Finds the `backup`, and `probes` that describe each group's lowest h along it as a row of degree 1."""

    def __init__(self, rows: BarrierRows, spec: Specification, probes: Mapping[RowGroup, Probes]) -> None:
        self._dynamics, self._spec, self._boundaries = rows.dynamics, spec, probes
        self._speeds = _SPEEDS[_SPEEDS * max(spec.sample_period, spec.actuator.delay) <= 1].tolist()
        self._rests = rests = Rests(rows, spec, probes)
        self._rehearsal = Rehearsal(rows, spec, probes, rests)
        linearised = zip(*map(rests.linearised, rests.starts, rests.commands), strict=True)
        motion, a, b = (np.nan_to_num(np.array(part), posinf=0.0, neginf=0.0) for part in linearised)
        self._model = Linearisation(a, b, motion - np.einsum("pij,pj->pi", b, rests.commands))

        given = self._try(rows.dynamics.stop) if spec.model.has_stop else None
        flaw = "" if given is None else self._flaw(given)
        chosen = [given] if given is not None and self._beyond_doubt(given) else self._derive()
        if given is not None and not chosen[0].replaces(given):
            chosen = [given]
        stops = tuple(Stop(candidate.rollout, candidate.outcome.horizon) for candidate in chosen)
        holds, own = chosen[0].outcome.holds, chosen[0] is given
        gentle = None if given is None or own or flaw else given.rollout.law
        trim = rests.commands.mean(axis=0)
        self.backup = Backup(
            stops, trim, "given" if own else "derived", holds, gentle, _warnings(flaw, holds)
        )
        self.probes = self._predicted(chosen[0].outcome)

    def _try(self, law: ca.SX) -> _Candidate:
        rollout = Rollout(self._dynamics, law, self._rests.starts, self._rests.commands)
        outcome = self._rehearsal(rollout)
        return _Candidate(rollout, outcome._replace(holds=outcome.holds and not self._growth(rollout)))

    def _growth(self, rollout: Rollout) -> float:
        """Return the rate, in 1/s, at which the loop leaves a typical rest; 0 if it is stable."""
        growth = float(np.median(rollout.modes.real.max(axis=1)))
        unstable = growth > 1e-2 * np.abs(rollout.modes).max() + 1e-3
        return growth if unstable and self._rests.reference is not None else 0.0

    def _flaw(self, candidate: _Candidate) -> str:
        if growth := self._growth(candidate.rollout):
            return f"is unstable: near rest an error doubles every {np.log(2) / growth:.2g} s"
        if not candidate.outcome.holds:
            return (
                "fails its check: after a small push the robot goes on towards a barrier, or breaks a limit"
            )
        return ""

    def _beyond_doubt(self, given: _Candidate) -> bool:
        """Say whether the user's stop holds, and no regulator that is smooth enough is far shorter."""
        if not given.outcome.holds or self._rests.reference is None:
            return given.outcome.holds
        for speed in self._speeds:
            for found in self._regulator(tuple(self._rests.held), speed, np.inf):
                if found.outcome.holds and (found.penalty == 1 or not found.is_far_shorter(given)):
                    return not found.is_far_shorter(given)
        return True

    def _derive(self) -> list[_Candidate]:
        rests = self._rests
        best = self._try(ca.SX(rests.trim))
        if rests.reference is None:
            circles = [found for found in map(self._try, self._turns()) if found.outcome.holds]
            return [best] if best.outcome.holds or not circles else circles[:2]
        # Stay wherever the stop ends. Failing that, go back to the reference in all that the model reads.
        for held in dict.fromkeys((tuple(rests.held), tuple(rests.cyclic))):
            best = self._regulated(held, best)
            if best.outcome.holds:
                break
        return [best]

    def _turns(self) -> Iterator[ca.SX]:
        """Yield the trim with one input at a limit."""
        trim = self._rests.trim
        for moved in np.eye(trim.size, dtype=bool):
            for limit in (self._spec.high, self._spec.low):
                if limit[moved] != trim[moved]:
                    yield ca.SX(np.where(moved, limit, trim))

    def _regulated(self, held: tuple[int, ...], best: _Candidate) -> _Candidate:
        """Return the best regulator that leaves `held` alone, or `best` if none beats it."""
        tried = []
        for speed in self._speeds:
            tried += self._regulator(held, speed, np.inf)
            if len(tried) > 1 and tried[-2].outcome.holds and tried[-2].beats(tried[-1]):
                break
        sound = [candidate for candidate in tried if candidate.outcome.holds]
        if sound and len(self._rests.velocities) + len(held) < len(self._dynamics.x):
            # The robot brakes through another state, such as its tilt, which a quick stop would overdrive.
            quickest = min(sound, key=lambda candidate: candidate.penalty).speed
            tried += [found for demand in _DEMANDS for found in self._regulator(held, quickest, demand)]
        return reduce(lambda kept, candidate: candidate if candidate.beats(kept) else kept, tried, best)

    def _regulator(self, held: tuple[int, ...], speed: float, demand: float) -> list[_Candidate]:
        law = regulator(self._dynamics, self._rests, held, self._spec.amplitude, speed, demand)
        if law is None:
            return []
        found = self._try(law)
        steps = max(found.outcome.horizon.fewest_steps / USUAL_STEPS, 1.0)
        return [found._replace(penalty=steps * self._roughness(found.outcome, speed), speed=speed)]

    def _roughness(self, outcome: Outcome, speed: float) -> float:
        """Return the command's noise over what is allowed, if the rows were as fast as the stop."""
        spec, worst = self._spec, 1.0
        if not outcome.holds or not spec.std.any():
            return worst
        # A kernel at four times the speed passes about this share of the noise.
        std = spec.std * min(np.sqrt(speed * spec.sample_period), 1.0)
        for probes in self._predicted(outcome).values():
            noise = np.linalg.norm((speed * probes.slopes[0] + probes.slopes[1]) * std, axis=2)
            allowed = COMMAND_NOISE[2] * np.abs(probes.decoupling) @ spec.amplitude
            worst = (
                max(worst, float(np.median(noise[allowed > 0] / allowed[allowed > 0])))
                if allowed.any()
                else worst
            )
        return worst

    def _predicted(self, outcome: Outcome) -> dict[RowGroup, Probes]:
        responses, found = self._rehearsal.responses(outcome), {}
        for group, boundary in self._boundaries.items():
            slopes = np.einsum("pki,ktij->pktj", boundary.slopes[0], responses)
            effects = slopes @ self._model.input_matrix
            # The row that binds at rest is where the input has most say. Any other may, so take the worst.
            binding = (np.abs(effects) @ self._spec.amplitude).argmax(axis=2)[..., None, None]
            signs = np.where(np.take_along_axis(slopes, binding, axis=2)[:, :, 0] < 0, -1.0, 1.0)
            model = Linearisation(
                *(np.broadcast_to(part, (len(slopes), *part.shape)) for part in self._model)
            )
            found[group] = boundary.predicted(
                signs * np.abs(slopes).max(axis=2),
                np.take_along_axis(effects, binding, axis=2)[:, :, 0],
                model,
            )
        return found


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
