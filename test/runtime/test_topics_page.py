"""The examples in docs/topics.md are configurations that work."""

import re
from pathlib import Path

import yaml
from runtime_helpers import chain, make_runtime

PAGE = Path(__file__).parents[2] / "docs" / "topics.md"
TWO_TOPICS, FIELD_PATHS = map(yaml.safe_load, re.findall(r"```yaml\n(.*?)```", PAGE.read_text(), re.DOTALL))


def test_the_state_is_shared_between_two_topics():
    sources = make_runtime(chain(3, ["x"], **TWO_TOPICS)).inputs.state.sources
    assert [source.names for source in sources] == [["x", "x_dot"], ["x_ddot"]]


def test_field_paths_need_no_known_type():
    assert make_runtime(chain(1, ["x", "y", "z"], **FIELD_PATHS)).output_type == "my_msgs/msg/Setpoint"
