"""A barrier written as text."""

from typing import Any

import casadi as ca

from stt_safety_filter.core.barriers.base import Barrier
from stt_safety_filter.core.errors import ConfigError, SttError
from stt_safety_filter.core.symbolic.corners import sides
from stt_safety_filter.core.symbolic.expression import parse_barrier
from stt_safety_filter.core.symbolic.symbols import Symbols


class ExpressionBarrier(Barrier):
    """A barrier whose `h` is text in the states and `t`: "1.5 - x", or the inequality "x <= 1.5".

    The text is parsed, never run. `min(a, b)` and `c - abs(x)` give a row for each side. The other arguments
    are those of `Barrier`.
    """

    def __init__(self, name: str, h: str, **tuning: Any) -> None:
        super().__init__(name, **tuning)
        self._text = h

    def h(self, x: Symbols, t: ca.SX) -> list[ca.SX]:
        try:
            return sides(parse_barrier(self._text, {**x, "t": t}), x.vector)
        except SttError as error:
            raise ConfigError(f"barriers.{self.name}.h: {error}") from None
