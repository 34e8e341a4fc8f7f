"""The `model` section: one class for each `type`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from stt_safety_filter.core.models.ackermann import Ackermann
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.models.expression import ExpressionModel
from stt_safety_filter.core.models.omnidirectional import Omnidirectional
from stt_safety_filter.core.models.unicycle import Unicycle
from stt_safety_filter.settings.schema.forms import variable_name
from stt_safety_filter.settings.schema.keys import REQUIRED, Texts, key


@dataclass(frozen=True, kw_only=True)
class ModelSettings(ABC):
    """How the robot moves: ẋ = f(x, t) + g(x, t)·u."""

    @abstractmethod
    def build(self) -> Model:
        """Return the model that these keys describe."""


@dataclass(frozen=True, kw_only=True)
class UnicycleSettings(ModelSettings):
    """A differential-drive base. The states are `x`, `y` and `yaw`; the inputs are `v` and `w`."""

    def build(self) -> Model:
        return Unicycle()


@dataclass(frozen=True, kw_only=True)
class ExpressionModelSettings(ModelSettings):
    """A model of your own, written as expressions. It must be affine in its inputs."""

    states: Texts = key(REQUIRED, "Names of the states.", form=variable_name)
    inputs: Texts = key(REQUIRED, "Names of the inputs.", form=variable_name)
    dynamics: Texts = key(REQUIRED, "Each state's derivative, in the states, the inputs and `t`.")
    stop: Texts = key(
        (),
        "The command that brings the robot to rest, in the states and `t`. If it is left out, `stt_guarded` "
        "derives one, and the other methods send zero on a fault.",
    )
    velocity_commanded: bool = key(
        False, "Zero input holds the robot still. It then stops by a ramp, and never moves unasked."
    )
    angles: Texts = key((), "The states whose measurements wrap at ±π.", form=variable_name)

    def build(self) -> Model:
        return ExpressionModel(**vars(self))


@dataclass(frozen=True, kw_only=True)
class OmnidirectionalSettings(ModelSettings):
    """A base that can move sideways. The states are `x`, `y` and `yaw`; the inputs `vx`, `vy` and `w`."""

    def build(self) -> Model:
        return Omnidirectional()


@dataclass(frozen=True, kw_only=True)
class AckermannSettings(ModelSettings):
    """A car. The states are `x`, `y` and `yaw` of the rear axle; the inputs `v` and `steer`."""

    wheelbase: float = key(REQUIRED, "From the rear axle to the front one.", unit="m", above=0)
    max_lateral_acceleration: float | None = key(
        None, "The car slows for a turn that would need more; by default no limit.", unit="m/s²", above=0
    )

    def build(self) -> Model:
        return Ackermann(self.wheelbase, self.max_lateral_acceleration)
