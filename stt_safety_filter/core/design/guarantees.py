"""What a design promises, sorted by how well that is known. docs/method.md has the arguments."""

from dataclasses import dataclass, field

import numpy as np

from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.text import listed


@dataclass
class Guarantees:
    proved: list[str] = field(default_factory=list)
    estimated: list[str] = field(default_factory=list)
    absent: list[str] = field(default_factory=list)


def guarantees(design: Design) -> Guarantees:
    found = Guarantees(["Every command is finite and within the actuator's limits."])
    spec = design.spec
    if design.instability:
        found.absent.append(f"Stability, and with it everything else: {design.instability}.")
        return found
    spec.method.promise(design, found)
    if np.any((spec.low > 0) | (spec.high < 0)):
        found.absent.append(
            "A zero command on a fault: the range from actuator.min to actuator.max leaves 0 out."
        )
    if spec.std.any():
        found.estimated.append(
            "The risk: from the linearised loop, for white Gaussian noise of the stated size."
        )
    else:
        found.absent.append("Any allowance for noise in the state: noise.state_std is 0.")
    missed = [name for name, barrier in design.barriers.items() if barrier.risk > 1.05 * spec.tuning.risk]
    if missed:
        found.absent.append(
            f"{listed(missed)}: the risk of {spec.tuning.risk:g}; the given margin is too small."
        )
    if sum(group.margins.size for group in design.groups) > 1:
        found.absent.append("That all rows can be met together; if not, the tick is reported as infeasible.")
    return found
