"""Named modes, and the barriers and masks that they switch."""

from collections.abc import Mapping
from dataclasses import dataclass

from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.text import quote, suggest
from stt_safety_filter.settings.kinds.barriers import BarrierSettings
from stt_safety_filter.settings.schema.keys import REQUIRED, Texts, key


@dataclass(frozen=True, kw_only=True)
class ModeSettings:
    """A task with rules of its own, such as docking. One call starts it, and it ends by itself."""

    duration: float = key(REQUIRED, "After which it ends, unless it is called again.", unit="s", above=0)
    enable: Texts = key((), "The barriers that it switches on, and masks as `barrier.mask`.")
    disable: Texts = key((), "Those that it switches off.")

    def __post_init__(self) -> None:
        if not self.enable and not self.disable:
            raise ConfigError("enable: a mode needs something to enable or disable")
        if both := set(self.enable) & set(self.disable):
            raise ConfigError(f"disable: {quote(min(both))} is under enable too")


def switches(barriers: Mapping[str, BarrierSettings]) -> dict[str, bool]:
    """Whether each barrier, and each mask as barrier.mask, is on outside any mode."""
    found = {name: barrier.enabled for name, barrier in barriers.items()}
    for name, barrier in barriers.items():
        found |= {f"{name}.{part}": mask.enabled for part, mask in getattr(barrier, "masks", {}).items()}
    return found


def standing_by(barriers: Mapping[str, BarrierSettings], modes: Mapping[str, ModeSettings]) -> frozenset[str]:
    """The barriers that are off until a mode needs them, which is no cause for a warning."""
    wanted = {name for mode in modes.values() for name in mode.enable}
    return frozenset(name for name, barrier in barriers.items() if name in wanted and not barrier.enabled)


def check_modes(barriers: Mapping[str, BarrierSettings], modes: Mapping[str, ModeSettings]) -> None:
    """Refuse a mode that could have no service, or that names what does not exist."""
    known = switches(barriers) if modes else {}
    for name, mode in modes.items():
        if not (name.isascii() and name.isidentifier()):
            raise ConfigError(
                f"modes: {quote(name)} names a service, so use a letter and then letters, digits and _"
            )
        for side in ("enable", "disable"):
            for entry in getattr(mode, side):
                if entry not in known:
                    raise ConfigError(
                        f"modes.{name}.{side}: {quote(entry)} is no barrier or mask; {suggest(entry, known)}"
                    )
