"""Choices about the method. What is left at None is derived by the design procedure."""

from dataclasses import dataclass

import numpy as np

from stt_safety_filter.core.arrays import Values, require_positive
from stt_safety_filter.core.errors import ConfigError

METHODS = ("stt_guarded", "stt", "hocbf")
KERNELS = ("real", "bessel")
SOLVERS = ("daqp", "osqp")
CORRECTIONS = ("nearest", "keep_direction", "task_space")
MAX_KERNEL_ORDER = 12
_WIDEST_WEIGHTS = 1e6  # A wider ratio costs the solver its precision.


@dataclass(frozen=True)
class Tuning:
    """The `filter` section of a configuration.

    Attributes:
        method: `stt_guarded` for robots, `stt` as published, or the memoryless `hocbf`.
        kernel: `real` for F(s) = ∏ ωᵢ/(s + ωᵢ), or `bessel`.
        bandwidth: The ωᵢ in rad/s: one value for all, or one each.
        order: The number of stages in the kernel.
        synchronise: Take the barriers' poles from the kernel, as the paper does.
        risk: The chance per hour at a boundary that noise carries h below 0. It sizes the margins.
        solver: The QP's back end, `daqp` or `osqp`.
        recover: Let a velocity-commanded robot back out of a violated barrier unasked.
        allow_unstable: Run a design whose loop is unstable, instead of refusing it.
        correction: `nearest` changes the command least; `keep_direction` only slows a velocity command;
            `task_space` changes the twist of an arm's tool least.
        tool: The link that `task_space` is about.
        weights: The wᵢ of the cost Σ wᵢ·(uᵢ − nominalᵢ)², one for each input.
        zeros: For `stt`, the zⱼ in rad/s of factors (1 + s/zⱼ) in F(s). They are outside the proof.
    """

    method: str = "stt_guarded"
    kernel: str = "real"
    bandwidth: Values | None = None
    order: int | None = None
    synchronise: bool = False
    risk: float = 1e-4
    solver: str = "daqp"
    recover: bool = False
    allow_unstable: bool = False
    correction: str = "nearest"
    tool: str | None = None
    weights: Values | None = None
    zeros: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for key, choices in (
            ("method", METHODS),
            ("kernel", KERNELS),
            ("solver", SOLVERS),
            ("correction", CORRECTIONS),
        ):
            if getattr(self, key) not in choices:
                raise ConfigError(f"filter.{key}: {getattr(self, key)!r} is not one of {', '.join(choices)}")
        require_positive(self.bandwidth, "filter.bandwidth")
        require_positive(self.weights, "filter.weights")
        require_positive(self.zeros or None, "filter.zeros")
        if self.weights is not None and np.max(self.weights) > _WIDEST_WEIGHTS * np.min(self.weights):
            raise ConfigError(
                f"filter.weights: their ratios may be {_WIDEST_WEIGHTS:g} at most, got {self.weights}"
            )
        if self.order is not None and not 1 <= self.order <= MAX_KERNEL_ORDER:
            raise ConfigError(f"filter.order: must be from 1 to {MAX_KERNEL_ORDER}, got {self.order}")
        if not 0 < self.risk < 1:
            raise ConfigError(f"filter.risk: must lie between 0 and 1, got {self.risk}")
