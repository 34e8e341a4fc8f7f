"""The `omnidirectional` model."""

from dataclasses import dataclass

from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.models.omnidirectional import Omnidirectional
from stt_safety_filter.settings.kinds.models import ModelSettings


@dataclass(frozen=True, kw_only=True)
class OmnidirectionalSettings(ModelSettings):
    """A base that can move sideways. The states are `x`, `y` and `yaw`; the inputs `vx`, `vy` and `w`."""

    def build(self) -> Model:
        return Omnidirectional()
