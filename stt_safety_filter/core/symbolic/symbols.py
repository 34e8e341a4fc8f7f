"""A symbolic vector whose entries have names."""

from collections.abc import Iterator, Mapping, Sequence

import casadi as ca

from stt_safety_filter.core.errors import ConfigError


class Symbols(Mapping[str, ca.SX]):
    """CasADi expressions by name, as in `x["yaw"]`; `vector` holds them all in the model's order."""

    def __init__(self, names: Sequence[str], vector: ca.SX | None = None) -> None:
        self.names = tuple(names)
        self.vector = ca.vertcat(*map(ca.SX.sym, names)) if vector is None else vector
        self._entries = dict(zip(self.names, ca.vertsplit(self.vector), strict=True))

    def __getitem__(self, name: str) -> ca.SX:
        if name not in self._entries:
            raise ConfigError(f"the model has no {name!r}; it has {', '.join(self.names)}")
        return self._entries[name]

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


def column(expressions: ca.SX | float | Sequence[ca.SX | float]) -> ca.SX:
    """Return an expression, a number or a list of them as one dense column."""
    if isinstance(expressions, (list, tuple)):
        expressions = ca.vertcat(*expressions)
    return ca.densify(ca.vec(ca.SX(expressions)))


def weighted_sum(weights: Sequence[ca.SX | float], signals: Sequence[ca.SX]) -> ca.SX:
    """Return Σ weightsₖ·signalsₖ."""
    return sum((weight * signal for weight, signal in zip(weights, signals, strict=True)), ca.SX(0.0))
