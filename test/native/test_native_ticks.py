"""A filter changes to a native tick unnoticed, and runs as before whatever goes wrong with the build."""

import copy
import gc
import os
import pickle
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from stt_safety_filter import Actuator, ConfigError, ExpressionBarrier, IntegratorChain, SafetyFilter
from stt_safety_filter.core.cache import Cache
from stt_safety_filter.core.native import build, swap
from stt_safety_filter.sim.plant import Plant

pytestmark = pytest.mark.skipif(not sys.platform.startswith("linux"), reason="native ticks need Linux")
PATIENCE = 120.0
PROGRAM = """
import sys, time
from stt_safety_filter import *
from stt_safety_filter.core.native import swap
swap.WORTH_BUILDING = 0.0
safety = SafetyFilter(IntegratorChain(1, ["x"]), [ExpressionBarrier("wall", "x")], Actuator(-1, 1), rate=2)
while not ({until}):
    safety.step([1.0], [-1.0])
    time.sleep(0.01)
"""


@pytest.fixture(autouse=True)
def fresh(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv(swap.VARIABLE, "auto")
    build._shared.cache_clear()
    yield
    build._shared.cache_clear()


@pytest.fixture
def compiler(tmp_path, monkeypatch):
    """Install a shell script as the compiler. Return a function that gives the ids of its runs."""

    def install(script='exec cc "$@"'):
        path, log = tmp_path / "compiler", tmp_path / "runs"
        path.write_text(f"#!/bin/sh\necho $$ >> {log}\n{script}\n")
        path.chmod(0o700)
        log.touch()
        monkeypatch.setenv("CC", str(path))
        return lambda: log.read_text().split()

    return install


def small(wall="x"):
    return SafetyFilter(IntegratorChain(1, ["x"]), [ExpressionBarrier("wall", wall)], Actuator(-1, 1))


def ticks(safety, count=5):
    return [safety.step([0.2 - 0.01 * tick], [-1.0]).command.tobytes() for tick in range(count)]


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize(
    ("name", "start", "wanted"), [("pendulum", None, 1.0), ("triple_integrator", [3.0, -1.0, 0.0], -1.0)]
)
def test_a_change_in_mid_run_alters_no_bit(name, start, wanted, config_dir, monkeypatch):
    safety = SafetyFilter.from_yaml(config_dir / f"{name}.yaml")
    monkeypatch.setenv(swap.VARIABLE, "off")
    reference = SafetyFilter.from_yaml(config_dir / f"{name}.yaml")
    plant = Plant(safety.model, start or [0.0, 0.0], rate=safety.rate, noise_std=safety.noise.state_std)
    statuses = set()
    for tick in range(1200):
        if tick == 101:
            assert safety.compile() and not reference.compile()
        if tick in (900, 950):
            for each in (safety, reference):
                each.switch_off(each.barrier_names[:1] if tick == 900 else [])
        state = plant.measure() * (np.nan if tick % 300 == 299 else 1)
        ours, theirs = (each.step(state, wanted * safety.design.spec.high) for each in (safety, reference))
        assert ours.command.tobytes() == theirs.command.tobytes() and ours.h.tobytes() == theirs.h.tobytes()
        assert ours[1:3] == theirs[1:3]
        statuses.add(str(ours.status))
        plant.advance(ours.command)
    assert statuses >= {"passed", "modified", "fault"}


def test_a_barrier_that_is_off_stays_off_through_the_change():
    safety = small()
    safety.switch_off(["wall"])
    assert safety.compile() and safety.step([0.0], [-1.0]).command == [-1.0]
    safety.switch_off([])
    assert safety.step([0.0], [-1.0]).command >= 0


def test_short_lived_filters_start_no_compiler(compiler):
    runs = compiler()
    for place in range(10):
        safety = small(f"x + {place}")
        ticks(safety, 300)
        assert (
            safety.execution == "interpreted: not built yet" and safety._engine.native._build._thread is None
        )
    assert not runs()


def test_ticks_go_on_during_the_build_and_copies_share_it(compiler, tmp_path, monkeypatch):
    monkeypatch.setattr(swap, "WORTH_BUILDING", 0.0)
    monkeypatch.setattr(build, "give_idle_time_only", lambda pid: None)  # A busy machine has none.
    runs = compiler(f'while [ ! -e {tmp_path}/go ]; do sleep 0.05; done; exec cc "$@"')
    safety = small()
    eventually(lambda: ticks(safety) and runs())
    filters = [safety, copy.deepcopy(safety), pickle.loads(pickle.dumps(safety))]
    assert len({tuple(ticks(each, 300)) for each in filters}) == 1 and safety.execution != "native"
    (tmp_path / "go").touch()
    eventually(lambda: all([ticks(each) and each.execution == "native" for each in filters]))  # noqa: C419
    filters.append(pickle.loads(pickle.dumps(safety)))
    assert len({tuple(ticks(each)) for each in filters}) == 1
    assert filters[-1].execution == "native" and len(runs()) == 1


def test_the_cache_serves_without_a_compiler_and_a_bad_entry_is_not_loaded(monkeypatch):
    expected = ticks(small())
    assert small().compile()
    (file,) = Cache("native").folder.iterdir()
    good = file.read_bytes()
    monkeypatch.setenv("CC", "no-such-compiler")

    def execution():
        build._shared.cache_clear()
        safety = small()
        assert ticks(safety) == expected
        safety.compile()
        return safety.execution

    assert execution() == "native"
    refused = "interpreted: there is no C compiler"
    for damaged in (b"", good[:-100], good[:500] + bytes([good[500] ^ 1]) + good[501:]):
        file.write_bytes(damaged)
        assert execution() == refused
    Cache("native").write(file.name, b"whole, but not a library")
    assert execution() == refused
    file.write_bytes(good)
    file.chmod(0o666)
    assert execution() == refused
    file.chmod(0o600)
    with monkeypatch.context() as patch:
        patch.setattr(os, "geteuid", lambda: file.stat().st_uid + 1)
        assert execution() == refused
    file.unlink()
    os.mkfifo(file)
    assert execution() == refused

    monkeypatch.delenv("CC")
    assert execution() == "native" and file.is_file()


def test_a_running_filter_does_not_need_its_cache(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    expected, descriptors = ticks(small()), len(os.listdir("/proc/self/fd"))
    safety = small()
    assert safety.compile()
    build._shared.cache_clear()
    gc.collect()
    assert ticks(safety) == expected
    del safety
    gc.collect()
    assert len(os.listdir("/proc/self/fd")) <= descriptors


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("exit 3", "ended with status 3"),
        ('exec cc "$@" -Ddouble=float', "the build failed"),
        ('exec cc "$@" -ffast-math', "its results differ"),
    ],
)
def test_a_bad_build_is_tried_once_and_changes_nothing(compiler, script, reason):
    runs, expected = compiler(script), ticks(small())
    for safety in (small(), small()):
        assert not safety.compile() and reason in safety.execution
        assert ticks(safety) == expected
    assert len(runs()) == 1 and not list(Cache("native").folder.glob("*"))


def test_processes_that_start_together_build_once(compiler):
    runs = compiler()
    busy = "import stt_safety_filter.core.native.build as b; b.give_idle_time_only = lambda pid: None"
    program = busy + PROGRAM.format(until="safety.execution == 'native'")
    processes = [subprocess.Popen([sys.executable, "-c", program]) for _ in range(3)]
    try:
        assert [process.wait(PATIENCE) for process in processes] == [0, 0, 0] and len(runs()) == 1
    finally:
        for process in processes:
            process.kill()


def test_a_build_ends_with_its_process_and_leaves_nothing(compiler, tmp_path, monkeypatch):
    runs, scratch = compiler("exec sleep 1000"), tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    busy = "import stt_safety_filter.core.native.build as b; b.give_idle_time_only = lambda pid: None"
    program = busy + PROGRAM.format(until=f"open({str(tmp_path / 'runs')!r}).read()")
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=PATIENCE)
    assert (ended.returncode, ended.stdout, ended.stderr) == (0, b"", b"")

    def is_gone():
        try:
            return Path(f"/proc/{runs()[0]}/stat").read_text().split()[2] == "Z"
        except OSError:
            return True

    eventually(is_gone)
    assert not list(scratch.iterdir())


def test_the_cache_keeps_what_was_used_last(monkeypatch):
    monkeypatch.setattr("stt_safety_filter.core.cache._MOST_BYTES", 300)
    cache = Cache("trial")
    for age, key in enumerate("ab"):
        cache.write(key, bytes(100))
        os.utime(cache.folder / key, (age, age))
    assert cache.read("a") == bytes(100)
    cache.write("c", bytes(100))
    assert sorted(path.name for path in cache.folder.iterdir()) == ["a", "c"]


def test_a_wrong_mode_is_named(monkeypatch):
    monkeypatch.setenv(swap.VARIABLE, "yes")
    with pytest.raises(ConfigError, match="STT_FILTER_NATIVE: 'yes' is not one of auto, wait, off"):
        small()
