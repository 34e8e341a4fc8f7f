"""The verdict on a design: what the simulated runs showed, and what the design itself leaves in doubt."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stt_safety_filter.core.arrays import Values, spread
from stt_safety_filter.core.barriers.base import Barrier, DataBarrier
from stt_safety_filter.core.barriers.near import takes_updates
from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.text import listed
from stt_safety_filter.sim.verdict.campaign import Campaign, Record
from stt_safety_filter.sim.verdict.world import needs_obstacle

Grade = Literal["good", "cautious", "unproven", "unsafe"]
Outcome = Literal[
    "held", "crossed", "distant", "shielded", "out of reach", "untested", "limit", "soft", "off"
]

_MEANINGS: dict[Outcome, tuple[Grade, str]] = {
    "distant": ("cautious", "the filter keeps the robot far from the boundary"),
    "untested": ("unproven", "not tested, since no run got there"),
    "shielded": ("good", "never came near, since other barriers stop the robot first"),
    "out of reach": ("good", "never came near, even with the filter not acting for it"),
    "limit": ("good", "a limit on the command, which the filter meets directly; not driven at"),
    "soft": ("good", "soft, so it may be crossed; not driven at"),
    "off": ("good", "switched off; not driven at"),
}
_GRADES: tuple[Grade, ...] = ("good", "cautious", "unproven", "unsafe")
_SATURATED = 0.01  # With more of the ticks infeasible than this, the loop is not the linear one of the risk.


@dataclass(frozen=True)
class Finding:
    """What became of one barrier."""

    outcome: Outcome
    lowest_h: float = math.inf
    start_h: float = math.inf
    """The highest h from which the robot was driven at it. Nothing is known of a longer run-up."""


@dataclass(frozen=True)
class Verdict:
    """Whether a design can be trusted, and on what evidence."""

    grade: Grade
    reasons: list[str]
    """Why it is not good, the gravest first."""
    notes: list[str]
    """What a good verdict does not cover."""
    barriers: dict[str, Finding]
    runs: int
    seconds: float
    """Of simulated time."""
    no_risk: str
    """The assumption behind the risk per hour that fails; empty if none does."""

    @property
    def good(self) -> bool:
        return self.grade == "good"

    def has_risk(self, name: str) -> bool:
        """Say whether the design's risk per hour can be believed for this barrier."""
        return not self.no_risk and self.barriers[name].outcome == "held"


def judge(safety: SafetyFilter, start: Values | None = None, *, effort: float = 1.0) -> Verdict:
    """Drive the robot that `safety` declares at each of its barriers, and return the verdict.

    Args:
        safety: The filter. It is reset, so pass a copy of one that is in use.
        start: A state near which the robot works; by default the origin.
        effort: The amount of simulation, relative to the usual few seconds of work.
    """
    guess = spread(0.0 if start is None else start, safety.model.states, "plant.start")
    with np.errstate(all="ignore"), _typical_data(safety) as invented:
        campaign = Campaign(safety, guess, effort)
        if campaign.has_start:
            campaign.run()
    records = {safety.barrier_names[index]: record for index, record in campaign.records.items()}
    barriers = {barrier.name: _finding(barrier, records.get(barrier.name)) for barrier in safety.barriers}

    claims: list[tuple[Grade, str]] = [
        ("unsafe", f"{name} was crossed {record.crossing}")
        for name, record in records.items()
        if record.crossing
    ]
    broken = _broken_assumptions(safety.design)
    claims += [("unproven", text) for text in broken + _thin_margins(safety.design, records)]
    if not campaign.has_start:
        widest = max(design.margin for design in safety.design.barriers.values())
        advice = "check that they leave room, or give such a state as plant.start"
        claims.append(
            ("unproven", f"no state was found inside all barriers and margins (up to {widest:g}); {advice}")
        )
    elif records and not any(record.reached or record.held_off for record in records.values()):
        claims.append(("unproven", "no run came near any barrier"))
    for outcome, (grade, meaning) in _MEANINGS.items():
        if names := [name for name, finding in barriers.items() if finding.outcome == outcome]:
            claims.append((grade, f"{listed(names)}: {meaning}"))
    backup = safety.design.backup
    if backup and backup.holding is not None and any(f.outcome == "distant" for f in barriers.values()):
        claims.append(
            ("cautious", "at the boundary, the actuator is too weak to keep the robot from falling")
        )
    if backup and backup.holds:
        claims += [("good", warning) for warning in backup.warnings]
    if invented:
        claims.append(("good", f"{listed(invented)}: tested only with the data of its example(), held still"))
    claims.sort(key=lambda claim: -_GRADES.index(claim[0]))
    grade = claims[0][0] if claims else "good"
    return Verdict(
        grade,
        [text for level, text in claims if level != "good"],
        [text for level, text in claims if level == "good"],
        barriers,
        campaign.runs,
        campaign.ticks / safety.rate,
        _why_no_risk(safety, grade, broken, campaign),
    )


def _finding(barrier: Barrier, record: Record | None) -> Finding:
    if record is None:
        return Finding("off" if not barrier.enabled else "soft" if barrier.soft else "limit")
    tests: dict[Outcome, object] = {
        "crossed": record.crossing,
        "held": record.reached,
        "distant": record.held_off,
        "shielded": record.shielded,
        "out of reach": record.stalls and record.stalls == record.pursuits,
        "untested": True,
    }
    outcome = next(outcome for outcome, applies in tests.items() if applies)
    return Finding(outcome, record.lowest, float(record.deepest) if record.pursuits else math.inf)


def _broken_assumptions(design: Design) -> list[str]:
    """Return what voids the method's argument, however the runs went."""
    found = [design.instability] if design.instability else []
    if design.backup is not None and not design.backup.holds:
        found += design.backup.warnings or ["no stopping command passed its check"]
    return found


def _thin_margins(design: Design, records: dict[str, Record]) -> list[str]:
    """Name the given margins that are too small for `filter.risk`, which a short run cannot show."""
    risk = design.spec.tuning.risk
    thin = [name for name in records if design.barriers[name].risk > 1.05 * risk]
    return [f"{listed(thin)}: the given margin is too small for the noise at filter.risk {risk:g}"] * bool(
        thin
    )


def _why_no_risk(safety: SafetyFilter, grade: Grade, broken: list[str], campaign: Campaign) -> str:
    if grade == "unsafe":
        return "a barrier was crossed in simulation"
    if broken:
        return "the loop does not settle at the boundary"
    if not (safety.design.spec.std.any() or any(barrier.noise_std for barrier in safety.barriers)):
        return "no noise is declared"
    if campaign.infeasible > _SATURATED * campaign.ticks:
        return f"{campaign.infeasible / campaign.ticks:.0%} of the simulated ticks could not meet every row"
    return ""


@contextmanager
def _typical_data(safety: SafetyFilter) -> Iterator[list[str]]:
    """Start each barrier whose data no obstacle here can give on its example, and yield their names."""
    unknown = [
        barrier
        for barrier in safety.barriers
        if isinstance(barrier, DataBarrier) and not needs_obstacle(barrier) and takes_updates(barrier)
    ]
    for barrier in unknown:
        vars(barrier)["initial"] = barrier.example().copy
    try:
        yield [barrier.name for barrier in unknown]
    finally:
        for barrier in unknown:
            del vars(barrier)["initial"]
        safety.reset()
