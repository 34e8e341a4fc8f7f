"""What every model provides."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import casadi as ca

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.symbolic.symbols import Symbols


class Model(ABC):
    """A control-affine system ẋ = f(x, t) + g(x, t)·u. A new kind writes `dynamics`, and perhaps `stop`.

    Args:
        states: The names of the entries of x, in the order in which `SafetyFilter.step` takes them.
        inputs: The names of the entries of u, in the order of a command.
    """

    velocity_commanded: bool = False
    """True if zero input holds the robot still, so that it stops by ramping the command to zero."""

    angles: tuple[str, ...] = ()
    """States whose measurements wrap at ±π."""

    held_inputs: tuple[str, ...] = ()
    """Inputs of a velocity-commanded model that a stop leaves as they are, as a car's does its steering."""

    def __init__(self, states: Sequence[str], inputs: Sequence[str]) -> None:
        self.states = tuple(states)
        self.inputs = tuple(inputs)
        if not self.states or not self.inputs:
            raise ConfigError("model: needs at least one state and one input")
        taken = {"t"}
        for name in self.states + self.inputs:
            if name in taken:
                raise ConfigError(f"model: the name {name!r} is used twice (t is time); rename one")
            taken.add(name)

    @abstractmethod
    def dynamics(self, x: Symbols, u: Symbols, t: ca.SX) -> ca.SX | Sequence[ca.SX]:
        """Return ẋ, one entry for each state."""

    @property
    def has_stop(self) -> bool:
        """Whether `stop` was written for this model. If not, `stt_guarded` derives one."""
        return type(self).stop is not Model.stop

    def stop(self, x: Symbols, t: ca.SX) -> ca.SX | Sequence[ca.SX]:
        """Return the command that brings the robot to rest, one entry for each input."""
        return ca.SX.zeros(len(self.inputs))
