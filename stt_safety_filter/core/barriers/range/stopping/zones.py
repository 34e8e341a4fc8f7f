"""How fast a base may follow an arc and still be down to each slow zone's limit where the arc enters it.

A limit that is the share s₀ of the command's speed, and begins σ seconds along its arc, allows the s with

    s·lag + (s² − s₀²)·T/2 = σ,

and never less than s₀. `path.py` defines the symbols.
"""

import math

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.maps.slow import SlowZone
from stt_safety_filter.core.barriers.range.stopping.path import PredictedPose, Stop
from stt_safety_filter.core.barriers.speed import ground_inputs
from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.design.specification import BRAKING_SHARE

STEP = 0.025
"""Between the places along an arc at which the limit is read (m). A narrower zone may be missed."""

_MOST_STEPS = 1000
_FINE = np.linspace(-1.0, 0.0, 17)  # The step that binds is divided again, or the speed would fall in stairs.
_AMPLE_LAG = 0.5  # s, more than a tick and the time constant with which a base closes the last gap.


def zone_share(zone: SlowZone, outlook: PredictedPose, stop: Stop) -> float:
    """Return the share of a command from which the base is slow enough wherever its arc leads."""
    speed = abs(stop.twist.velocity)
    if not (speed and zone.enabled):
        return 1.0
    step = max(STEP / speed, stop.travel / _MOST_STEPS)
    times = step * np.arange(math.ceil(stop.travel / step) + 2, dtype=np.float64)
    shares = _shares(zone, outlook, stop, times, step)
    least = int(shares.argmin())
    if shares[least] >= 1 or not least:
        return min(float(shares[least]), 1.0)
    # Each earlier place was judged as if the limit began a step before it, which is on the safe side.
    fine = _shares(zone, outlook, stop, times[least] + step * _FINE, step / (len(_FINE) - 1))
    return min(float(fine.min()), float(shares[:least].min()), 1.0)


def _shares(zone: SlowZone, outlook: PredictedPose, stop: Stop, times: Array, step: float) -> Array:
    (velocity, turn), half_turns = stop.twist, stop.twist.turn * times / 2
    chords = (
        velocity * times * np.exp(1j * half_turns) * np.sinc(half_turns / math.pi)
        if turn
        else velocity * times
    )
    slowest = np.minimum(zone.limits_at(outlook.pose.to_world(chords)) / abs(velocity), 1.0)
    room = np.maximum(times - step, 0.0) + slowest**2 * stop.duration / 2
    return np.asarray(np.maximum(stop.share(room), slowest))


def stopping_reach(design: Design) -> tuple[float, float]:
    """Return the base's top speed along one axis (m/s), and the furthest that any stop takes it (m)."""
    spec = design.spec
    fastest = np.maximum(-spec.low, spec.high).tolist()
    ground = [spec.model.inputs.index(name) for name in ground_inputs(spec.model)] or range(len(fastest))
    speeds = [fastest[place] for place in ground]
    braking = 0.0 if spec.max_braking is None else float(np.max(fastest / spec.max_braking))
    seconds = spec.lead + _AMPLE_LAG + braking / BRAKING_SHARE / 2
    return max(speeds), math.hypot(*speeds) * seconds * (1 + spec.actuator.gain_tolerance)
