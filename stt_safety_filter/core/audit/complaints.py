"""The audit's warnings. Each names a key, and the value to write."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from stt_safety_filter.core.arrays import Array, Mask
from stt_safety_filter.core.audit.actuator import Response
from stt_safety_filter.core.audit.residuals import HARMLESS_GAIN, harmless_delay
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.text import listed

STANDING = 10.0  # s
WEAKER = 0.95  # Of a declared rate limit, the share below which a measured one contradicts it.
_GAIN_SLACK = 0.02
_PUSH_RESERVE = 1.25  # A mean over a fraction of a second misses the top of a gust.


class Complaint(NamedTuple):
    """A warning, with the numbers that its text quotes."""

    topic: str
    values: Array
    text: str
    lasts: float = 0.0
    """Seconds for which it outlasts its evidence, which may come and go."""
    slack: float = 1.15
    """The factor by which its numbers may rise before the text is written anew."""


def of_noise(spec: Specification, variance: Array, louder: Sequence[bool]) -> Complaint:
    measured = np.where(louder, np.sqrt(variance), spec.std)
    text = (
        f"noise.state_std: {_named(spec.model.states, louder)} has more noise than declared, "
        f"{_numbers(measured[louder])} against {_numbers(spec.std[louder])}; write {_setting(measured)}"
    )
    return Complaint("noise", measured, text, STANDING)


def of_correlation(spec: Specification, time: Array, slower: Sequence[bool]) -> Complaint:
    measured = np.where(slower, time, spec.correlation_time)
    text = (
        f"noise.correlation_time: the error of {_named(spec.model.states, slower)} is correlated over about "
        f"{_numbers(measured[slower])} s, so smoothing cannot remove it; write {_setting(measured)}, or move "
        "that error from noise.state_std to noise.state_bias"
    )
    return Complaint("correlation", measured, text, STANDING, slack=2.0)


def of_rate(spec: Specification, sparseness: float) -> Complaint:
    declared = 1 / spec.sample_period
    text = (
        f"state.rate: samples come at about {declared / sparseness:.3g} Hz, not {declared:.3g}, so less "
        f"noise is averaged out; write {declared / sparseness:.3g}"
    )
    return Complaint("rate", np.array([sparseness]), text, slack=1.3)


def of_spikes(spec: Specification, spiking: Sequence[bool]) -> Complaint:
    text = (
        f"noise.state_std: {_named(spec.model.states, spiking)} has spikes, outliers of over ten "
        "times its noise. They are ignored, so the key can stay; check the sensor"
    )
    return Complaint("spikes", np.array(spiking, dtype=float), text, STANDING)


def of_jump(spec: Specification, leaps: Array) -> Complaint:
    text = (
        f"state: {_named(spec.model.states, leaps > 0)} jumped by {_numbers(leaps[leaps > 0])}, which the "
        "robot cannot have done. The barriers go by the new value; check the estimator"
    )
    return Complaint("jump", leaps, text, STANDING / 2)


def of_push(spec: Specification, push: Array) -> Complaint:
    pushed = push > 0
    bound = np.where(pushed, _PUSH_RESERVE * push, spec.disturbance)
    text = (
        f"noise.disturbance: a push of {_numbers(push[pushed])} that the model lacks acts on "
        f"{_named(spec.model.inputs, pushed)}; write {_setting(bound)}"
    )
    return Complaint("push", bound, text, slack=_PUSH_RESERVE)


def of_frozen_state() -> Complaint:
    text = (
        "state: every sample is the same, though the robot should be moving. The state is frozen and the "
        "barriers guard nothing, or the robot is blocked or switched off"
    )
    return Complaint("frozen", np.ones(1), text)


def of_stall(spec: Specification, stalled: Sequence[bool]) -> Complaint:
    text = (
        f"state: it does not answer the command on {_named(spec.model.inputs, stalled)}. The robot is "
        "blocked or switched off, or the state is frozen and the barriers guard nothing. If a push holds "
        "it, declare that as noise.disturbance"
    )
    return Complaint("stall", np.array(stalled, dtype=float), text)


def of_margins(names: Sequence[str], given: Array, needed: Array) -> Complaint:
    worst = int(np.argmax(needed - given))
    others = f" The same goes for {listed([name for name in names if name != names[worst]])}." * (
        len(names) > 1
    )
    text = (
        f"barriers.{names[worst]}.margin: {given[worst]:.3g} is too thin for the measured noise and push; "
        f"write {_rounded_up(needed[worst]):g}, or leave the key out.{others}"
    )
    return Complaint("margin", needed[worst : worst + 1], text, STANDING)


def of_actuator(spec: Specification, responses: Sequence[Response]) -> Iterator[Complaint]:
    """Yield a complaint for each key of the actuator that some input's response contradicts."""
    actuator, inputs = spec.actuator, spec.model.inputs
    gains = np.array([worst_gain(response) for response in responses])
    off = np.abs(gains - 1) > max(actuator.gain_tolerance + _GAIN_SLACK, HARMLESS_GAIN)
    if off.any():
        yield Complaint(
            "gain",
            np.abs(gains - 1),
            f"actuator.gain_tolerance: the gain of {_named(inputs, off)} is "
            f"{_numbers(gains[off])}; write {_rounded_up(np.abs(gains - 1).max()):g}",
        )
    delays = np.array(
        [actuator.delay if response.delay is None else response.delay for response in responses]
    )
    off = np.abs(delays - actuator.delay) > harmless_delay(spec)
    if off.any():
        yield Complaint(
            "delay",
            delays,
            f"actuator.delay: {_named(inputs, off)} acts after {_numbers(delays[off])} s, not "
            f"{actuator.delay:g}; write {delays[off].max():.2g}, or declare a lag as actuator.bandwidth",
        )
    limits = (
        ("max_braking", "brakes", spec.max_braking, [response.braking for response in responses]),
        ("max_rate", "speeds up", spec.max_rate, [response.rate for response in responses]),
    )
    for key, verb, declared, found in limits:
        declared = np.full(len(inputs), np.inf) if declared is None else declared
        rates = np.minimum(found, declared)
        off = rates < WEAKER * declared
        if off.any():
            written = np.where(np.isfinite(rates), rates, 1e6)
            yield Complaint(
                key,
                written,
                f"actuator.{key}: {_named(inputs, off)} {verb} at only {_numbers(rates[off])} "
                f"a second; write [{_numbers(written)}]",
            )


def worst_gain(response: Response) -> float:
    """Return whichever of the response's gains is further from 1."""
    return max(response.up, response.down, key=lambda gain: abs(gain - 1))


def _named(names: Sequence[str], chosen: Mask) -> str:
    return listed(list(compress(names, chosen)))


def _numbers(values: Array) -> str:
    return ", ".join(f"{float(f'{value:.2g}'):g}" for value in values.tolist())


def _setting(values: Array) -> str:
    return f"[{', '.join(f'{_rounded_up(value):g}' for value in values.tolist())}]"


def _rounded_up(value: float) -> float:
    """Keep two figures."""
    if value <= 0:
        return 0.0
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / unit - 1e-9) * unit
