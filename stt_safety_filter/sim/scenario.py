"""What happens to a simulated robot in one run."""

from dataclasses import dataclass

import numpy as np

from stt_safety_filter.core.arrays import Array, require_positive, spread
from stt_safety_filter.core.errors import InputError
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.sim.world import World

MAX_TICKS = 5_000_000


@dataclass(frozen=True)
class Scenario:
    """A start, a planner, the true actuator and the world.

    The planner holds `nominal`. If that is None it redraws each input every `hold` seconds from the input's
    lower limit, zero and upper limit.
    """

    start: tuple[float, ...]
    duration: float
    nominal: tuple[float, ...] | None = None
    hold: float = 2.0
    delay: float = 0.0
    gain: float = 1.0
    bandwidth: float | None = None
    world: World = World()

    def __post_init__(self) -> None:
        for name in ("duration", "hold", "gain", "bandwidth"):
            require_positive(getattr(self, name), name)
        require_positive(self.delay, "delay", or_zero=True)
        if not np.all(np.isfinite([*self.start, *(self.nominal or ())])):
            raise InputError(f"the start {self.start} and the nominal command {self.nominal} must be finite")

    def plan(self, safety: SafetyFilter, seed: int) -> Array:
        """Return the nominal command of every tick."""
        ticks, inputs = max(2, round(self.duration * safety.rate)), safety.model.inputs
        if max(ticks, self.delay * safety.rate) > MAX_TICKS:
            raise InputError(f"a run and its delay may last {MAX_TICKS:,} ticks at most; shorten them")
        if self.nominal is not None:
            return np.tile(spread(self.nominal, inputs, "nominal"), (ticks, 1))
        low, high = safety.actuator.limits(inputs)
        draw = (np.arange(ticks) / max(self.hold * safety.rate, 1.0)).astype(int)
        choices = np.random.default_rng([seed, 1]).integers(3, size=(draw[-1] + 1, len(inputs)))
        return np.asarray(np.choose(choices, [low, np.clip(0.0, low, high), high])[draw])
