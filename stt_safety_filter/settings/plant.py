"""The `plant` section."""

from dataclasses import dataclass

from stt_safety_filter.settings.schema.keys import Floats, key


@dataclass(frozen=True, kw_only=True)
class PlantSettings:
    """The simulated robot of `stt_plant_node`. The filter never reads these keys."""

    start: Floats | None = key(None, "The state at the start.")
    nominal: Floats | None = key(None, "The planner's command.")
    planner: bool = key(True, "Whether the plant publishes that command itself.")
    seed: int = key(0, "Of the noise.", at_least=0)
    delay: float = key(0.0, "The actuator's true delay.", unit="s", at_least=0)
    gain: float = key(1.0, "The share of the command that the actuator delivers.", above=0)
    bandwidth: float | None = key(None, "Of the actuator's true lag; by default none.", unit="rad/s", above=0)
