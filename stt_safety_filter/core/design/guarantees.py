"""What a design promises, sorted by how well that is known. docs/method.md has the arguments."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from stt_safety_filter.core.design.result import Design, GroupDesign
from stt_safety_filter.core.text import listed


@dataclass
class Guarantees:
    proved: list[str] = field(default_factory=list)
    estimated: list[str] = field(default_factory=list)
    absent: list[str] = field(default_factory=list)


def guarantees(design: Design) -> Guarantees:
    found = Guarantees(["Every command is finite and within the actuator's limits."])
    facts, names = design.facts, list(design.barriers)
    if design.instability:
        found.absent.append(f"Stability, and with it everything else: {design.instability}.")
        return found
    if facts.guarded:
        kinds: dict[tuple[str, str], dict[str, None]] = {}
        for group in design.groups:
            for index in group.barriers:
                kinds.setdefault(_braking(design, group), {})[names[index]] = None
        for (level, claim), owners in kinds.items():
            getattr(found, level).append(f"{listed(list(owners))}: {claim}")
        _guarded(design, found)
    else:
        _published(design, found)
    if np.any((facts.low > 0) | (facts.high < 0)):
        found.absent.append(
            "A zero command on a fault: the range from actuator.min to actuator.max leaves 0 out."
        )
    if facts.std.any():
        found.estimated.append(
            "The risk: from the linearised loop, for white Gaussian noise of the stated size."
        )
    else:
        found.absent.append("Any allowance for noise in the state: noise.state_std is 0.")
    missed = [name for name, barrier in design.barriers.items() if barrier.risk > 1.05 * facts.tuning.risk]
    if missed:
        found.absent.append(
            f"{listed(missed)}: the risk of {facts.tuning.risk:g}; the given margin is too small."
        )
    if sum(group.margins.size for group in design.groups) > 1:
        found.absent.append("That all rows can be met together; if not, the tick is reported as infeasible.")
    return found


def _guarded(design: Design, found: Guarantees) -> None:
    actuator = design.facts.actuator
    found.proved.append(
        "With an exact model the kernel adds no lag, so the loop has the barrier's own poles."
    )
    if actuator.delay or actuator.bandwidth or actuator.gain_tolerance:
        found.estimated.append(
            "The allowance for the actuator's delay, lag and gain: exact for a linear model."
        )
    if design.growth > 0:
        found.absent.append(
            "Safety without fresh state: the model is unstable, so its prediction drifts off."
        )
    found.absent.append("Safety under a force, a slip or a delay that the configuration does not declare.")


def _published(design: Design, found: Guarantees) -> None:
    if design.kernel is None:
        found.proved.append(
            "With no noise, h stays above its margin while the QP is feasible, from a slow start."
        )
        found.absent.append("Smoothness: noise passes straight into the command.")
    elif np.iscomplex(design.kernel.poles).any():
        found.absent.append("The relaxed set h ≥ margin − δ: its proof needs a kernel with real poles.")
    else:
        found.proved.append(
            "With no noise, h ≥ margin − δ while the QP is feasible and |η̇| ≤ L, from a slow start."
        )
        found.estimated.append("ε and δ: they take L from the actuator's limits.")
    found.absent.append(
        "Braking within the actuator's limits, and any allowance for its delay, lag or gain. Use stt_guarded."
    )


def _braking(design: Design, group: GroupDesign) -> tuple[str, str]:
    """Return how well it is known that the rows can be met within the limits, and the claim."""
    facts, probes, degree = design.facts, group.probes, len(group.poles)
    if probes is None:
        return "proved", "the command meets this limit on every feasible tick."
    push = np.maximum(probes.gain * facts.low, probes.gain * facts.high).sum(axis=2)
    spare = (push * (1 - facts.actuator.gain_tolerance) + probes.drift)[probes.gain.any(axis=2)]
    if np.any(spare < 0) or (degree > 1 and np.any(spare == 0)):
        return (
            "absent",
            "safety on all of the boundary; on part of it the actuator cannot push back.",
        )
    if degree > 1 and probes.convex and probes.concave and not group.group.sensed:
        return (
            "estimated",
            "braking within the limits, only while a stop is shorter than a wave of h, which bends both "
            "ways; keep it so with position or speed limits.",
        )
    still = not probes.drift.any() and not group.group.sensed and np.all((facts.low <= 0) & (facts.high >= 0))
    bare = group.axes is not None and group.axes.cluster.bare
    if degree == 1 and facts.max_rate is None and still and bare:
        return (
            "proved",
            "a zero command always meets the row, so with an exact model h does not fall below its margin.",
        )
    if not bare:
        return (
            "estimated",
            "braking within the limits, from the authority here and at points on the boundary.",
        )
    flat = not (probes.convex or probes.concave) and len(group.group.coordinates) == 1
    if degree == 2 and facts.max_rate is None and flat:
        return "proved", "with an exact model, a robot that starts at rest stops in time within the limits."
    return "estimated", "braking within the limits; its constants were checked by simulation, not proved."
