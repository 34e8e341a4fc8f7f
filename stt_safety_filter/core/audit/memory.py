"""What the audit remembers."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.audit.complaints import Complaint
from stt_safety_filter.core.audit.push import PushMemory
from stt_safety_filter.core.audit.residuals import Window
from stt_safety_filter.core.audit.variogram import Variogram


@dataclass
class AuditMemory:
    """The evidence so far, and the allowances on their way to what it calls for."""

    noise: Variogram
    push: PushMemory
    reported: Array
    """Each state's variance by its own messages, or 0."""
    spikes: Array
    """A fading count for each state."""
    declared: Array
    """The allowances that `values` began from."""
    values: Array
    target: Array
    window: Window | None = None
    ramp: int = 0
    """Ticks until `values` reach `target`."""
    next_audit: int = 0
    """The tick of the next one."""
    read_until: float = -math.inf
    frozen_at: float = math.inf
    """Since when the samples have stood still against the model; inf while they move."""
    calm: bool = False
    """Whether the last audit found all as declared."""
    complaints: dict[str, tuple[Complaint, float]] = field(default_factory=dict)
    """By topic, each with the time at which it lapses."""
