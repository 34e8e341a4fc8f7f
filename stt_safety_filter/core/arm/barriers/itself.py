"""Links kept clear of each other."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from stt_safety_filter.core.arm.barriers.base import Finder, GapBarrier
from stt_safety_filter.core.arm.geometry.body import Body, Placed
from stt_safety_filter.core.arm.geometry.parts import Part
from stt_safety_filter.core.arm.geometry.search import (
    Obstacles,
    Roots,
    Spheres,
    Wanted,
    least_of_each,
    search,
)
from stt_safety_filter.core.arm.model import Arm
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.symbolic.lie import Indices
from stt_safety_filter.core.text import listed

MAX_PAIRS = 10_000

_SPARE_SLOTS = 5  # At most one row binds for each joint; these are for the pairs that come next.
_MOST_SLOTS = 24
_POSTURES = 40
_ALWAYS_NEAR = 0.05  # m. A wider least gap is no help to the search.
_USUAL, _ALIKE = 12, 0.005  # Of each posture, so many pairs are kept, within so many m of its nearest.

Names = tuple[str, str]


class SelfCollision(GapBarrier):
    """h = |centre₁ − centre₂| − radius₁ − radius₂ − clearance, the least over pairs of the links' spheres.

    Links on the two sides of one joint touch by construction, and are left to its limits. So are the pairs
    in `ignore`, and those in `excused`, which the author of the description chose.
    """

    def __init__(
        self,
        name: str,
        arm: Arm,
        links: Sequence[str] = (),
        *,
        ignore: Sequence[Names] = (),
        excused: Sequence[Names] = (),
        clearance: float = 0.0,
        **tuning: Any,
    ) -> None:
        super().__init__(name, arm, links, min(len(arm.axes) + _SPARE_SLOTS, _MOST_SLOTS), **tuning)
        arm.require_links(
            [link for pair in ignore for link in pair], f"barriers.{name}.ignore", payloads=True
        )
        self.clearance = clearance
        left_out = {frozenset(pair) for pair in (*ignore, *excused)}
        apart = self._not_adjoining()
        self._ignored = list(dict.fromkeys(_names(pair) for pair in apart if set(_names(pair)) in left_out))
        self.pairs = [pair for pair in apart if set(_names(pair)) not in left_out]
        self._unplaced: set[str] = set()
        """The passive joints over whose whole range some links mostly overlap, as a second arm's do."""
        self._seated = self._settle_overlaps(ignore) if self.pairs else []
        self.pairs = [pair for pair in self.pairs if _names(pair) not in self._seated]
        if not self.pairs:
            raise self._nothing_moves()

    @classmethod
    def finders(cls, barriers: Sequence[Any], body: Body) -> list[Finder]:
        return [_SelfFinder(barrier, body) for barrier in barriers]

    def unguarded(self) -> list[str]:
        kinds = {"ignored": self._ignored, "their spheres overlap alike in every posture": self._seated}
        return [
            *super().unguarded(),
            *(f"{_in_words(pairs)}: {reason}." for reason, pairs in kinds.items() if pairs),
            "Links on the two sides of one joint: only its limits keep them apart.",
        ]

    def warnings(self) -> list[str]:
        _, known = self.arm.kinematics.passive(self.memory.tooling.measured)
        unknown = sorted(self._unplaced - known)
        advice = "so their links may be anywhere, which holds the arm; publish them on the state's topic"
        return [f"{listed(unknown)} are not measured, {advice}"] if unknown else []

    def _not_adjoining(self) -> list[tuple[Part, Part]]:
        arm, pairs = self.arm, []
        carriers = {part.link: arm.carrier(part.link) for part in self.body.parts}
        moved = set(carriers.values()) - {arm.base_link}
        above = {link: arm.carrier(arm.joint_above[link].parent) for link in moved}
        for first, second in combinations(self.body.parts, 2):
            one, other = carriers[first.link], carriers[second.link]
            if other not in (one, above.get(one)) and above.get(other) != one:
                pairs.append((first, second))
            if len(pairs) > MAX_PAIRS:
                raise ConfigError(
                    f"barriers.{self.name}: passes the limit of {MAX_PAIRS:,} pairs; list fewer links"
                )
        return pairs

    def _settle_overlaps(self, ignore: Sequence[Names]) -> list[Names]:
        """Return the pairs that overlap by the same amount in every posture, as a hub in its bearing does.

        Refuse others that mostly overlap: guarding them would freeze the arm, and dropping them unasked
        would hide a gap in safety.
        """
        own, other = (self.body.roots(side) for side in zip(*self.pairs, strict=True))
        gaps = np.array([self._overlaps(posture, own, other) for posture in self.body.postures(_POSTURES)])
        seated: dict[Names, None] = {}
        lasting: dict[Names, None] = {}
        for pair, gap in zip(self.pairs, gaps.T, strict=True):
            if pair[0].swept or pair[1].swept:
                if np.mean(gap < 0) > 0.5:
                    self._unplaced |= {joint for part in pair if part.swept for joint in part.passive}
            elif gap.max() < 0 and np.ptp(gap) < (pair[0].tolerance + pair[1].tolerance) / 2 + 1e-9:
                seated[_names(pair)] = None
            elif np.mean(gap < 0) > 0.5:
                lasting[_names(pair)] = None
        if lasting:
            links = ", ".join(f'"{link}"' for pair in (*ignore, *lasting) for link in pair)
            raise ConfigError(
                f"barriers.{self.name}: the spheres of {_in_words(list(lasting))} overlap in most postures. "
                f"Lower model.tolerance, name an srdf, or leave these pairs unguarded with ignore: [{links}]"
            )
        return list(seated)

    def _overlaps(self, posture: Array, own: Indices, other: Indices) -> Array:
        """Return the gap of each pair of roots where it is negative, and else inf."""
        moving, count = self.body.place(posture, self.arm.tooling).moving, len(own)
        spheres = Spheres(moving.tree, moving.paths)
        pairs = search(
            moving, spheres, (np.arange(count), own, other), Wanted(np.zeros(count), for_rows=False)
        )
        return least_of_each(pairs.gap, pairs.owner, count)


class _SelfFinder(Finder):
    def __init__(self, barrier: SelfCollision, body: Body) -> None:
        super().__init__([barrier])
        self._body, self._clearance = body, barrier.clearance
        self._roots = np.array([body.roots(side) for side in zip(*barrier.pairs, strict=True)])
        self._usual = np.empty((2, 0), np.intp)
        """Pairs of leaves that are the nearest in some postures. Those of a wrist always are."""

    def prepare(self) -> None:
        body, tooling = self._body, self.barriers[0].arm.tooling
        always = np.array([not (part.passive or part.swept or part.payload) for part in body.parts])
        found = set()
        for posture in body.postures():
            placed = body.place(posture, tooling)._replace(present=always)
            least = self.nearest(placed).gap.min(initial=np.inf)
            if 0 < least < _ALWAYS_NEAR:
                pairs = self.pairs(placed, Wanted(np.array([least + _ALIKE]), for_rows=False))
                pairs = pairs.only(pairs.gap.argsort(kind="stable")[:_USUAL])
                found |= set(zip(pairs.own.tolist(), pairs.other.tolist(), strict=True))
        self._usual = np.array(sorted(found), np.intp).reshape(-1, 2).T.copy()

    def start(self, placed: Placed) -> tuple[Obstacles, Roots]:
        own, other = self._roots[:, placed.present[self._roots].all(axis=0)]
        spheres = Spheres(self._body.tree, placed.moving.paths, self._clearance)
        if self._usual.size:
            spheres.some_gap = spheres.least_gap(placed.moving, *self._usual)
        return spheres, (np.zeros_like(own), own, other)

    def frames_of(self, other: Indices) -> Indices:
        return self._body.frame_of[other]

    def name_of(self, other: int) -> str:
        return self._body.parts[int(self._body.tree.root_of[other])].name


def _names(pair: tuple[Part, Part]) -> Names:
    return pair[0].name, pair[1].name


def _in_words(pairs: Sequence[Names]) -> str:
    return ", ".join(f"{first} and {second}" for first, second in pairs)
