"""The method that each value of `filter.method` names."""

from stt_safety_filter.core.methods.base import Method
from stt_safety_filter.core.methods.guarded.estimator import KernelEstimator
from stt_safety_filter.core.methods.guarded.method import Guarded
from stt_safety_filter.core.methods.published import Published

METHOD_BY_NAME: dict[str, Method] = {
    "stt_guarded": Guarded(KernelEstimator()),
    "stt": Published(smooths=True),
    "hocbf": Published(smooths=False),
}
