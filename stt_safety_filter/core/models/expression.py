"""A model written as text."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import casadi as ca

from stt_safety_filter.core.errors import ConfigError, SttError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.symbolic.expression import parse_expression
from stt_safety_filter.core.symbolic.symbols import Symbols


class ExpressionModel(Model):
    """One expression in the states, the inputs and `t` for each state's derivative.

    `stop` gives the command for a fault, one expression in the states and `t` for each input.
    """

    def __init__(
        self,
        states: Sequence[str],
        inputs: Sequence[str],
        dynamics: Sequence[str],
        stop: Sequence[str] | None = None,
    ) -> None:
        super().__init__(states, inputs)
        self._dynamics = tuple(dynamics)
        self._stop = tuple(stop) if stop else ("0",) * len(self.inputs)

    def dynamics(self, x: Symbols, u: Symbols, t: ca.SX) -> list[ca.SX]:
        return _parse_each(self._dynamics, self.states, {**x, **u, "t": t}, "model.dynamics")

    def stop(self, x: Symbols, t: ca.SX) -> list[ca.SX]:
        return _parse_each(self._stop, self.inputs, {**x, "t": t}, "model.stop")


def _parse_each(
    texts: Sequence[str], names: Sequence[str], symbols: Mapping[str, ca.SX], key: str
) -> list[ca.SX]:
    if len(texts) != len(names):
        raise ConfigError(f"{key}: got {len(texts)} expressions; give one for each of {', '.join(names)}")
    try:
        return [parse_expression(text, symbols) for text in texts]
    except SttError as error:
        raise ConfigError(f"{key}: {error}") from None
