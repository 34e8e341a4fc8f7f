"""A model written as text."""

from collections.abc import Mapping, Sequence

import casadi as ca

from stt_safety_filter.core.errors import ConfigError, SttError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.symbolic.expression import parse_expression
from stt_safety_filter.core.symbolic.symbols import Symbols, column


class ExpressionModel(Model):
    """A model whose equations are text, such as "v * cos(yaw)". The text is parsed, never run.

    Args:
        states, inputs: The names of the entries of x and of u.
        dynamics: Each state's derivative, in the states, the inputs and `t`. It must be affine in the inputs.
        stop: The command that brings the robot to rest, in the states and `t`; by default it is derived.
        velocity_commanded: Whether zero input holds the robot still.
        angles: The states whose measurements wrap at ±π.
    """

    def __init__(
        self,
        states: Sequence[str],
        inputs: Sequence[str],
        dynamics: Sequence[str],
        stop: Sequence[str] | None = None,
        *,
        velocity_commanded: bool = False,
        angles: Sequence[str] = (),
    ) -> None:
        super().__init__(states, inputs)
        self._dynamics = tuple(dynamics)
        self._stop = tuple(stop or ())
        # A subclass may have set these as attributes of the class.
        self.velocity_commanded |= velocity_commanded
        self.angles += tuple(angles)
        for name in self.angles:
            if name not in self.states:
                raise ConfigError(f"model.angles: {name!r} is not one of the states {', '.join(self.states)}")
        if velocity_commanded:
            self._check_held_by_zero(bool(stop))

    def _check_held_by_zero(self, has_stop: bool) -> None:
        """Refuse a model in which an input acts through another state: a ramp to zero would not stop it."""
        if has_stop:
            raise ConfigError("model.stop: a velocity-commanded model stops by ramping to zero; leave it out")
        x, u = Symbols(self.states), Symbols(self.inputs)
        motion = column(self.dynamics(x, u, ca.SX.sym("t")))
        driven = x.vector[sorted(set(ca.jacobian_sparsity(motion, u.vector).row())), 0]
        coasting = ca.substitute(motion, u.vector, ca.SX.zeros(len(u)))
        for name, rate in zip(self.states, ca.vertsplit(coasting), strict=True):
            if ca.depends_on(rate, driven):
                raise ConfigError(
                    f"model.velocity_commanded: {name} goes on changing under zero input, so the inputs "
                    "are not velocities; leave the key out"
                )

    def dynamics(self, x: Symbols, u: Symbols, t: ca.SX) -> list[ca.SX]:
        return _parse_each(self._dynamics, self.states, {**x, **u, "t": t}, "model.dynamics")

    @property
    def has_stop(self) -> bool:
        return bool(self._stop) or type(self).stop is not ExpressionModel.stop

    def stop(self, x: Symbols, t: ca.SX) -> list[ca.SX]:
        return _parse_each(self._stop or ["0"] * len(self.inputs), self.inputs, {**x, "t": t}, "model.stop")


def _parse_each(
    texts: Sequence[str], names: Sequence[str], symbols: Mapping[str, ca.SX], key: str
) -> list[ca.SX]:
    if len(texts) != len(names):
        raise ConfigError(f"{key}: got {len(texts)} expressions; give one for each of {', '.join(names)}")
    try:
        return [parse_expression(text, symbols) for text in texts]
    except SttError as error:
        raise ConfigError(f"{key}: {error}") from None
