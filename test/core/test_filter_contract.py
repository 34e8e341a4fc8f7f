import numpy as np
import pytest

from stt_safety_filter import (
    Actuator,
    Barrier,
    BoxBarrier,
    ConfigError,
    DataBarrier,
    ExpressionBarrier,
    ExpressionModel,
    InputError,
    IntegratorChain,
    Noise,
    SafetyFilter,
    Tuning,
    Unicycle,
)
from stt_safety_filter.sim.plant import Plant

METHODS = ["hocbf", "stt", "stt_guarded"]


def wall(order=1, method="stt_guarded", noise=0.0, margin=None, recover=False, **actuator):
    return SafetyFilter(
        IntegratorChain(order),
        [ExpressionBarrier("wall", "x", margin=margin)],
        Actuator(-2, 2, **actuator),
        noise=Noise(noise),
        tuning=Tuning(method, recover=recover),
    )


class Floor(DataBarrier):
    def __init__(self):
        super().__init__("floor", 1, poles=[1], margin=0)

    def h(self, x, t):
        return x["x"] - self.data

    def initial(self):
        return np.array([-np.inf])

    def example(self):
        return np.zeros(1)


@pytest.mark.parametrize("method", METHODS)
def test_a_safe_command_passes_bit_for_bit_and_results_are_never_overwritten(method):
    safety = wall(2, method)
    nominals = np.random.default_rng(0).uniform(-2, 2, (5, 1))
    results = [safety.step([100 + tick, 0], nominal) for tick, nominal in enumerate(nominals)]
    assert {result.status for result in results} == {"passed"}
    assert np.array([result.command for result in results]).tobytes() == nominals.tobytes()
    assert [result.h[0] for result in results] == [100, 101, 102, 103, 104]


def test_h_is_each_barriers_smallest_row_before_its_margin():
    barriers = [BoxBarrier("box", ["x"], -1, 3, margin=0.5), Floor(), ExpressionBarrier("far", "10 - x")]
    safety = SafetyFilter(IntegratorChain(1), barriers, Actuator(-1, 1))
    assert safety.barrier_names == ("box", "floor", "far")
    assert safety.step([2.48], [1]).h == pytest.approx([0.52, np.inf, 7.52])
    assert safety.binding() == ["box"]
    assert safety.h_at(np.zeros((300, 1))).tolist() == [[1, np.inf, 10]] * 300


@pytest.mark.parametrize("ticks_before", [0, 2])
@pytest.mark.parametrize(
    ("state", "nominal", "message"),
    [
        ([1], [0], "state has 1 values.*x, x_dot"),
        ([1, 0], [0, 0], "nominal command has 2"),
        ("ab", [0], "numbers"),
    ],
)
def test_input_of_the_wrong_shape_is_named(ticks_before, state, nominal, message):
    safety = wall(2)
    for _ in range(ticks_before):
        safety.step([1, 0], [0])
    with pytest.raises(InputError, match=message):
        safety.step(state, nominal)


def test_too_many_rows_are_refused():
    class Many(Barrier):
        def h(self, x, t):
            return x["x"] + np.arange(10_001)

    with pytest.raises(ConfigError, match="10,000 rows"):
        SafetyFilter(IntegratorChain(1), [Many("many")], Actuator(-1, 1))


@pytest.mark.parametrize("method", METHODS)
def test_with_no_sample_the_model_predicts_under_the_applied_command(method):
    safety = wall(2, method, noise=0.01)
    assert safety.step(None, [1]).status == "fault"
    safety.step([50, 1], [0], t=1)
    assert safety.step(None, [0], t=1.1, applied=[2]).h[0] == pytest.approx(50.11)


def test_entries_that_are_not_fresh_are_predicted():
    safety = wall(2)
    safety.step([50, 1], [0])
    safety.step([0, 3], [0], fresh=[False, True])
    assert safety.estimate == pytest.approx([50.005, 3])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("restart", ["clock", "reset", "forget"])
def test_a_restart_leaves_no_memory_of_the_state(method, restart):
    used, fresh = wall(3, method, noise=0.05), wall(3, method, noise=0.05)
    for tick in range(50):
        used.step([0.3, 0.1, 0], [-2], t=18 + tick / 200)
    if restart != "clock":
        getattr(used, restart)()
    t = 20 if restart == "forget" else 0
    assert used.step([0.2, 0, 0], [-2], t=t).command == pytest.approx(fresh.step([0.2, 0, 0], [-2]).command)


def test_a_stall_advances_the_kernel_by_the_time_that_passed():
    stalled, steady = wall(1, "stt", noise=0.01), wall(1, "stt", noise=0.01)
    for safety in (stalled, steady):
        safety.step([0.2], [-2], t=0)
        safety.step([0.1], [-2], t=0.005)
    expected = [steady.step([0.1], [-2], t=0.005 * tick) for tick in range(2, 22)][-1]
    assert stalled.step([0.1], [-2], t=0.105).command == pytest.approx(expected.command)


def test_data_may_come_before_the_first_state_and_survives_a_jump_of_the_clock():
    safety = SafetyFilter(IntegratorChain(1), [Floor()], Actuator(-2, 2))
    safety.update("floor", [1.0])
    assert safety.step([1.5], [-2], t=9).command == pytest.approx([-0.5])
    assert safety.step([1.5], [-2], t=0).command == pytest.approx([-0.5])
    with pytest.raises(InputError, match="1 finite numbers"):
        safety.update("floor", [np.nan])
    with pytest.raises(InputError, match="these do: floor"):
        safety.update("flor", [1.0])
    safety.reset()
    assert safety.step([1.5], [-2]).status == "passed"


@pytest.mark.parametrize("method", METHODS)
def test_a_new_filter_takes_over_without_a_jump(method):
    old, twin, new = (wall(2, method, noise=0.02, margin=0.1, max_rate=50) for _ in range(3))
    samples = np.random.default_rng(0).normal([0.1, 0], 0.02, (60, 2))
    for sample in samples[:-1]:
        old.step(sample, [-2])
        twin.step(sample, [-2])
    new.adopt(old)
    assert new.step(samples[-1], [-2]).command == pytest.approx(twin.step(samples[-1], [-2]).command)


def test_the_rate_limit_counts_from_the_filters_own_output():
    safety = wall(max_rate=10)
    commands = [safety.step([50], [2], applied=[-2]).command[0] for _ in range(3)]
    assert commands == pytest.approx([0.05, 0.1, 0.15])


@pytest.mark.parametrize("method", METHODS)
def test_a_velocity_commanded_robot_ramps_to_zero_even_inside_a_barrier(method):
    safety = wall(1, method, max_rate=1)
    for _ in range(100):
        safety.step([50], [0.5])
    results = [safety.stop("planner", [-1]) for _ in range(110)]
    assert {(result.status, result.cause) for result in results} == {("fault", "planner")}
    assert [r.command[0] for r in results] == pytest.approx(np.maximum(0.5 - np.arange(1, 111) / 200, 0))


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("actuator", [{}, {"max_rate": 5}, {"delay": 0.05}])
def test_a_higher_chain_brakes_to_rest_on_its_prediction(order, actuator):
    safety, start = wall(order, **actuator), [100, -3, 1, 0][:order]
    plant = Plant(safety.model, start, rate=200, delay=actuator.get("delay", 0))
    plant.advance(safety.step(start, [0]).command)
    for _ in range(2400):
        plant.advance(safety.stop("stale").command)
    assert plant.state[1:] == pytest.approx(0, abs=0.01)


def test_a_written_stop_and_a_fallback_are_filtered():
    model = ExpressionModel(["x", "v"], ["u"], ["v", "u"], stop=["-3*v"])
    safety = SafetyFilter(model, [ExpressionBarrier("wall", "x", margin=0)], Actuator(-2, 2))
    assert safety.stop("test", [9, 0.5]).command == pytest.approx([-1.5])
    assert safety.stop("test", [9, 0], fallback=[-1]).command == pytest.approx([-1])
    assert safety.stop("test", [0, 0], fallback=[-1]).command == pytest.approx([0])


def test_a_violated_row_only_forbids_getting_worse_unless_told_to_recover():
    assert [wall().step([-0.1], [u]).command[0] for u in (-1, 0, 0.2)] == [0, 0, 0.2]
    assert wall(recover=True).step([-0.1], [0]).command[0] > 0.5


def test_a_drop_too_large_for_noise_acts_at_its_second_sample_and_a_small_one_is_smoothed():
    def response(drop, samples):
        safety = wall(noise=0.1, margin=0.2)
        for _ in range(400):
            before = safety.step([0.8], [-2], applied=[0]).command[0]
        return [safety.step([0.8 - drop], [-2], applied=[0]) for _ in range(samples)][-1].command[0] / before

    assert response(0.3, 2) == pytest.approx(1, abs=0.03)
    assert response(0.6, 1) == pytest.approx(1)
    assert response(0.6, 2) == pytest.approx(0, abs=1e-9)


def test_the_guarded_kernel_has_no_lag_at_any_bandwidth():
    def commands(noise, bandwidth):
        barrier = ExpressionBarrier("wall", "x", poles=[1.5] * 3, margin=0.1)
        tuning = Tuning(bandwidth=bandwidth)
        safety = SafetyFilter(
            IntegratorChain(3), [barrier], Actuator(-3, 3), noise=Noise(noise), tuning=tuning
        )
        plant = Plant(safety.model, [5, -2, 0], rate=200)
        for _ in range(1000):
            command = safety.step(plant.state, [-3]).command
            plant.advance(command)
            yield command[0]

    assert list(commands(0.1, 1.5)) == pytest.approx(list(commands(0.0, 100.0)), abs=1e-8)


def test_a_heading_is_smoothed_across_its_wrap():
    safety = SafetyFilter(Unicycle(), [ExpressionBarrier("wall", "x")], Actuator(-1, 1), noise=Noise(0.05))
    for tick in range(200):
        safety.step([5, 0, (np.pi - 0.02) * (-1) ** tick], [0, 0])
    assert abs(safety.estimate[2]) == pytest.approx(np.pi, abs=0.005)
