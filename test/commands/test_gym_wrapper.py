"""The Gymnasium wrapper, on a point that is commanded by velocity or by position."""

import numpy as np
import pytest
import yaml

from stt_safety_filter import ConfigError, InputError

gymnasium = pytest.importorskip("gymnasium")

from gymnasium.utils.env_checker import check_env  # noqa: E402

from stt_safety_filter.sim.gym import SafetyWrapper  # noqa: E402

FENCED = {
    "rate": 50,
    "model": {"type": "integrator_chain", "order": 1, "axes": ["x", "y"]},
    "actuator": {"min": -1.0, "max": 1.0, "max_rate": 5.0, "bandwidth": 20.0},
    "command": {"type": "geometry_msgs/msg/TwistStamped", "output_type": "std_msgs/msg/Float64MultiArray"},
    "barriers": {"fence": {"type": "box", "states": ["x", "y"], "min": -1.0, "max": 1.0}},
}


class Point(gymnasium.Env):
    dt = 0.02

    def __init__(self, positions=False):
        self.action_space, self.positions = gymnasium.spaces.Box(-3.0, 3.0, (2,)), positions
        self.observation_space = gymnasium.spaces.Box(-99.0, 99.0, (2,), np.float64)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.x, self.v = self.np_random.uniform(-0.5, 0.5, 2), np.zeros(2)
        return self.x.copy(), {}

    def step(self, action):
        assert action in self.action_space
        self.v = (action - self.x) * 15 if self.positions else self.v + 0.3 * (action - self.v)
        self.x = self.x + self.dt * self.v
        return self.x.copy(), 1.0, False, False, {}


@pytest.fixture
def wrap(tmp_path):
    def wrapped(env, changes=None, **options):
        (tmp_path / "point.yaml").write_text(yaml.safe_dump(FENCED | (changes or {})))
        return SafetyWrapper(env, tmp_path / "point.yaml", **options)

    return wrapped


@pytest.mark.parametrize("positions", [False, True])
def test_a_reckless_policy_stays_inside_and_pays_for_each_intervention(wrap, positions):
    env = wrap(Point(positions), {"command": {"interface": "position"}} if positions else {}, penalty=0.25)
    for seed in range(3):
        start, _ = env.reset(seed=seed)
        steps = [env.step(np.array([3.0, -3.0]) * (-1) ** seed) for _ in range(200)]
        path = np.array([step[0] for step in steps])
        assert (
            np.abs(path[0] - start).max() < 0.01
        )  # Nothing of the last episode's speed or setpoint is left.
        assert 0.95 < np.abs(path).max() <= 1
        assert [(step[1], step[4]["safety"]["intervened"]) for step in (steps[0], steps[-1])] == [
            (1.0, False),
            (0.75, True),
        ]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_it_passes_gymnasiums_own_checks_and_runs_in_a_vector(wrap):
    check_env(wrap(Point()), skip_render_check=True)
    envs = gymnasium.vector.SyncVectorEnv([lambda: wrap(Point())] * 2)
    envs.reset(seed=0)
    info = envs.step(np.array([[0.01, 0.0], [np.nan, 0.0]]))[4]["safety"]
    assert info["status"].tolist() == ["passed", "fault"] and info["command"].tolist() == [[0.01, 0], [0, 0]]


def test_what_does_not_fit_is_refused(wrap):
    with pytest.raises(ConfigError, match="set it to 50"):
        wrap(Point(), {"rate": 200})
    with pytest.raises(ConfigError, match="must be a Box of u_x, u_y"):
        wrap(gymnasium.make("CartPole-v1"))
    with pytest.raises(InputError, match="returns x, y"):
        wrap(Point(), state=lambda observation: observation[:1]).reset()
