"""Copying and pickling objects that hold CasADi symbols or a `memory`."""

from __future__ import annotations

import copy
import io
import pickle
from abc import ABC, abstractmethod
from typing import Any

import casadi as ca

from stt_safety_filter.core.memory import Stateful


def fork(value: Any) -> Any:
    """Return a copy of a `Stateful` part that can run without changing the original.

    Its memory and the parts that it holds are copied. Whatever else it refers to, such as a user's
    calibration or a buffer of transforms, stays shared.
    """
    if type(value) in (list, tuple) and any(isinstance(member, Stateful) for member in value):
        return type(value)(map(fork, value))
    if not isinstance(value, Stateful):
        return value
    forked = copy.copy(value)
    for name, held in vars(value).items():
        vars(forked)[name] = copy.deepcopy(held) if name == "memory" else fork(held)
    return forked


class Rebuilt(ABC):
    """A compiled object, which is pickled and deep-copied by building it anew from what it has saved."""

    @abstractmethod
    def _saved(self) -> tuple[Any, ...]:
        """Return the arguments of `_restore`."""

    @abstractmethod
    def _restore(self, *saved: Any) -> None:
        """Set up an empty instance."""

    def __getstate__(self) -> tuple[bytes, str]:
        return _pack(self._saved())

    def __setstate__(self, state: tuple[bytes, str]) -> None:
        self._restore(*_unpack(*state))

    def __deepcopy__(self, copies: dict[int, Any]) -> Rebuilt:
        twin = copies[id(self)] = object.__new__(type(self))
        twin._restore(*copy.deepcopy(self._saved(), copies))
        return twin


def _pack(value: Any) -> tuple[bytes, str]:
    """Pickle `value`, and serialise its symbols together, so that expressions which share one still do."""
    symbols: list[ca.SX] = []

    class Pickler(pickle.Pickler):
        def persistent_id(self, member: Any) -> int | None:
            if not isinstance(member, ca.SX):
                return None
            symbols.append(member)
            return len(symbols)

    stream, serialiser = io.BytesIO(), ca.StringSerializer()
    Pickler(stream).dump(value)
    serialiser.pack([ca.SX(), *symbols])
    return stream.getvalue(), serialiser.encode()


def _unpack(pickled: bytes, serialised: str) -> Any:
    """Return what `_pack` was given."""
    symbols = ca.StringDeserializer(serialised).unpack()

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, index: int) -> ca.SX:
            return symbols[index]

    return Unpickler(io.BytesIO(pickled)).load()
