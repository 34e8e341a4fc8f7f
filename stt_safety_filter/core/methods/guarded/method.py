"""The guarded STT: smooth the state without lag, look past the actuator, and brake within its limits."""

import casadi as ca

from stt_safety_filter.core.design.guarantees import Guarantees
from stt_safety_filter.core.design.loop import coefficients, delay_margin_of
from stt_safety_filter.core.design.result import BarrierDesign, Design, GroupDesign
from stt_safety_filter.core.design.specification import Specification
from stt_safety_filter.core.methods.base import Estimator, Memory, Method, Rows, TickInputs, TickOutputs
from stt_safety_filter.core.methods.guarded.actuation import Actuation
from stt_safety_filter.core.methods.guarded.horizon import Horizons
from stt_safety_filter.core.methods.guarded.promises import loop_gain, promise
from stt_safety_filter.core.methods.guarded.rolled import RolledRows
from stt_safety_filter.core.methods.guarded.scheduled import ScheduledRows
from stt_safety_filter.core.methods.guarded.sliding import SlidingErrors
from stt_safety_filter.core.methods.kernel import Kernel
from stt_safety_filter.core.symbolic.dynamics import Dynamics


class Guarded(Method):
    """`stt_guarded`, on the states that `estimator` gives."""

    predicts = True

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator

    def build(self, dynamics: Dynamics, design: Design, tick: TickInputs, memory: Memory) -> TickOutputs:
        """Build every row for the weakest actuator and for the strongest; any other lies between."""
        spec = design.spec
        tolerance = spec.actuator.gain_tolerance
        gains = [1 - tolerance, 1 + tolerance] if tolerance else [1.0]
        actuation = Actuation(spec, tick, memory)
        delivered = [gain * actuation.delivered for gain in gains]
        known = self._estimator.build(dynamics, design, delivered, tick, memory)

        true_gain, lag_offset = ca.SX.sym("gain"), ca.SX.sym("offset", len(dynamics.x))
        symbols, values = [dynamics.x.vector, dynamics.t, true_gain, lag_offset], []
        for gain, estimate in zip(gains, known.states, strict=True):
            state, t = actuation.on_arrival(dynamics, estimate, tick.t, gain, known.push)
            offset = actuation.lag_offset(dynamics, state, t, gain, known.push)
            values.append([state + offset, t + (spec.lead - spec.actuator.delay), ca.SX(gain), offset])

        def place(template: list[ca.SX]) -> list[list[ca.SX]]:
            return [ca.substitute(template, symbols, own) for own in values]

        horizons = Horizons(dynamics, spec, known, tick.previous)
        closed, rolled = [], []
        for group in design.groups:
            rows, owners = group.group.derivatives, group.group.owners
            if not rows.degree:
                closed.append(Rows(rows.decoupling, ca.DM(group.margins) - rows.drift, owners))
                continue
            margins = ca.DM(group.margins) + known.margins[owners.tolist(), 0]
            if group.widening is not None and (design.backup or rows.degree > 1):
                margins += group.widening
            sliding = SlidingErrors(dynamics, design, group, tick, lag_offset)
            if design.backup is None:
                scheduled = ScheduledRows(dynamics, spec, group, tick, known, true_gain, horizons)
                closed += scheduled.build(margins, sliding)
            else:
                rolled.append(margins + sliding.cut)
        parts, stop, assured = [], None, None
        if closed:
            matrix, bound, owners = Rows.stack(closed)
            parts = [Rows(copy[0], copy[1], owners) for copy in place([matrix, bound])]
        if rolled:
            braking, stop, safe = RolledRows(design, tick, known, true_gain).build(
                ca.vertcat(*rolled), place, memory
            )
            parts.append(braking)
            assured = None if closed else safe  # A limit on the command may rule the stop out.
        return TickOutputs(
            sum(known.states) / len(gains), Rows.stack(parts), actuation.delivered + known.push, stop, assured
        )

    def stable(
        self, spec: Specification, poles: tuple[float, ...], kernel: Kernel | None, growth: float
    ) -> bool:
        return kernel is None or kernel.decay > growth

    def robustness(self, design: Design, group: GroupDesign, barrier: BarrierDesign) -> tuple[float, float]:
        spec = design.spec
        spare = delay_margin_of(lambda s: loop_gain(design, group, s), group.poles) - spec.period / 2
        # No lag is left, so the discrepancy is noise, at the level that the risk allows.
        error = barrier.fluctuation.distance_for(spec.tuning.risk) + barrier.bias
        return spare, float(coefficients(group.poles)[0] * error)

    def promise(self, design: Design, found: Guarantees) -> None:
        promise(design, found)
