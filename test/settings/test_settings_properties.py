"""The loader answers anything with settings or with the product's own error."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stt_safety_filter import ConfigError
from stt_safety_filter.settings import (
    describe_parameters,
    dump_yaml,
    load_settings,
    shipped_config,
    with_overrides,
)

FILES = sorted(shipped_config("paper.yaml").parent.glob("*.yaml"))
SHIPPED = [load_settings(path) for path in FILES]
MARKS = [*"[]{}:,-?&*!|>'\"#%@`~.\\\n\t\x00 ", "&a ", "*a", "<<: ", "!!python/name:os.system ", "---\n", ": "]
PIECES = st.sampled_from([*MARKS, "ros__parameters", "type", "model", "1e999", ".nan"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | PIECES,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=4,
)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("settings") / "filter.yaml"


def check_refused_or_repeatable(read, file):
    try:
        accepted = read()
    except ConfigError as error:
        assert 0 < len(str(error)) < 2000
        return
    file.write_text(dump_yaml(accepted), encoding="utf-8")
    assert load_settings(file) == accepted


@settings(max_examples=400)
@given(st.binary() | (st.text() | st.lists(PIECES).map("".join)).map(str.encode))
def test_any_file(file, content):
    file.write_bytes(content)
    check_refused_or_repeatable(lambda: load_settings(file), file)


@settings(max_examples=300)
@given(
    st.sampled_from(FILES), st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 9), PIECES), max_size=3)
)
def test_any_slip_of_the_hand(file, original, edits):
    text = original.read_text(encoding="utf-8")
    for place, removed, piece in edits:
        start = place % len(text)
        text = text[:start] + piece + text[start + removed :]
    file.write_text(text, encoding="utf-8")
    check_refused_or_repeatable(lambda: load_settings(file), file)


@settings(max_examples=300)
@given(st.sampled_from(range(len(SHIPPED))), st.integers(0, 9999), VALUES)
def test_any_value_for_any_key(file, which, place, value):
    parameters = describe_parameters(SHIPPED[which])
    overrides = {parameters[place % len(parameters)].name: value}
    check_refused_or_repeatable(lambda: with_overrides(SHIPPED[which], overrides), file)
