"""Which source reads the planner's topic."""

from collections.abc import Sequence

from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.runtime.inputs.command_source import CommandSource
from stt_safety_filter.runtime.inputs.state_sources import StateSource
from stt_safety_filter.runtime.inputs.tool_source import ToolSource
from stt_safety_filter.runtime.positions.source import PositionSource
from stt_safety_filter.settings.topics import CommandSettings


def command_source(
    settings: CommandSettings, safety_filter: SafetyFilter, states: Sequence[StateSource]
) -> CommandSource:
    """Return the source for the configured interface."""
    if settings.interface == "position":
        return PositionSource(settings, safety_filter, states)
    if settings.tool:
        return ToolSource(settings, safety_filter, states)
    return CommandSource(settings, safety_filter.model, states)
