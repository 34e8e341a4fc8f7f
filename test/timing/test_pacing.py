"""Under `node.trigger: state` a state is acted on at once, and the ticks still keep to their rate."""

from types import SimpleNamespace

import numpy as np
import pytest

from stt_safety_filter.replay.timeline import Timeline

RATE, SECOND = 200.0, 10**9


def ticks_for(arrivals, seconds=10):
    """The times of the ticks, in periods, as replay places them."""
    timeline = Timeline(SimpleNamespace(start=0, end=seconds * SECOND), "state", sim_time=False)
    states = [SimpleNamespace(time=round(SECOND * t), topic="state") for t in arrivals if t < seconds]
    steps = list(timeline.ticks(states, RATE, ["state"]))
    waits = [time - state.time for time, arrived in steps for state in arrived]
    return np.array([time for time, _ in steps]) * RATE / SECOND, np.array(waits) * RATE / SECOND


@pytest.mark.parametrize("rate", [10, 30, 50, 100, 197, 200, 203])
def test_most_states_start_a_tick(rate):
    jitter = np.random.default_rng(0).uniform(0, 0.0005, 10 * rate)
    ticks, waits = ticks_for(0.0123 + np.arange(10 * rate) / rate + jitter)
    assert np.mean(waits == 0) > 0.6 and waits.max() <= 1.0
    assert np.diff(ticks).min() >= 0.25 - 1e-6 and np.diff(ticks).max() <= 1.5 + 1e-6
    assert 0.93 * 10 * RATE <= len(ticks) <= 10 * RATE + 2


def test_a_flood_or_bursts_do_not_raise_the_rate():
    random = np.random.default_rng(0)
    for arrivals in (np.arange(20_000) / 2000, np.sort(random.uniform(0, 10, 1500))):
        ticks, _ = ticks_for(arrivals)
        assert np.diff(ticks).max() <= 1.5 + 1e-6
        assert (ticks[20:] - ticks[:-20]).min() >= 19.25 - 1e-6


def test_the_watchdog_keeps_the_rate_when_the_state_falls_silent():
    ticks, _ = ticks_for(np.arange(100) / 100)
    assert np.diff(ticks[ticks > 210]) == pytest.approx(1.0) and ticks[-1] > 1998
