"""The status topic: named numbers, in a message type whose curves PlotJuggler labels by name."""

import numpy as np

from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.result import Status
from stt_safety_filter.runtime.messages.wiring import JOINT_TYPE
from stt_safety_filter.runtime.tick import Phase, Tick

STATUS_TYPE = JOINT_TYPE
_PHASE_CODES = {Phase.WAITING: 0.0, Phase.ACTIVE: 1.0, Phase.STOPPING: 2.0, Phase.STOPPED: 3.0}
_STATUS_CODES = {Status.PASSED: 0.0, Status.MODIFIED: 1.0, Status.INFEASIBLE: 2.0, Status.FAULT: 3.0}


def status_names(safety_filter: SafetyFilter) -> list[str]:
    """The message's `name` field."""
    inputs = safety_filter.model.inputs
    return [
        "phase",
        "status",
        *(f"nominal_{name}" for name in inputs),
        *(f"command_{name}" for name in inputs),
        *(f"h_{name}" for name in safety_filter.barrier_names),
        *(f"horizon_{name}" for name in safety_filter.barrier_names),
    ]


def status_values(safety_filter: SafetyFilter, tick: Tick) -> list[float]:
    """The message's `position` field. In monitor mode the command is the one that the filter would give."""
    result = tick.result
    nominal = np.full(len(result.command), np.nan) if tick.nominal is None else tick.nominal
    codes = [_PHASE_CODES[tick.phase], _STATUS_CODES[result.status]]
    h = result.h.tolist()
    return [*codes, *nominal.tolist(), *result.command.tolist(), *h, *safety_filter.survival_horizons(h)]
