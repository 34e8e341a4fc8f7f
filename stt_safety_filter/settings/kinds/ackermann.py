"""The `ackermann` model."""

from dataclasses import dataclass

from stt_safety_filter.core.models.ackermann import Ackermann
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.settings.kinds.models import ModelSettings
from stt_safety_filter.settings.schema.keys import REQUIRED, key


@dataclass(frozen=True, kw_only=True)
class AckermannSettings(ModelSettings):
    """A car. The states are `x`, `y` and `yaw` of the rear axle; the inputs `v` and `steer`."""

    wheelbase: float = key(REQUIRED, "From the rear axle to the front one.", unit="m", above=0)
    max_lateral_acceleration: float | None = key(
        None, "The car slows for a turn that would need more; by default no limit.", unit="m/s²", above=0
    )

    def build(self) -> Model:
        return Ackermann(self.wheelbase, self.max_lateral_acceleration)
