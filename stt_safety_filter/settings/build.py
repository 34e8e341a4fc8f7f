"""From settings to the core's objects."""

from __future__ import annotations

import os

from stt_safety_filter.core import filter as core
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.hardware import Actuator, Noise
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.settings.files import load_settings
from stt_safety_filter.settings.root import Settings
from stt_safety_filter.settings.sections import prefixed


class SafetyFilter(core.SafetyFilter):
    """Changes a command as little as it must to keep every barrier at or above 0. Call `step` each tick."""

    @staticmethod
    def from_yaml(path: str | os.PathLike[str]) -> SafetyFilter:
        """The filter that a configuration file describes."""
        settings = load_settings(path)
        with prefixed(f"{path}: "):
            return build_filter(settings)


def build_model(settings: Settings) -> Model:
    return settings.model.build()


def build_filter(settings: Settings) -> SafetyFilter:
    model = build_model(settings)
    barriers = [barrier.build(name, model) for name, barrier in settings.barriers.items()]
    if not barriers:
        raise ConfigError(
            "barriers: no barrier is configured, so nothing would be kept safe. "
            'Add one, such as wall: {type: expression, h: "1.5 - x"}'
        )
    noise = Noise(settings.noise.state_std or 0.0, settings.noise.state_bias or 0.0, settings.state.rate)
    actuator = _actuator(settings, model)
    return SafetyFilter(
        model, barriers, actuator, rate=settings.rate, noise=noise, tuning=settings.filter.build()
    )


def _actuator(settings: Settings, model: Model) -> Actuator:
    given = settings.actuator
    for name, limit in (("min", given.min), ("max", given.max)):
        if not limit:
            raise ConfigError(
                f"actuator.{name}: this key is required; give a limit for {', '.join(model.inputs)}"
            )
    return Actuator(**{**vars(given), "max_rate": given.max_rate or None})
