"""The `plant` section."""

from dataclasses import dataclass

from stt_safety_filter.settings.schema.keys import Floats, key


@dataclass(frozen=True, kw_only=True)
class PlantSettings:
    """The robot of `stt_plant_node` and `stt-filter simulate`. The filter never reads these keys."""

    start: Floats | None = key(None, "The state at the start.")
    nominal: Floats | None = key(None, "The planner's command.")
    planner: bool = key(True, "Whether the plant publishes that command itself.")
    seed: int = key(0, "Of the noise.", at_least=0)
    delay: float = key(0.0, "The actuator's true delay.", unit="s", at_least=0)
    gain: float = key(1.0, "The share of the command that the actuator delivers.", above=0)
    bandwidth: float | None = key(None, "Of the actuator's true lag; by default none.", unit="rad/s", above=0)
    noise_scale: float = key(1.0, "The true noise over `noise.state_std`.", at_least=0)
    correlation_time: Floats = key(
        (), "Of the true noise; by default `noise.correlation_time`.", unit="s", at_least=0
    )
    spikes: float = key(0.0, "The share of samples that are off by 20 deviations.", at_least=0, at_most=1)
    push: Floats = key((), "Added to each input, in its units; by default none.")
    push_period: float | None = key(None, "Makes the push a square wave of this period.", unit="s", above=0)
    state_delay: float = key(
        0.0, "By which samples are late. Their stamps are true.", unit="s", at_least=0, at_most=5
    )
    max_braking: Floats = key(
        (), "The actuator's true limit on a change towards zero; by default none.", unit="per s", above=0
    )
