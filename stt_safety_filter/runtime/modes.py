"""Which barriers and masks are on: as configured, or as a named mode has them for a while."""

import math
from dataclasses import dataclass

from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.memory import Stateful
from stt_safety_filter.core.text import quote, suggest
from stt_safety_filter.settings import Settings
from stt_safety_filter.settings.modes import standing_by, switches


@dataclass
class ModeMemory:
    name: str = ""
    since: float = -math.inf


class Modes(Stateful):
    """At most one mode is on. `standby` is what is off only because no mode has switched it on."""

    memory: ModeMemory

    def __init__(self, settings: Settings) -> None:
        self.memory = ModeMemory()
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take the keys `enabled` and `modes`."""
        off = frozenset(name for name, enabled in switches(settings.barriers).items() if not enabled)
        self._modes, self.standby = settings.modes, standing_by(settings.barriers, settings.modes)
        self._off = {"": off} | {
            name: off.difference(mode.enable).union(mode.disable) for name, mode in settings.modes.items()
        }

    def enter(self, name: str, now: float) -> None:
        """Start a mode, or start its time again. An empty name ends the one that is on."""
        if name not in self._off:
            choices = suggest(str(name), self._modes) if self._modes else "the configuration has no modes"
            raise InputError(f"there is no mode {quote(name)}; {choices}")
        self.memory = ModeMemory(name, now)

    def switched_off(self, now: float) -> frozenset[str]:
        """End a mode whose time is up, or whose clock went back. Return what is off from now on."""
        memory, mode = self.memory, self._modes.get(self.memory.name)
        if memory.name and not (mode and 0 <= now - memory.since < mode.duration):
            memory.name = ""
        return self._off[memory.name]

    def warnings(self) -> list[str]:
        """Return a standing warning while a mode is on."""
        mode = self._modes.get(self.memory.name)
        return [f"the mode {self.memory.name} is on, for {mode.duration:g} s at most"] if mode else []
