"""Plug-ins that are broken or clash: a clear error where they are used, and no effect elsewhere."""

import itertools
import pickle
import subprocess
import sys
from types import SimpleNamespace as Message

import pytest
from runtime_helpers import chain, make_runtime, numbers

from stt_safety_filter import ConfigError, plugins
from stt_safety_filter.replay.applied import Applied
from stt_safety_filter.runtime.messages.codecs import CODECS
from stt_safety_filter.settings import settings_from_mapping, to_parameters
from stt_safety_filter.settings.root import BARRIERS, MODELS

HEAD = """
from dataclasses import dataclass
from stt_safety_filter import DataBarrier, ExpressionBarrier
from stt_safety_filter.plugins import *
settings = dataclass(frozen=True, kw_only=True)
class Wall(DataBarrier):
    def h(self, x, t): return self.data[0] - x["x"]
"""
GOOD = "class Kind(BarrierSettings):\n def build(self, name, model): return ExpressionBarrier(name, '1 - x')"
TOPIC = "class Kind(TopicBarrierSettings):\n def build(self, name, model): return Wall(name, 1)\n"
_numbers = itertools.count()


def forget_what_is_installed(monkeypatch):
    for registry in (MODELS, BARRIERS, CODECS):
        monkeypatch.setattr(registry, "__dict__", {**vars(registry), "_loaded": {}})
        vars(registry).pop("offers", None)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lay out a package as an installer does, and return its name."""

    def install(code, name="mine", group="barriers"):
        package = f"package{next(_numbers)}"
        (tmp_path / f"{package}.py").write_text(HEAD + code)
        (folder := tmp_path / f"{package}-1.dist-info").mkdir()
        (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1\n")
        (folder / "entry_points.txt").write_text(f"[stt_safety_filter.{group}]\n{name} = {package}:Kind\n")
        monkeypatch.syspath_prepend(tmp_path)
        forget_what_is_installed(monkeypatch)
        return package

    return install


def using(kind="mine", **keys):
    return chain(1, ["x"], barriers={"wall": {"type": kind, **keys}})


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("import not_installed", "cannot be imported: ModuleNotFoundError"),
        ("raise SystemExit(3)", "cannot be imported: SystemExit"),
        ("def (", "cannot be imported: SyntaxError"),
        ("", "cannot be imported: AttributeError"),
        ("Kind = Wall", "is not a subclass of BarrierSettings"),
        ("class Kind(BarrierSettings): pass", "lacks the method build"),
        (GOOD + "\n size: float = key(1.0, 'Its size.')", "needs the decorator @dataclass"),
        ("@settings\n" + GOOD + "\n size: float = 1.0", "must declare size with key"),
        ("class Kind(BarrierSettings):\n def build(self, name, model): 1 / 0", "failed: ZeroDivisionError"),
        ("class Kind(BarrierSettings):\n def build(self, name, model): pass", "must return a Barrier"),
    ],
)
def test_a_broken_plug_in_is_refused_by_name_and_breaks_nothing_else(install, code, words):
    package = install(code)
    install(GOOD, "good")
    assert make_runtime(using("good")).filter.h_at([0.25]) == [0.75]
    assert package not in sys.modules
    with pytest.raises(ConfigError, match=rf"barriers\.wall.*{package}.*{words}"):
        make_runtime(using())


@pytest.mark.parametrize(
    ("code", "keys", "words"),
    [
        (TOPIC, {"topic": "wall"}, "nothing would read wall"),
        (TOPIC + " message_type = 'std_msgs/msg/Float64'", {"topic": "wall"}, "a decode method"),
        (TOPIC + " message_type = 'Float64'\n decode = float", {"topic": "wall"}, "not a message type"),
        (TOPIC.replace("TopicB", "B"), {}, "would never get its data"),
        (TOPIC.replace("Wall(name", "Wall('other'"), {"topic": "wall"}, "would never get its data"),
    ],
)
def test_a_barrier_that_no_topic_would_feed_is_refused_at_start(install, code, keys, words):
    install(code)
    with pytest.raises(ConfigError, match=rf"barriers\.wall.*{words}"):
        make_runtime(using(**keys))


def test_two_packages_with_one_name_are_both_named(install):
    packages = install(GOOD), install(GOOD)
    with pytest.raises(ConfigError, match="uninstall or rename one") as refusal:
        make_runtime(using())
    assert all(package in str(refusal.value) for package in packages)


def test_a_plug_in_cannot_replace_a_built_in_type(install, capsys):
    package = install(GOOD, "expression")
    assert make_runtime(using("expression", h="7 - x")).filter.h_at([0.0]) == [7.0]
    with pytest.raises(ConfigError, match=f"size: unknown key.*hides the plug-in {package}"):
        make_runtime(using("expression", size=1.0))
    assert plugins._check_installed() == 1
    assert "'expression' is built in" in capsys.readouterr().out


def test_damaged_metadata_hides_no_other_package_and_a_misspelt_type_is_corrected(install, tmp_path):
    (tmp_path / f"{install(GOOD, 'other')}-1.dist-info" / "entry_points.txt").write_bytes(b"[a]\n\xff\n")
    install(GOOD, "tether")
    with pytest.raises(ConfigError, match="did you mean 'tether'"):
        make_runtime(using("teather"))


def test_a_configuration_cannot_name_a_module(install):
    package = install(GOOD)
    with pytest.raises(ConfigError, match="is not a choice"):
        make_runtime(using(f"{package}:Kind"))
    assert package not in sys.modules


def test_settings_keep_their_type_in_another_process(install, monkeypatch):
    install(GOOD)
    pickled = pickle.dumps(settings_from_mapping(using()))
    forget_what_is_installed(monkeypatch)
    assert to_parameters(pickle.loads(pickled))["barriers.wall.type"] == "mine"


def test_a_codec_that_fails_stops_the_robot_or_is_refused_at_start(install):
    code = "class Kind(CommandCodec):\n def read(self, m): return m.data\n def write(self, *_): 1 / 0\n"
    install(code + " def nominal(self, request, state, t): return [0.5 / (1 - t)]", "a/msg/B", "codecs")
    runtime = make_runtime(chain(1, ["x"], command={"type": "a/msg/B", "timeout": 5.0}))
    with pytest.raises(ConfigError, match=r"command\.type: .*cannot write a/msg/B: ZeroDivisionError"):
        runtime.output.check(Message(), Message())
    runtime.receive("command_nominal", numbers(0.0), 0.0)
    for now, command in [(0.0, 0.5), (1.0, 0.0)]:
        runtime.receive("state", numbers(0.0), now)
        assert runtime.tick(now).command.tolist() == [command]
    assert runtime.last.result.cause.startswith("command unusable: ZeroDivisionError")


def test_a_recorded_output_goes_through_its_codec_too(install):
    code = "class Kind(CommandCodec):\n def read(self, m): return m.data\n def write(self, *_): pass\n"
    install(code + " def nominal(self, goal, state, t): return goal - state['x']", "a/msg/Goal", "codecs")
    runtime = make_runtime(chain(1, ["x"], command={"type": "a/msg/Goal"}))
    applied = Applied(runtime)
    applied.receive(numbers(7.5), 0.0)
    assert applied.at(0.0) is None
    runtime.receive("state", numbers(7.0), 0.0)
    applied.receive(numbers(7.5), 0.0)
    assert applied.at(0.0).tolist() == [0.5]


def test_built_in_types_read_no_packages_metadata(config_dir):
    program = (
        "import sys; from stt_safety_filter.plugins import BARRIERS, CODECS, MODELS;"
        "from stt_safety_filter.runtime import Runtime; from stt_safety_filter import settings as s;"
        "s.describe_parameters(Runtime(s.load_settings(sys.argv[1])).settings);"
        "sys.exit(any('offers' in vars(registry) for registry in (BARRIERS, CODECS, MODELS)))"
    )
    assert subprocess.run([sys.executable, "-c", program, config_dir / "drone.yaml"]).returncode == 0
