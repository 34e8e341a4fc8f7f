"""Messages in, one command out per tick. Needs no ROS: fields are read by name and time is an argument."""

from stt_safety_filter.runtime.cause import Cause, Reason
from stt_safety_filter.runtime.monitoring.health import Diagnostics, Level
from stt_safety_filter.runtime.runtime import Runtime
from stt_safety_filter.runtime.tick import Phase, Tick

__all__ = ["Cause", "Diagnostics", "Level", "Phase", "Reason", "Runtime", "Tick"]
