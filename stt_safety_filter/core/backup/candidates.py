"""The stops that can be derived from a model, and which of them is best."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from typing import NamedTuple

import casadi as ca
import numpy as np

from stt_safety_filter.core.backup.horizon import affordable_steps
from stt_safety_filter.core.backup.regulator import regulator, turns
from stt_safety_filter.core.backup.rehearsal import Outcome, Rehearsal
from stt_safety_filter.core.backup.rest import Rests
from stt_safety_filter.core.backup.rollout import Rollout
from stt_safety_filter.core.design.probes import Linearisation, Probes
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.design.speeds import COMMAND_NOISE
from stt_safety_filter.core.symbolic.lie import BarrierRows, RowGroup

_SPEEDS = 10.0 / 1.5 ** np.arange(13)  # rad/s; the regulator's bandwidths, from the fastest pole downwards.
_LEVELLING = (2.0, 0.5)  # rad/s; those with which a circling aircraft may hold its height and speed.
_BREVITY = 0.5  # What the shorter stop earns in a trial, beside 1 for passing it.
_CLEARLY = 1.03  # A later candidate must be this much better, since the earlier is simpler or quicker.
_DEMANDS = (2.0, 1.0, 0.5, 0.25, 0.125)  # The most that a velocity may ask of an input, in its amplitudes.
_GENTLE = 3.0  # A given stop that is this many times as long as the derived one is too cautious to plan on.


class Candidate(NamedTuple):
    rollout: Rollout
    outcome: Outcome
    penalty: float = 1.0
    """For more noise in the command than is allowed, and more steps than are affordable; at least 1."""
    speed: float = 0.0
    """A regulator's bandwidth."""

    def beats(self, other: Candidate) -> bool:
        """Count the trials that each passes, and give more for a pass the shorter its stop is."""
        if self.outcome.holds != other.outcome.holds:
            return self.outcome.holds
        shorter = np.minimum(self.outcome.falls, other.outcome.falls)
        mine, theirs = (
            np.nansum(np.isfinite(one.outcome.falls) + _BREVITY * shorter / one.outcome.falls) / one.penalty
            for one in (self, other)
        )
        return bool(mine > _CLEARLY * theirs)

    def is_far_shorter(self, other: Candidate) -> bool:
        return _GENTLE * self.outcome.nearby < other.outcome.nearby


class Candidates:
    """Tries stops from the `rests` of a model whose barriers have the `boundaries`."""

    def __init__(
        self, rows: BarrierRows, spec: Specification, boundaries: Mapping[RowGroup, Probes], rests: Rests
    ) -> None:
        self._dynamics, self._spec, self._boundaries = rows.dynamics, spec, boundaries
        self._speeds = _SPEEDS[_SPEEDS * max(spec.sample_period, spec.actuator.delay) <= 1].tolist()
        self.rests = rests
        self._rehearsal = Rehearsal(rows, spec, boundaries, rests)
        linearised = zip(*map(rests.linearised, rests.starts, rests.commands), strict=True)
        motion, a, b = (np.nan_to_num(np.array(part), posinf=0.0, neginf=0.0) for part in linearised)
        self._model = Linearisation(a, b, motion - np.einsum("pij,pj->pi", b, rests.commands))

    def rehearse(self, law: ca.SX) -> Candidate:
        """Put the stop `law` through its check."""
        rollout = Rollout(self._dynamics, law, self.rests.starts, self.rests.commands)
        outcome = self._rehearsal(rollout)
        return Candidate(rollout, outcome._replace(holds=outcome.holds and not self.growth(rollout)))

    def growth(self, rollout: Rollout) -> float:
        """Return the rate, in 1/s, at which the loop leaves the rests that it keeps; 0 if it is stable."""
        rests = self.rests
        if rests.reference is None:
            return 0.0
        kept = np.all(np.abs(rollout.wanted - rests.commands) <= 1e-3 * self._spec.amplitude, axis=1)
        growth = float(np.median(rollout.modes.real.max(axis=1)[kept if kept.any() else slice(None)]))
        return growth if growth > 1e-2 * np.abs(rollout.modes).max() + 1e-3 else 0.0

    def outdo(self, given: Candidate) -> bool:
        """Say whether a regulator that is smooth enough is far shorter than the sound stop `given`."""
        for speed in self._speeds if self.rests.reference else ():
            for found in self._regulator(tuple(self.rests.held), speed, np.inf):
                if found.outcome.holds and (found.penalty == 1 or not found.is_far_shorter(given)):
                    return found.is_far_shorter(given)
        return False

    @property
    def hemmed_in(self) -> bool:
        """Whether two barriers face each other, so that a circle may not fit between them."""
        slopes = self._rehearsal.slopes[:, self.rests.cyclic]
        return bool((slopes @ slopes.T).min() < -0.9)

    def circles(self, banks: Rests) -> list[Candidate]:
        """Return the best ways to circle, within the limits that `banks` found. Other inputs fly level."""
        rests, amplitude = self.rests, self._spec.amplitude
        levels = (
            regulator(self._dynamics, rests, rests.held, amplitude, speed, np.inf) for speed in _LEVELLING
        )
        idle = self.rehearse(ca.SX(rests.trim))
        for straight in levels if rests.reference else [ca.SX(rests.trim)]:
            laws = () if straight is None else turns(self._dynamics, banks, self._spec, straight)
            tried = [idle, *map(self.rehearse, laws)]
            sound = sorted((one for one in tried if one.outcome.holds), key=lambda one: one.outcome.nearby)
            if sound:
                return [one for one in sound[:2] if not sound[0].is_far_shorter(one)]
        return [idle]

    def best(self) -> list[Candidate]:
        """Return the best stop that ends in one of the rests."""
        rests = self.rests
        best = self.rehearse(ca.SX(rests.trim))
        # Stay wherever the stop ends. Failing that, go back to the reference in all that the model reads.
        for held in dict.fromkeys((tuple(rests.held), tuple(rests.cyclic))):
            found = sorted(self._regulators(held), key=lambda candidate: -candidate.speed)
            best = reduce(lambda kept, candidate: candidate if candidate.beats(kept) else kept, found, best)
            if best.outcome.holds:
                break
        return [best]

    def _regulators(self, held: tuple[int, ...]) -> Iterator[Candidate]:
        """Yield the regulators that leave `held` alone and are worth a try."""
        tried = self._descend(self._regulator(held, speed, np.inf) for speed in self._speeds)
        yield from tried
        sound = [candidate for candidate in tried if candidate.outcome.holds]
        if sound and len(self.rests.velocities) + len(held) < len(self._dynamics.x):
            # The robot brakes through another state, such as its tilt, which a quick stop would overdrive.
            smooth = sound[int(np.argmin([candidate.penalty for candidate in sound])) : -2]
            for quick in smooth[:5:2]:
                yield from self._descend(self._regulator(held, quick.speed, demand) for demand in _DEMANDS)

    @staticmethod
    def _descend(ladder: Iterable[list[Candidate]]) -> list[Candidate]:
        """Return the candidates of `ladder`, until one is clearly worse than the last."""
        tried: list[Candidate] = []
        for rung in ladder:
            tried += rung
            if len(tried) > 1 and tried[-2].outcome.holds and tried[-2].beats(tried[-1]):
                break
        return tried

    def _regulator(self, held: tuple[int, ...], speed: float, demand: float) -> list[Candidate]:
        law = regulator(self._dynamics, self.rests, held, self._spec.amplitude, speed, demand)
        if law is None:
            return []
        found = self.rehearse(law)
        # Twice the steps must buy about two more passes in ten.
        steps = (found.outcome.horizon.steps / affordable_steps(found.rollout, self._rehearsal.rows)) ** 0.25
        return [found._replace(penalty=steps * self._roughness(found.outcome, speed), speed=speed)]

    def _roughness(self, outcome: Outcome, speed: float) -> float:
        """Return the command's noise over what is allowed, if the rows were as fast as the stop."""
        spec, ratios = self._spec, [1.0]
        # A kernel at four times the speed passes about this share of the noise.
        std = spec.std * min(np.sqrt(speed * spec.sample_period), 1.0)
        for probes in self.probes(outcome).values() if outcome.holds and std.any() else ():
            noise = np.linalg.norm((speed * probes.slopes[0] + probes.slopes[1]) * std, axis=2)
            allowed = COMMAND_NOISE[2] * np.abs(probes.decoupling) @ spec.amplitude
            if allowed.any():
                ratios.append(float(np.median(noise[allowed > 0] / allowed[allowed > 0])))
        return max(ratios)

    def probes(self, outcome: Outcome) -> dict[RowGroup, Probes]:
        """Describe each group's lowest h along a stop as a row of degree 1."""
        responses, found = self._rehearsal.responses(outcome), {}
        for group, boundary in self._boundaries.items():
            slopes = np.einsum("pki,ktij->pktj", boundary.slopes[0], responses)
            effects = slopes @ self._model.input_matrix
            # The row that binds at rest is where the input has most say. Any other may, so take the worst.
            binding = (np.abs(effects) @ self._spec.amplitude).argmax(axis=2)[..., None, None]
            signs = np.where(np.take_along_axis(slopes, binding, axis=2)[:, :, 0] < 0, -1.0, 1.0)
            model = Linearisation(
                *(np.broadcast_to(part, (len(slopes), *part.shape)) for part in self._model[:3])
            )
            found[group] = boundary.predicted(
                signs * np.abs(slopes).max(axis=2),
                np.take_along_axis(effects, binding, axis=2)[:, :, 0],
                model,
            )
        return found
