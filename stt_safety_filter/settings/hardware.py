"""The `actuator` and `noise` sections: facts about the robot."""

from dataclasses import dataclass

from stt_safety_filter.settings.schema.keys import Floats, check_order, key


@dataclass(frozen=True, kw_only=True)
class ActuatorSettings:
    """What the actuators can do, in the units of the model's inputs. One value serves every input."""

    min: Floats = key((), "Lowest command. Required, unless a robot description gives it.")
    max: Floats = key((), "Highest command. Required, unless a robot description gives it.")
    max_rate: Floats = key((), "Fastest change of the command; by default no limit.", unit="per s", above=0)
    max_braking: Floats = key(
        (), "Fastest change of the command towards zero; by default `max_rate`.", unit="per s", above=0
    )
    delay: float = key(0.0, "Time from publishing a command to its effect.", unit="s", at_least=0)
    gain_tolerance: float = key(
        0.0, "With 0.2, the actuator delivers 80 % to 120 % of the command.", at_least=0, below=1
    )
    bandwidth: float | None = key(None, "Of a first-order lag; by default none.", unit="rad/s", above=0)

    def __post_init__(self) -> None:
        check_order(self.min, self.max)


@dataclass(frozen=True, kw_only=True)
class NoiseSettings:
    """Errors of the measured state and of the model. One value serves every state, or every input."""

    state_std: Floats = key((), "Noise in each sample, at `state.rate`; by default none.", at_least=0)
    correlation_time: Floats = key(
        (), "Time in which that noise forgets its past; by default it is white.", unit="s", at_least=0
    )
    state_bias: Floats = key(
        (), "Bound on the error that does not average out; it adds to the margin.", at_least=0
    )
    disturbance: Floats = key(
        (),
        "Bound, in each input's units, on a push that the model lacks and that may change at any moment: "
        "wind, a slope, friction, a load.",
        at_least=0,
    )
