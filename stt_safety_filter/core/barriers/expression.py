"""A barrier written as text."""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca

from ..corners import sides
from ..errors import ConfigError, SttError
from ..expression import parse_barrier
from ..symbols import Symbols
from .base import Barrier


class ExpressionBarrier(Barrier):
    """One expression in the states and `t`, at least 0 where the robot is safe."""

    def __init__(
        self, name: str, h: str, *, poles: Sequence[float] | None = None, margin: float | None = None
    ) -> None:
        super().__init__(name, poles=poles, margin=margin)
        self._text = h

    def h(self, x: Symbols, t: ca.SX) -> list[ca.SX]:
        try:
            return sides(parse_barrier(self._text, {**x, "t": t}), x.vector)
        except SttError as error:
            raise ConfigError(f"barriers.{self.name}.h: {error}") from None
