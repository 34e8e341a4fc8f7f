"""Links kept clear of fixed boxes, cylinders, spheres and half-spaces."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stt_safety_filter.core.arm.barriers.base import Finder, GapBarrier
from stt_safety_filter.core.arm.geometry.body import Body, Placed
from stt_safety_filter.core.arm.geometry.parts import Part
from stt_safety_filter.core.arm.geometry.search import Obstacles, Pairs, Roots, Wanted, least_of_each
from stt_safety_filter.core.arm.geometry.solids import Solid, Solids
from stt_safety_filter.core.arm.model import Arm

_SLOTS = 8  # More places than one convex thing is ever touched in. Each further face adds one.
_STILL = 0.001  # m. A gap that varies by less over the postures is taken to be fixed.
_POSTURES = 8
_OUT_OF_REACH = 0.3  # m beyond the longest that the arm could be, which no derived margin comes near.


class LinksClearOf(GapBarrier):
    """h = distance(centre) − radius − clearance, the least over the links' spheres and the `solids`.

    A link whose distance no joint changes, such as a shoulder's from the table under it, is left out. Solids
    that are out of the arm's reach get no row, and their h is a lower bound from one sphere round each link.
    """

    def __init__(
        self,
        name: str,
        arm: Arm,
        solids: Sequence[Solid],
        links: Sequence[str] = (),
        *,
        clearance: float = 0.0,
        **tuning: Any,
    ) -> None:
        grown = [solid.grown(clearance) for solid in solids]
        out_of_reach = _spare_room(arm, links or arm.links, grown) > _OUT_OF_REACH + (
            tuning.get("margin") or 0.0
        )
        super().__init__(name, arm, links, 1 if out_of_reach else _SLOTS + len(solids) - 1, **tuning)
        self.solids, self.out_of_reach = grown, out_of_reach
        self.pairs = [
            (part, index) for index, solid in enumerate(solids) for part in self._moving_parts(solid)
        ]
        if not self.pairs:
            raise self._nothing_moves()

    @classmethod
    def finders(cls, barriers: Sequence[Any], body: Body) -> list[Finder]:
        kinds = ((_SolidFinder, False), (_FarFinder, True))
        sorts = ((kind, [each for each in barriers if each.out_of_reach == far]) for kind, far in kinds)
        return [kind(own, body) for kind, own in sorts if own]

    def unguarded(self) -> list[str]:
        guarded = {part.link for part, _ in self.pairs}
        still = [link for link in self.links if self.arm.has_shape(link) and link not in guarded]
        return super().unguarded() + ([f"{', '.join(still)}: no joint moves them nearer."] if still else [])

    def _moving_parts(self, solid: Solid) -> list[Part]:
        tree = self.body.tree
        centres = self.body.samples[:_POSTURES, :, tree.first_leaf :].transpose(1, 0, 2).reshape(3, -1)
        distances, _ = Solids([solid]).distance(centres, np.zeros(centres.shape[1], dtype=np.intp))
        varies = np.ptp(distances.reshape(_POSTURES, -1), axis=0) > _STILL
        return [self.body.parts[root] for root in np.unique(tree.root_of[tree.first_leaf :][varies])]


class _SolidFinder(Finder):
    def __init__(self, barriers: Sequence[LinksClearOf], body: Body) -> None:
        super().__init__(barriers)
        self._solids = Solids([solid for barrier in barriers for solid in barrier.solids])
        firsts = np.cumsum([0, *(len(barrier.solids) for barrier in barriers)])
        owners, parts, solids = zip(
            *(
                (owner, part, firsts[owner] + k)
                for owner, each in enumerate(barriers)
                for part, k in each.pairs
            ),
            strict=True,
        )
        self._roots = np.array([owners, body.roots(parts), solids])

    def start(self, placed: Placed) -> tuple[Obstacles, Roots]:
        owner, own, other = self._roots[:, placed.present[self._roots[1]]]
        return self._solids, (owner, own, other)

    def name_of(self, other: int) -> str:
        return "it"


class _FarFinder(_SolidFinder):
    def pairs(self, placed: Placed, wanted: Wanted) -> Pairs:
        """Return each barrier's nearest root, which can never close the gap."""
        enabled = np.array([barrier.enabled for barrier in self.barriers])
        owner, own, other = self._roots[:, placed.present[self._roots[1]] & enabled[self._roots[0]]]
        distance, normal = self._solids.distance(placed.moving.paths[0].take(own, axis=1), other)
        gap = distance - placed.moving.tree.radii[own]
        nearest = np.flatnonzero(gap == least_of_each(gap, owner, len(enabled))[owner])
        first = np.diff(owner[nearest], prepend=-1) > 0
        return Pairs(owner, own, other, gap, normal, np.zeros(len(gap))).only(nearest[first])


def _spare_room(arm: Arm, links: Sequence[str], solids: Sequence[Solid]) -> float:
    """Return how far the solids are, in metres, beyond all that `links` could reach in any posture."""
    if not (solids and set(links) <= set(arm.links) and any(map(arm.has_shape, links))):
        return 0.0
    distances, _ = Solids(solids).distance(np.zeros((3, len(solids))), np.arange(len(solids)))
    return float(distances.min()) - arm.body(links).reach
