"""The experiment of A. Malik, "The Space-Time Transform: Memory-Augmented Control Barrier Functions"."""

from functools import partial
from typing import NamedTuple

import casadi as ca
import numpy as np

from stt_safety_filter.core.arrays import Array
from stt_safety_filter.core.barriers.expression import ExpressionBarrier
from stt_safety_filter.core.design.loop import coefficients
from stt_safety_filter.core.filter import SafetyFilter
from stt_safety_filter.core.hardware import Actuator, Noise
from stt_safety_filter.core.models.chain import IntegratorChain
from stt_safety_filter.core.models.expression import ExpressionModel
from stt_safety_filter.core.result import Result, Status
from stt_safety_filter.core.symbolic.compiled import bind
from stt_safety_filter.core.symbolic.dynamics import Dynamics
from stt_safety_filter.core.symbolic.lie import BarrierRows
from stt_safety_filter.core.symbolic.symbols import weighted_sum
from stt_safety_filter.core.tuning import Tuning
from stt_safety_filter.sim.monte_carlo import Summary, run_many
from stt_safety_filter.sim.scenario import Scenario
from stt_safety_filter.sim.trial import Trace, Trial

LIMIT = 3.2
BANDWIDTH = 14.0
SCENARIO = Scenario(start=(9.3, -6.0, 0.0), duration=6.5, nominal=(-LIMIT,))
_DISTINCT, _EQUAL = (1.3, 1.5, 1.7), (1.5, 1.5, 1.5)


class Published(NamedTuple):
    """A row of the paper's table, from 50 runs."""

    safe: float
    lowest_h: float
    total_variation: float


class Architecture(NamedTuple):
    name: str
    poles: tuple[float, ...]
    margin: float
    tuning: Tuning
    published: Published
    pre_filtered: bool = False


_MEMORYLESS = Tuning("hocbf")
ARCHITECTURES = (
    Architecture("HOCBF", _DISTINCT, 0.0, _MEMORYLESS, Published(0.64, 0.01, 2186.1)),
    Architecture("ECBF", _EQUAL, 0.0, _MEMORYLESS, Published(0.64, 0.01, 2196.7)),
    Architecture("PBF", _DISTINCT, 0.05, _MEMORYLESS, Published(1.0, 0.06, 2178.3)),
    Architecture("External pre-filter", _EQUAL, 0.05, _MEMORYLESS, Published(0.0, -176.14, 0.0), True),
    Architecture(
        "STT, real poles", _EQUAL, 0.05, Tuning("stt", "real", BANDWIDTH), Published(1.0, 0.06, 20.9)
    ),
    Architecture(
        "STT, Bessel", _EQUAL, 0.05, Tuning("stt", "bessel", BANDWIDTH), Published(0.92, 0.03, 46.7)
    ),
)


class PreFiltered:
    """Low-passes h first, and then enforces the third-order condition on the result.

    The low-pass adds one to the relative degree, so the input coefficient, computed here like any other,
    comes out as zero.
    """

    def __init__(self, architecture: Architecture, rate: float) -> None:
        smoothing = f"{BANDWIDTH} * (x - {architecture.margin} - z)"
        dynamics = Dynamics(ExpressionModel(["x", "v", "a", "z"], ["u"], ["v", "a", "u", smoothing]))
        signals = BarrierRows(dynamics, [ExpressionBarrier("wall", "z")]).groups[0].derivatives.lower
        state, weights = dynamics.x.vector, coefficients(architecture.poles).tolist()
        certificate = weighted_sum(weights, signals)
        gain = ca.mtimes(ca.jacobian(signals[len(architecture.poles) - 1], state), dynamics.input_matrix)
        following = dynamics.flow(state, ca.SX(0.0), dynamics.t, 1 / rate)[-1]
        self._row = bind([state, dynamics.t], [ca.vertcat(certificate, gain, following)])
        self._margin = architecture.margin
        self.authority = 0.0
        """The input coefficient at the last tick."""
        self.reset()

    def reset(self) -> None:
        self._smoothed: float | None = None

    def step(self, state: Array | None, nominal: Array, *, age: float | None = None) -> Result:
        assert state is not None
        extended = self._row.inputs[0]
        extended[:3], extended[3] = state, self._smoothed or state[0] - self._margin
        self._row.run()
        certificate, self.authority, self._smoothed = self._row.outputs[0].tolist()
        if certificate + self.authority * nominal[0] >= 0:
            return Result(nominal, Status.PASSED, "", state[:1])
        if self.authority == 0:
            return Result(nominal, Status.INFEASIBLE, "the input does not reach the row", state[:1])
        return Result(np.clip([-certificate / self.authority], -LIMIT, LIMIT), Status.MODIFIED, "", state[:1])


def trial_of(architecture: Architecture) -> Trial:
    safety = SafetyFilter(
        IntegratorChain(3),
        [ExpressionBarrier("wall", "x", poles=architecture.poles, margin=architecture.margin)],
        Actuator(-LIMIT, LIMIT),
        noise=Noise((0.1, 0.3, 0.0)),
        tuning=architecture.tuning,
    )
    return Trial(
        safety, SCENARIO, PreFiltered(architecture, safety.rate) if architecture.pre_filtered else None
    )


def authority_of(trial: Trial) -> float:
    """Return ∂C/∂u, the input's coefficient in the constraint of a trial that has run."""
    if isinstance(trial.controller, PreFiltered):
        return trial.controller.authority
    return float(trial.safety.design.groups[0].group.derivatives.decoupling)


def reproduce(runs: int, seed: int) -> list[Summary]:
    """Return the table, a row for each of `ARCHITECTURES`."""
    recipes = [partial(trial_of, architecture) for architecture in ARCHITECTURES]
    return [Summary.of(outcomes) for outcomes in run_many(recipes, runs, seed, Trace.outcome)]
