"""A safety filter that changes a command as little as it must, and stays smooth under sensor noise."""

from stt_safety_filter.core.arm.model import Arm
from stt_safety_filter.core.barriers.base import Barrier, DataBarrier
from stt_safety_filter.core.barriers.box import BoxBarrier
from stt_safety_filter.core.barriers.expression import ExpressionBarrier
from stt_safety_filter.core.errors import ConfigError, InputError, SttError
from stt_safety_filter.core.hardware import Actuator, Noise
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.models.chain import IntegratorChain
from stt_safety_filter.core.models.expression import ExpressionModel
from stt_safety_filter.core.models.unicycle import Unicycle
from stt_safety_filter.core.result import Result, Status
from stt_safety_filter.core.tuning import Tuning
from stt_safety_filter.runtime import Runtime
from stt_safety_filter.settings import SafetyFilter
from stt_safety_filter.settings.kinds.chain import load_arm

__all__ = [
    "Actuator",
    "Arm",
    "Barrier",
    "BoxBarrier",
    "ConfigError",
    "DataBarrier",
    "ExpressionBarrier",
    "ExpressionModel",
    "InputError",
    "IntegratorChain",
    "Model",
    "Noise",
    "Result",
    "Runtime",
    "SafetyFilter",
    "Status",
    "SttError",
    "Tuning",
    "Unicycle",
    "load_arm",
]
