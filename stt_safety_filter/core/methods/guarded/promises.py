"""What the guarded method guarantees, and how much undeclared delay its loop bears."""

import numpy as np

from stt_safety_filter.core.design.guarantees import Guarantees
from stt_safety_filter.core.design.loop import coefficients
from stt_safety_filter.core.design.result import Design, GroupDesign
from stt_safety_filter.core.methods.kernel import Spectrum
from stt_safety_filter.core.text import listed


def promise(design: Design, found: Guarantees) -> None:
    """Add the guarded method's claims to `found`."""
    actuator, names = design.spec.actuator, list(design.barriers)
    kinds: dict[tuple[str, str], dict[str, None]] = {}
    for group in design.groups:
        for index in group.barriers:
            kinds.setdefault(_braking(design, group), {})[names[index]] = None
    for (level, claim), owners in kinds.items():
        getattr(found, level).append(f"{listed(list(owners))}: {claim}")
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


def _braking(design: Design, group: GroupDesign) -> tuple[str, str]:
    """Return how well it is known that the rows can be met within the limits, and the claim."""
    spec, probes, degree = design.spec, group.probes, len(group.poles)
    if probes is None:
        return "proved", "the command meets this limit on every feasible tick."
    if design.backup is not None:
        if not design.backup.holds:
            return "absent", "braking within the limits; no stop passed its check."
        return (
            "estimated",
            f"braking within the limits, by rolling the {design.backup.source} stop forward. That is "
            "proved in continuous time; the steps and the stop's end were checked by simulation.",
        )
    push = np.maximum(probes.decoupling * spec.low, probes.decoupling * spec.high).sum(axis=2)
    spare = (push * (1 - spec.actuator.gain_tolerance) + probes.drift)[probes.decoupling.any(axis=2)]
    if np.any(spare < 0) or (degree > 1 and np.any(spare == 0)):
        return "absent", "safety on all of the boundary; on part of it the actuator cannot push back."
    if degree > 1 and probes.wavy and not group.group.sensed:
        return (
            "estimated",
            "braking within the limits, only while a stop is shorter than a wave of h, which bends both "
            "ways; keep it so with position or speed limits.",
        )
    if spec.max_rate is None and group.axes is not None and not group.group.sensed:
        if degree == 1 and not probes.drift.any():
            return (
                "proved",
                "a zero command always meets the row, so with an exact model h stays above its margin.",
            )
        if degree == 2 and not (probes.convex or probes.concave) and len(group.group.coordinates) == 1:
            return (
                "proved",
                "with an exact model, a robot that starts at rest stops in time within the limits.",
            )
    return "estimated", "braking within the limits, by a closed form that was checked by simulation."


def loop_gain(design: Design, group: GroupDesign, s: Spectrum) -> Spectrum:
    """Return the loop gain at the actuator, for h⁽ⁿ⁾ = u with each derivative smoothed if it is noisy.

    An undeclared delay reaches the row through the measurements only; the model's share of the estimate
    does not have it.
    """
    assert design.kernel is not None and group.probes is not None
    order = len(group.poles)
    noisy = np.abs(group.probes.slopes[:-1]).max(axis=(1, 2)) @ design.spec.std > 0
    shift = np.eye(order, k=1) * np.outer(noisy, noisy)
    smoothing = np.broadcast_to(np.eye(order, dtype=complex), (len(s), order, order))
    for pole in design.kernel.poles:
        smoothing = np.linalg.solve((s - pole)[:, None, None] * np.eye(order) - shift, -pole * smoothing)
    measured = np.where(noisy[:, None], smoothing, np.eye(order))
    chain, weights = s[:, None] ** np.arange(-order, 0), coefficients(group.poles)[:-1]
    through_sensors = np.einsum("i,kij,kj->k", weights, measured, chain)
    return np.asarray(through_sensors / (1 + chain @ weights - through_sensors))
