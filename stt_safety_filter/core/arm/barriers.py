"""Barriers on an arm's link spheres. Each h is a gap in metres."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cache, partial
from itertools import combinations
from typing import Any

import casadi as ca
import numpy as np

from stt_safety_filter.core.arm.model import Arm
from stt_safety_filter.core.arm.spheres import LinkSphere
from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.base import Barrier
from stt_safety_filter.core.barriers.geometry import length, position
from stt_safety_filter.core.barriers.shapes import SPACE
from stt_safety_filter.core.errors import ConfigError
from stt_safety_filter.core.symbolic.symbols import Symbols, column
from stt_safety_filter.core.text import quote, suggest

MAX_PAIRS = 10_000

_POSTURES = 500
_WOBBLE = 0.01  # m


class _OnSpheres(Barrier):
    """Rows that depend on the spheres' centres. A subclass sets `rows` to those of `_gaps` that count."""

    rows: list[int]

    def __init__(self, name: str, arm: Arm, links: Sequence[str], **tuning: Any) -> None:
        super().__init__(name, **tuning)
        self.arm = arm
        _require_links(links, arm, f"barriers.{name}.links")
        self._owners, self.spheres = [], []
        for link, spheres in arm.spheres(*links or arm.links).items():
            for sphere in spheres:
                self._owners.append(link)
                self.spheres.append(sphere)
        bare = [link for link in links if link not in self._owners]
        if bare or not self.spheres:
            raise ConfigError(
                f"barriers.{name}: {', '.join(bare) or 'the description'} has no collision shape; "
                "give spheres in model.spheres"
            )

    def h(self, x: Symbols, t: ca.SX) -> ca.SX:
        return self._gaps(position(x, self.arm.axes, self.name), t)[self.rows]

    @abstractmethod
    def unguarded(self) -> list[str]:
        """Return a sentence for each kind of link or pair that has a shape and no row."""

    @abstractmethod
    def _gaps(self, positions: ca.SX, t: ca.SX) -> ca.SX:
        """Every candidate row."""

    def _unlisted(self) -> list[str]:
        links = [link for link in self.arm.links if self.arm.has_shape(link) and link not in self._owners]
        return [f"{', '.join(links)}: not in its links."] if links else []

    def _moving_rows(self, gaps: Array) -> list[int]:
        """Leaves out gaps that the joints hardly change: such a row could only lock a joint."""
        wobble = min(_WOBBLE, float(np.median([sphere.radius for sphere in self.spheres])) / 4)
        rows = np.flatnonzero(np.ptp(gaps, axis=1) > wobble)
        if not rows.size:
            raise ConfigError(f"barriers.{self.name}.links: no joint brings them nearer to a collision")
        return list(rows.tolist())

    def _sample_gaps(self) -> Array:
        """Each gap (a row) in seeded postures (the columns) drawn within the joint limits."""
        positions = ca.SX.sym("q", len(self.arm.axes))
        gaps = self._gaps(positions, ca.SX(0))
        lower, upper = np.nan_to_num([self.arm.lower, self.arm.upper], neginf=-np.pi, posinf=np.pi)
        postures = np.random.default_rng(0).uniform(lower, upper, (_POSTURES, len(lower)))
        return np.array(ca.Function("gaps", [positions], [gaps]).map(_POSTURES)(postures.T).full())


class LinksClearOf(_OnSpheres):
    """h = region(centre) − radius for each sphere, where `region` is a distance in the states x, y and z.

    A sphere whose distance hardly changes, such as a shoulder's from the table under it, has no row.
    """

    def __init__(self, region: Barrier, arm: Arm, links: Sequence[str] = ()) -> None:
        super().__init__(region.name, arm, links, poles=region.poles, margin=region.margin)
        self.region = region
        self.rows = self._moving_rows(self._sample_gaps())

    def unguarded(self) -> list[str]:
        guarded = {self._owners[row] for row in self.rows}
        still = [link for link in dict.fromkeys(self._owners) if link not in guarded]
        return self._unlisted() + ([f"{', '.join(still)}: no joint moves them nearer."] if still else [])

    def _gaps(self, positions: ca.SX, t: ca.SX) -> ca.SX:
        centres = sphere_centres(self.arm, self.spheres, positions)
        gaps = (
            column(self.region.h(Symbols(SPACE, centre), t)) - sphere.radius
            for centre, sphere in zip(centres, self.spheres, strict=True)
        )
        return ca.vertcat(*gaps)


class SelfCollision(_OnSpheres):
    """h = |centre₁ − centre₂| − radius₁ − radius₂ − clearance for pairs of spheres.

    Links on the two sides of one joint touch by construction, and are left to its limits.
    """

    def __init__(
        self,
        name: str,
        arm: Arm,
        links: Sequence[str] = (),
        *,
        ignore: Sequence[tuple[str, str]] = (),
        clearance: float = 0.0,
        **tuning: Any,
    ) -> None:
        super().__init__(name, arm, links, **tuning)
        _require_links([link for pair in ignore for link in pair], arm, f"barriers.{name}.ignore")
        self._clearance, self._ignore = clearance, ignore
        excused = {frozenset(pair) for pair in ignore}
        self._pairs = []
        for i, j in combinations(range(len(self.spheres)), 2):
            if frozenset((self._owners[i], self._owners[j])) not in excused and not self._adjoin(i, j):
                self._pairs.append((i, j))
            if len(self._pairs) > MAX_PAIRS:
                raise ConfigError(
                    f"barriers.{name}: passes the limit of {MAX_PAIRS:,} rows; list fewer links"
                )
        gaps = self._sample_gaps() if self._pairs else np.empty((0, 1))
        self.rows = self._moving_rows(gaps)
        self._refuse_lasting_overlaps(gaps + clearance < 0, ignore)

    def unguarded(self) -> list[str]:
        pairs = ", ".join(f"{first} and {second}" for first, second in self._ignore)
        return [
            *self._unlisted(),
            *([f"{pairs}: ignored."] if pairs else []),
            "Links on the two sides of one joint: only its limits keep them apart.",
        ]

    def _refuse_lasting_overlaps(self, overlaps: Any, ignore: Sequence[tuple[str, str]]) -> None:
        """Guarding such links would freeze the arm, and dropping them unasked would hide a gap in safety."""
        postures: dict[tuple[str, str], Any] = {}
        for row in self.rows:
            first, second = (self._owners[sphere] for sphere in self._pairs[row])
            postures[first, second] = postures.get((first, second), False) | overlaps[row]
        lasting = [pair for pair, overlap in postures.items() if np.mean(overlap) > 0.5]
        if lasting:
            pairs = ", ".join(f"{first} and {second}" for first, second in lasting)
            links = ", ".join(f'"{link}"' for pair in (*ignore, *lasting) for link in pair)
            raise ConfigError(
                f"barriers.{self.name}: the spheres of {pairs} overlap in most postures. Give tighter ones "
                f"in model.spheres, or leave these pairs unguarded with ignore: [{links}]"
            )

    def _adjoin(self, first: int, second: int) -> bool:
        links = self.spheres[first].link, self.spheres[second].link
        above = self.arm.joint_above
        return links[0] == links[1] or any(
            self.arm.carrier(above[link].parent) in links for link in links if link in above
        )

    def _gaps(self, positions: ca.SX, t: ca.SX) -> ca.SX:
        """Each pair is measured in the lowest frame above both, so only the joints between them enter."""
        poses = cache(partial(self.arm.poses, positions))
        centre = cache(lambda index, frame: _centre(self.spheres[index], poses(frame)))
        gaps = []
        for i, j in self._pairs:
            first, second = self.spheres[i], self.spheres[j]
            frame = self.arm.common_ancestor(first.link, second.link)
            least = first.radius + second.radius + self._clearance
            gaps.append(length(centre(i, frame) - centre(j, frame)) - least)
        return ca.vertcat(*gaps)


def unguarded(arm: Arm, barriers: Sequence[Barrier]) -> list[str]:
    """Return sentences that name every link which can touch something with no barrier to stop it."""
    on_links = [barrier for barrier in barriers if isinstance(barrier, _OnSpheres)]
    if not on_links:
        return [f"{', '.join(arm.links)}: no barrier is on the links."]
    kinds = {
        "no <collision>, and no spheres in model.spheres": [k for k in arm.links if not arm.has_shape(k)],
        f"not below {arm.base_link}": [link for link in arm.description.links if link not in arm.links],
    }
    return [f"{', '.join(links)}: {reason}." for reason, links in kinds.items() if links] + [
        f"By {barrier.name}: {sentence}" for barrier in on_links for sentence in barrier.unguarded()
    ]


def sphere_centres(arm: Arm, spheres: Sequence[LinkSphere], positions: ca.SX) -> list[ca.SX]:
    """Each sphere's centre in the base link's frame."""
    poses = arm.poses(positions)
    return [_centre(sphere, poses) for sphere in spheres]


def _centre(sphere: LinkSphere, poses: dict[str, ca.SX]) -> ca.SX:
    return ca.densify(poses[sphere.link][:3, :] @ ca.DM([*sphere.centre, 1.0]))


def _require_links(links: Sequence[str], arm: Arm, key: str) -> None:
    for link in links:
        if link not in arm.links:
            raise ConfigError(f"{key}: the arm has no link {quote(link)}; {suggest(link, arm.links)}")
