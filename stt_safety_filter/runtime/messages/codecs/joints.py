"""JointState commands, whose entries mean what `name` says."""

import re
from dataclasses import replace
from typing import Any

from stt_safety_filter.core.errors import ConfigError, InputError
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.text import listed
from stt_safety_filter.runtime.messages.codecs.base import State
from stt_safety_filter.runtime.messages.codecs.plain import FieldCodec, array_like
from stt_safety_filter.settings.topics import CommandSettings

_ENTRY = re.compile(r"(position|velocity|effort)\[(\d+)\]")


class JointCodec(FieldCodec):
    """The input `u_<joint>` is that joint's entry, wherever the message lists it.

    A field such as `velocity[1]` gives the column, and the place in a message that has no names. Inputs that
    are not named for joints can only go by place, so there a message out of the model's order is refused.
    """

    def __init__(self, message_type: str, model: Model, settings: CommandSettings) -> None:
        super().__init__(message_type, model, settings)
        self._columns, self._places = [], []
        for path in self.paths:
            entry = _ENTRY.fullmatch(path.path)
            if entry is None:
                raise ConfigError(f"command.fields: {path.text!r} is no entry of a joint; write velocity[0]")
            if settings.interface == "position" and entry[1] != "position":
                raise ConfigError(
                    f"command.fields: {path.text!r} is no position, but command.interface is position"
                )
            self._columns.append(entry[1])
            self._places.append(int(entry[2]))
        self._signs = [path.sign for path in self.paths]
        self._joints = [name.removeprefix("u_") for name in model.inputs]
        self._by_name = set(self._joints) <= set(model.states)
        unfiltered = (text.replace(" ", "") for text in (*settings.passthrough, *settings.constants))
        self._passed = {(entry[1], int(entry[2])) for entry in map(_ENTRY.search, unfiltered) if entry}
        size = 1 + max([*self._places, *(place for _, place in self._passed)])
        named = dict(zip(self._places, self._joints, strict=True))
        self._names = [named.get(place, "") for place in range(size)]
        if self._by_name and settings.passthrough and "name" not in settings.passthrough:
            # An entry that passes by its place means nothing without the names that came with it.
            self.settings = replace(settings, passthrough=(*settings.passthrough, "name"))

    def default_fields(self, key: str) -> list[str]:
        if not self.model.velocity_commanded:
            raise ConfigError(f"{key}: {self.type} holds no acceleration; name the entries in command.fields")
        column = "position" if self.settings.interface == "position" else "velocity"
        return [f"{column}[{place}]" for place in range(len(self.model.inputs))]

    def read(self, message: Any) -> list[float]:
        names = list(message.name)
        if not (names and self._by_name):
            known = [name for name in names if name in self.model.states]
            if known != sorted(known, key=self.model.states.index):
                raise InputError(f"it lists {listed(known)}, which is not the order of the model's states")
            return super().read(message)
        values = []
        for place, column, sign in zip(
            places_of(self._joints, names), self._columns, self._signs, strict=True
        ):
            entries = getattr(message, column)
            if len(entries) != len(names):
                raise InputError(f"it has {len(names)} names and {len(entries)} entries in {column}")
            values.append(sign * float(entries[place]))
        return values

    def write(self, message: Any, command: list[float], state: State, t: float) -> None:
        places = self._places
        if self._by_name:
            if not set(self._joints) <= set(message.name):
                message.name = list(self._names)
            places = [message.name.index(joint) for joint in self._joints]
        size = len(message.name) if self._by_name else max(len(message.name), len(self._names))
        for column in set(self._columns):
            # The message may be the last tick's, with the joints in another order.
            old = getattr(message, column)
            entries = [old[k] if (column, k) in self._passed and k < len(old) else 0.0 for k in range(size)]
            for own, place, sign, value in zip(self._columns, places, self._signs, command, strict=True):
                if own == column:
                    entries[place] = sign * value
            setattr(message, column, array_like(old, entries))


def places_of(joints: list[str], names: list[str]) -> list[int]:
    """Return where each joint stands among a message's names."""
    if odd := [joint for joint in joints if names.count(joint) != 1]:
        raise InputError(f"it must name {listed(odd)} once, but names {listed(names)}")
    return [names.index(joint) for joint in joints]
