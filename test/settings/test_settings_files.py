"""Configuration files as people type and save them."""

import math
import textwrap

import pytest

from stt_safety_filter import ConfigError, SafetyFilter
from stt_safety_filter.settings import build_filter, load_settings, settings_from_mapping

BARE = """\
rate: 200
model: {type: integrator_chain, order: 1, axes: [x, y]}
actuator:
  min: [-3, -2.5]
  max: 3.2
filter:
  risk: 1e-4
barriers:
  wall:
    type: expression
    h: y
"""


def wrapped(name="/**", body=BARE):
    return f"{name}:\n  ros__parameters:\n{textwrap.indent(body, '    ')}"


LASER = "  laser: {type: laser_scan, radius: 1}\n"
OTHER_NODE = wrapped("amcl", "model: differential\nrate: 5\n")


@pytest.fixture
def write(tmp_path):
    def write(content):
        path = tmp_path / "filter.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def test_values_take_their_type_from_the_schema(write):
    settings = load_settings(write(BARE))
    assert (settings.rate, settings.filter.risk, settings.actuator.min) == (200.0, 0.0001, (-3.0, -2.5))
    assert isinstance(settings.rate, float)
    assert (settings.model.axes, settings.barriers["wall"].h) == (("x", "y"), "y")


def test_one_limit_serves_every_input(write):
    assert SafetyFilter.from_yaml(write(BARE)).step([0, 50], [9, 9]).command.tolist() == [3.2, 3.2]


def test_a_box_may_be_open(write):
    settings = load_settings(write(BARE + "  b: {type: box, states: [x, y], min: [-.inf, 0], max: .Inf}"))
    assert (settings.barriers["b"].min, settings.barriers["b"].max) == ((-math.inf, 0), (math.inf,))


@pytest.mark.parametrize(
    "corners",
    ["[[1, 0], [0, 1], [-1, -.5]]", '"[ [1, 0], [0, 1], [-1, -.5] ]"', '"[1, 0, 0, 1, -1, -0.5]"'],
)
def test_corners_may_be_written_as_for_nav2(write, corners):
    zone = f"  zone: {{type: polygon, keep: in, vertices: {corners}}}\n"
    barriers = load_settings(
        write(BARE + zone + LASER.replace("radius: 1", f"footprint: {corners}"))
    ).barriers
    assert barriers["zone"].vertices == barriers["laser"].footprint == (1, 0, 0, 1, -1, -0.5)


SAME = {
    "wildcard": wrapped(),
    "crlf": wrapped().replace("\n", "\r\n"),
    "byte-order mark": "\ufeff" + wrapped(),
    "utf-16": wrapped().encode("utf-16"),
    "latin-1 comment": (wrapped() + "# 90°\n").encode("latin-1"),
    "no-break spaces": wrapped().replace(" ", "\xa0"),
    "document marks": f"---\n{wrapped()}...\n---\n",
    "node name": wrapped("my_filter"),
    "namespace": "robot:\n" + textwrap.indent(wrapped("stt_filter_node"), "  "),
    "other node": OTHER_NODE + wrapped(),
    "other node and a name": OTHER_NODE + wrapped("guard"),
    "wildcard for everyone": wrapped(body="use_sim_time: true\nrobot_name: r1\n") + wrapped("guard"),
    "name over wildcard": wrapped(body=BARE.replace("200", "50")) + wrapped("stt_filter_node", "rate: 200"),
    "any name over wildcard": wrapped(body=BARE.replace("1e-4", "0.1")) + wrapped("a", "filter.risk: 1e-4"),
    "dotted key": BARE.replace("filter:\n  risk", "filter.risk"),
    "empty list": BARE + "    poles: []\n",
    "empty values": BARE + "    margin:\nnoise:\nstate: ~\n",
    "capitals": BARE.replace("type: expression", "type: Expression") + "mode: FILTER\n",
    "short message type": BARE + "state: {type: std_msgs/Float64MultiArray}\n",
    "merge key": wrapped("amcl", "a: &e {type: expression, h: x}\n")
    + wrapped(body=BARE.replace("type: expression", "<<: *e")),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_the_same_filter(write, content):
    assert load_settings(write(content)) == load_settings(write(BARE))


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12)
)
REFUSED = {
    "misspelt key": (BARE + "    margn: 0.1", "barriers.wall.margn: unknown key; did you mean 'margin'"),
    "misspelt type": (BARE.replace("expression", "expresion"), "barriers.wall.type: .* mean 'expression'"),
    "misspelt choice": (BARE + "mode: monitr", "mode: .* did you mean 'monitor'"),
    "misspelt wrapper": (wrapped().replace("__", "_"), "two underscores"),
    "stray key": (wrapped() + "  barriers: {b: {type: box}}", "'barriers' stands outside ros__parameters"),
    "lost indentation": (BARE + "max_rate: 2", "max_rate: unknown key; indent it under actuator"),
    "no space": (BARE.replace("max: ", "max:"), "line 5: .*'max:3.2'.*a space after the colon"),
    "degrees": (BARE + LASER.replace("}", ", mount: [9, 0, 180]}"), "laser.mount: .*for 180° write 3.1416"),
    "degrees of roll": (BARE + LASER.replace("}", ", mount: [0, 0, 9, -90, 0, 0]}"), "for -90° write"),
    "corners with heights": (
        BARE + LASER.replace("radius: 1", "footprint: [[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]]"),
        "laser.footprint: each corner needs x and y",
    ),
    "key twice": (BARE + "rate: 100", "line 12: 'rate' is given twice, as '200' and as '100'"),
    "key twice, dotted": (BARE + "filter.risk: 0.1", "filter.risk: given twice"),
    "min above max": (BARE.replace("-2.5", "4"), "actuator.min: 4 is above max, 3.2"),
    "negative rate": (BARE.replace("200", "-200"), "rate: must be above 0, not -200"),
    "nan rate": (BARE.replace("200", ".nan"), "rate: must be a finite number, not nan"),
    "negative pole": (BARE + "    poles: [-1]", "barriers.wall.poles: must be above 0, not -1"),
    "nan timeout": (BARE + "state: {timeout: .NaN}", "state.timeout: must be a finite number, not nan"),
    "zero timeout": (BARE + "command: {timeout: 0}", "command.timeout: must be above 0, not 0"),
    "decimal comma": (BARE.replace("3.2", "3,2"), "actuator.max: expected a number, not '3,2'"),
    "unit": (BARE.replace("200", "200 Hz"), "rate: .* no unit"),
    "fraction": (BARE.replace("order: 1", "order: 1.5"), "model.order: expected a whole number"),
    "wrong length": (BARE.replace("-2.5", "-2, -1"), "actuator.min: .*3 values.*u_x, u_y"),
    "no axes": (BARE.replace("[x, y]", "[]"), "model.axes: is empty"),
    "no limit": (BARE.replace("  max: 3.2\n", ""), "actuator.max: this key is required"),
    "no type": (BARE.replace("    type: expression\n", ""), "barriers.wall.type: this key is required"),
    "no barrier": (BARE.split("barriers")[0], "no barrier is configured"),
    "empty box": (BARE + "  b: {type: box, states: x}", "barriers.b.min: .* limits nothing"),
    "barriers in a list": (BARE.replace("  wall:", "  - wall:\n   "), "barriers: expected keys"),
    "python": (BARE.replace("h: y", "h: __import__('os')"), "barriers.wall.h: .*unknown function"),
    "markup in a name": (BARE.replace("wall", '"<b>x"'), "barriers: '<b>x' is not a name"),
    "formula in a name": (BARE.replace("wall", '"=1+1"'), "is not a name"),
    "markup in a topic": (BARE + 'state: {topic: "<b>x"}', "state.topic: '<b>x' is not a ROS topic name"),
    "tab": (BARE.replace("  max", "\tmax"), "line 5: .*not tabs"),
    "empty file": ("# nothing\n", "is empty"),
    "binary file": (b"\x89MCAP0\r\n\x00\x01", "not a YAML text file"),
    "two documents": (BARE + "---\n" + BARE, "second YAML document"),
    "other nodes only": (OTHER_NODE, r"none of its sections \(/amcl\)"),
    "two filters": (wrapped("/a/guard") + wrapped("/b/guard"), "several filters"),
    "large file": (BARE + "#" * 2**20, "limit of 1 MiB"),
    "deep file": ("a: " + "[" * 100_000, "limit of 20"),
    "deep key": ("a." * 400 + "a: 1", "limit of 20"),
    "alias bomb": (BOMB, "limit of 200,000"),
    "long text, many aliases": (f"a: &a {'x' * 500_000}\nrate: [{'*a, ' * 50_000}]", "limit of 200,000"),
    "aliases in aliases": (
        "a: &a [[[[[[[[[x]]]]]]]]]\nb: &b [[[[[[[*a]]]]]]]\nc: [[[[[*b]]]]]",
        "limit of 20",
    ),
    "alias loop": ("a: &a [*a]", "no finished anchor"),
    "many barriers": (
        BARE + "".join(f"  b{i}: {{type: expression, h: x}}\n" for i in range(10_000)),
        "barriers: has 10,001 entries and the limit is 10,000",
    ),
    "many states": (BARE.replace("x, y", ", ".join(f"a{i}" for i in range(201))), "limit on each is 200"),
    "many rows": (
        BARE + f"  b: {{type: box, states: [{'x, ' * 5001}], min: -1, max: 1}}",
        "10,003 rows or more and the limit is 10,000",
    ),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_refusal_names_the_file_and_the_cause(write, content, message):
    with pytest.raises(ConfigError, match=f"filter.yaml: .*{message}"):
        SafetyFilter.from_yaml(write(content))


@pytest.mark.parametrize(("name", "cause"), [("absent.yaml", "No such file"), (".", "Is a directory")])
def test_a_file_that_cannot_be_read(tmp_path, name, cause):
    with pytest.raises(ConfigError, match=cause):
        load_settings(tmp_path / name)


def test_a_node_takes_its_own_section(write):
    path = write(wrapped("/a/guard") + wrapped("/b/guard", BARE.replace("200", "50")))
    assert [load_settings(path, node=node).rate for node in ("/a/guard", "/b/guard")] == [200, 50]


def test_a_node_takes_no_other_robots_changes(write):
    path = write(wrapped() + wrapped("/b/stt_filter_node", "rate: 50\n") + wrapped("/c/guard", "rate: 20\n"))
    nodes = ("/a/stt_filter_node", "/b/stt_filter_node", "/c/guard")
    assert [load_settings(path, node=node).rate for node in nodes] == [200, 50, 20]


def test_too_many_polygon_rows_are_refused_before_any_polygon_is_built():
    # These corners make no simple polygon, so building one would give another error.
    zone = {"type": "polygon", "keep": "out", "vertices": [float(k // 2) for k in range(200)]}
    barriers = {f"zone{k}": zone for k in range(102)}
    mapping = {"model": {"type": "unicycle"}, "actuator": {"min": -1, "max": 1}, "barriers": barriers}
    with pytest.raises(ConfigError, match="10,200 rows or more and the limit is 10,000"):
        build_filter(settings_from_mapping(mapping))
