import pytest

from stt_safety_filter import ConfigError
from stt_safety_filter.settings import (
    describe_parameters,
    load_settings,
    settings_from_parameters,
    to_parameters,
    with_overrides,
)


@pytest.fixture
def paper(config_dir):
    return load_settings(config_dir / "paper.yaml")


def test_single_parameters_win_over_the_file(config_dir):
    parameters = {"config": str(config_dir / "paper.yaml"), "barriers.wall.margin": 1, "use_sim_time": True}
    wall = settings_from_parameters(parameters).barriers["wall"]
    assert (wall.margin, wall.poles) == (1.0, (1.5, 1.5, 1.5))


def test_text_that_ros_read_as_true_is_to_be_quoted(paper):
    with pytest.raises(ConfigError, match=r"barriers\.wall\.h: .*quote it"):
        settings_from_parameters(to_parameters(paper) | {"barriers.wall.h": True})


@pytest.mark.parametrize("empty", [None, []])
def test_an_empty_list_has_no_type(paper, empty):
    settings = settings_from_parameters(to_parameters(paper) | {"barriers.wall.poles": empty})
    assert settings.barriers["wall"].poles == ()


def test_no_parameters_point_at_the_node_name():
    with pytest.raises(ConfigError, match="this node's name, /r1/guard"):
        settings_from_parameters({"use_sim_time": False}, node="/r1/guard")


def test_overrides_add_change_and_remove(paper):
    floor = {"type": "box", "states": "x_dot", "min": -1}
    changed = with_overrides(paper, {"barriers.wall": None, "barriers.slow": floor, "filter.method": None})
    assert (list(changed.barriers), changed.filter.method) == (["slow"], "stt_guarded")
    assert list(paper.barriers) == ["wall"]


def test_a_misspelt_key_cannot_be_removed(paper):
    with pytest.raises(ConfigError, match="did you mean 'margin'"):
        with_overrides(paper, {"barriers.wall.margn": None})


def test_keys_that_are_left_out_are_described_too(paper):
    described = {parameter.name: parameter for parameter in describe_parameters(paper)}
    assert described["actuator.bandwidth"].value is None
    assert "rad/s" in described["actuator.bandwidth"].description
    assert all(parameter.description for parameter in described.values())
