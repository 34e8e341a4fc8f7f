"""Barriers whose h grows ever more sensitive to the state's error, as a boom's tip does with its length."""

import casadi as ca
import numpy as np

from stt_safety_filter.core.design.probes import Probes
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.symbolic.compiled import bind
from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.core.symbolic.lie import RowGroup

_FAR = 30.0  # The probes are moved this many times further from the origin, to see whether it grows.
_MOST_ROWS = 32


def excess_sensitivity(
    dynamics: Dynamics, spec: Specification, group: RowGroup, probes: Probes
) -> ca.SX | None:
    """Return by what share each row's error exceeds that at its worst probe, for which the margin is sized.

    None if it cannot get much worse, as for a distance.
    """
    x, h, error = dynamics.x.vector, group.derivatives.lower[0], spec.std + spec.bias
    sizes = np.linalg.norm(probes.slopes[0] * error, axis=2)
    even = np.all(sizes.max(axis=1) <= 1.1 * sizes.min(axis=1))
    if even or group.sensed or h.numel() > _MOST_ROWS or not spec.method.predicts:
        return None
    designed = np.array([sizes[probes.owners == owner].max(initial=1e-300) for owner in group.owners])
    # The small term keeps the slope defined where h is level.
    ratio = ca.sqrt(ca.sum2(ca.mtimes(ca.jacobian(h, x), ca.diag(error)) ** 2) / designed**2 + 1e-12)
    if len(ca.symvar(ca.vertcat(ratio, x, dynamics.t))) > x.numel() + 1:  # It reads a barrier's data.
        return None
    at = bind([x, dynamics.t], [ratio])
    grows = any((at(_FAR * point, 0.0)[0] > 3).any() for point in np.nan_to_num(probes.points[0]))
    return ca.fmax(ca.densify(ratio) - 1, 0) if grows else None
