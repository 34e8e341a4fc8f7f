"""The `filter` section."""

from dataclasses import dataclass
from typing import Literal

from stt_safety_filter.core.tuning import MAX_KERNEL_ORDER, Tuning
from stt_safety_filter.settings.schema.forms import variable_name
from stt_safety_filter.settings.schema.keys import Floats, key


@dataclass(frozen=True, kw_only=True)
class FilterSettings:
    """The method. The defaults need no tuning, and `stt-filter design` shows what they come to."""

    method: Literal["stt_guarded", "stt", "hocbf"] = key(
        "stt_guarded", "The method for robots, the paper's as published, or a memoryless barrier."
    )
    correction: Literal["nearest", "keep_direction", "task_space"] = key(
        "nearest",
        "Send the nearest safe command, only slow it along its own path, or let an arm's tool slide.",
    )
    tool: str | None = key(None, "The link whose twist `task_space` changes least.", form=variable_name)
    risk: float = key(1e-4, "Chance per hour at a boundary that noise carries h below 0.", above=0, below=1)
    recover: bool = key(False, "Let a velocity-commanded robot move out of a violated barrier unasked.")
    weights: Floats = key(
        (), "What a change in each input costs, squared, under `nearest`; by default the same.", above=0
    )
    kernel: Literal["real", "bessel"] = key("real", "A cascade of real poles, or a Bessel filter.")
    bandwidth: Floats = key(
        (), "The kernel's poles: one value for all, or one each. Derived if left out.", unit="rad/s", above=0
    )
    zeros: Floats = key(
        (),
        "Zeros of the kernel of `stt`, which then lags less. They are outside the proof.",
        unit="rad/s",
        above=0,
    )
    order: int | None = key(
        None, "Stages in the kernel. Derived if left out.", at_least=1, at_most=MAX_KERNEL_ORDER
    )
    synchronise: bool = key(False, "Take the barriers' poles from the kernel, as the paper's design does.")
    solver: Literal["daqp", "osqp"] = key("daqp", "The back end for the quadratic programme.")
    allow_unstable: bool = key(False, "Run a design whose loop is unstable, instead of refusing it.")

    def build(self) -> Tuning:
        bandwidth = self.bandwidth[0] if len(self.bandwidth) == 1 else self.bandwidth or None
        return Tuning(**{**vars(self), "bandwidth": bandwidth, "weights": self.weights or None})
