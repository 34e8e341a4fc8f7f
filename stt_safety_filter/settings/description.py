"""A robot description that arrives on a topic, after the settings are read and before the filter is built."""

from stt_safety_filter.settings.io.parameters import with_overrides
from stt_safety_filter.settings.kinds.chain import ChainSettings
from stt_safety_filter.settings.root import Settings


def awaited_description(settings: Settings) -> str | None:
    """The topic whose text these settings still need, if any."""
    model = settings.model
    return model.urdf_topic if isinstance(model, ChainSettings) and not model.robot_description else None


def with_description(settings: Settings, urdf: str) -> Settings:
    return with_overrides(settings, {"model.robot_description": urdf})
