"""The design procedure: probe the barriers, choose the speeds, check stability, size the margins."""

import math
from dataclasses import replace

import numpy as np

from stt_safety_filter.core.backup.choice import StopChoice
from stt_safety_filter.core.barriers.near import NearBarrier
from stt_safety_filter.core.design.axes import find_axes, has_closed_form
from stt_safety_filter.core.design.noise import Fluctuation
from stt_safety_filter.core.design.paths import DATA_FREQUENCY, noise_path, push_path
from stt_safety_filter.core.design.probes import Probes, probe
from stt_safety_filter.core.design.result import BarrierDesign, Design, GroupDesign
from stt_safety_filter.core.design.sensitivity import excess_sensitivity
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.design.speeds import PoleChoice
from stt_safety_filter.core.design.state_error import StateError
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.methods.kernel import Kernel
from stt_safety_filter.core.symbolic.lie import BarrierRows, RowGroup

_AMPLE_TIMING = 0.01
"""A method that brakes in time never needs a huge actuator's full effort at the boundary. Its allowance for
half a tick of that ends here, in the units of h, or at the margin for noise."""


def derive(rows: BarrierRows, spec: Specification) -> Design:
    """Keep and check what the user gave, and derive the rest."""
    try:
        with np.errstate(all="ignore"):
            return _derive(rows, spec)
    except (OverflowError, np.linalg.LinAlgError):
        raise ConfigError(
            "the design overflows: the model is too fast for this rate and delay, or some value is in the "
            "wrong units"
        ) from None


def _derive(rows: BarrierRows, spec: Specification) -> Design:
    probes = boundaries = probe(rows, spec.low, spec.high)
    backup, axes = None, find_axes(rows.dynamics, probes)
    if spec.method.predicts and not has_closed_form(rows.dynamics, spec, probes):
        choice = StopChoice(rows, spec, probes)
        backup, probes, axes = choice.backup, choice.probes, {}
    speeds = PoleChoice(spec, probes, axes, np.array([barrier.noise_std for barrier in rows.barriers]))
    kernel = speeds.kernel(speeds.bandwidth) if speeds.bandwidth else None
    instability = "" if speeds.stable(kernel) else _instability(speeds, spec)
    if instability and not spec.tuning.allow_unstable:
        raise ConfigError(f"{instability}. To run it all the same, set filter.allow_unstable")

    predicts = spec.method.predicts and not instability
    lead = spec.lead + (spec.sample_period - spec.period) / 2
    error = StateError(spec, kernel, speeds.linearised * predicts, lead)
    groups = []
    for group in rows.groups:
        poles = speeds.poles.get(group, ())
        if poles:
            designs = _size_margins(rows, spec, probes[group], poles, error, kernel)
        else:
            designs = _input_limits(rows, group)
        if backup is not None:
            # A rolled row has one pole. Its barrier shows one for each relative degree, as the key takes.
            degree = group.derivatives.degree
            designs = {
                i: replace(d, degree=degree, poles=group.poles or poles * degree) for i, d in designs.items()
            }
        margins = np.array([designs[owner].margin for owner in group.owners.tolist()])
        excess = excess_sensitivity(rows.dynamics, spec, group, boundaries[group]) if poles else None
        widening = None if excess is None else excess * margins
        groups.append(
            GroupDesign(group, poles, margins, designs, probes.get(group), axes.get(group), widening)
        )

    ranked = sorted((item for group in groups for item in group.barriers.items()), key=lambda i: i[1].margin)
    widest = dict(ranked)
    by_name = {barrier.name: widest[index] for index, barrier in enumerate(rows.barriers)}
    return Design(
        spec, kernel, speeds.bandwidth, tuple(groups), by_name, speeds.growth, instability, backup, error
    )


def _instability(speeds: PoleChoice, spec: Specification) -> str:
    lowest = speeds.lowest_stable_bandwidth() if speeds.bandwidth else math.inf
    if not math.isfinite(lowest):
        return (
            f"the loop is unstable under {spec.tuning.method} at any bandwidth: the poles are too fast for "
            "this rate and actuator; lower them, or use stt_guarded"
        )
    given = ", ".join(f"{value:g}" for value in speeds.bandwidth)
    return (
        f"filter.bandwidth: the loop is unstable at {given} rad/s; "
        f"the lowest stable bandwidth for these poles is {lowest:.3g} rad/s"
    )


def _input_limits(rows: BarrierRows, group: RowGroup) -> dict[int, BarrierDesign]:
    return {
        owner: BarrierDesign(0, (), rows.barriers[owner].margin or 0.0, Fluctuation(0.0, 0.0), 0.0)
        for owner in set(group.owners.tolist())
    }


def _size_margins(
    rows: BarrierRows,
    spec: Specification,
    probes: Probes,
    poles: tuple[float, ...],
    error: StateError,
    kernel: Kernel | None,
) -> dict[int, BarrierDesign]:
    """Design each barrier's margin at the probe where noise moves its h most."""
    slopes, loop = noise_path(spec, probes, poles, error, kernel)
    loudest = error.variance(slopes).argmax(axis=1)
    variances, rate_variances = error.fluctuation(slopes[np.arange(len(loudest)), loudest], loop)
    shifts = error.offset(slopes, spec.bias)
    if spec.disturbance.any():
        shifts = shifts + push_path(spec, probes, poles, error, slopes) @ spec.disturbance
    biases = shifts.max(axis=1)
    # A command may come half a tick early or late.
    reach = np.abs(probes.decoupling) @ spec.amplitude
    timing = reach.max(axis=1) * spec.period / 2 * min(poles) / math.prod(poles)

    designs: dict[int, BarrierDesign] = {}
    for patch in np.argsort(variances).tolist():
        owner = int(probes.owners[patch])
        barrier = rows.barriers[owner]
        variance = variances[patch] + barrier.noise_std**2
        rate_variance = rate_variances[patch] + (math.tau * DATA_FREQUENCY * barrier.noise_std) ** 2
        fluctuation = Fluctuation(
            math.sqrt(variance), math.sqrt(rate_variance / (variance or 1.0)) / math.tau
        )
        for_noise, for_timing = biases[patch] + fluctuation.distance_for(spec.tuning.risk), timing[patch]
        if isinstance(barrier, NearBarrier):
            for_timing = 0.0
        elif spec.method.predicts:
            for_timing = min(for_timing, max(for_noise, _AMPLE_TIMING))
        derived = _rounded_up(for_noise + for_timing)
        margin = derived if barrier.margin is None else barrier.margin
        if owner not in designs or margin >= designs[owner].margin:
            designs[owner] = BarrierDesign(
                len(poles), poles, margin, fluctuation, float(biases[patch]), derived
            )
    return designs


def _rounded_up(value: float) -> float:
    if not math.isfinite(value):
        raise OverflowError
    if value <= 0:
        return 0.0
    digits = 2 - math.floor(math.log10(value))
    return round(math.ceil(value * 10.0**digits) / 10.0**digits, digits)
