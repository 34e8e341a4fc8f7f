"""Checking what the caller says about the robot at a tick."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stt_safety_filter.core.arrays import Array, Values, Vector, as_vector, is_finite
from stt_safety_filter.core.models.base import Model
from stt_safety_filter.core.tick.history import MAX_AGE


class Observation(NamedTuple):
    """What is known at a tick, checked for length and all finite."""

    t: float
    state: Array | None
    fresh: NDArray[np.bool_] | None
    applied: Array | None
    age: Array | None
    """Seconds since each entry of the state was true; None if none is late."""


def observe(
    model: Model,
    t: float,
    state: Vector | None,
    fresh: NDArray[np.bool_] | None,
    applied: Vector | None,
    age: Values | None,
) -> tuple[Observation, str]:
    """Return the arguments that can be used, and what is wrong with the others."""
    cause, ages = "", None
    sample = None if state is None else as_vector(state, model.states, "state")
    sent = None if applied is None else as_vector(applied, model.inputs, "applied command")
    if sent is not None and not is_finite(sent):
        sent, cause = None, "the applied command is not finite"
    if sample is not None and not is_finite(sample):
        sample, cause = None, "the state is not finite"
    if sample is not None and age is not None:
        each = np.asarray(age) if np.ndim(age) else np.full(sample.size, age)
        ages = as_vector(each, model.states, "age")
        # A sample from the future comes from a clock that is a little ahead.
        ages = np.maximum(ages if fresh is None else np.where(fresh, ages, 0.0), 0.0)
        oldest = ages.max()
        if not oldest <= MAX_AGE:
            sample, cause = None, f"the state's age is not finite, or is over {MAX_AGE:g} s"
        if not 0 < oldest <= MAX_AGE:
            ages = None
    return Observation(t, sample, fresh, sent, ages), cause
