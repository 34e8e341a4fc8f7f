"""From settings to the core's objects."""

from __future__ import annotations

import os
from itertools import compress
from typing import Any

import numpy as np

from stt_safety_filter.core.arm.model import Arm
from stt_safety_filter.core.arrays import spread
from stt_safety_filter.core.barriers.base import Barrier
from stt_safety_filter.core.errors import ConfigError, SttError
from stt_safety_filter.core.filter import SafetyFilter as CoreFilter
from stt_safety_filter.core.hardware import Actuator, Noise
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.switching import SwitchingFilter
from stt_safety_filter.core.symbolic.lie import MAX_ROWS
from stt_safety_filter.settings.io.files import load_settings
from stt_safety_filter.settings.kinds.arm import with_joint_limits
from stt_safety_filter.settings.kinds.body import BodySettings
from stt_safety_filter.settings.modes import standing_by
from stt_safety_filter.settings.root import Settings
from stt_safety_filter.settings.schema.sections import prefixed

MAX_STATES = 200


class SafetyFilter(SwitchingFilter):
    __doc__ = CoreFilter.__doc__

    @staticmethod
    def from_yaml(path: str | os.PathLike[str]) -> SafetyFilter:
        """Return the filter that a configuration file describes, or raise `ConfigError`."""
        settings = load_settings(path)
        with prefixed(f"{path}: "):
            return build_filter(settings)


def build_model(settings: Settings) -> Model:
    """Return the configured model, or raise `ConfigError`."""
    model: Model = _built("model", Model, settings.model)
    if max(len(model.states), len(model.inputs)) > MAX_STATES:
        raise ConfigError(
            f"model: has {len(model.states):,} states and {len(model.inputs):,} inputs, and the limit on "
            f"each is {MAX_STATES}"
        )
    return model


def build_filter(settings: Settings) -> SafetyFilter:
    """Return the configured filter, with its design derived, or raise `ConfigError`."""
    model = build_model(settings)
    wanted = with_joint_limits(settings.barriers, model) if isinstance(model, Arm) else settings.barriers
    rows = sum(barrier.least_rows for barrier in wanted.values())
    if rows > MAX_ROWS:
        raise ConfigError(f"barriers: they have {rows:,} rows or more and the limit is {MAX_ROWS:,}")
    barriers: list[Barrier] = []
    for name, kind in wanted.items():
        shared = [settings.robot] if isinstance(kind, BodySettings) else []
        barriers.append(_built(f"barriers.{name}", Barrier, kind, name, model, *shared))
    if not barriers:
        raise ConfigError(
            "barriers: no barrier is configured, so nothing would be kept safe. "
            'Add one, such as wall: {type: expression, h: "1.5 - x"}'
        )
    noise = Noise(
        **{key: value or 0.0 for key, value in vars(settings.noise).items()}, rate=settings.state.rate
    )
    actuator = _actuator(settings, model)
    safety = SafetyFilter(
        model, barriers, actuator, rate=settings.rate, noise=noise, tuning=settings.filter.build()
    )
    off = [name for name, kind in settings.barriers.items() if not kind.enabled]
    safety.switch_off(off, standby=standing_by(settings.barriers, settings.modes))
    return safety


def _built(path: str, base: type, section: Any, *arguments: Any) -> Any:
    """What `section.build` returns. It may be another package's code, so a failure says whose it is."""
    builder = f"{type(section).__module__}.{type(section).__name__}.build"
    try:
        built = section.build(*arguments)
    except SttError:
        raise
    except Exception as error:
        raise ConfigError(f"{path}: {builder} failed: {type(error).__name__}: {error}") from error
    if not isinstance(built, base):
        raise ConfigError(f"{path}: {builder} must return a {base.__name__}, not {type(built).__name__}")
    return built


def _actuator(settings: Settings, model: Model) -> Actuator:
    """The given limits, narrowed to the velocity limits of a velocity-commanded arm's description."""
    given = settings.actuator
    speeds = np.full(len(model.inputs), np.inf)
    if isinstance(model, Arm) and model.velocity_commanded:
        speeds[:] = model.max_speed
    limits = {
        "min": np.maximum(spread(given.min or -np.inf, model.inputs, "actuator.min"), -speeds),
        "max": np.minimum(spread(given.max or np.inf, model.inputs, "actuator.max"), speeds),
    }
    for name, limit in limits.items():
        unlimited = ", ".join(compress(model.inputs, np.isinf(limit)))
        if unlimited:
            raise ConfigError(f"actuator.{name}: this key is required; nothing else limits {unlimited}")
    lowest, highest = (tuple(limit.tolist()) for limit in limits.values())
    rates = {"max_rate": given.max_rate or None, "max_braking": given.max_braking or None}
    return Actuator(**{**vars(given), "min": lowest, "max": highest, **rates})
