"""Which kind of robot gets which correction beyond the QP's."""

from stt_safety_filter.core.design.result import Design
from stt_safety_filter.core.models.ackermann import Ackermann
from stt_safety_filter.core.symbolic.lie import BarrierRows
from stt_safety_filter.core.tick.arm_correction import ArmCorrector, is_corrected_as_arm
from stt_safety_filter.core.tick.car.corrector import CarCorrector
from stt_safety_filter.core.tick.correction import Corrector
from stt_safety_filter.core.tick.engine import Engine


def corrector_for(rows: BarrierRows, design: Design, engine: Engine) -> Corrector | None:
    """Return what finishes the engine's ticks; None if the QP's answer is the command."""
    if is_corrected_as_arm(design):
        return ArmCorrector(rows, design, engine)
    if isinstance(design.spec.model, Ackermann):
        return CarCorrector(rows, design, engine)
    if design.spec.tuning.correction != "nearest" or design.is_mobile_base:
        return Corrector(rows, design, engine)
    return None
