"""Messages in, one command out per tick. Needs no ROS: fields are read by name and time is an argument."""

from stt_safety_filter.runtime.runtime import Runtime
from stt_safety_filter.runtime.tick import Phase, Tick

__all__ = ["Phase", "Runtime", "Tick"]
