"""What the barriers on an arm leave unguarded, and how closely its spheres fit."""

from collections.abc import Sequence

from stt_safety_filter.core.arm.barriers.base import GapBarrier
from stt_safety_filter.core.arm.model import Arm
from stt_safety_filter.core.barriers.base import Barrier


def unguarded(arm: Arm, barriers: Sequence[Barrier]) -> list[str]:
    """Return sentences that name every link which can touch something with no barrier to stop it."""
    on_links = [barrier for barrier in barriers if isinstance(barrier, GapBarrier)]
    if not on_links:
        return [f"{', '.join(arm.links)}: no barrier keeps the links clear of anything."]
    kinds = {
        "no <collision>, and no spheres in model.spheres": [k for k in arm.links if not arm.has_shape(k)],
        f"not below {arm.base_link}": [link for link in arm.description.links if link not in arm.links],
    }
    alike: dict[str, list[str]] = {}
    for barrier in on_links:
        for sentence in barrier.unguarded():
            alike.setdefault(sentence, []).append(barrier.name)
    return [f"{', '.join(links)}: {reason}." for reason, links in kinds.items() if links] + [
        f"By {', '.join(names)}: {sentence}" for sentence, names in alike.items()
    ]


def fits(barriers: Sequence[Barrier]) -> dict[str, dict[str, float]]:
    """Return each guarded link's and payload's number of spheres, and how far they may stand out (m)."""
    parts = (part for barrier in barriers if isinstance(barrier, GapBarrier) for part in barrier.body.parts)
    own = (part for part in parts if not part.swept)
    return {part.name: {"spheres": len(part.spheres), "tolerance": part.tolerance} for part in own}
