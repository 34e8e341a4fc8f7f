"""Whatever could make a replay's verdict mislead."""

from collections.abc import Iterator

from stt_safety_filter.replay.player import Player
from stt_safety_filter.settings.kinds.range import RangeSensorSettings

LONG_WAIT = 2.0  # s; a recorder takes up to about this long to find every topic


def collect_warnings(player: Player) -> list[str]:
    """The `warnings` entry of report.json."""
    return [
        *player.timeline.warnings,
        *player.warnings,
        *player.standing.values(),
        *_stamps(player),
        *_long_wait(player),
        *_never_met(player),
        *_unfounded(player),
    ]


def _stamps(player: Player) -> Iterator[str]:
    notices = player.runtime.take_warnings()
    yield from notices
    if notices and "/clock" in player.recording.topics and not player.timeline.simulated:
        yield "The recording has /clock. Pass --sim-time to hold the stamps against that."


def _long_wait(player: Player) -> Iterator[str]:
    waiting = player.events.waiting
    seconds = waiting.total() / player.settings.rate
    if seconds > LONG_WAIT:
        yield f"Nothing was filtered for the first {seconds:.1f} s: {waiting.most_common(1)[0][0]}."


def _never_met(player: Player) -> Iterator[str]:
    lowest = player.lowest
    for name, h, met in zip(player.runtime.filter.barrier_names, lowest.h, lowest.ever_met, strict=True):
        if h < 0 and not met:
            advice = "Check its sign and its frame: h is positive where it is safe."
            if isinstance(player.settings.barriers.get(name), RangeSensorSettings):
                advice = (
                    f"If the sensor sees the robot itself, add barriers.{name}.masks, which init proposes."
                )
            yield f"h of '{name}' was below 0 throughout. {advice}"


def _unfounded(player: Player) -> Iterator[str]:
    names, doubted = player.runtime.filter.barrier_names, player.doubted
    for name, h, time, counted in zip(names, doubted.h, doubted.time, player.lowest.h, strict=True):
        if h < 0 <= counted:
            yield (
                f"h of '{name}' read {h:.3g} at {time:.2f} s, when the state or the barrier's input was not "
                "usable. That does not count as a crossing, and the recording cannot rule one out."
            )
