"""The sources that supply barriers with data."""

from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.runtime.source import Source
from stt_safety_filter.settings import Settings


def barrier_sources(settings: Settings, safety_filter: SafetyFilter) -> list[Source]:
    """One source for each barrier that reads a topic."""
    return []
