"""Whatever arrives, and whenever: the command is finite and within limits, and stale state stops it."""

import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from runtime_helpers import chain, make_runtime, numbers

from stt_safety_filter.runtime import Phase

TIMEOUT = 0.1
ROBOTS = {
    "two joints": chain(1, ["x", "y"]),
    "triple integrator": chain(3, ["x"]),
    "unicycle": chain(1, ["x"]) | {"model": {"type": "unicycle"}},
    "pendulum": chain(1, ["x"])
    | {
        "model": {
            "type": "expression",
            "states": ["x", "v"],
            "inputs": ["u"],
            "dynamics": ["v", "0.3*sin(x) + u"],
        }
    },
}
ORDINARY = st.floats(-60, 60)
ANY_NUMBER = st.one_of(ORDINARY, st.floats(), st.sampled_from([math.nan, math.inf, -math.inf, 1e308, 5e-324]))
GAPS = st.one_of(
    st.just(0.005), st.just(0.005), st.floats(0, 0.3), st.sampled_from([0, -0.001, -18.0, 200.0, 1e7])
)


def messages(size):
    good = st.lists(ORDINARY, min_size=size, max_size=size)
    wild = st.lists(ANY_NUMBER, min_size=size, max_size=size)
    return st.one_of(good, good, good, st.none(), wild, st.lists(ANY_NUMBER, max_size=size + 1))


def is_good(values, size):
    return len(values) == size and all(map(math.isfinite, values))


@cache  # Deriving a stop takes far longer than an example does.
def shared_runtime(method, robot):
    configuration = ROBOTS[robot] | {"state.timeout": TIMEOUT, "noise.state_std": 0.01}
    return make_runtime(configuration | {"filter.method": method, "actuator.max_rate": 50.0})


@pytest.mark.parametrize("method", ["stt_guarded", "stt", "hocbf"])
@pytest.mark.parametrize("robot", ROBOTS)
@settings(max_examples=15)
@given(data=st.data())
def test_any_sequence_of_messages(method, robot, data):
    runtime = shared_runtime(method, robot)
    runtime.start_afresh()
    states, inputs = len(runtime.filter.model.states), len(runtime.filter.model.inputs)
    now, state_heard = 0.0, -math.inf
    for gap, state, command in data.draw(
        st.lists(st.tuples(GAPS, messages(states), messages(inputs)), min_size=10)
    ):
        if gap < 0:
            state_heard = -math.inf
        now += gap
        if state is not None:
            runtime.receive("state", numbers(*state), now)
            state_heard = now if is_good(state, states) else -math.inf
        if command is not None:
            runtime.receive("command_nominal", numbers(*command), now)
        tick, output = runtime.tick(now), numbers()
        runtime.fill(output, tick, 0)
        assert len(output.data) == inputs
        assert np.all(np.abs(output.data) <= 1.0)
        assert not tick.result.cause.startswith("internal error")
        if now - state_heard > TIMEOUT + 1e-6:
            assert (tick.result.status, tick.follows_nominal) == ("fault", False)
            assert tick.phase is not Phase.ACTIVE

    for _ in range(3):  # Nothing that came before may poison the filter.
        now += 0.005
        runtime.receive("state", numbers(*[0.0] * states), now)
        runtime.receive("command_nominal", numbers(*[0.0] * inputs), now)
        runtime.tick(now)
    assert runtime.last.phase is Phase.ACTIVE
