"""Choosing the kernel and the poles: as fast as the noise in the command allows."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.design.axes import Axes
from stt_safety_filter.core.design.loop import coefficients, threshold
from stt_safety_filter.core.design.probes import Probes
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.design.state_error import StateError, blocks_of
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.methods.kernel import Kernel
from stt_safety_filter.core.symbolic.lie import RowGroup
from stt_safety_filter.core.tuning import MAX_KERNEL_ORDER

KERNEL_RATIO = 4.0
"""Kernel bandwidth over barrier pole. Lower is smoother, but slower to notice a wrong model.
A long kernel gets more, or its lag would let noise in the derivatives pile up in h."""
COMMAND_NOISE = {1: 0.15, 2: 0.08, 3: 0.08, 4: 0.14}
"""By relative degree, the command's standard deviation at a boundary as a share of the actuator's limit.

Degree 1 needs no reserve for braking. From degree 4, a smoother command would cost too wide a margin.
"""
RATE_NOISE = 0.25
"""The standard deviation of the command's rate of change, as a share of `actuator.max_rate`."""
STABILITY_RESERVE = 1.6
"""Derived bandwidth over the lowest stable one. The paper's experiment has 1.55."""
_SLOWEST = 1e-3  # rad/s


class PoleChoice:
    """Derives what the user left out of the kernel's bandwidth and each group's poles."""

    def __init__(
        self,
        spec: Specification,
        probes: Mapping[RowGroup, Probes],
        axes: Mapping[RowGroup, Axes],
        data_noise: Array,
    ) -> None:
        self._spec, self._probes, self._data_noise = spec, probes, data_noise
        # Where the model is linear, every group has the same one.
        distinct = {id(found.linearised): found.linearised for found in probes.values()}
        self.linearised = max(distinct.values(), key=self._growth_of, default=np.diag(0 * spec.std))
        self.growth = self._growth_of(self.linearised)
        """The rate, in 1/s, at which the model amplifies an error in its noisy states."""
        tuning = spec.tuning
        given = () if tuning.bandwidth is None else tuple(np.ravel(tuning.bandwidth).tolist())
        self._order = self._kernel_order(given)
        bandwidth = given or (self._smooth_bandwidth(),)
        error = self._error(bandwidth)
        self.poles = {group: self._poles(group, bandwidth, error) for group in probes}
        linked: dict[int, list[RowGroup]] = defaultdict(list)
        for group in (group for group in axes if group.poles is None):
            linked[id(axes[group].cluster)].append(group)
        for groups in linked.values():
            self.poles.update(dict.fromkeys(groups, min(self.poles[group] for group in groups)))
        if spec.method.smooths and not (spec.method.predicts or given or tuning.synchronise):
            lowest = self.lowest_stable_bandwidth()
            if math.isfinite(lowest):
                bandwidth = (_rounded(max(bandwidth[0], STABILITY_RESERVE * lowest)),)
        self.bandwidth = bandwidth if spec.method.smooths else ()

    def kernel(self, bandwidth: tuple[float, ...]) -> Kernel:
        if self._spec.tuning.kernel == "bessel":
            return Kernel.bessel(self._order, bandwidth[0]).with_zeros(self._spec.zeros)
        return Kernel.cascade(bandwidth * (self._order // len(bandwidth))).with_zeros(self._spec.zeros)

    def lowest_stable_bandwidth(self) -> float:
        """Return the least bandwidth, for equal kernel poles, that gives a stable loop; inf if none does."""
        highest = 1e4 / self._spec.period
        lowest = threshold(lambda value: self.stable(self.kernel((value,))), _SLOWEST, highest, steps=16)
        return lowest if lowest < highest else math.inf

    def stable(self, kernel: Kernel | None) -> bool:
        spec = self._spec
        return all(spec.method.stable(spec, poles, kernel, self.growth) for poles in set(self.poles.values()))

    def _growth_of(self, linearised: Array) -> float:
        noisy = np.flatnonzero(self._spec.std)
        model = linearised[np.ix_(noisy, noisy)]
        blocks = (model[np.ix_(states, states)] for states in blocks_of(model, {}))
        return max(float(np.linalg.eigvals(block).real.max(initial=0.0)) for block in blocks)

    def _kernel_order(self, given: tuple[float, ...]) -> int:
        tuning = self._spec.tuning
        degree = max((group.derivatives.degree for group in self._probes), default=1)
        if tuning.kernel == "bessel" and (len(given) > 1 or tuning.synchronise):
            raise ConfigError(
                "filter.kernel: bessel takes one bandwidth, and has no real poles to synchronise"
            )
        if len(given) > MAX_KERNEL_ORDER or (len(given) > 1 and tuning.order not in (None, len(given))):
            raise ConfigError(
                f"filter.bandwidth: got {len(given)} values; give one, or one for each of "
                f"filter.order stages (at most {MAX_KERNEL_ORDER})"
            )
        zeros = len(self._spec.zeros)
        if degree + zeros > MAX_KERNEL_ORDER:
            raise ConfigError(f"filter.zeros: got {zeros}, and there is room for {MAX_KERNEL_ORDER - degree}")
        degree += zeros  # F(s)·∏(s + pᵢ) must stay proper.
        # With one stage the command would step at every sample.
        default = max(degree, 2) if self._spec.method.predicts else degree
        order = len(given) if len(given) > 1 else tuning.order or default
        if order < degree and self._spec.method.smooths:
            raise ConfigError(
                f"filter.order: the kernel has {order} stages, below the relative degree {degree - zeros}"
                + (f" plus one for each of the {zeros} filter.zeros" if zeros else "")
            )
        return max(order, degree) if len(given) <= 1 else order

    def _smooth_bandwidth(self) -> float:
        """Return the widest bandwidth at which every group is smooth with poles in step with it."""
        ratio = (
            1.0 if self._spec.tuning.synchronise else max(KERNEL_RATIO, self._order * (self._order + 1) / 3)
        )
        ceilings = [max(group.poles or [self._fastest_pole(group)]) for group in self._probes]
        widest = ratio * min(ceilings, default=1.0)
        narrowest = max(_SLOWEST, 2 * STABILITY_RESERVE * self.growth)

        def smooth(time_constant: float) -> bool:
            error = self._error((1 / time_constant,))
            free = (group for group in self._probes if group.poles is None)
            return all(self._smooth(group, 1 / (ratio * time_constant), error) for group in free)

        return _rounded(1 / threshold(smooth, 1 / max(widest, narrowest), 1 / narrowest, steps=9))

    def _error(self, bandwidth: tuple[float, ...]) -> StateError:
        spec = self._spec
        kernel = self.kernel(bandwidth)
        linearised = self.linearised * (kernel.decay > self.growth)
        return StateError(spec, kernel, linearised, spec.lead)

    def _poles(self, group: RowGroup, bandwidth: tuple[float, ...], error: StateError) -> tuple[float, ...]:
        degree = self._probes[group].degree
        if group.poles is not None:
            return group.poles if len(group.poles) == degree else (min(group.poles),)
        if self._spec.tuning.synchronise:
            return tuple(sorted(bandwidth * degree if len(bandwidth) == 1 else bandwidth)[:degree])
        shortest = 1 / self._fastest_pole(group)
        lag = threshold(lambda value: self._smooth(group, 1 / value, error), shortest, 1 / _SLOWEST)
        return (_rounded(1 / lag),) * degree

    def _fastest_pole(self, group: RowGroup) -> float:
        """Return the highest pole (rad/s) at which a few undeclared milliseconds cause no overshoot."""
        spec, degree = self._spec, group.derivatives.degree
        latency = max(2.5 * spec.period, 0.5 * spec.actuator.delay, 0.05)
        if not spec.method.predicts:
            latency = max(latency, 3 * spec.lead)
        return 1 / max(degree * latency, spec.sample_period, 0.1)

    def _smooth(self, group: RowGroup, pole: float, error: StateError) -> bool:
        spec, found, degree = self._spec, self._probes[group], self._probes[group].degree
        relative_degree = group.derivatives.degree
        # A rolled row has degree 1 whatever h has. Its last slope is the stop's own feedback.
        weights = coefficients([pole] * degree)[: degree + (degree < relative_degree)]
        slopes = np.tensordot(weights, found.slopes[: weights.size], axes=1)
        from_data = weights[0] * self._data_noise[found.owners, None]
        noise = np.sqrt(error.variance(slopes) + from_data**2)
        decoupling = np.abs(found.decoupling)
        amplitude = (spec.high - spec.low) / 2 if relative_degree == 1 else spec.amplitude
        allowed = COMMAND_NOISE[min(relative_degree, 4)] * decoupling @ amplitude
        if spec.stopping_rate is not None:
            ramp = min(1 / pole, spec.sweep_time(decoupling.sum(axis=(0, 1))))
            allowed = np.minimum(allowed, RATE_NOISE * ramp * decoupling @ spec.stopping_rate)
        # The median passes over probes with little authority, such as a wheeled base side-on to a wall.
        # One with none, as along a car's sides, passes no noise on.
        return bool(np.all(np.median(np.where(allowed > 0, noise - allowed, 0.0), axis=1) <= 0))


def _rounded(value: float) -> float:
    """Keep three figures, so that a written design reads well and is the same design."""
    return float(f"{value:.3g}")
