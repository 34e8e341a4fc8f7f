"""The configuration's schema, declared once; reading it from files and parameters; building a filter."""

from stt_safety_filter.settings.build import SafetyFilter, build_filter, build_model
from stt_safety_filter.settings.io.files import dump_yaml, load_settings
from stt_safety_filter.settings.io.locate import shipped_config
from stt_safety_filter.settings.io.parameters import (
    awaited_description,
    describe_parameters,
    settings_from_mapping,
    settings_from_parameters,
    to_parameters,
    with_description,
    with_overrides,
)
from stt_safety_filter.settings.root import Settings

__all__ = [
    "SafetyFilter",
    "Settings",
    "awaited_description",
    "build_filter",
    "build_model",
    "describe_parameters",
    "dump_yaml",
    "load_settings",
    "settings_from_mapping",
    "settings_from_parameters",
    "shipped_config",
    "to_parameters",
    "with_description",
    "with_overrides",
]
