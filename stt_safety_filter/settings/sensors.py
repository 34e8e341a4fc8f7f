"""Barriers fed by range sensors."""

from dataclasses import dataclass

from stt_safety_filter.core.barriers.base import Barrier
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.settings.barriers import BarrierSettings
from stt_safety_filter.settings.forms import topic_name
from stt_safety_filter.settings.schema import REQUIRED, Floats, key


@dataclass(frozen=True, kw_only=True)
class LaserScanSettings(BarrierSettings):
    """Keeps the robot clear of what a laser sees."""

    topic: str = key("scan", "The scans.", form=topic_name)
    radius: float = key(REQUIRED, "The robot's footprint.", unit="m", above=0)
    range_std: float = key(0.01, "Noise in each range.", unit="m", at_least=0)
    rate: float = key(10.0, "Of new scans.", unit="Hz", above=0)
    timeout: float = key(0.5, "Age at which a scan is stale.", unit="s", above=0)
    mount: Floats = key((), "The laser's x, y and yaw on the base; otherwise from /tf_static.", lengths=(3,))

    def build(self, name: str, model: Model) -> Barrier:
        raise NotImplementedError
